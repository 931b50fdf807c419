"""A text file to rows of cells: any packing, encoding, line end and separator."""

import bz2
import csv
import gzip
import itertools
import lzma
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sddpc_ros.errors import InputError
from sddpc_ros.logs import limits
from sddpc_ros.logs.formats.labelled import read_json, read_labelled
from sddpc_ros.logs.formats.layout import COMMENT, HEAD, Row, is_comment, tabulate
from sddpc_ros.logs.tables import cells
from sddpc_ros.logs.tables.table import Table

_PACKED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b\x08": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7z": lzma.open,
}
_SEPARATORS = ("\t", ";", "|", ",", " ", ":", "~", "^")
_QUICK = 3 * HEAD
"""Lines beyond which the first ones give the layout, and numpy is tried on the rest."""
_STAMPED = re.compile(r"^\[?((?:[\d/.-]+[ T])?\d\d:\d\d:\d\d(?:\.\d+)?)(?: ->|\]) (.*)")
"""The time that a serial terminal puts before each line; it becomes the last column."""
_WRAPPED = re.compile(r'\s*(?:"([^"]*)"|\(([^()]*)\)|\[([^][]*)\]|\{([^{}]*)\}),?\s*')
_WORD = re.compile(r'"[^"]*"|\S+(?: [(\[][^)\]]*[)\]])?')


def read_text(path: Path, wanted: Collection[str]) -> list[Table]:
    text = _decoded(path, wanted)
    if tables := read_json(str(path), text):
        return tables
    lines = text.split("\n")
    del text
    limits.check(path, max(map(len, lines)), limits.MAX_LINE, "characters in a line")
    table = read_labelled(str(path), lines, wanted) or _separated(str(path), lines, wanted)
    if table is None:
        raise InputError(
            f"{path}: holds no rows of numbers. Give a table with a column for each signal, "
            "or lines such as `u=1 y=2.5`."
        )
    return [table]


