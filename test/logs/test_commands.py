"""`sddpc init` and `sddpc table`, on logs of our own and on logs as people recorded them."""

import csv
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from sddpc_ros.cli.main import sddpc
from sddpc_ros.errors import InputError
from sddpc_ros.problem.file import read_problem

LOG = 'Time (ms);PWM: duty [%];"on";T #1 (°C)\n' + "".join(
    f"{50 * k};{k // 5 * 10};1;20,{k:02}\n" for k in range(40)
)


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "log.csv").write_text(LOG, encoding="utf-8")

    def invoke(*arguments):
        result = CliRunner().invoke(sddpc, [*map(str, arguments), "--json"], catch_exceptions=False)
        return json.loads(result.stdout)

    return invoke


def written():
    return np.loadtxt("table.csv", delimiter=",", skiprows=1)


def test_init_writes_a_problem_that_table_reads(run):
    found = run("init", "log.csv")
    assert found["sample_time"] == 0.05
    assert [(s["role"], s["min"], s["max"]) for s in found["signals"]] == [
        ("input", 0, 70),
        ("", 1, 1),
        ("output", 20, 20.39),
    ]
    assert found["signals"][0]["rate"] == pytest.approx(20)
    assert read_problem("problem.yaml").outputs[0].unit == "°C"
    assert run("table", "problem.yaml", "log.csv", "log.csv")["recordings"] == [40, 40]
    k = np.arange(40)
    np.testing.assert_allclose(written()[:40].T, [k / 20, k // 5 * 10, 20 + k / 100])


def test_neither_command_replaces_a_users_file(run, tmp_path):
    (tmp_path / "problem.yaml").write_text("edited")
    with pytest.raises(InputError, match="may hold your edits"):
        run("init", "log.csv")
    run("init", "log.csv", "--force")
    for command in (["init", "--force"], ["table", "problem.yaml"]):
        with pytest.raises(InputError, match="is also an input"):
            run(*command, "log.csv", "-o", "log.csv")
    assert (tmp_path / "log.csv").read_text("utf-8") == LOG


def test_init_names_the_time_where_two_columns_could_be_it(run, tmp_path):
    rows = "".join(f"{k / 10},{7 * k},{k // 5},{k % 7}\n" for k in range(40))
    (tmp_path / "log.csv").write_text("time,clock,u,y\n" + rows)
    assert "could both be the time" in run("init", "log.csv")["notes"][0]
    assert run("table", "problem.yaml", "log.csv")["recordings"] == [40]


@pytest.mark.usefixtures("run")
def test_bad_input_gives_one_line_and_exit_status_2(tmp_path):
    (tmp_path / "p.yaml").write_text("sample_time: 1\ninputs: [u]\noutputs: [y]\n")
    command = [sys.executable, "-m", "sddpc_ros", "table", "p.yaml", "log.csv"]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert not (tmp_path / "table.csv").exists()


@pytest.mark.parametrize(
    ("name", "header", "period", "columns", "bridged"),
    [
        ("heaters_units_in_header.txt", 1, 1, [1, 2, 3, 4], []),
        ("heaters_no_header.csv", 0, 1, [1, 2, 3, 4], [447]),
        ("heaters_short.txt", 1, 3, [1, 2, 3, 4], []),
        ("heater_one_step.csv", 0, 1, [1, 2], []),
        ("pendulum_closed_loop.csv", 1, 0.00333, [3, 1, 2], []),
    ],
)
def test_a_recorded_table_keeps_every_value(run, shared, name, header, period, columns, bridged):
    log = shared / "logs" / name
    assert run("init", log)["sample_time"] == period
    run("table", "problem.yaml", log)
    truth = np.loadtxt(log, delimiter=",", skiprows=header)[:, columns]
    np.testing.assert_array_equal(np.delete(written(), bridged, 0)[:, 1:], truth)


@pytest.mark.parametrize("period", [0.01, 0.1])
def test_a_recorded_bag_and_its_sparse_export_agree(shared, read, period):
    export = shared / "logs/drone_roll_sparse.csv"
    _, bag = read(
        shared / "logs/drone_roll_bag",
        sample_time=period,
        drive={"source": "/cf_controll/position/x"},
        flow={"source": "/vicon/Group466CF/Group466CF/pose/pose/position/y"},
    )
    sources = {"drive": "/cf_controll/position.x", "flow": "/vicon/pose/pose.position.y"}
    _, table = read(export, sample_time=period, **{k: {"source": s} for k, s in sources.items()})
    np.testing.assert_allclose(table, bag, atol=1e-9)
    assert len(bag) == round(26.5 / period)
    if period == 0.01:
        with export.open() as file:
            poses = [float(v) for row in csv.DictReader(file) if (v := row[sources["flow"]])]
        np.testing.assert_array_equal(table[:, 1], poses[2:])


@pytest.mark.parametrize("name", ["drone_roll_bag", "drone_roll_sparse.csv", "cdr_sqlite_bag"])
def test_init_proposes_a_problem_that_reads_a_recorded_bag(run, shared, name):
    found = run("init", shared / "logs" / name)
    assert found["sample_time"] == (0.1 if "drone" in name else 0.044)
    assert run("table", "problem.yaml", shared / "logs" / name)["rows"] >= 4


def test_raw_can_frames_are_named(run, shared):
    pytest.importorskip("asammdf")
    with pytest.raises(InputError, match=r"raw CAN .* DBC"):
        run("init", shared / "logs/can_raw.MF4")


def test_prose_is_no_log(run, shared):
    with pytest.raises(InputError, match="does not hold two signals"):
        run("init", shared / "logs/SOURCE.txt")


@pytest.mark.parametrize(
    ("header", "first", "doubt"),
    [
        ("timestamp", 2e7 + 1e4 * np.arange(60), "0.01 s if it counts microseconds"),
        ("time", 20 * np.arange(60), "0.02 s if it counts milliseconds"),
        ("ramp", np.arange(60) / 8, "'ramp' rises by 0.125 a row, so it may be the time or not"),
        ("step", np.repeat([0.2, 0.5], 30), ""),
        ("T", 40 - 20 * 0.9 ** np.arange(60), ""),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_init_proposes_no_sample_time_from_a_doubtful_clock(run, files, header, first, doubt):
    k = np.arange(60)
    found = run("init", *files(log=(f"{header},u,y", first, k // 7 % 2, k % 5)))
    assert found["sample_time"] is None
    assert doubt in " ".join(found["doubts"])
    assert {signal["rate"] for signal in found["signals"]} == {None}
    assert "SET THIS" in Path("problem.yaml").read_text("utf-8")


def test_init_shows_the_clock_the_recordings_and_the_true_range(run, files, plant):
    time, drive, flow = plant()
    logged = np.where(np.arange(400) == 50, -127, flow)
    found = run(
        "init", *files(log=("Time (ms),u,y", 1000 * (time + 60 * (time >= 30)), drive, logged))
    )
    assert (found["clock"], found["recordings"]) == ("'Time (ms)', in milliseconds", [300, 100])
    assert found["signals"][1]["min"] == np.delete(flow, 50).min()


def test_table_draws_what_it_read_with_names_as_text(run, files, plant):
    time, drive, flow = plant()
    flow[[50, 90]] = -127
    Path("p.yaml").write_text("sample_time: 0.1\ninputs: [u]\noutputs: {<b>$y^$: {source: y}}\n")
    run("table", "p.yaml", *files(log=("t,u,y", time, drive, flow)), "--plot", "log.html")
    page = Path("log.html").read_text("utf-8")
    assert page.count("<img") == 1
    assert "line 52: &lt;b&gt;$y^$ reads -127" in page
    assert "<dt>Left out</dt><dd><b>2</b>" in page
