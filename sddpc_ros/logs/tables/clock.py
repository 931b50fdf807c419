"""A table's clock: which column it is, or which setting, and in what unit.

`period` is the problem's sample time, and None while `init` looks for one. A doubt is then kept
in `Table.doubts`; once the period is known, a doubt that it does not settle is refused.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.errors import InputError
from sddpc_ros.logs.channel import FRACTIONS, GAP, spacing
from sddpc_ros.logs.tables import dates
from sddpc_ros.logs.tables.headings import split_unit, time_rank, unit_seconds, words_of
from sddpc_ros.logs.tables.table import Column, Table
from sddpc_ros.problem.checking import nearest

_COUNTER = re.compile(
    r"(?i)|#|[nikx]|n[or]\.?|id|idx|index|rows?|line|seq|unnamed.*"
    r"|(sample|step|scan|frame|count|record|point|iter).*"
)
_WORDS = FRACTIONS | {60: "minutes", 3600: "hours", dates.DAY: "days"}
_JUDGED = 100_000
_OLD_DAYS = ((2e4, 8e4), (7e5, 8e5))
"""Where the day counts of Excel and of MATLAB lie."""


@dataclass(frozen=True)
class Clock:
    """Each row's seconds, NaN where it has none. `times` is None for one row a sample."""

    times: Floats | None = None
    text: str = ""
    columns: tuple[Column, ...] = ()
    unitless: bool = False


def find_clock(
    table: Table,
    key: str | int | None,
    taken: Collection[Column],
    period: float | None,
    paced: bool = True,
) -> Clock:
    """`key` is the problem's `time`, and `taken` the columns that are signals.

    A table without outputs need not be `paced` by the sample time, which then tells no unit.
    """
    if table.clock is not None:
        return Clock(table.clock(), "the file's own time stamps")
    if table.part_of:
        whole, rows = table.part_of
        clock = whole.shared_clock = whole.shared_clock or find_clock(whole, key, (), period)
        own = tuple(table.columns[whole.columns.index(column)] for column in clock.columns)
        return (
            clock if clock.times is None else replace(clock, times=clock.times[rows], columns=own)
        )
    if isinstance(key, str) and key.lower() == "none":
        return Clock()
    free = [column for column in table.columns if column not in taken]
    if (parts := _in_parts(table, free)) and (not key or next(iter(parts)) in table.find(key)[1]):
        times = sum(table.numbers(column) * unit for column, unit in parts.items())
        text = f"the columns {', '.join(map(table.title, parts))}"
        return Clock(np.asarray(times), text, tuple(parts))
    column, unit = _named(table, key) if key else (_guessed(table, free, period), "")
    if column is None:
        return _from_setting(table, period)
    if column.is_time_text:
        times = _from_text(table, column, period, slice(None))
        return Clock(times, f"the times in {table.title(column)}", (column,))
    values = table.numbers(column)
    values[np.abs(values) > 1e30] = np.nan
    known = values[np.isfinite(values)]
    if len(known) < max(1, table.rows / 2) or (len(known) > 1 and not np.ptp(known)):
        raise InputError(
            f"{table.label}: {table.title(column)} should be the time, but "
            f"{'never changes' if 2 * len(known) >= table.rows else 'holds few numbers or dates'}. "
            "Name the right column with `time`, or set `time: none` if each row is one sample."
        )
    size = unit_seconds(unit) or _own_unit(column) or (None if paced else _epoch_unit(known))
    if not (size or paced):
        return Clock(values, table.title(column), (column,), unitless=True)
    size = size or _inferred(table, column, known, period)
    return Clock(values * size, f"{table.title(column)}, in {_WORDS[size]}", (column,))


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
    if any(column.is_time_text for column in columns):
        return []
    filled = [table.numbers(column) for column in columns]
    times = [values[np.isfinite(values)] for values in filled]
    if not all(
        _runs(t) and np.isfinite(v[: len(t)]).all() for t, v in zip(times, filled, strict=True)
    ):
        return []
    shared = min(t.max() for t in times) - max(t.min() for t in times)
    return clocks if shared > max(map(np.ptp, times)) / 2 else []