def _decoded(path: Path, wanted: Collection[str]) -> str:
    from charset_normalizer import from_bytes

    with path.open("rb") as file:
        opener = _PACKED.get(file.read(3), open)
    limits.check(path, path.stat().st_size, limits.MAX_BYTES, "bytes")
    data, count = bytearray(), 0
    with opener(path, "rb") as file:
        while block := file.read(2**24):
            data += block
            count += max(block.count(b"\n"), block.count(b"\r"))
            limits.check(path, len(data), limits.MAX_BYTES, "bytes")
            limits.check(path, count, limits.MAX_LINES, "lines")
    end = data.rfind(b"\n", 0, 2**15) % 2**15  # Whole characters, in UTF-16 and UTF-32 too.
    head = bytes(data[: end + end % 2])
    # A table has too few letters to rank encodings by: "°C" in cp1252 and "Seë" in UTF-8 come out
    # as Chinese. So the problem's own names choose among the matches, and then the commonest.
    match = max(
        from_bytes(head, threshold=100),
        key=lambda match: (
            2 * len(re.findall("[\r\n]", str(match))) > head.count(b"\n"),
            sum(name in str(match) for name in wanted),
            match.encoding.startswith(("ascii", "utf_8", "utf_16", "utf_32")),
            "cp1252" in match.could_be_from_charset and match.chaos < 0.2,
        ),
        default=None,
    )
    text = data.decode(
        match.encoding if match and match.encoding != "ascii" else "utf-8", "replace"
    )
    del data
    text = text.strip("\0\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    start = re.sub("\0{8,}", "", text[:4000])
    if len(re.findall("[\0-\x08\x0e-\x1a\ufffd]", start)) > len(start) / 20:
        raise InputError(f"{path}: is in no format that can be read. Export it as CSV.")
    text = re.sub(r"\x1b\[[\d;]*[mK]", "", text)  # A terminal's colours.
    return text.replace("\0", "").replace("\ufeff", "").replace("\x1f", " ")


def _separated(label: str, lines: list[str], wanted: Collection[str]) -> Table | None:
    body, unfinished = _typical(lines), bool(lines[-1].strip())
    if all(_WRAPPED.fullmatch(line) and re.search(r"[;\t]|,.*,|, ", line) for line in body):
        wraps = map(_WRAPPED.fullmatch, lines)
        lines = [w[w.lastindex or 0] if w else line for w, line in zip(wraps, lines, strict=True)]
    body = _typical(lines)
    separator = max(_SEPARATORS, key=lambda mark: _fit(body, mark))
    if all(map(_STAMPED.match, body)):
        stamp = r'\2 "\1"' if separator == " " else rf"\2{separator}\1"
        lines = [_STAMPED.sub(stamp, line) for line in lines]
        body = _typical(lines)
    notes = []
    if unfinished and _cut_short(lines, separator):
        notes.append(f"{label}: left out line {len(lines)}, the last, which is cut short.")
        lines.pop()

    def table_of(some: list[str]) -> Table | None:
        rows: Iterator[Row] = enumerate((line.split(separator) for line in some), 1)
        if separator == " ":
            rows = _spaced(some, max((len(_split(line, " ")) for line in body), default=0))
        elif any('"' in line for line in some):
            rows = _quoted(some, separator)
        table = tabulate(label, rows, wanted, separator)
        if table and not table.decimal and separator == ";" and "." not in "".join(body):
            table.decimal = ","
        return table

    table = table_of(lines[:_QUICK]) if len(lines) > _QUICK else None
    table = (table and _plain_numbers(table, lines, separator)) or table_of(lines)
    return table and replace(table, notes=table.notes + notes)


def _typical(lines: list[str]) -> list[str]:
    """Some lines that are likely to be data."""
    head = list(itertools.islice(filter(str.strip, lines), HEAD))
    body = [line for line in head if re.search(r"\d", line) and not COMMENT.match(line)] or head
    numeric = [line for line in body if re.match(r"\W*\d", line)]
    body = numeric if len(numeric) >= max(5, len(body) / 5) else body
    return body[len(body) // 2 :][:40]


def _fit(lines: list[str], separator: str) -> tuple[float, bool]:
    """The share of the characters that this separator turns into values, to the nearest 2 %.

    The sniffers of CleverCSV, DuckDB and `csv` go by the regularity of the rows alone. Each parts
    some of the tests' tables at their decimal commas or inside their times, with no sign of doubt.
    """
    rows = [_split(_STAMPED.sub(r"\2", line[:4000]), separator) for line in lines]
    parts = [(cell.strip(), len(row) > 1) for row in rows for cell in row]
    stray = re.compile(";|,$|,.*," if separator in " :~^" else ";")
    good = sum(
        len(c) for c, parted in parts if parted and not stray.search(c) and cells.is_value(c)
    )
    return round(50 * good / max(sum(len(cell) for cell, _ in parts), 1)), separator not in " :~^"


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return line.partition(" #")[0].split()
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return line.split(separator)


def _plain_numbers(start: Table, lines: list[str], separator: str) -> Table | None:
    """The whole table, given that of its first lines; None if any line needs a closer look."""
    if start.lines is None or start.notes or start.breaks:
        return None
    first, end = int(start.lines[0]), len(lines)
    while not lines[end - 1].strip():
        end -= 1
    body = lines[first - 1 : end]
    if start.decimal != "." and (start.decimal == separator or any("." in line for line in body)):
        return None
    if start.decimal == ",":
        body = [line.replace(",", ".") for line in body]
    try:
        values = np.loadtxt(body, delimiter=separator.strip(" ") or None, comments=None, ndmin=2)
    except ValueError:
        return None
    if values.shape != (len(body), len(start.columns)):
        return None
    columns = [replace(c, load=v.copy) for c, v in zip(start.columns, values.T, strict=True)]
    return replace(start, columns=columns, rows=len(body), lines=first + np.arange(len(body)))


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
