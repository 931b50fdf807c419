"""Rows of text cells to a table: where titles end, which row names the columns, what is data."""

import functools
import itertools
import re
from collections import Counter
from collections.abc import Collection, Iterator

import numpy as np

from sddpc_ros.errors import InputError
from sddpc_ros.logs import limits
from sddpc_ros.logs.formats.rows import JOINT, Body, Row, is_comment, names_in, trimmed, unpacked
from sddpc_ros.logs.tables import cells, dates
from sddpc_ros.logs.tables.table import Column, Table, split_unit
from sddpc_ros.logs.tables.time_names import is_time_name
from sddpc_ros.logs.tables.time_unit import unit_seconds

HEAD = 1000
"""Rows that are looked at to find the layout."""

_UNIT = re.compile(
    r"(?i)[(\[{].*[)\]}]|-+|1|%|.*[°/^²³].*|[kmµμunhcd]?(s|v|a|w|m|g|n|nm|pa|bar|hz|l|j|ohm|k|c|f)"
    r"|deg ?[cf]?|rad|rpm|psi|volts?|amps?|percent|counts?|ppm|units?|double|float\d*|u?int\d*"
)


def tabulate(
    label: str, rows: Iterator[Row], wanted: Collection[str], separator: str = ""
) -> Table | None:
    """The table in these rows, or None if they hold no numbers.

    `wanted` names help to pick the header. In text, with a `separator`, a short row among full
    ones is left out, since its cells may have slipped; a sheet's is padded.
    """
    head = list(itertools.islice((row for row in rows if "".join(row[1]).strip()), HEAD))
    for line, row in head:
        limits.check(f"{label}, line {line}", len(row), limits.MAX_COLUMNS, "columns")
    start, width = _first_data(head)
    if start is None:
        return None
    start += _numbers_columns([row for _, row in head[start : start + 2]])
    line, names, units = _header(head[:start], width, wanted)
    if len(names) == width - 1 > 0 and dates.is_date(head[start][1][0]) and separator == " ":
        names = ["", *names]
    if names and len(names) < width:
        raise InputError(
            f"{label}, line {line}: has {len(names)} names, but line {head[start][0]} has {width} "
            "values. Name every column; if commas also mark decimals, save with semicolons."
        )
    while start and head[start - 1][0] > line > 0 and _is_spoilt_data(head[start - 1][1], width):
        start -= 1
    full = sum(len(row) >= width for _, row in head[start:]) > 0.9 * len(head[start:])
    least = width if separator == " " or (separator and full) else 0
    body = Body(label, names, max(width, len(names)), least)
    body.read(itertools.chain(head[start:], rows))
    if not body.lines:
        return None
    columns = []
    for index, blocks in enumerate(body.blocks):
        name = names[index] if names else ""
        unit = split_unit(name)[1] or "".join(units[index : index + 1]).strip("()[]{} -")
        sample = [cell for cell in blocks[0].split(JOINT, 300)[:300] if cell.strip()]
        columns.append(Column(name, functools.partial(unpacked, blocks), unit, sample=sample))
    marks = cells.decimal_marks(cell for column in columns[:200] for cell in column.sample)
    return Table(
        label,
        columns,
        len(body.lines),
        lines=np.array(body.lines),
        breaks=body.breaks,
        decimal=marks.pop() if len(marks) == 1 else "",
        notes=body.notes(),
    )


def _first_data(head: list[Row]) -> tuple[int | None, int]:
    """The first row of data, and how many columns the data fills."""
    kind = functools.cache(lambda c: "" if cells.is_missing(c) else "vw"[not cells.is_value(c)])
    kinds = [[] if is_comment(row[0]) else [kind(c) for c in trimmed(row)] for _, row in head]
    valued = [row for row in kinds if "v" in row]
    if not valued:
        return None, 0
    body = valued[len(valued) // 2 :]
    counts = Counter((n, kind) for row in body for n, kind in enumerate(row))
    wordy = {n for n, kind in list(counts) if counts[n, "w"] > counts[n, "v"]}
    width = sorted(map(len, body))[len(body) // 2]
    first = min(n for n, kind in counts if kind == "v")
    best, start, run = (0, 0), 0, 0
    for index, row in enumerate(kinds):
        words = sum(kind == "w" and n not in wordy for n, kind in enumerate(row))
        leads = row[first : first + 1] != ["w"] or first in wordy
        if row.count("v") > words and leads and (run or len(row) >= min(width, 2)):
            start, run = start if run else index, run + 1
            best = max(best, (run, -start))
            if run >= 5:
                break
        elif words >= max(1, (width - len(wordy)) / 2) and not _repeats(head, index, start):
            run = 0
    return (-best[1], width) if best[0] else (None, 0)


def _numbers_columns(rows: list[list[str]]) -> bool:
    """Whether the first row is `0,1,2` or `,0,1`, the header that pandas gives unnamed columns."""
    first = [cell.strip() for cell in rows[0]]
    counted = [str(n) for n in range(len(first))]
    if len(rows) < 2 or len(first) < 2 or first not in (counted, ["", *counted[:-1]]):
        return False
    return rows[1][0].strip() in ("0", "0.0") or all("." in cell for cell in rows[1])


def _is_spoilt_data(row: list[str], width: int) -> bool:
    """A row below the header with a word for a number is data, and must not vanish unreported."""
    values = sum(map(cells.is_value, row))
    return len(row) >= width and values >= width / 2 and not _is_units(names_in(row))


def _repeats(head: list[Row], index: int, start: int) -> bool:
    return any(row == head[index][1] for _, row in head[:start])


def _is_units(names: list[str]) -> bool:
    given = [name for name in names if name]
    units = [name for name in given if _UNIT.fullmatch(name) or unit_seconds(name)]
    return len(units) >= len(given) / 2


def _parted(names: list[str], width: int, wanted: Collection[str]) -> list[str]:
    """A header may have another separator than its data."""
    for separator in (r"\s*[,;\t]\s*", r"\s+") if len(names) == 1 else ():
        parts = re.split(separator, names[0][:5000])
        if len(parts) == width and any(p.casefold() in wanted or is_time_name(p) for p in parts):
            return parts
    return names


def _header(
    rows: list[Row], width: int, wanted: Collection[str]
) -> tuple[int, list[str], list[str]]:
    """The line that names the columns, its names, and their units; empty where there are none."""
    folded = {name.casefold() for name in wanted}
    parsed = [(line, _parted(names_in(row), width, folded)) for line, row in rows]
    candidates = []
    for index, (_, names) in enumerate(parsed):
        given = [name for name in names if name]
        known = sum(bool({n.casefold(), split_unit(n)[0].casefold()} & folded) for n in given)
        timed = any(map(is_time_name, given))
        words = sum(not cells.is_value(n) and any(map(str.isalpha, n)) for n in given)
        fills = len(names) >= width and len(given) > width / 2 and words >= len(given) / 2
        if is_comment(rows[index][1][0]) and len(names) != width:
            fills = False
        if fills or (known + timed >= min(2, width) and words):
            candidates.append((known, fills, timed, not _is_units(names), index))
    if not candidates:
        return 0, [], []
    chosen = max(candidates)[-1]
    near = [names for _, names in parsed[chosen + 1 :] + parsed[:chosen][-1:] if len(names) > 1]
    timed_units = (n for n in near if unit_seconds(n[0].strip("()[]{} ")) or _is_units(n))
    return *parsed[chosen], next(timed_units, [])
