"""Tables as text: any encoding, separator and line end."""

import csv
import itertools
import re
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

from sddpc_ros.errors import InputError
from sddpc_ros.logs.formats.layout import HEAD, tabulate
from sddpc_ros.logs.formats.lines import bare, read_lines, typical
from sddpc_ros.logs.formats.plain import plain_numbers
from sddpc_ros.logs.formats.rows import COMMENT, Row, is_comment
from sddpc_ros.logs.tables import cells
from sddpc_ros.logs.tables.table import Table

_SEPARATORS = ("\t", ";", "|", ",", " ", ":", "~", "^")
_QUICK = 3 * HEAD
"""Lines beyond which the first ones give the layout, and the quick way is tried."""
_ARROW = re.compile(r"^(\d\d:\d\d:\d\d\.\d+) -> (.*)")
"""The time that the Arduino serial monitor puts before each line; it becomes the last column."""
_WORD = re.compile(r'"[^"]*"|\S+(?: [(\[][^)\]]*[)\]])?')


def read_text(path: Path, wanted: Collection[str]) -> list[Table]:
    lines, names = bare(read_lines(path, wanted))
    ends_unfinished = bool(lines[-1].strip())
    body = typical(lines)
    separator = max(_SEPARATORS, key=lambda mark: _fit(body, mark))
    if all(map(_ARROW.match, body)):
        lines = [_ARROW.sub(rf"\2{separator}\1", line) for line in lines]
        body = typical(lines)
    notes = []
    if ends_unfinished and _cut_short(lines, separator):
        notes.append(f"{path}: left out line {len(lines)}, the last, which is cut short.")
        lines.pop()

    def table_of(some: list[str]) -> Table | None:
        rows = _rows(some, separator, body)
        rows = itertools.chain([(0, names)], rows) if names else rows
        table = tabulate(str(path), rows, wanted, separator)
        if table and not table.decimal and separator == ";" and "." not in "".join(body):
            table.decimal = ","
        return table

    table = table_of(lines[:_QUICK]) if len(lines) > _QUICK else None
    table = (table and plain_numbers(table, lines, separator)) or table_of(lines)
    if table is None:
        raise InputError(
            f"{path}: holds no rows of numbers. Give a table with a column for each signal, "
            "a workbook, a bag, or a MATLAB or MDF file."
        )
    table.notes += notes
    return [table]


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return line.partition(" #")[0].split()
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return line.split(separator)


def _fit(lines: list[str], separator: str) -> tuple[float, bool]:
    """The share of the characters that this separator turns into values, to the nearest 2 %."""
    rows = [_split(_ARROW.sub(r"\2", line[:4000]), separator) for line in lines]
    rows = [[cell.strip() for cell in row] for row in rows]
    good = sum(len(c) for row in rows if len(row) > 1 for c in row if _is_one_value(c, separator))
    total = sum(len(cell) for row in rows for cell in row)
    return round(50 * good / max(total, 1)), separator not in " :~^"


def _is_one_value(cell: str, separator: str) -> bool:
    stray = ";" in cell or (separator == " " and (cell.endswith(",") or cell.count(",") > 1))
    return not stray and cells.is_value(cell)


def _cut_short(lines: list[str], separator: str) -> bool:
    """Whether a last line with no line end lacks cells, or digits that all before it have."""
    *before, last = (_split(line, separator) for line in lines[-200:] if line.strip())
    before = [
        row for row in before[1:] if row and cells.is_value(row[0]) and not is_comment(row[0])
    ]
    if not before or not last or not cells.is_value(last[0]):
        return False
    if len(last) < min(map(len, before)):
        return True
    ends, end = [row[-1].strip() for row in before], last[-1].strip()
    if len(ends) < 10 or not all(map(cells.is_value, ends)):
        return False
    decimals = {len(re.split("[.,]", cell + ".")[1]) for cell in ends}
    if len(decimals) == 1 and min(decimals) > 1:
        return len(re.split("[.,]", end + ".")[1]) < min(decimals)
    return len(end) < min(map(len, ends)) - 3


def _rows(lines: list[str], separator: str, body: list[str]) -> Iterator[Row]:
    if separator == " ":
        return _spaced(lines, max((len(_split(line, " ")) for line in body), default=0))
    if not any('"' in line for line in lines):
        return enumerate((line.split(separator) for line in lines), 1)
    return _quoted(lines, separator)


def _quoted(lines: list[str], separator: str) -> Iterator[Row]:
    """A quoted cell may span a few lines; a quote that is never closed spoils only its own."""
    index = 0
    while index < len(lines):
        line, used = lines[index], 1
        if line.count('"') % 2:
            closing = [n for n, more in enumerate(lines[index + 1 : index + 6]) if '"' in more]
            if closing and lines[index + 1 + closing[0]].count('"') % 2:
                used = closing[0] + 2
                line = " ".join(lines[index : index + used])
        yield index + 1, _split(line, separator) if '"' in line else line.split(separator)
        index += used


def _spaced(lines: Iterable[str], width: int) -> Iterator[Row]:
    """Names may hold spaces where two or more part them, or where a unit follows."""
    for number, line in enumerate(lines, 1):
        row = line.split()
        if not row or len(row) != width or '"' in line or row[0][0] in "#%":
            mark = COMMENT.match(line)
            rest = (line[mark.end() :] if mark else line).partition(" #")[0].strip()
            wide = re.split(r"\s{2,}|\t", rest)
            row = [w.strip('"') for w in (wide if len(wide) == width else _WORD.findall(rest))]
            if mark and row:
                row[0] = f"# {row[0]}"
        yield number, row
