"""Dates and times of day, as text, to seconds.

dateutil takes a minute for a million cells, and decides between 01/02 and 02/01 cell by cell.
"""

import datetime
import math
import re
import warnings
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.logs.tables.cells import tidy

DAY = 86_400.0

_CLOCK = re.compile(
    r"(?<![\d+])(\d{1,4}):(\d\d?)(?::(\d\d?))?(?:[.,:](\d+))?"
    r" ?(?:([AaPp])\.? ?[Mm]\.?)? ?(?:Z|UTC|GMT|[A-Z]{3,4}\b)? ?(?:([+-]\d\d):?(\d\d)?)?"
)
_COMPACT = re.compile(
    r"^((?:19|20)\d\d)-?([01]\d)-?([0-3]\d)[T_ -]?([0-2]\d)[-.]?([0-5]\d)[-.]?([0-5]\d)(?!\d)"
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d+)?Z?")
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.search(cell) or _COMPACT.match(cell))


def is_date(cell: str) -> bool:
    """Whether the cell is a date with no time of day."""
    if is_clock(cell) or re.search(r"\d[eEdD][+-]?\d", cell):
        return False
    return any(math.isfinite(_day(cell, first)) for first in (True, False))


def seconds(cells: Sequence[str], sample_time: float | None) -> Floats:
    """Seconds from 1970, or from midnight where there is no date; NaN for cells with no time.

    01/02 is read in whichever order keeps the rows closer together.
    """
    if _ISO.fullmatch(cells[0]):
        with suppress(ValueError, Warning), warnings.catch_warnings():
            warnings.simplefilter("error")
            moments = np.array([cell.removesuffix("Z") for cell in cells], "datetime64[us]")
            if min(map(len, cells)) > 18:
                return (moments - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    clock, day_of = np.full(len(cells), np.nan), np.zeros(len(cells), int)
    dates: dict[str, int] = {}
    two_fields = fractions = False
    for row, cell in enumerate(cells):
        if ":" not in cell:
            cell = _COMPACT.sub(r"\1-\2-\3 \4:\5:\6", cell)
        match = _CLOCK.search(cell) if len(cell) < 80 else None
        if match is None:
            continue
        hour, minute, second, fraction, half, zone, zone_minute = match.groups()
        part = float(f".{fraction}") if fraction else 0.0
        if second is None and fraction:
            hour, minute, second, fractions = "0", hour, minute, True
        two_fields |= second is None and not half
        hours = int(hour) % 12 + 12 * (half in "Pp") if half else int(hour)
        shift = int(zone) * 3600 + int(zone[0] + (zone_minute or "0")) * 60 if zone else 0
        clock[row] = hours * 3600 + int(minute) * 60 + int(second or 0) - shift + part
        day_of[row] = dates.setdefault(cell[: match.start()] + cell[match.end() :], len(dates))
    if re.search(r"\d", "".join(dates)):
        return clock + DAY * _days(list(dates), day_of)
    # `12:34` is hours and minutes where 30 rows or more share it, else minutes and seconds.
    if two_fields and (sample_time or 30) < 30 and len(clock) < 30 * len(np.unique(clock)):
        return _unwrapped(clock / 60, 3600.0)
    return _unwrapped(clock, 3600.0 if fractions else DAY)


def days(cells: Sequence[str]) -> Floats:
    """Seconds at the start of each cell's date."""
    dates: dict[str, int] = {}
    day_of = np.array([dates.setdefault(cell, len(dates)) for cell in cells])
    return DAY * _days(list(dates), day_of)


def _days(dates: list[str], day_of: np.ndarray) -> Floats:
    readings = [np.array([_day(date, first) for date in dates]) for first in (True, False)]
    best = min(readings, key=lambda d: (np.isnan(d).sum(), np.nansum(np.abs(np.diff(d)))))
    return best[day_of]


def _day(text: str, day_first: bool) -> float:
    text = tidy(text).lower()
    if counted := re.fullmatch(r"(\d+) ?(days?,?|d)", text):
        return float(counted[1])
    parts = re.findall(r"\d{1,9}", text)
    named = [n for n, name in enumerate(_MONTHS, 1) if name in text]
    if len(named) == 1 and len(parts) == 2:
        year, day = parts if len(parts[0]) == 4 else parts[::-1]
        month = str(named[0])
    elif re.search(r"\d,\d", text):
        return math.nan
    elif len(parts) == 3 and len(parts[0]) == 4:
        year, month, day = parts
    elif len(parts) == 3 and len(parts[2]) in (2, 4) and not re.search(r"\.\d{3}\.", text):
        day, month, year = parts if day_first else (parts[1], parts[0], parts[2])
    else:
        return math.nan
    try:
        date = datetime.date(int(year) + 2000 * (len(year) == 2), int(month), int(day))
    except ValueError:
        return math.nan
    return (date - datetime.date(1970, 1, 1)).days


def _unwrapped(clock: Floats, period: float) -> Floats:
    """Carry a clock with no date over midnight, forwards or backwards."""
    known = np.flatnonzero(np.isfinite(clock))
    steps = np.diff(clock[known])
    wraps = np.where(np.abs(np.abs(steps) - period) < period / 8, -np.sign(steps), 0)
    clock[known[1:]] += period * np.cumsum(wraps)
    return clock
