"""Rows of text cells to a table: where titles end, which row names the columns, what is data."""

import functools
import itertools
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from sddpc_ros.errors import InputError
from sddpc_ros.logs import limits
from sddpc_ros.logs.tables import cells, dates
from sddpc_ros.logs.tables.headings import (
    UNITS,
    is_time_name,
    split_unit,
    stated_interval,
    unit_seconds,
)
from sddpc_ros.logs.tables.table import Column, Table
from sddpc_ros.logs.write import FORMULA_MARKS

Row = tuple[int, list[str]]
"""A line number and its cells."""

HEAD = 1000
"""Rows that are looked at to find the layout."""
COMMENT = re.compile(r"\s*(#+|%+|//+|;+|!+|\*+|--+)\s*")

_UNIT = re.compile(rf"(?i)[(\[{{].*[)\]}}]|-+|1|%|.*[°/^²³].*|{UNITS}|double|float\d*|u?int\d*")
_SETTING = re.compile(
    r"([A-Za-z][\w ]{0,30}?(?: ?[(\[][\w/ ]+[)\]])?) ?[:=\x1f][:=\s\x1f]*"
    r"((?![1-9]\d*,\d{3}\b)\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?)(?![\d.,:])"
    r"[ \x1f]?([A-Za-zµμ][A-Za-z/]*(?![\w ]*[:=]))?"
)
_JOINT = "\x1f"


class Cells:
    """Rows of one width. Each column is kept as a few long strings, in a tenth of the memory."""

    def __init__(self, width: int) -> None:
        self.width, self._waiting = width, list[str]()
        self._blocks: list[list[str]] = []

    def add(self, row: Iterable[str]) -> None:
        self._waiting += row
        if len(self._waiting) > 200_000 + 400 * self.width:
            self._blocks.append(
                [_JOINT.join(self._waiting[n :: self.width]) for n in range(self.width)]
            )
            self._waiting.clear()

    def column(self, index: int) -> list[str]:
        stored = _JOINT.join(block[index] for block in self._blocks).split(_JOINT)
        return (stored if self._blocks else []) + self._waiting[index :: self.width]

    def first(self, index: int) -> list[str]:
        """The column's first 300 cells."""
        if self._blocks:
            return self._blocks[0][index].split(_JOINT, 300)[:300]
        return self._waiting[index : 300 * self.width : self.width]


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
    # LabVIEW's settings look like data, but its header always begins with X_Value.
    labview = [n for n, (_, row) in enumerate(head) if row[0] == "X_Value"][:1]
    above = sum(labview)
    runs, width, lead = _runs_of_data(head[above:])
    if not runs:
        return None
    start = above + runs[-1] + _numbers_columns([row for _, row in head[above + runs[-1] :][:2]])
    line, names, units = _header(head[above : above + 1 if labview else start], width, wanted)
    # Chatter may have parted the first rows from the rest.
    early = (above + n for n in runs[:-1] if len(head[above + n][1]) >= width)
    start = next((n for n in early if head[n][0] > line > 0), start)
    if len(names) == width - 1 > 0 and dates.is_date(head[start][1][0]) and separator == " ":
        names = ["", *names]
    if names and len(names) < width:
        raise InputError(
            f"{label}, line {line}: has {len(names)} names, but line {head[start][0]} has {width} "
            "values. Name every column; if commas also mark decimals, save with semicolons."
        )
    while start and head[start - 1][0] > line > 0 and _is_spoilt_data(head[start - 1][1], width):
        start -= 1
    numeric = [row for _, row in head[start:] if any(map(cells.is_value, row[lead : lead + 1]))]
    full = sum(len(row) >= width for row in numeric) > 0.9 * len(numeric)
    least = width if separator == " " or (separator and full) else 0
    titles = {row[0].strip() for n, row in head[:start] if n < line and row[0][:1].isalpha()}
    titles -= {head[start][1][0].strip()}
    body = _Body(label, names, max(width, len(names)), least, lead, titles)
    store = body.read(itertools.chain(head[start:], rows))
    if not body.lines:
        return None
    settings = {row[0].strip(): row for _, row in head[:start]}
    units = settings.get("Y_Unit_Label", units)
    columns = []
    for index, name in enumerate(names or [""] * width):
        unit = split_unit(name)[1] or "".join(units[index : index + 1]).strip("()[]{} -")
        sample = [cell for cell in store.first(index) if cell.strip()]
        column = Column(name, functools.partial(store.column, index), unit, sample=sample)
        if name == "X_Value" and sample:  # LabVIEW's name for the time.
            column.name, column.unit, column.aliases = "time", "s", (name,)
        columns.append(column)
    marks = cells.decimal_marks(cell for column in columns[:200] for cell in column.sample)
    return Table(
        label,
        columns,
        len(body.lines),
        interval=next(_intervals([row for _, row in head[: start + 30]], separator), None),
        lines=np.array(body.lines),
        breaks=body.breaks,
        decimal=marks.pop() if len(marks) == 1 else "",
        notes=[
            f"{label}: left out {len(lines)} line(s) with {why}, first line {lines[0]}."
            for why, lines in body.skipped.items()
        ],
    )


