"""Tables as CSV, which the log reader takes back unchanged."""

import csv
import zlib
from collections.abc import Mapping, Sequence

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.files import PathLike, replacing
from sddpc_ros.logs.recording import Recording
from sddpc_ros.logs.tables.headings import split_unit
from sddpc_ros.logs.tables.table import Column, Table
from sddpc_ros.problem.spec import Problem, Signal

PAUSE = 10
"""Samples left out between recordings that share no clock."""

CONVERTED = "converted:"
FORMULA_MARKS = ("=", "+", "-", "@", "'")
_BLOCK = 50_000


def signals_of(problem: Problem) -> tuple[Signal, ...]:
    """Inputs, outputs, disturbances: the order of a table's columns."""
    return (*problem.inputs, *problem.outputs, *problem.disturbances)


def heading(name: str) -> str:
    """A column name that a spreadsheet shows as text."""
    return f"'{name}" if name.startswith(FORMULA_MARKS) else name


def conversion_heading(problem: Problem) -> str:
    """The heading of a last column that tells the reader not to convert a table's signals again."""
    scaled = [s for s in signals_of(problem) if s.scale != 1 or s.offset]
    steps = sorted(f"{s.name}*{float(s.scale)!r}{float(s.offset):+}" for s in scaled)
    return " ".join([CONVERTED, *(" ".join(step.split()) for step in steps)])


def released_mark(problem: Problem) -> str:
    """How version 0.1.0 spelt a table's first time, such as `0e-217`, to mark it as converted."""
    conversions = sorted(
        (s.name, str(s.source or s.name), float(s.scale), float(s.offset))
        for s in signals_of(problem)
    )
    return f"0e-{1 + zlib.crc32(repr(conversions).encode()) % 299:03}"


def _would_be_misread(problem: Problem, names: list[str]) -> bool:
    """Whether the problem would convert these columns again, or take one for another."""
    table = Table("", [Column(name, list) for name in names], 0)
    time, unit = split_unit(str(problem.time or "time"))
    found = [(s.name, table.find(s.source or s.name)[1]) for s in signals_of(problem)]
    found.append(("time", table.find("time" if time.lower() == "none" else time)[1]))
    others = unit or time.lower() == "none" or any(c.name != n for n, own in found for c in own)
    # A table in which a source finds nothing is read by the signals' names.
    resolved = all(columns for _, columns in found)
    return conversion_heading(problem) != CONVERTED or bool(resolved and others)


def write_table(
    path: PathLike, columns: Mapping[str, Floats], problem: Problem | None = None
) -> None:
    """Write columns of one length atomically, with every digit.

    Give `problem` where the columns begin with `time` and its signals by name. If need be, a last
    column of ones then says in its heading that they are converted already.
    """
    table = np.column_stack([np.asarray(column, float) for column in columns.values()])
    marked = problem is not None and _would_be_misread(problem, list(columns))
    names = [*map(heading, columns), *([conversion_heading(problem)] if problem and marked else [])]
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerow(names)
        line = ",".join(["%s"] * len(columns) + ["1"] * marked) + "\n"
        for start in range(0, len(table), _BLOCK):
            block = table[start : start + _BLOCK]
            file.write(line * len(block) % tuple(block.ravel().tolist()))


def sample_times(
    problem: Problem, recordings: Sequence[Recording], starts: Sequence[int] | None = None
) -> Floats:
    """The time of every row, from 0. `starts` are the recordings' first samples on one grid."""
    if starts is None:
        starts = np.cumsum([0, *(len(r) + PAUSE for r in recordings[:-1])]).tolist()
    samples = [start + np.arange(len(r)) for start, r in zip(starts, recordings, strict=True)]
    return np.round(np.concatenate(samples, dtype=float) * problem.sample_time, 12)


def write_log(
    path: PathLike,
    problem: Problem,
    recordings: Sequence[Recording],
    starts: Sequence[int] | None = None,
) -> None:
    """Write `time` from 0, then each signal by name. A gap in time parts the recordings."""
    values = np.vstack([np.hstack([r.inputs, r.outputs, r.disturbances]) for r in recordings])
    columns = dict(zip((signal.name for signal in signals_of(problem)), values.T, strict=True))
    write_table(path, {"time": sample_times(problem, recordings, starts), **columns}, problem)
