"""Workbooks, MATLAB, MDF and NumPy files, each written by its format's own library."""

import datetime
import struct
import sys
import zipfile

import h5py
import numpy as np
import openpyxl
import pytest
import scipy.io

from sddpc_ros.errors import InputError
from sddpc_ros.logs import limits
from sddpc_ros.logs.survey import survey

TRUTH = np.random.default_rng(0).normal(size=(30, 2)).round(9)
U, Y = TRUTH.T
TIMES = np.arange(30) / 10
START = datetime.datetime(2024, 3, 1, 12)


def workbook(path, times=TIMES, sheets=("Run",)):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the rig"])
    for title in sheets:
        sheet = book.create_sheet(title)
        for row in (["Fan bench"], [], ["Time", "Drive", "Flow"], ["s", "%", "l/h"]):
            sheet.append([None, *row])
        for row in zip(times, U, Y, strict=True):
            sheet.append([None, *row])
    book.save(path)


@pytest.mark.parametrize(
    "times",
    [
        TIMES,
        [START + datetime.timedelta(seconds=t) for t in TIMES],
        [(START + datetime.timedelta(seconds=t)).time() for t in TIMES],
        [datetime.timedelta(seconds=t) for t in TIMES],
    ],
    ids=["seconds", "dates", "times", "durations"],
)
def test_a_workbook(tmp_path, read, times):
    workbook(tmp_path / "log.xlsx", times)
    np.testing.assert_array_equal(read(tmp_path / "log.xlsx")[1:], [TRUTH])


def test_sheets_are_recordings_unless_a_source_picks_one(tmp_path, read):
    workbook(tmp_path / "log.xlsx", sheets=("A", "B"))
    notes, *found = read(tmp_path / "log.xlsx")
    np.testing.assert_array_equal(found, [TRUTH, TRUTH])
    assert "separate recordings" in notes
    assert len(read(tmp_path / "log.xlsx", drive={"source": "B/Drive"})[1:]) == 1


SIGNALS = np.array([("drive", U), ("flow", Y)], [("label", object), ("values", object)])


@pytest.mark.parametrize(
    ("variables", "keys"),
    [
        ({"t": TIMES, "drive": U, "flow": Y[:, None], "Ts": 0.1, "note": "fan"}, {}),
        ({"run": {"time": TIMES, "drive": U, "flow": Y}}, {}),
        ({"tout": TIMES, "yout": TRUTH}, {"drive": "yout/1", "flow": "yout/2"}),
        ({"data": np.column_stack([TIMES, TRUTH])}, {"drive": 2, "flow": 3}),
        ({"out": {"time": TIMES, "signals": SIGNALS}}, {}),
        ({"drive": {"time": TIMES, "data": U}, "flow": {"time": TIMES, "data": Y}}, {}),
    ],
    ids=["vectors", "structure", "matrix", "numbered", "Simulink", "series"],
)
def test_a_matlab_file(tmp_path, read, variables, keys):
    scipy.io.savemat(tmp_path / "log.mat", variables, do_compression=True)
    found = read(tmp_path / "log.mat", **{name: {"source": s} for name, s in keys.items()})
    np.testing.assert_array_equal(found[1:], [TRUTH])


