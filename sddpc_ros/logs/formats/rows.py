"""A table's rows of data, gathered into columns; comments and broken rows are left out."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from sddpc_ros.errors import InputError
from sddpc_ros.logs.tables import cells
from sddpc_ros.logs.write import FORMULA_MARKS

Row = tuple[int, list[str]]
"""A line number and its cells."""

COMMENT = re.compile(r"\s*(#+|%+|//+|;+|!+|\*+|--+)\s*")
JOINT = "\x1f"
_BLOCK = 20_000


def is_comment(cell: str) -> bool:
    return bool(COMMENT.match(cell)) and (len(cell.strip()) < 2 or not cells.is_missing(cell))


def unpacked(blocks: list[str]) -> list[str]:
    return JOINT.join(blocks).split(JOINT)


def trimmed(row: list[str]) -> list[str]:
    last = max((n for n, cell in enumerate(row) if cell.strip()), default=-1)
    return row[: last + 1]


def names_in(row: list[str]) -> list[str]:
    names = [cell.strip() for cell in trimmed(row)]
    if names and (mark := COMMENT.match(names[0])) and mark.end() < len(names[0]):
        names[0] = names[0][mark.end() :]
    return [
        name[1:] if name[:1] == "'" and name[1:].startswith(FORMULA_MARKS) else _unquoted(name)
        for name in names
    ]


def _unquoted(name: str) -> str:
    name = name.replace("\n", " ")
    return name[1:-1].strip() if len(name) > 1 and name[0] == name[-1] in "'\"" else name


@dataclass
class Body:
    """Each column is kept as a few long strings, a tenth of the memory of its cells."""

    label: str
    names: list[str]
    width: int
    least: int
    """A row with fewer cells is left out."""
    lines: list[int] = field(default_factory=list)
    breaks: list[int] = field(default_factory=list)
    blocks: list[list[str]] = field(default_factory=list)
    skipped: dict[str, list[int]] = field(default_factory=dict)

    def read(self, rows: Iterable[Row]) -> None:
        self.blocks = [[] for _ in range(self.width)]
        width, lines = self.width, self.lines
        block: list[str] = []
        for line, row in rows:
            if len(row) != width or not (row[0][:1].isdigit() or row[0][1:2].isdigit()):
                row = self._mended(line, row)
            if row:
                lines.append(line)
                block += row
                if len(block) >= _BLOCK * min(width, 50):
                    self._store(block)
        self._store(block)
        long = self.skipped.get("too many cells", [])
        if len(long) > max(2, len(lines) / 50):
            raise InputError(
                f"{self.label}, line {long[0]}: has more cells than the {width} columns, as have "
                f"{len(long) - 1} more lines. Name every column; if commas also mark decimals or "
                "thousands, save with semicolons."
            )

    def notes(self) -> list[str]:
        return [
            f"{self.label}: left out {len(lines)} line(s) with {why}, first line {lines[0]}."
            for why, lines in self.skipped.items()
        ]

    def _store(self, block: list[str]) -> None:
        for index, blocks in enumerate(self.blocks if block else ()):
            blocks.append(JOINT.join(block[index :: self.width]))
        block.clear()

    def _mended(self, line: int, row: list[str]) -> list[str]:
        """The row at the table's width, or nothing if it is no row of data."""
        if not "".join(row).strip() or (is_comment(row[0]) and names_in(row) != self.names):
            return []
        if not any(cell.lstrip(" +-.")[:1].isdigit() for cell in row):
            names = names_in(row)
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
        if len(row) > self.width:
            extra = [cell for cell in row[self.width :] if cell.strip()]
            if any(map(cells.is_value, extra[:1])):
                return self._skip(line, "too many cells")
            return row[: self.width]
        if len(row) < self.least:
            return self._skip(line, "too few cells")
        return row + [""] * (self.width - len(row))

    def _skip(self, line: int, why: str) -> list[str]:
        self.skipped.setdefault(why, []).append(line)
        return []