def is_comment(cell: str) -> bool:
    return bool(COMMENT.match(cell)) and (len(cell.strip()) < 2 or not cells.is_missing(cell))


def _intervals(rows: list[list[str]], separator: str) -> Iterator[tuple[str, float]]:
    """Each setting that gives the time between rows. Its value stands after its name, or below."""
    for row, below in zip(rows, [*rows[1:], []], strict=True):
        text = (" " if separator == " " else _JOINT).join(cell.strip() for cell in row[:100])
        found = _SETTING.findall(text[:2000])
        if "Increment" in row[: len(below)]:
            found += _SETTING.findall(f"Increment={below[row.index('Increment')]}")
        for name, number, unit in found:
            value = float(number.replace(",", "."))
            stated = stated_interval(name, value, unit) or stated_interval(name, value)
            # A whole number with no unit, as in `Interval,5`, may as well be minutes.
            bare = number.isdigit() and not unit_seconds(unit or split_unit(name)[1])
            if stated and not (bare and stated[1] == value):
                yield stated


def _trimmed(row: list[str]) -> list[str]:
    last = max((n for n, cell in enumerate(row) if cell.strip()), default=-1)
    return row[: last + 1]


def _names_in(row: list[str]) -> list[str]:
    names = [cell.strip() for cell in _trimmed(row)]
    if names and (mark := COMMENT.match(names[0])) and mark.end() < len(names[0]):
        names[0] = names[0][mark.end() :]
    return [
        name[1:] if name[:1] == "'" and name[1:].startswith(FORMULA_MARKS) else _unquoted(name)
        for name in names
    ]


def _unquoted(name: str) -> str:
    name = name.replace("\n", " ")
    return name[1:-1].strip() if len(name) > 1 and name[0] == name[-1] in "'\"" else name