def test_matlab_versions_4_and_7_3(tmp_path, read):
    variables = {"t": TIMES[None], "drive": U[None], "flow": Y[None]}
    scipy.io.savemat(tmp_path / "old.mat", variables, format="4")
    with h5py.File(tmp_path / "new.mat", "w", userblock_size=512) as file:
        for name, values in variables.items():
            file.create_dataset(name, data=values).attrs["MATLAB_class"] = np.bytes_("double")
    with (tmp_path / "new.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    found = read([tmp_path / "old.mat", tmp_path / "new.mat"])
    np.testing.assert_array_equal(found[1:], [TRUTH, TRUTH])


@pytest.mark.parametrize("version", ["3.30", "4.10"])
def test_an_mdf_file_with_a_clock_for_each_group(tmp_path, read, version):
    asammdf = pytest.importorskip("asammdf")
    with asammdf.MDF(version=version) as file:
        raw = np.array([10, 30], "i2")
        file.append(asammdf.Signal(raw, [0, 1], name="drive", conversion={"a": 0.5, "b": 1}))
        file.append(asammdf.Signal(Y, TIMES, name="flow", unit="l/h"))
        states = {"val_0": 0, "text_0": b"off", "val_1": 1, "text_1": b"on"}
        file.append(asammdf.Signal(np.array([0, 1], "u1"), [0, 2], name="fan", conversion=states))
        path = file.save(tmp_path / "log")
    np.testing.assert_array_equal(read(path)[1].T, [np.repeat([6, 16], [10, 20]), Y])
    assert read(path, drive={"source": "fan"})[1][:, 0].tolist() == [0] * 20 + [1] * 10
    with pytest.raises(InputError, match="damaged or cut short"):
        read(path.read_bytes()[:300])


@pytest.mark.parametrize(
    ("start", "library", "extra"),
    [
        (b"MDF     4.10    ", "asammdf", "mdf"),
        (b"PAR1", "pyarrow", "parquet"),
        (b"TDSm", "nptdms", "tdms"),
        (b"ULog\x01", "pyulog", "ulog"),
    ],
)
def test_a_missing_extra_names_itself(read, monkeypatch, start, library, extra):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(InputError, match=rf"needs {library}.*sddpc_ros\[{extra}\]"):
        read(start)


def test_numpy_files_are_read_but_never_unpickled(tmp_path, read):
    np.savez(tmp_path / "log.npz", time=TIMES, drive=U, flow=Y)
    np.testing.assert_array_equal(read(tmp_path / "log.npz")[1:], [TRUTH])
    np.savez(tmp_path / "log.npz", drive=np.array([print, print]))
    with pytest.raises(InputError, match="allow_pickle"):
        read(tmp_path / "log.npz")


WRITERS = {
    "log.xlsx": workbook,
    "log.mat": lambda path: scipy.io.savemat(path, {"drive": U, "flow": Y}),
    "log.npz": lambda path: np.savez(path, drive=U, flow=Y),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_cut_short_or_too_large_is_refused(tmp_path, read, monkeypatch, name):
    path = tmp_path / name
    WRITERS[name](path)
    with monkeypatch.context() as patch, pytest.raises(InputError, match="passes the limit"):
        patch.setattr(limits, "MAX_BYTES", 300)
        read(path)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(InputError, match="damaged or cut short"):
        read(path)


def test_nesting_is_limited(read):
    endless = {}
    endless["again"] = endless
    with pytest.raises(InputError, match="levels of nesting"):
        read(endless)


def test_what_is_no_log_is_named(tmp_path, read):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.txt", "")
    for name, message in {"a.zip": "Unpack it", "b.csv": "No such file", ".": "no bag"}.items():
        with pytest.raises(InputError, match=message):
            read(tmp_path / name)


def test_a_step_in_a_workspace_is_no_clock_and_a_stated_interval_is_one(tmp_path, read):
    variables = {"ref": np.repeat([1.0, 2.0], 15), "drive": U, "flow": Y, "fs": 20.0}
    scipy.io.savemat(tmp_path / "log.mat", variables)
    np.testing.assert_array_equal(read(tmp_path / "log.mat")[1][:, 0], U[::2])
    assert survey([tmp_path / "log.mat"]).sample_time == 0.05


def test_a_dspace_capture_has_a_clock_for_each_raster(tmp_path, read):
    clocks = np.array([(np.arange(60) / 20,), (TIMES,)], [("Data", object)])
    series = [("Out1", "Model Root/pump", np.repeat(U, 2), 1), ("Out1", "Model Root/meter", Y, 2)]
    series = np.array(series, [(key, object) for key in ("Name", "Path", "Data", "XIndex")])
    scipy.io.savemat(tmp_path / "log.mat", {"rec1": {"X": clocks, "Y": series}})
    assert [s.source for s in survey([tmp_path / "log.mat"]).signals] == ["pump/Out1", "meter/Out1"]
    keys = {"drive": {"source": "pump"}, "flow": {"source": "Model Root/meter/Out1"}}
    np.testing.assert_array_equal(read(tmp_path / "log.mat", **keys)[1:], [TRUTH])


def test_a_modelica_result(tmp_path, read):
    names = np.array([list(name.ljust(5)) for name in ("time", "gain", "drive", "flow")])
    variables = {
        "Aclass": np.array(["Atrajectory", "1.1", " ", "binTrans"]),
        "name": np.array(["".join(letters) for letters in names.T]),
        "dataInfo": np.array([[0, 1, 2, 2], [1, 2, 2, -3], [0] * 4, [0] * 4], "i4"),
        "data_2": np.array([TIMES, U, -Y]),
    }
    scipy.io.savemat(tmp_path / "log.mat", variables, format="4")
    np.testing.assert_array_equal(read(tmp_path / "log.mat")[1:], [TRUTH])


@pytest.mark.parametrize("layout", ["above", "beside", "attribute", "of each", "records"])
def test_an_hdf5_file_with_its_clock_anywhere(tmp_path, read, layout):
    with h5py.File(tmp_path / "log.h5", "w") as file:
        if layout == "records":
            file["run/table"] = np.rec.fromarrays([TIMES / 2, U, Y], names="t,drive,flow")
        else:
            file["run/in/drive"], file["run/out/flow"] = U, Y
        if layout in ("above", "beside"):
            file["run/time" if layout == "above" else "clock/time"] = TIMES / 2
        for name in {"attribute": ["run"], "of each": ["run/in/drive", "run/out/flow"]}.get(
            layout, ()
        ):
            file[name].attrs["sample_rate"] = 20
        file["elsewhere"] = h5py.ExternalLink("other.h5", "/")
    np.testing.assert_array_equal(read(tmp_path / "log.h5", sample_time=0.05)[1:], [TRUTH])
    assert survey([tmp_path / "log.h5"]).sample_time == 0.05


def parquet(path):
    arrow, writer = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    columns = {
        "when": arrow.array(1_700_000_000_000 + 100 * np.arange(30), arrow.timestamp("ms", "UTC")),
        "mode": arrow.array(["auto"] * 30).dictionary_encode(),
        "command": [{"drive": u, "on": True} for u in U],
        "flow": [[0.0, y] for y in Y],
    }
    writer.write_table(arrow.table(columns), path, row_group_size=7)
    return {"drive": {"source": "command/drive"}, "flow": {"source": "flow/1"}}


def tdms(path):
    nptdms = pytest.importorskip("nptdms")
    began = np.datetime64("2024-03-01T12:00:00")
    fast = {"wf_increment": 0.05, "wf_start_time": began - 1, "wf_start_offset": 0.0}
    slow = {"wf_increment": 0.1, "wf_start_time": began, "wf_start_offset": 0.0}
    drive = np.append(np.zeros(20), np.repeat(U, 2))
    with nptdms.TdmsWriter(str(path)) as file:
        for u, y in zip(np.split(drive, 2), np.split(Y, 2), strict=True):
            channels = ("Out", "drive", u, fast), ("In", "flow", y, slow)
            file.write_segment([nptdms.ChannelObject(*channel) for channel in channels])
    return {}


def ulog(path, nested=b"float spare;"):
    """Written by the format's specification. A second instance of the sensor holds other values."""
    pytest.importorskip("pyulog")
    records = [(b"F", b"inner:" + nested), (b"F", b"motor:uint64_t timestamp;double drive;")]
    records += [(b"F", b"meter:uint64_t timestamp;double[2] flow;")]
    for number, (instance, name) in enumerate([(0, b"motor"), (0, b"meter"), (1, b"meter")]):
        records.append((b"A", struct.pack("<BH", instance, number) + name))
    for k, (u, y) in enumerate(TRUTH):
        records.append((b"D", struct.pack("<HQd", 0, 10**7 + k * 10**5 + 900, u)))
        records += [(b"D", struct.pack("<HQdd", n, 10**7 + k * 10**5, 0, y * n)) for n in (1, 2)]
    body = b"".join(struct.pack("<H", len(data)) + kind + data for kind, data in records)
    path.write_bytes(b"ULog\x01\x12\x35\x01" + bytes(8) + body)
    return {"flow": {"source": "meter/flow[1]"}}


@pytest.mark.parametrize("write", [parquet, tdms, ulog])
def test_a_format_of_an_extra_is_read_and_limited(tmp_path, read, monkeypatch, write):
    keys = write(path := tmp_path / "log")
    np.testing.assert_array_equal(read(path, **keys)[1:], [TRUTH])
    assert survey([path]).sample_time == 0.1
    monkeypatch.setattr(limits, "MAX_BYTES", 300)
    with pytest.raises(InputError, match="passes the limit"):
        read(path, **keys)


@pytest.mark.parametrize("write", [parquet, tdms, ulog])
def test_a_file_cut_anywhere_gives_true_values_or_a_refusal(tmp_path, read, capsys, write):
    keys = write(path := tmp_path / "log")
    whole = path.read_bytes()
    for size in range(10, len(whole), len(whole) // 12):
        path.write_bytes(whole[:size])
        try:
            _, found = read(path, **keys)
        except InputError as error:
            assert str(path) in str(error)
        else:
            np.testing.assert_array_equal(found[:, 1], Y[: len(found)])
    assert capsys.readouterr() == ("", "")


def test_two_instances_of_a_px4_topic_are_not_mixed_and_nesting_is_limited(tmp_path, read):
    ulog(path := tmp_path / "log")
    with pytest.raises(InputError, match=r"one of: meter/flow\[1\], meter_1/flow\[1\]"):
        read(path, flow={"source": "flow[1]"})
    ulog(path, nested=b"inner[9] again;")
    with pytest.raises(InputError, match="levels of nesting"):
        read(path)
