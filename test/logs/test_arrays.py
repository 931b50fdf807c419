"""Arrays from Python, and tables that are written and read back."""

import numpy as np
import pytest

from sddpc_ros.errors import InputError
from sddpc_ros.logs.read import read_logs
from sddpc_ros.logs.recording import Recording
from sddpc_ros.logs.write import write_log

TRUTH = np.random.default_rng(0).normal(size=(30, 2))
TRUTH.flags.writeable = False
U, Y = TRUTH.T
TIMES = np.arange(30) / 10


@pytest.mark.parametrize(
    "log",
    [
        TRUTH,
        TRUTH.tolist(),
        np.asfortranarray(TRUTH),
        np.column_stack([TIMES, TRUTH]),
        {"flow": Y, "drive": U},
        {"time": TIMES, "flow": list(Y), "drive": U[:, None], "rig": "A", "gain": 3.0},
        {"time": np.datetime64("2024-01-01") + np.arange(30) * np.timedelta64(100, "ms")}
        | {"flow": Y, "drive": U},
        np.rec.fromarrays([TIMES, Y, U], names="t,flow,drive"),
        Recording(Y[:, None], U[:, None], np.empty((30, 0))),
    ],
    ids=lambda log: type(log).__name__,
)
def test_arrays_in_any_usual_form_are_one_recording(read, log):
    _, found = read(log)
    np.testing.assert_array_equal(found, TRUTH)
    assert not np.shares_memory(found, TRUTH)


def test_a_dataframe_is_read_on_its_time_index(read):
    pandas = pytest.importorskip("pandas")
    index = pandas.date_range("2024-01-01", periods=30, freq="100ms", tz="UTC")
    frame = pandas.DataFrame({"drive": U, "flow": Y}, index=index).drop(index[10:20])
    for log in (frame, frame.reset_index(names="time")):
        _, first, second = read(log)
        np.testing.assert_array_equal([first, second], [TRUTH[:10], TRUTH[20:]])


def test_each_item_of_a_list_is_a_recording(read):
    _, first, second = read([TRUTH, {"drive": U[:9], "flow": Y[:9]}])
    np.testing.assert_array_equal(first, TRUTH)
    np.testing.assert_array_equal(second, TRUTH[:9])


def test_masked_values_are_missing(read):
    _, found = read({"drive": U, "flow": np.ma.masked_array(Y, np.arange(30) < 3)})
    np.testing.assert_array_equal(found, TRUTH[3:])


def test_two_signals_from_one_source_are_read_with_a_note(read):
    outputs = {"flow": None, "copy": {"source": "flow"}}
    notes, table = read({"drive": U, "flow": Y}, outputs=outputs)
    assert "flow and copy are both read from 'flow'" in notes
    np.testing.assert_array_equal(table, np.column_stack([U, Y, Y]))


def test_arrays_under_a_source_are_converted_and_under_a_name_are_not(read):
    drive = {"source": "pwm", "scale": 2}
    np.testing.assert_array_equal(read({"pwm": U, "flow": Y}, drive=drive)[1][:, 0], 2 * U)
    np.testing.assert_array_equal(read({"drive": U, "flow": Y}, drive=drive)[1], TRUTH)
    np.testing.assert_array_equal(read(TRUTH, drive=drive)[1], TRUTH)


