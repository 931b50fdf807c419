"""Time and memory to read a long log, beside numpy.loadtxt on its clean table in the same run.

Run: python -m benchmarks.reading [--rows N] [FORM...]
"""

import multiprocessing
import re
import struct
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import click
import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.logs.read import read_logs
from sddpc_ros.problem.file import read_problem

NAMES = ("time", "u1", "u2", "y1", "y2", "y3")
PROBLEM = {"sample_time": 0.01, "inputs": ["u1", "u2"], "outputs": ["y1", "y2", "y3"]}
HEADER, ROW = ",".join(NAMES) + "\n", ",".join(["%s"] * 6) + "\n"


def table(rows: int) -> Floats:
    values = np.random.default_rng(0).normal(size=(rows, 5)).round(6)
    return np.column_stack([np.arange(rows) / 100, values])


def text(values: np.ndarray, row: str = ROW, header: str = HEADER) -> str:
    return header + row * len(values) % tuple(values.ravel().tolist())


def dated(path: Path, values: Floats) -> None:
    cells = values.astype(object)
    start, step = np.datetime64("2024-03-01T23:00"), np.timedelta64(10, "ms")
    cells[:, 0] = (start + np.arange(len(values)) * step).astype(str)
    path.write_text(text(cells))


def long_form(path: Path, values: Floats) -> None:
    """A row for each value, so that a fifth of the samples make as many rows."""
    values = values[: len(values) // 5]
    blocks = (text(values[:, [0, n]], f"%s,{NAMES[n]},%s\n", "") for n in range(1, 6))
    path.write_text("time,tag,value\n" + "".join(blocks))


def parquet(path: Path, values: Floats) -> None:
    import pyarrow.parquet

    pyarrow.parquet.write_table(pyarrow.table(dict(zip(NAMES, values.T, strict=True))), path)


def tdms(path: Path, values: Floats) -> None:
    from nptdms import ChannelObject, TdmsWriter

    with TdmsWriter(str(path)) as file:
        for part in np.array_split(values, 1000):
            columns = zip(NAMES[1:], part.T[1:].copy(), strict=True)
            file.write_segment([ChannelObject("A", *c, {"wf_increment": 0.01}) for c in columns])


def hdf5(path: Path, values: Floats) -> None:
    import h5py

    with h5py.File(path, "w") as file:
        file.update(zip(NAMES, values.T, strict=True))


def ulog(path: Path, values: Floats) -> None:
    layout = "rig:uint64_t timestamp;" + "".join(f"double {name};" for name in NAMES[1:])
    head = [(b"F", layout.encode()), (b"A", b"\0\0\0rig")]
    records = np.zeros(len(values), "<u2,S1,<u2,<u8,(5,)<f8")
    records["f0"], records["f1"] = records.itemsize - 3, b"D"
    records["f3"], records["f4"] = np.rint(1e6 * values[:, 0]), values[:, 1:]
    start = b"".join(struct.pack("<H", len(data)) + kind + data for kind, data in head)
    path.write_bytes(b"ULog\x01\x12\x35\x01" + bytes(8) + start + records.tobytes())


LABELLED = " ".join(f"{name}=%s" for name in NAMES) + "\n"
JSON = "{" + ", ".join(f'"{name}": %s' for name in NAMES) + "}\n"
GERMAN = str.maketrans({",": ";", ".": ",", "\n": "\r\n"})
FORMS: dict[str, Callable[[Path, Floats], object]] = {
    "clean": lambda path, v: path.write_text(text(v)),
    "german": lambda path, v: path.write_text(text(v).translate(GERMAN), "utf-16"),
    "quoted": lambda path, v: path.write_text(text(v, ROW.replace("%s", '"%s"'))),
    "dates": dated,
    "footer": lambda path, v: path.write_text(text(v) + f"{len(v) / 100},0,0,n/a,0,0\nEnd\n"),
    "labelled": lambda path, v: path.write_text(text(v, LABELLED, "")),
    "json": lambda path, v: path.write_text(text(v, JSON, "")),
    "long": long_form,
    "parquet": parquet,
    "tdms": tdms,
    "hdf5": hdf5,
    "ulog": ulog,
}


def measure(path: Path, rows: int, read: int) -> tuple[float, float]:
    """CPU seconds and peak megabytes, in a process of its own, after checking every value."""
    start = time.process_time()
    (found,) = read_logs(read_problem(PROBLEM), path).recordings
    seconds = time.process_time() - start
    (peak,) = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    signals = np.hstack([found.inputs, found.outputs])
    np.testing.assert_array_equal(signals[:read], table(rows)[:read, 1:])
    return seconds, int(peak) / 1024


@click.command()
@click.argument("forms", nargs=-1, type=click.Choice(list(FORMS)))
@click.option("--rows", default=1_000_000, show_default=True)
def main(forms: tuple[str, ...], rows: int) -> None:
    """Print the cost of reading each form of the same values."""
    values = table(rows)
    click.echo("| Form | CPU, s | ÷ numpy.loadtxt | Peak, MB |\n| --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        FORMS["clean"](path := Path(folder, "log"), values)
        start = time.process_time()
        np.loadtxt(path, delimiter=",", skiprows=1)
        peer = time.process_time() - start
        for name in forms or FORMS:
            FORMS[name](path, values)
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                cpu, peak = pool.apply(measure, (path, rows, rows // 5 if name == "long" else rows))
            click.echo(f"| {name} | {cpu:.1f} | {cpu / peer:.1f} | {peak:.0f} |")


if __name__ == "__main__":
    main()
