"""The unit of a time column: as it is named, or as its numbers leave possible."""

import re

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.errors import InputError
from sddpc_ros.logs.channel import GAP, spacing
from sddpc_ros.logs.tables import dates
from sddpc_ros.logs.tables.table import Column, Table, split_unit

_UNITS = {
    "s|secs?|seconds?|sek|sekunden?|datetime": 1.0,
    "ms|msecs?|millis|milli ?sec(ond)?s?": 1e-3,
    "[uµμ]s|[uµμ]secs?|micros|micro ?sec(ond)?s?": 1e-6,
    "ns|nsecs?|nanos|nano ?sec(ond)?s?": 1e-9,
    "mins?|minutes?": 60.0,
    "h|hrs?|hours?": 3600.0,
    "d|days?": dates.DAY,
}
_OLD_DAYS = ((2e4, 8e4), (7e5, 8e5))
"""Where the day counts of Excel and of MATLAB lie."""


def unit_seconds(unit: str) -> float | None:
    unit = unit.strip().rstrip(".").lower()
    return next((size for names, size in _UNITS.items() if re.fullmatch(names, unit)), None)


def words_of(name: str) -> list[str]:
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", split_unit(name)[0])
    return re.findall(r"[^\W\d_]+", name.lower())


def own_unit(column: Column) -> float | None:
    words = words_of(column.name)
    suffix = re.search(r"\d ?([a-zµμ]+)$", "".join(column.sample[:1]).strip())
    joined = re.fullmatch(r"(?:time|timestamp|t)([mun]s)", "".join(words))
    named = [column.unit, *words[-1:], suffix[1] if suffix else "", joined[1] if joined else ""]
    return next(filter(None, map(unit_seconds, named)), None)


def epoch_unit(values: Floats) -> float | None:
    """The unit in which these values are dates between 2001 and 2100."""
    middle = float(np.median(values))
    return next((u for u in (1.0, 1e-3, 1e-6, 1e-9) if 1e9 <= middle * u < 4.1e9), None)


def in_seconds(table: Table, column: Column, given: str, period: float | None) -> Floats:
    values = table.numbers(column)
    values[np.abs(values) > 1e30] = np.nan
    known = values[np.isfinite(values)]
    if len(known) < max(1, table.rows / 2) or (len(known) > 1 and not np.ptp(known)):
        raise InputError(
            f"{table.label}: {table.title(column)} should be the time, but "
            f"{'never changes' if 2 * len(known) >= table.rows else 'holds few numbers or dates'}. "
            "Name the right column with `time`, or set `time: none` if each row is one sample."
        )
    unit = unit_seconds(given) or own_unit(column) or _inferred(table, column, known, period)
    return values * unit


def _inferred(table: Table, column: Column, values: Floats, period: float | None) -> float:
    """Seconds, unless the dates or the sample time leave only another unit possible."""
    epoch = epoch_unit(values)
    distinct = len(np.unique(values))
    step = spacing(np.sort(values)) * distinct / len(values)
    if period is None and not epoch and step >= 5 and not np.any(values % 1):
        table.notes.append(
            f"{table.label}: read {table.title(column)} as seconds. If it counts milliseconds, "
            "divide sample_time by 1000."
        )
    if period is None or not step:
        return epoch or 1.0
    usable = [u for u in (1.0, 1e-3, 1e-6, 1e-9) if step * u <= 10 * period]
    exact = [u for u in (1e-3, 1e-6, 1e-9) if abs(step * u / period - 1) < 0.1]
    as_days = any(low < values[0] < high for low, high in _OLD_DAYS)
    if as_days and np.ptp(values) < 10 * period and step * dates.DAY < 10 * period:
        unit = dates.DAY
    elif epoch in usable and np.ptp(values) * epoch >= period:
        unit = epoch
    elif 1.0 in usable and not (step > 1.5 * period and _may_count(values, step, period)):
        unit = 1.0
        for word, size in (("min", 60), ("h", 3600), ("days", dates.DAY)):
            if abs(step * size / period - 1) < 0.02:
                table.notes.append(
                    f"{table.label}: read {table.title(column)} as seconds. If it is not, give "
                    f'its unit, as in `time: "{column.name or 1} [{word}]"`.'
                )
    elif exact or (
        len(usable := [u for u in usable if np.ptp(values) * u >= 2 * period]) == 1
        and step > 1e4 * period
    ):
        unit = (exact or usable)[0]
    else:
        raise _unknown_unit(table, column, step, period)
    if unit != 1:
        word = {1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds"}.get(unit, "days")
        table.notes.append(f"{table.label}: read {table.title(column)} as {word}.")
    return unit


def _may_count(values: Floats, step: float, period: float) -> bool:
    """Whole numbers that would leave most samples without a row may count rows, or milliseconds."""
    return not np.any(values % 1) and (step == 1 or step > GAP * period)


def _unknown_unit(table: Table, column: Column, step: float, period: float) -> InputError:
    name = column.name or table.columns.index(column) + 1
    return InputError(
        f"{table.label}: {table.title(column)} steps by {step:g}, which as seconds is longer than "
        f'the sample_time, {period:g} s. Give its unit, as in `time: "{name} [ms]"` (s, ms, us, '
        "ns, min, h); or set `time: none` if it counts rows; or correct sample_time."
    )