def _doubt(table: Table, period: float | None, text: str) -> None:
    if period is not None:
        raise InputError(f"{table.label}: {text}")
    table.doubts.append(f"{table.label}: {text}")


def _from_setting(table: Table, period: float | None) -> Clock:
    if table.interval is None:
        return Clock()
    name, step = table.interval
    if step == 1 and (period or 1) < 0.7:  # LabVIEW writes 1 where it knows no rate.
        raise InputError(
            f"{table.label}: its {name} puts the rows 1 s apart, longer than the sample_time. "
            "Correct sample_time, or set `time: none` if each row is one sample."
        )
    table.notes.append(f"{table.label}: took the rows as {step:.6g} s apart, as its {name} says.")
    return Clock(table.start + step * np.arange(table.rows), f"the setting {name}")


def _in_parts(table: Table, free: list[Column]) -> dict[Column, float]:
    """A clock in several columns, such as `sec` and `nanosec`, with the seconds of each."""
    named = {column.name.lower(): column for column in free}
    if any(time_rank(name) == 0 and not re.search("sec|dat", name) for name in named):
        return {}
    parts = {c: size for name, c in named.items() if (size := unit_seconds(name))}
    if {3600, 60} <= set(parts.values()) and len(set(parts.values())) == len(parts):
        return parts
    for name, whole in named.items():
        for prefix, unit in (("nano", 1e-9), ("n", 1e-9), ("u", 1e-6)):
            part = named.get(re.sub(r"(secs?)$", prefix + r"\1", name), whole)
            if part is not whole and np.nanmax(table.numbers(part), initial=0) * unit < 1:
                return {whole: 1.0, part: unit}
    return {}


def _named(table: Table, key: str | int) -> tuple[Column, str]:
    name, unit = split_unit(str(key))
    found = table.find(key)[1] or (table.find(name)[1] if unit_seconds(unit) else [])
    if len(found) == 1:
        return found[0], unit
    names = [column.name for column in table.columns if column.name]
    raise InputError(
        f"{table.label}: {'several columns match' if found else 'no column matches'} `time: "
        f"{key}`.{nearest(name, names)} Set `time` to a column's name or number, or to none."
    )


