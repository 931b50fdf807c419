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
from sddpc_ros.report.run_figures import why_it_stopped
from sddpc_ros.report.runs import problem_of_run, read_run, stop_reason, write_run
from sddpc_ros.runtime.status import Status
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


def test_the_page_tells_errors_the_shorter_way_round_travel_and_sums(tmp_path, read_page):
    outputs = {
        "angle": {"track": True, "wrap": 360},
        "a": {"band": [None, 1]},
        "lab": {"max": 9, "period": 2},
    }
    sums = {"total": {"terms": {"a": 1, "lab": 1}, "max": 10}}
    problem = read_problem(
        {"sample_time": 1, "inputs": ["u"], "outputs": outputs, "constraints": sums}
    )
    y = np.array([[179, 0, 8], [-179, 0, np.nan], [-177, 4, 8], [-175, 0, np.nan]])
    u, r = np.array([[0.0], [3], [1], [2]]), np.array([[-179.0], [179], [905], [-173]])
    status = np.array([0, 0, Status.DRIFT, Status.DRIFT])
    write_run_report(
        tmp_path / "page.html", problem, Run(np.arange(4.0), y, u, u[:, :0], r, status)
    )
    text = read_page(tmp_path / "page.html").text
    assert "|angle|2|2|2|2|" in text and "|a|0.75|1.5|0|3|" in text
    assert "|u|6|2|3|2|" in text
    assert (
        "|1 of 4|samples violated a limit|" in text and "total_max was violated by up to 2" in text
    )
    assert "as in the log|2|50.0 %|2|" in text
    assert "records no reason" in text


def test_results_between_gaps_are_drawn_as_points():
    _, (axes,) = plots.panels(1)
    values = np.where(np.arange(20_000) % 100, np.nan, 1.0)
    plots.line(axes, np.arange(20_000.0), values, color="k")
    assert axes.lines[1].get_marker() == "." and len(axes.lines[1].get_xdata()) == 200


def test_a_recorded_reason_for_the_stop_reads_back_as_text(tmp_path):
    problem, run, path = problem_with(), some_run(), tmp_path / "flight.csv"
    reason = 'sensor fault: level reads 1,5; "stuck" (3 s) [m]. ' + MARKUP
    write_run(path, problem, run, reason.replace(": ", ":\n"))
    assert stop_reason(path) == reason
    assert [each.name for each in problem_of_run(path).outputs] == ["pump", "level", "heat", "wind"]
    assert read_logs(problem, path).recordings[0].inputs == pytest.approx(run.inputs)
    assert why_it_stopped(problem, run, reason) == f"This run stopped: {reason}."


def test_without_a_recorded_reason_the_last_samples_tell_it():
    problem, run = problem_with(), some_run()
    assert why_it_stopped(problem, run, "") == ""
    run.disturbances[-3:] = np.nan
    assert "ends with no reading of wind" in why_it_stopped(problem, run, "")
    run.status[-2:] = Status.SENSOR_FAULT
    assert "sensor fault at 3.8 s. It ends with no reading of wind" in why_it_stopped(
        problem, run, ""
    )