@pytest.mark.parametrize(
    ("log", "message"),
    [
        ([], "No log was given"),
        (None, "one row a sample with the columns drive, flow"),
        (TRUTH.T, r"shape \(2, 30\)"),
        ((U, Y), r"shape \(30,\)"),
        (np.column_stack([Y, TRUTH]), r"shape \(30, 3\)"),
        (TRUTH * 1j, "one row a sample"),
        ({}, "holds no arrays"),
        ({"drive": U}, "no column 'flow'"),
        ({"drive": U, "flow": Y[1:]}, "drive has 30, flow has 29"),
        ({"time": TIMES[1:], "drive": U, "flow": Y}, "time has 29"),
        ({"drive": U, "flow": Y * np.nan}, "holds no numbers"),
        (TRUTH[:1], "no two samples"),
    ],
)
def test_wrong_arrays_are_refused(read, log, message):
    with pytest.raises(InputError, match=message):
        read(log)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"drive": {"scale": 2, "offset": 1}, "time": "Zeit [ms]"},
        {"time": "time [ms]"},
        {"time": "none"},
        {"drive": {"source": "flow"}, "flow": {"source": "drive"}},
        {"drive": {"source": 3}, "flow": {"source": 2}},
        {"inputs": ["=1+1"], "outputs": ['a, "b" (c)']},
        {"inputs": ["T"], "outputs": ["t"]},
        {"inputs": ["1"], "outputs": ["2"]},
        {"sample_time": 1.953125e-05},
        {"sample_time": 3600},
    ],
    ids=str,
)
def test_a_written_log_reads_back_unchanged(tmp_path, problem, read, keys):
    write_log(tmp_path / "a.csv", problem(**keys), read_logs(problem(), [TRUTH, TRUTH]).recordings)
    _, first, second = read(tmp_path / "a.csv", **keys)
    np.testing.assert_array_equal([first, second], [TRUTH, TRUTH])
    assert ",=" not in (tmp_path / "a.csv").read_text()


def test_a_table_of_just_the_signals_needs_no_sources_unless_units_are_in_doubt(read):
    text = "time,drive,flow\n0,1,2\n0.1,3,4\n"
    assert read(text, drive={"source": "/cmd/data"})[1].tolist() == [[1, 2], [3, 4]]
    with pytest.raises(InputError, match="remove `source`, `scale` and `offset`"):
        read(text, drive={"source": "/cmd/data", "scale": 2})


SCALED = {"flow": {"scale": 1e-5, "offset": -1}}


def test_a_converted_table_says_so_in_a_way_that_a_spreadsheet_keeps(tmp_path, problem, read):
    write_log(tmp_path / "a.csv", problem(**SCALED), read_logs(problem(), TRUTH).recordings)
    header, *rows = (tmp_path / "a.csv").read_text().splitlines()
    assert header == "time,drive,flow,converted: flow*1e-05-1.0"
    saved = [";".join(f"{float(cell):.17g}" for cell in row.split(",")) for row in rows]
    saved = "\n".join([header.replace(",", ";"), *(row.replace(".", ",") for row in saved), ""])
    np.testing.assert_array_equal(read(saved, **SCALED)[1], TRUTH)
    np.testing.assert_array_equal(read(saved)[1], TRUTH)
    with pytest.raises(InputError, match="another `scale`"):
        read(saved, flow={"scale": 1e-3})


@pytest.mark.parametrize("keys", [{}, {"drive": {"source": "/cmd"}, "time": "Zeit [ms]"}])
def test_a_table_that_needs_no_mark_has_none(tmp_path, problem, keys):
    write_log(tmp_path / "a.csv", problem(**keys), read_logs(problem(), TRUTH).recordings)
    assert (tmp_path / "a.csv").read_text().startswith("time,drive,flow\n0.0,")


def test_a_table_of_the_first_release_is_not_converted_again(read):
    text = "time,drive,flow\n0e-139,1.0,2.0\n0.1,3.0,4.0\n"
    assert read(text, **SCALED)[1].tolist() == [[1, 2], [3, 4]]


def test_rows_that_are_appended_to_a_converted_table_need_no_mark(tmp_path, problem, read):
    write_log(
        tmp_path / "a.csv",
        problem(**SCALED),
        [Recording(TRUTH[:1, 1:], TRUTH[:1, :1], TRUTH[:1, :0])],
    )
    more = "".join(f"{t},{u},{y}\n" for t, u, y in zip(TIMES[1:], U[1:], Y[1:], strict=True))
    np.testing.assert_array_equal(read((tmp_path / "a.csv").read_text() + more, **SCALED)[1], TRUTH)