def _from_text(table: Table, column: Column, period: float | None, rows: slice) -> Floats:
    """A column of dates and one of times of day count together."""
    text = [c for c in table.columns if c.is_time_text]
    day = next((c for c in [column, *text] if dates.is_date(c.sample[len(c.sample) // 2])), None)
    clock = column if column is not day else next((c for c in text if c is not day), None)
    if clock is None:
        return dates.days(list(map(str, column.load()[rows])))
    cells = list(map(str, clock.load()[rows]))
    if day is not None and not re.search(r"\d[-/.]\d+[-/.]\d", clock.sample[0]):
        cells = [f"{date} {time}" for date, time in zip(day.load()[rows], cells, strict=True)]
    return dates.seconds(cells, period)


def _raw(table: Table, column: Column, period: float | None) -> Floats:
    """The known values of the first rows, which are enough to tell a clock by."""
    if column.is_time_text:
        values = _from_text(table, column, period, slice(_JUDGED))
    else:
        values = table.numbers(column)[:_JUDGED]
    return values[np.isfinite(values)]


def _runs(values: Floats) -> bool:
    """Whether the values go one way, as a clock's do, apart from a few jumps."""
    steps = np.diff(values)
    up, down = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    return bool(max(up, down) > 0 and min(up, down) <= max(up, down) / 10)


def rises_evenly(values: Floats) -> bool:
    """As a clock does, even a coarse one; not a step, a staircase or a ramp that levels off."""
    changes = np.flatnonzero(np.diff(values))
    if not _runs(values) or (len(changes) < 20 and 2 * len(changes) < len(values) - 1):
        return False
    equilibria = np.diff(changes, prepend=-1, append=len(values) - 1)
    return (
        spacing(values, 0.8) <= 2 * spacing(values)
        and equilibria.max() <= 3 * np.median(equilibria) + 2
    )


def _rank(column: Column, first: bool) -> int:
    if column.unit == "datetime":
        return 0
    rank = time_rank(column.name)
    if column.is_time_text or (first and unit_seconds(column.unit)):
        return min(rank, 2)
    return 3 if rank and re.search(r"°|(?i:^(deg ?)?[cfk]$|^nm$)", column.unit) else rank


def _guessed(table: Table, free: list[Column], period: float | None) -> Column | None:
    ranks = {column: _rank(column, column is free[0]) for column in free}
    for rank in range(3):
        named = [column for column in free if ranks[column] == rank]
        clocks = [c for c in named if not (c.sample and dates.is_date(c.sample[0]))]
        if rank == 0 and len(named) == 1 and clocks:
            return named[0]
        running = {c: values for c in named if _runs(values := _raw(table, c, period))}
        if rank:  # Not `T2`, a temperature that happens to rise.
            running = {c: v for c, v in running.items() if _is_plain_clock(table, c, v)}
        if running:
            column = _one_of(table, running, period)
            if rank and column.name != "t":
                table.notes.append(f"{table.label}: took {table.title(column)} as the time.")
            return column
        if rank == 0 and clocks:
            return clocks[0]
    return _unnamed(table, free, period)


def _is_plain_clock(table: Table, column: Column, values: Floats) -> bool:
    if column.name == "t" or column.is_time_text:
        return True
    if column is table.columns[0]:
        return len(column.name) > 2 or bool(_own_unit(column)) or rises_evenly(values)
    return rises_evenly(values) and spacing(values, 0.8) < 1.5 * spacing(values, 0.2)


def _one_of(table: Table, running: dict[Column, Floats], period: float | None) -> Column:
    """The finest of several clocks, provided that they tell the same time."""
    distinct = {column: len(np.unique(values)) for column, values in running.items()}
    spans = {c: np.ptp(values) * (_own_unit(c) or 1) for c, values in running.items()}
    best = min(running, key=lambda c: (-distinct[c], not c.is_time_text and not _own_unit(c)))
    for other in running:
        thousands = np.log10(spans[other] / spans[best]) / 3
        if abs(thousands - round(thousands)) > 0.01 and 2 * distinct[other] >= distinct[best]:
            both = f"{table.title(best)} and {table.title(other)} could both be the time"
            _doubt(
                table, period, f"{both}, and disagree. Name one with `time` in the problem file."
            )
    return best


def _unnamed(table: Table, free: list[Column], period: float | None) -> Column | None:
    """A first column, of the table or of a matrix, that is no signal and rises evenly.

    It is the time if its steps fit the sample time; before that is known, if it has no name.
    """
    most = max(len(column.sample) for column in table.columns)
    filled = [column for column in table.columns if 2 * len(column.sample) >= most]
    headed, doubts = any(column.name for column in table.columns), []
    first = dict.fromkeys([*(c for c in filled if c.name.endswith("/1")), *filled[:2]])
    for column in (column for column in first if column in free):
        values, title = _raw(table, column, period), table.title(column)
        if len(values) < min(table.rows, _JUDGED) / 2 or not rises_evenly(values):
            continue
        step = spacing(values)
        counts = step == 1 and bool(np.all(values % 1 == 0))
        if counts and (table.interval or (headed and _COUNTER.fullmatch(column.name))):
            continue
        fits = not column.name or column.name.endswith("/1")
        if period is not None:
            fits = any(abs(step * unit / period - 1) < 0.1 for unit in FRACTIONS)
        if (fits and len(np.unique(values)) > len(values) / 10) or _epoch_unit(values):
            table.notes.append(f"{table.label}: took {title} as the time.")
            return column
        doubts.append(
            f"{title} rises by {step:g} a row, so it may be the time or not. Set `time: "
            f"{table.columns.index(column) + 1}` in the problem file if it is, or `time: none` if "
            "each row is one sample."
        )
    if doubts and not table.interval:
        _doubt(table, period, doubts[0])
    return None


def _own_unit(column: Column) -> float | None:
    words = words_of(column.name)
    suffix = re.search(r"\d ?([a-zµμ]+)$", "".join(column.sample[:1]).strip())
    joined = re.fullmatch(r"(?:time|timestamp|t)([mun]s)", "".join(words))
    named = [column.unit, *words[-1:], suffix[1] if suffix else "", joined[1] if joined else ""]
    return next(filter(None, map(unit_seconds, named)), None)


def _epoch_unit(values: Floats) -> float | None:
    """The unit in which these values are dates between 2001 and 2100."""
    middle = float(np.median(values))
    return next((unit for unit in FRACTIONS if 1e9 <= middle * unit < 4.1e9), None)


def _inferred(table: Table, column: Column, values: Floats, period: float | None) -> float:
    """Seconds, unless the dates or the sample time leave only another unit possible."""
    title, name = table.title(column), column.name or table.columns.index(column) + 1
    epoch, span, whole = _epoch_unit(values), np.ptp(values), not np.any(values % 1)
    tick = spacing(np.sort(values))
    step = tick * len(np.unique(values)) / len(values)
    as_days = any(low < values[0] < high for low, high in _OLD_DAYS) and not whole
    if period is None and not epoch and (tick >= (5 if whole else 100) or (as_days and span < 30)):
        units = (1, dates.DAY) if tick < 5 else [*FRACTIONS][: 3 + (tick >= 1e5)]
        options = ", ".join(f"{step * unit:.4g} s if it counts {_WORDS[unit]}" for unit in units)
        cure = (
            f'Set sample_time, and give the unit, as in `time: "{name} [ms]"` (s, ms, us, ns, d).'
        )
        _doubt(table, None, f"{title} has no unit. The rows are apart by {options}. {cure}")
    if period is None or not step:
        return epoch or 1.0
    usable = [unit for unit in FRACTIONS if step * unit <= 10 * period]
    exact = [u for u in [*FRACTIONS][1:] for s in (step, tick) if abs(s * u / period - 1) < 0.1]
    near = [unit for unit in usable if step * unit > period / 50]
    long = [unit for unit in usable if span * unit >= 2 * period]
    # Whole numbers that would leave most samples without a row may count rows, or milliseconds.
    sparse = whole and step > 1.5 * period and (step == 1 or step > GAP * period)
    if as_days and span < 10 * period and step * dates.DAY < 10 * period:
        unit = dates.DAY
    elif epoch and (epoch == 1 or epoch in usable) and span * epoch >= period:
        unit = epoch
    elif 1.0 in usable and not sparse:
        unit = 1.0
        for word, size in (("min", 60), ("h", 3600), ("days", dates.DAY)):
            if abs(step * size / period - 1) < 0.02:
                table.notes.append(
                    f"{table.label}: read {title} as seconds. If it is not, give its unit, as in "
                    f'`time: "{name} [{word}]"`.'
                )
    elif exact or (step > 1e4 * period and len(near or long) == 1):
        unit = (exact or near or long)[0]
    else:
        raise InputError(
            f"{table.label}: {title} steps by {step:g}, which as seconds is longer than the "
            f'sample_time, {period:g} s. Give its unit, as in `time: "{name} [ms]"` (s, ms, us, '
            "ns, min, h); or set `time: none` if it counts rows; or correct sample_time."
        )
    if unit != 1:
        table.notes.append(f"{table.label}: read {title} as {_WORDS[unit]}.")
    return unit