def _runs_of_data(head: list[Row]) -> tuple[list[int], int, int]:
    """Where runs of data begin, up to the main one; the data's width; and its first column."""

    @functools.cache
    def kind(cell: str) -> str:
        return "" if cells.is_missing(cell) or cells.is_truth(cell) else "wv"[cells.is_value(cell)]

    kinds = [[] if is_comment(row[0]) else list(map(kind, _trimmed(row))) for _, row in head]
    valued = [row for row in kinds if "v" in row]
    if not valued:
        return [], 0, 0
    numeric = [row for row in valued if next(filter(None, row)) == "v"]
    valued = numeric if len(numeric) >= max(5, len(valued) / 5) else valued
    body = valued[len(valued) // 2 :]
    counts = Counter((n, kind) for row in body for n, kind in enumerate(row))
    wordy = {n for n, kind in list(counts) if counts[n, "w"] > counts[n, "v"]}
    width = sorted(map(len, body))[len(body) // 2]
    most = max(count for (_, kind), count in counts.items() if kind == "v")
    first = min(n for n, kind in counts if kind == "v" and 2 * counts[n, kind] > most)
    runs: dict[int, int] = {}
    start = None
    for index, row in enumerate(kinds):
        words = [n for n, kind in enumerate(row) if kind == "w" and n not in wordy]
        titled = first in words or (bool(words) and words[0] < first and "" not in row[1:first])
        if row[first:].count("v") > sum(first <= n < width for n in words) and not titled:
            if start is None and len(row) < min(width, 2):
                continue
            start = index if start is None else start
            runs[start] = runs.get(start, 0) + 1
            if runs[start] >= 5 and len(head[index][1]) >= width:
                return list(runs), width, first
        elif len(words) >= max(1, (width - len(wordy)) / 2):
            repeated = any(above == head[index][1] for _, above in head[: start or 0])
            start = start if repeated else None
    main = max(runs, key=runs.__getitem__, default=0)
    return [start for start in runs if start <= main], width, first


def _numbers_columns(rows: list[list[str]]) -> bool:
    """Whether the first row is `0,1,2` or `,0,1`, the header that pandas gives unnamed columns."""
    first = [cell.strip() for cell in rows[0]]
    counted = [str(n) for n in range(len(first))]
    if len(rows) < 2 or len(first) < 2 or first not in (counted, ["", *counted[:-1]]):
        return False
    return rows[1][0].strip() in ("0", "0.0") or all("." in cell for cell in rows[1])


def _is_spoilt_data(row: list[str], width: int) -> bool:
    """A row below the header with a word for a number is data, and must not vanish unreported."""
    values = sum(map(cells.is_value, row[:width]))
    return len(row) >= width and values >= width / 2 and not _is_units(_names_in(row))


def _is_unit(name: str) -> bool:
    return bool(_UNIT.fullmatch(name) or unit_seconds(name))


def _is_units(names: list[str]) -> bool:
    given = [name for name in names if name]
    return sum(map(_is_unit, given)) >= len(given) / 2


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
    parsed = [(line, _parted(_names_in(row), width, folded)) for line, row in rows]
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
            bare = not any(map(cells.is_value, given))
            known *= known > 1 or bare or timed  # A row of a long table names one signal.
            shaped = bare or len(names) == width  # Not a setting, such as `Interval,50,ms`.
            candidates.append((known, fills, shaped, timed, bare, not _is_units(names), index))
    if not candidates:
        return 0, [], []
    known, *_, last = max(candidates)
    chosen = [names for _, names in parsed].index(parsed[last][1])
    if (
        not known
        and chosen
        and len(parsed[chosen - 1][1]) == width
        and all(len(name) > 3 and _is_unit(name) for name in parsed[chosen][1])
    ):
        chosen -= 1  # An oscilloscope's `x-axis,1,2` above `second,Volt,Volt`.
    near = [names for _, names in parsed[chosen + 1 :] + parsed[:chosen][-1:] if len(names) > 1]
    timed_units = (n for n in near if unit_seconds(n[0].strip("()[]{} ")) or _is_units(n))
    return *parsed[chosen], next(timed_units, [])


@dataclass
class _Body:
    """Takes the rows of data. Comments, broken rows and the settings around them are left out."""

    label: str
    names: list[str]
    width: int
    least: int
    """A row with fewer cells is left out."""
    lead: int
    """The first column of numbers."""
    titles: set[str]
    """The names of the settings above the header, which an instrument may write again."""
    lines: list[int] = field(default_factory=list)
    breaks: list[int] = field(default_factory=list)
    skipped: dict[str, list[int]] = field(default_factory=dict)

    def read(self, rows: Iterable[Row]) -> Cells:
        store, width, lead = Cells(self.width), self.width, self.lead
        footer: list[Row] = []  # Rows that begin with a word are data only if more data follows.
        for line, row in rows:
            if len(row) != width or not row[lead][:2].strip("-+. ").isdigit() or (lead and row[0]):
                if not (row := self._mended(line, row)):
                    continue
                first = cells.tidy(row[lead])
                if first[:1].isalpha() and not (cells.is_value(first) or cells.is_missing(first)):
                    footer.append((line, row))
                    continue
            if footer:
                self.lines += [number for number, _ in footer]
                store.add(cell for _, earlier in footer for cell in earlier)
                footer.clear()
            self.lines.append(line)
            store.add(row)
        for line, _ in footer:
            self._skip(line, "text below the table")
        long = self.skipped.get("too many cells", [])
        if len(long) > max(2, len(self.lines) / 50):
            raise InputError(
                f"{self.label}, line {long[0]}: has more cells than the {width} columns, as have "
                f"{len(long) - 1} more lines. Name every column; if commas also mark decimals or "
                "thousands, save with semicolons."
            )
        return store

    def _mended(self, line: int, row: list[str]) -> list[str]:
        """The row at the table's width, or nothing if it is no row of data."""
        if not "".join(row).strip() or (is_comment(row[0]) and _names_in(row) != self.names):
            return []
        if not any(cell.lstrip(" +-.")[:1].isdigit() for cell in row):
            names = _names_in(row)
            if names == self.names:
                self.breaks.append(len(self.lines))
                return []
            if len(set(names) & set(self.names) - {""}) >= 2:
                raise InputError(
                    f"{self.label}, line {line}: a second header begins, with other columns. "
                    "Split the file there, and give both parts."
                )
            if not all(map(cells.is_missing, row)) and not any(map(cells.is_value, row)):
                return self._skip(line, "text only")
        if row[0].strip() in self.titles:
            return self._skip(line, "settings")
        if len(row) > self.width:
            if cells.is_value(row[self.width]):
                return self._skip(line, "too many cells")
            return row[: self.width]
        if len(row) < self.least:
            return self._skip(line, "too few cells")
        return row + [""] * (self.width - len(row))

    def _skip(self, line: int, why: str) -> list[str]:
        self.skipped.setdefault(why, []).append(line)
        return []
