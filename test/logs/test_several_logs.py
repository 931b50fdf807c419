"""Files of one run are joined; files of different runs are recordings, and must agree."""

import numpy as np
import pytest

from sddpc_ros.errors import InputError
from sddpc_ros.logs.read import read_logs
from sddpc_ros.logs.survey import survey


def test_files_with_different_signals_are_joined_on_their_own_clocks(read, files, plant):
    time, drive, flow = plant()
    micros = 5e7 + np.arange(2000) * 20_000
    logs = files(
        a=("timestamp,drive", micros, np.repeat(drive, 5)),
        other=("timestamp,x", micros, micros % 7),
        b=("time,flow", 50 + time, flow),
    )
    notes, found = read(logs)
    np.testing.assert_array_equal(found.T, [drive, flow])
    assert "other.csv: holds none of the signals" in notes


@pytest.mark.parametrize("unit", [1, 1000])
def test_a_short_list_of_commands_takes_the_unit_that_fits_the_outputs(read, files, plant, unit):
    time, drive, flow = plant(hold=100)
    logs = files(a=("time,drive", unit * time[::100], drive[::100]), b=("time,flow", time, flow))
    np.testing.assert_array_equal(read(logs)[1].T, [drive, flow])


def test_dates_keep_their_day_across_files(read, files, plant):
    _, drive, flow = plant()
    dates = np.datetime64("2024-03-01T23:59:50") + np.arange(400) * np.timedelta64(100, "ms")
    logs = files(a=("time,drive", dates, drive), b=("time,flow", dates[200:], flow[200:]))
    np.testing.assert_array_equal(read(logs)[1].T, [drive[200:], flow[200:]])


@pytest.mark.parametrize("source", ["{}", "{}/value", "{}/2"])
def test_a_files_name_tells_columns_of_one_name_apart(read, files, plant, source):
    time, drive, flow = plant()
    logs = files(pump=("time,value", time, drive), meter=("time,value", time, flow))
    keys = {"drive": {"source": source.format("pump")}, "flow": {"source": source.format("meter")}}
    np.testing.assert_array_equal(read(logs, **keys)[1].T, [drive, flow])
    found = survey(logs)
    assert [signal.source for signal in found.signals] == ["pump/value", "meter/value"]
    assert found.recordings == (400,)


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [0, 2, 1, 3]])
def test_two_runs_in_four_files_are_two_recordings(read, files, plant, order):
    (time, u1, y1), (_, u2, y2) = plant(seed=1), plant(seed=2)
    logs = files(
        u1=("t,drive", time, u1), y1=("t,flow", time, y1),
        u2=("t,drive", time, u2), y2=("t,flow", time, y2),
    )  # fmt: skip
    _, first, second = read([logs[n] for n in order])
    np.testing.assert_array_equal([first.T, second.T], [[u1, y1], [u2, y2]])


def test_files_that_cannot_be_joined_are_named(read, files, plant):
    time, drive, flow = plant()
    a, b, twin, late, whole = files(
        a=("t,drive", time, drive),
        b=("t,flow", time, flow),
        twin=("t,flow", time, -flow),
        late=("t,flow", time + 1000, flow),
        whole=("t,drive,flow", time, drive, flow),
    )
    for logs, message in (
        ([a, b, twin], r"b.csv, .*twin.csv: each holds flow"),
        ([a, late], r"late.csv: flow begins at 1000 s, after drive of .*a.csv ends"),
        ([whole, a], r"a.csv: flow: there is no column 'flow'"),
    ):
        with pytest.raises(InputError, match=message):
            read(logs)


@pytest.mark.parametrize(
    ("scale", "offset", "signal"), [(1000, 0, "flow"), (1, 273.15, "flow"), (0.01, 0, "drive")]
)
def test_the_log_in_another_unit_is_named(problem, plant, scale, offset, signal):
    logs = [dict(zip(("t", "drive", "flow"), plant(seed=n), strict=True)) for n in range(3)]
    logs[1][signal] = scale * logs[1][signal] + offset
    message = f"log 2: disagrees with log 1, log 3: {signal} runs from .* another unit"
    with pytest.raises(InputError, match=message):
        read_logs(problem(), logs)
    assert read_logs(problem(), logs, inspect=True).notes[-1].startswith("log 2: disagrees")


@pytest.mark.parametrize(
    "other", [{"gain": -0.4, "offset": 60}, {"gain": 0.72, "offset": 68}, {"lag": 2}]
)
def test_the_log_of_another_rig_is_named(read, plant, other):
    runs = plant(seed=1, **other), plant(seed=2), plant(seed=3)
    notes = read([np.column_stack(run) for run in runs])[0]
    assert notes.startswith("log 1: disagrees with log 2, log 3: flow")
    assert notes.count("disagrees") == 1


@pytest.mark.parametrize("seed", range(5))
def test_runs_of_one_plant_agree_at_any_amplitude_and_level(read, plant, seed):
    logs = []
    for n, (size, level) in enumerate([(1, 0), (1, 0), (0.01, 0), (0.1, 300), (1, 0)]):
        time, drive, flow = plant(seed=10 * seed + n, offset=0, noise=0.01, hold=5 + 10 * n)
        flow = np.tanh((size * flow + 0.4 * level) / 100)
        logs.append(np.column_stack([time, size * drive + level, flow]))
    assert "disagrees" not in read(logs)[0]


def test_headings_in_different_units_are_noted(read, files, plant):
    logs = files(a=("t,drive,flow (l/h)", *plant()), b=("t,drive,flow (gph)", *plant(seed=1)))
    assert "b.csv: has flow in gph, and" in read(logs)[0]
