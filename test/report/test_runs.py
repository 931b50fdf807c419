"""A run's file, and the page that is made from it alone."""

import dataclasses
import json
import subprocess
import sys

import numpy as np
import pytest

from sddpc_ros.errors import InputError
from sddpc_ros.logs.read import read_logs
from sddpc_ros.problem.file import read_problem
from sddpc_ros.report import plots
from sddpc_ros.report.build import write_run_report
from sddpc_ros.report.runs import problem_of_run, read_run, write_run
from sddpc_ros.simulation.run import Run

MARKUP = '<script>alert("$x^$")</script> 温度'


def problem_with(output="level", other="heat"):
    return read_problem(
        {
            "name": MARKUP,
            "sample_time": 0.1,
            "inputs": {"pump": {"min": 0, "max": 1, "scale": 2, "source": "Duty", "unit": MARKUP}},
            "outputs": {output: {"min": -1, "max": 2.5, "track": True}, other: {}},
            "disturbances": {"wind": {}},
        }
    )


def some_run(rows=40):
    rng = np.random.default_rng(0)
    outputs = rng.uniform(0, 1, (rows, 2))
    return Run(
        np.round(0.1 * np.arange(rows), 12),
        outputs + rng.normal(0, 0.01, (rows, 2)),
        *rng.uniform(0, 1, (3, rows, 1)),
        status=rng.integers(0, 32, rows),
        true_outputs=outputs,
        step_seconds=rng.uniform(1e-5, 1e-4, rows),
    )


@pytest.mark.parametrize(
    "names",
    [
        ("level", "heat"),
        ("status", "step_seconds"),
        ("y", "y_max"),
        ("=1+1", 'a,"b"'),
        ("'a", "-b"),
    ],
)
def test_a_run_reads_back_exactly_whatever_its_signals_are_called(tmp_path, names):
    problem, run = problem_with(*names), some_run()
    run.outputs[3, 0] = np.nan
    write_run(tmp_path / "run.csv", problem, run)
    back = read_run(tmp_path / "run.csv", problem)
    for field in dataclasses.fields(Run):
        np.testing.assert_array_equal(getattr(back, field.name), getattr(run, field.name))
    assert ",=" not in (tmp_path / "run.csv").read_text(encoding="utf-8")


def test_a_run_is_also_a_log_that_is_not_scaled_twice(tmp_path):
    problem, run = problem_with(), some_run()
    write_run(tmp_path / "run.csv", problem, run)
    header = (tmp_path / "run.csv").read_text(encoding="utf-8").split(",")
    assert header[:6] == ["time", "pump", "level", "heat", "wind", "level_reference"]
    (log,) = read_logs(problem, tmp_path / "run.csv").recordings
    assert log.inputs == pytest.approx(run.inputs)


def test_the_file_alone_tells_its_limits_and_references(tmp_path):
    write_run(tmp_path / "run.csv", problem_with(), some_run())
    found = problem_of_run(tmp_path / "run.csv")
    assert [each.name for each in found.outputs] == ["pump", "level", "heat", "wind"]
    assert [(each.min, each.max) for each in found.tracked] == [(-1, 2.5)]
    assert found.sample_time == 0.1
    lines = (tmp_path / "run.csv").read_text(encoding="utf-8").splitlines()
    (tmp_path / "run.csv").write_text("\n".join(",".join(x.split(",")[::-1]) for x in lines))
    assert problem_of_run(tmp_path / "run.csv").outputs == found.outputs[::-1]


def test_a_run_of_another_controller_is_refused(tmp_path):
    write_run(tmp_path / "run.csv", problem_with(), some_run())
    with pytest.raises(InputError, match="has no column 'speed'"):
        read_run(tmp_path / "run.csv", problem_with("speed"))


def test_users_text_stays_text_and_the_page_needs_nothing_else(tmp_path, read_page):
    write_run_report(tmp_path / "page.html", problem_with(MARKUP), some_run(rows=1))
    page = read_page(tmp_path / "page.html")
    assert "script" not in page.tags
    assert f"|{MARKUP}|" in page.text
    assert all(link.startswith(("data:", "#")) for link in page.links)


def test_the_command_tells_of_a_flight_log_that_violated_a_limit(tmp_path, read_page):
    run = dataclasses.replace(some_run(), true_outputs=None)
    run.outputs[[5, 6], 0], run.outputs[7], run.inputs[7] = (2.75, 2.6), np.nan, np.nan
    write_run(tmp_path / "flight.csv", problem_with(), run)
    command = [sys.executable, "-m", "sddpc_ros", "report", "flight.csv", "--json"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert json.loads(done.stdout)["verdict"] == "This run violated a limit"
    text = read_page(tmp_path / "report.html").text
    assert "|2 of 40|samples violated a limit; missing: 1|" in text
    assert "|level ≤ 2.5 |-0.25|0.5|2|" in text


def test_a_long_line_is_thinned_without_losing_a_spike():
    values = np.zeros(1_000_003)
    values[[17, 654_321]] = 5, -7
    time, kept = plots.thinned(np.arange(len(values)), values)
    assert len(kept) <= plots.MOST_POINTS + 2
    assert (time[kept.argmax()], time[kept.argmin()]) == (17, 654_321)
