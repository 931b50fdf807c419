"""Which column of a table is its time, and in what unit."""

import re
from collections.abc import Collection

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.errors import InputError
from sddpc_ros.logs.channel import spacing
from sddpc_ros.logs.tables import dates
from sddpc_ros.logs.tables.table import Column, Table, split_unit
from sddpc_ros.logs.tables.time_names import time_rank
from sddpc_ros.logs.tables.time_unit import (
    epoch_unit,
    in_seconds,
    own_unit,
    unit_seconds,
    words_of,
)
from sddpc_ros.problem.checking import nearest

_COUNTER = re.compile(
    r"(?i)|#|[nik]|n[or]\.?|id|idx|index|rows?|line|seq|unnamed.*"
    r"|(sample|step|scan|frame|count|record|point|iter).*"
)


def table_times(
    table: Table, key: str | int | None, taken: Collection[Column], period: float | None
) -> tuple[Column | None, Floats | None]:
    """The time column, and its seconds with NaN for rows without; None for one row a sample.

    `key` is the problem's `time`, and `taken` the columns that are signals.
    """
    if table.clock is not None:
        return None, table.clock()
    if isinstance(key, str) and key.lower() == "none":
        return None, None
    if (pair := _seconds_and_fraction(table, taken)) and (not key or pair[0] in table.find(key)[1]):
        return pair[0], table.numbers(pair[0]) + pair[2] * table.numbers(pair[1])
    column, unit = _named(table, key) if key else (_guessed(table, taken, period), "")
    if column is None:
        return None, None
    if not is_time_text(column):
        return column, in_seconds(table, column, unit, period)
    return column, _from_text(table, column, period)


def own_clocks(table: Table) -> list[int]:
    """The numbers of the time columns, where each group of signals follows a clock of its own."""
    clocks = [
        number
        for number, column in enumerate(table.columns, 1)
        if time_rank(column.name) == 0 or column.name == "t" or "time" in words_of(column.name)
    ]
    if len(clocks) < 2 or clocks[0] > 1 or min(np.diff([*clocks, len(table.columns) + 1])) < 2:
        return []
    columns = [table.columns[number - 1] for number in clocks]
    if any(map(is_time_text, columns)):
        return []
    filled = [table.numbers(column) for column in columns]
    times = [values[np.isfinite(values)] for values in filled]
    if not all(
        _runs(t) and np.isfinite(v[: len(t)]).all() for t, v in zip(times, filled, strict=True)
    ):
        return []
    shared = min(t.max() for t in times) - max(t.min() for t in times)
    return clocks if shared > max(map(np.ptp, times)) / 2 else []


def _seconds_and_fraction(
    table: Table, taken: Collection[Column]
) -> tuple[Column, Column, float] | None:
    """A stamp in two columns, such as `sec` and `nanosec`, and the unit of the second."""
    free = {column.name.lower(): column for column in table.columns if column not in taken}
    if any(time_rank(name) == 0 and "sec" not in name for name in free):
        return None
    for name, whole in free.items():
        for prefix, unit in (("nano", 1e-9), ("n", 1e-9), ("u", 1e-6)):
            part = free.get(re.sub(r"(secs?)$", prefix + r"\1", name), whole)
            if part is not whole and np.nanmax(table.numbers(part), initial=0) * unit < 1:
                return whole, part, unit
    return None


def _named(table: Table, key: str | int) -> tuple[Column, str]:
    name, unit = split_unit(str(key))
    found = table.find(key)[1] or (table.find(name)[1] if unit_seconds(unit) else [])
    if len(found) == 1:
        return found[0], unit if unit_seconds(unit) else ""
    names = [column.name for column in table.columns if column.name]
    raise InputError(
        f"{table.label}: {'several columns match' if found else 'no column matches'} `time: "
        f"{key}`.{nearest(name, names)} Set `time` to a column's name or number, or to none."
    )


def is_time_text(column: Column) -> bool:
    cells = column.sample[:20]
    return 2 * sum(dates.is_clock(cell) or dates.is_date(cell) for cell in cells) > len(cells)


