"""Whether to arm a controller: what the report measures, against the plant's own equations."""

import html
import re
import shlex
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import sddpc_ros
from sddpc_ros.cli import collect, train
from sddpc_ros.report.build import write_report
from sddpc_ros.report.closed_loop_figures import margins_section
from sddpc_ros.shipped import config_folder
from sddpc_ros.storage import stored
from sddpc_ros.training import assessment

HEATER = Path(__file__).parents[1] / "storage" / "format_2.sddpc"


@pytest.fixture(scope="module")
def heater():
    return stored.read(HEATER)


@pytest.fixture(scope="module")
def loop(heater):
    return assessment.ClosedLoop(heater.problem, heater.identified.model, heater.design)


def true_temperatures(references, start=50.0, ambient=20.0, gain=1.0, delay=0.0):
    controller, resting = sddpc_ros.load(HEATER), (start - ambient) / 0.6
    temperatures, powers = [start], [resting] * 40
    controller.reset([start], [resting], [ambient])
    for reference in references:
        powers.append(controller.step(temperatures[-1:], [reference], [ambient]).u[0])
        power = resting + gain * (np.interp(37 - delay, range(40), powers[-40:]) - resting)
        temperatures.append(0.9 * temperatures[-1] + 0.1 * (ambient + 0.6 * power))
    return np.array(temperatures[:-1])


def test_the_spread_of_the_steps_holds_the_true_plants_response(loop):
    steps = loop.steps(0)
    first, lines = steps.runs[0], np.array([each.outputs[:, 0] for each in steps.runs])
    start, power = first.outputs[0, 0], np.median([each.inputs[0, 0] for each in steps.runs])
    true = true_temperatures(first.reference[:, 0], start, start - 0.6 * power)
    assert np.ptp(true) > 10 and np.ptp(lines, axis=0).max() > 0.3
    assert (lines.min(axis=0) - 0.5 < true).all() and (true < lines.max(axis=0) + 0.5).all()
    assert steps.into_limit and lines.max() < 70 < first.reference[-1, 0]


def test_the_true_plant_settles_within_the_robustness_and_not_far_beyond(loop):
    def swing(**change):
        return np.ptp(true_temperatures([55.0] * 200, **change)[-50:])

    found = loop.robustness().settles
    assert max(swing(gain=found.lowest_gain), swing(gain=found.highest_gain)) < 2.5
    assert swing(delay=found.delay) < 2.5
    assert min(swing(gain=2 * found.highest_gain), swing(delay=2 * found.delay + 2)) > 2.5


def test_a_margins_cost_is_where_the_true_plant_stops_short(heater):
    (cost,) = assessment.margin_costs(heater.problem, heater.identified.model, heater.design)
    assert (cost.side, cost.limit) == ("max", pytest.approx(70))
    assert true_temperatures([90.0] * 200)[-1] == pytest.approx(cost.reach, abs=0.3)
    assert 0 < cost.least <= cost.margin


def commands(kept, source):
    page = "".join(margins_section(kept, source)._parts)
    return [html.unescape(each) for each in re.findall(r"(?s)<pre>(.*?)</pre>", page)]


def test_a_shell_hands_the_command_users_text_as_text(heater, tmp_path):
    name = "-a b'; touch x; $(touch y) <i>\n"
    output = replace(heater.problem.outputs[0], name=name)
    renamed = replace(heater, problem=replace(heater.problem, outputs=(output,)))
    (command,) = commands(renamed, tmp_path / name)
    script = f'sddpc() {{ printf "%s\\0" "$@"; }}; {command}'
    done = subprocess.run(["sh", "-c", script], cwd=tmp_path, capture_output=True, text=True)
    verb, *arguments = done.stdout.split("\0")[:-1]
    given = collect.command.make_context(verb, arguments).params
    assert (verb, given["problem_file"]) == ("collect", tmp_path / name)
    assert given["output"] == Path("near_a_b_touch_x_touch_y_i_max.csv")
    assert not list(tmp_path.iterdir())


def test_the_command_for_a_simulated_plant_records_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    source = config_folder() / "pendulum.sddpc"
    words = shlex.split(commands(stored.read(source), source)[0])
    collect.command.main(words[2:], standalone_mode=False)
    assert len((tmp_path / words[-1]).read_text().splitlines()) > 1000


def test_the_page_opens_with_the_verdict_and_its_reasons(heater, tmp_path, read_page):
    unsafe = replace(heater.problem, inputs=(replace(heater.problem.inputs[0], safe=None),))
    write_report(tmp_path / "page.html", replace(heater, problem=unsafe))
    text = read_page(tmp_path / "page.html").text
    order = ["You can arm it", heater.training.verification.statement, "further delay of"]
    order += ["`safe` for power", "plants that the log cannot rule out, with sensor noise"]
    order += ["|Keeps its limits|", "|Range lost|", "|sddpc collect "]
    assert [text.index(each) for each in order] == sorted(text.index(each) for each in order)


def test_without_a_compiler_the_page_says_what_it_lacks(heater, tmp_path, read_page, monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    write_report(tmp_path / "page.html", heater)
    text = read_page(tmp_path / "page.html").text
    assert "need a C compiler" in text and "|Range lost|" in text


def test_train_tells_the_fit_its_warnings_the_reach_and_the_settling_time(heater):
    evidence = heater.identified.evidence
    flat = replace(evidence, predicted=0 * evidence.measured + evidence.measured.mean())
    text = train.verdict(replace(heater, identified=replace(heater.identified, evidence=flat)))
    assert re.search(r"held-out data:\n  temperature +-?0.0 %, RMS error", text)
    assert re.search(r"reach of temperature +up to 6\d.*\n  settling time +\d", text)
    assert "\nWarning: temperature is predicted worse" in text
    assert text.endswith(heater.training.verification.statement)
