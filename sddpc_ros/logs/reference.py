"""A table of times and values to a reference on the sample grid."""

import warnings
from pathlib import Path

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.errors import InputError
from sddpc_ros.files import PathLike
from sddpc_ros.logs import limits
from sddpc_ros.logs.formats.opening import open_log
from sddpc_ros.logs.tables import cells
from sddpc_ros.logs.tables.clock import find_clock
from sddpc_ros.logs.tables.table import Column, Table, units_differ
from sddpc_ros.logs.timebase.sampling import SLACK
from sddpc_ros.problem.spec import Problem


def read_reference(path: PathLike, problem: Problem) -> Floats:
    """The reference in the signals' units, (samples, tracked outputs), from the first time on.

    Rows are joined by straight lines; two rows at one time make a step. Columns are found as
    `<name>_reference` or `<name>`, or else taken in order, with a warning.
    """
    names, period = [output.name for output in problem.tracked], problem.sample_time
    if not names:
        raise InputError(f"{path}: no output is tracked. Leave the reference out.")
    with open_log(Path(path), [*names, *(f"{name}_reference" for name in names)], []) as tables:
        if not isinstance(tables, list) or len(tables) != 1:
            raise InputError(f"{path}: is not one table. Give a CSV of time and references.")
        table = tables[0]
        named = [table.find(f"{name}_reference")[1] or table.find(name)[1] for name in names]
        taken = [column for found in named for column in found]
        clock = find_clock(table, None, taken, None)
        if not clock.columns and _is_timed_by_position(table, taken, len(names)):
            clock = find_clock(table, 1, taken, None)
        chosen = _chosen(table, names, named, clock.columns)
        times = np.arange(table.rows, dtype=float) * period if clock.times is None else clock.times
        series = [_series(table, column, times) for column in chosen]
    doubts = [note for note in table.notes if "left out" in note]
    doubts += [doubt for doubt in table.doubts if "both" in doubt]
    doubts += [
        f"{path}: {table.title(column)} is in {column.unit} and {output.name} in {output.unit}; "
        "the numbers were taken as they are."
        for column, output in zip(chosen, problem.tracked, strict=True)
        if units_differ(column.unit, output.unit)
    ]
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=2)
    start, end = min(t[0] for t, _ in series), max(t[-1] for t, _ in series)
    limits.check(path, (end - start) / period * len(names), limits.MAX_SAMPLES, "samples")
    grid = np.arange(int((end - start) / period + SLACK) + 1, dtype=float) * period
    return np.column_stack([_joined(t - start, values, grid, period) for t, values in series])


def _is_timed_by_position(table: Table, taken: list[Column], count: int) -> bool:
    """A spare first column that rises is the time, however unevenly."""
    if len(table.columns) <= count or table.columns[0] in taken:
        return False
    return bool(np.all(np.diff(table.numbers(table.columns[0])) >= 0)) and table.rows > 1


def _chosen(
    table: Table, names: list[str], named: list[list[Column]], clock: tuple[Column, ...]
) -> list[Column]:
    if all(len(found) == 1 for found in named):
        return [found[0] for found in named]
    free = [column for column in table.columns if column not in clock]
    if any(named) or len(free) < len(names):
        name = next(name for name, found in zip(names, named, strict=True) if len(found) != 1)
        raise InputError(
            f"{table.label}: has no single column for {name}. "
            f"Give the header: time, {', '.join(names)}."
        )
    pairs = ", ".join(f"{table.title(c)} for {n}" for c, n in zip(free, names, strict=False))
    warnings.warn(
        f"{table.label}: no column is named as a tracked output; took {pairs}, with no change of "
        "unit.",
        stacklevel=3,
    )
    return free[: len(names)]


def _series(table: Table, column: Column, times: Floats) -> tuple[Floats, Floats]:
    data = column.load()
    values = table.numbers(column, data)
    for row in np.flatnonzero(~np.isfinite(values + times)):
        if np.isnan(times[row]) or np.isinf(values[row]) or not cells.is_missing(str(data[row])):
            raise InputError(f"{table.place(row)}: has no finite time and value. Correct the row.")
    if lost := [row for row in np.flatnonzero(np.isnan(values)) if str(data[row]).strip()]:
        table.notes.append(
            f"{table.place(lost[0])}: left out {len(lost)} cell(s) of {table.title(column)} "
            "that hold no number."
        )
    rows = np.flatnonzero(np.isfinite(values))
    if not len(rows):
        raise InputError(f"{table.label}: {table.title(column)} is empty. Give it values.")
    rows = rows[::-1] if times[rows[0]] > times[rows[-1]] else rows
    if len(back := np.flatnonzero(np.diff(times[rows]) < 0)):
        raise InputError(f"{table.place(rows[back[0] + 1])}: the time goes back. Sort the rows.")
    return times[rows], values[rows]


def _joined(times: Floats, values: Floats, grid: Floats, period: float) -> Floats:
    """Straight lines between rows, with a row's own value exactly at its time."""
    latest = np.maximum(np.searchsorted(times, grid + SLACK * period, "right") - 1, 0)
    at_row = np.abs(times[latest] - grid) <= SLACK * period
    return np.where(at_row, values[latest], np.interp(grid, times, values))