def _from_text(table: Table, column: Column, period: float | None) -> Floats:
    """A column of dates and one of times of day count together."""
    text = [c for c in table.columns if is_time_text(c)]
    day = next((c for c in [column, *text] if dates.is_date(c.sample[len(c.sample) // 2])), None)
    clock = column if column is not day else next((c for c in text if c is not day), None)
    if clock is None:
        return dates.days(list(map(str, column.load())))
    cells = list(map(str, clock.load()))
    if day is not None and not re.search(r"\d[-/.]\d+[-/.]\d", clock.sample[0]):
        cells = [f"{date} {time}" for date, time in zip(day.load(), cells, strict=True)]
    return dates.seconds(cells, period)


def _raw(table: Table, column: Column, period: float | None) -> Floats:
    values = _from_text(table, column, period) if is_time_text(column) else table.numbers(column)
    return values[np.isfinite(values)]


def _runs(values: Floats) -> bool:
    """Whether the values go one way, as a clock's do, apart from a few jumps."""
    steps = np.diff(values)
    up, down = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    return bool(max(up, down) > 0 and min(up, down) <= max(up, down) / 10)


def _guessed(table: Table, taken: Collection[Column], period: float | None) -> Column | None:
    free = [column for column in table.columns if column not in taken]
    ranks = {
        c: min(time_rank(c.name), 0 if c.unit == "datetime" else 2 if is_time_text(c) else 3)
        for c in free
    }
    for column in free:
        if ranks[column] == 3 and unit_seconds(column.unit) and column is free[0]:
            ranks[column] = 2
    for rank in range(3):
        named = [column for column in free if ranks[column] == rank]
        if rank == 0 and len(named) == 1 and not _only_dates(named[0]):
            return named[0]
        running = {c: values for c in named if _runs(values := _raw(table, c, period))}
        if rank:
            running = {c: v for c, v in running.items() if _is_plain_clock(table, c, v)}
        if running:
            column = _one_of(table, running, period)
            if rank and column.name != "t":
                table.notes.append(f"{table.label}: took {table.title(column)} as the time.")
            return column
        if rank == 0 and (clocks := [c for c in named if not _only_dates(c)]):
            return clocks[0]
    return _unnamed(table, free, period)


def _is_plain_clock(table: Table, column: Column, values: Floats) -> bool:
    """Not `T2`, a temperature that happens to rise."""
    even = spacing(values, 0.8) < 1.5 * spacing(values, 0.2)
    return even or column.name == "t" or is_time_text(column) or column is table.columns[0]


def _only_dates(column: Column) -> bool:
    return bool(column.sample) and dates.is_date(column.sample[0])


def _one_of(table: Table, running: dict[Column, Floats], period: float | None) -> Column:
    """The finest of several clocks, provided that they tell the same time."""
    columns = sorted(
        running,
        key=lambda c: (-len(np.unique(running[c])), not is_time_text(c) and not own_unit(c)),
    )
    spans = [np.ptp(running[c]) * (own_unit(c) or 1) for c in columns]
    for other, span in zip(columns[1:], spans[1:], strict=True):
        thousands = np.log10(span / spans[0]) / 3
        coarse = len(np.unique(running[other])) < len(np.unique(running[columns[0]])) / 2
        if abs(thousands - round(thousands)) > 0.01 and not coarse:
            doubt = (
                f"{table.label}: {table.title(columns[0])} and {table.title(other)} could both be "
                "the time, and disagree. Name one with `time` in the problem file."
            )
            if period is not None:
                raise InputError(doubt)
            table.notes.append(doubt)
    return columns[0]


def _unnamed(table: Table, free: list[Column], period: float | None) -> Column | None:
    """A first column that steps evenly, and is no signal, is time, or a count of the rows."""
    for column in [c for c in table.columns[:2] if c in free]:
        values = _raw(table, column, period)
        step = spacing(values)
        if len(values) < table.rows / 2 or not _runs(values) or spacing(values, 0.8) > 2 * step:
            continue
        counts = step == 1 and bool(np.all(values % 1 == 0))
        headed = any(c.name for c in table.columns)
        if counts and headed and _COUNTER.fullmatch(column.name):
            continue
        fits = period is None or any(
            abs(step * u / period - 1) < 0.1 for u in (1, 1e-3, 1e-6, 1e-9)
        )
        if fits or epoch_unit(values):
            table.notes.append(f"{table.label}: took {table.title(column)} as the time.")
            return column
        raise InputError(
            f"{table.label}: {table.title(column)} rises by {step:g} a row, so it may be the time "
            f"or not. Set `time: {table.columns.index(column) + 1}` in the problem file if it is, "
            "or `time: none` if each row is one sample."
        )
    return None
