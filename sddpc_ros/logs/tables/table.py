"""Columns of one length as a file holds them, and how a `source` finds one."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from sddpc_ros.arrays import Floats, Ints
from sddpc_ros.logs.tables import cells

_UNIT = re.compile(r"(.+?)\s*(?:[(\[{]\s*(?!\d+[)\]}])([^()\[\]{}]*)[)\]}]| / (\S+)| in (\S+))")


@dataclass(eq=False)
class Column:
    """`load` gives numbers, or text cells. It runs only for the columns that are needed."""

    name: str
    load: Callable[[], Floats | list[str]]
    unit: str = ""
    aliases: tuple[str, ...] = ()
    sample: Sequence[str] = ()
    """Some of the first cells, where they are text."""


@dataclass(eq=False)
class Table:
    """A text table, a sheet, a structure of vectors or a group of channels."""

    label: str
    columns: list[Column]
    rows: int
    prefix: str = ""
    """Tells it from the file's other tables, as in `prefix/column`."""
    clock: Callable[[], Floats] | None = None
    """Seconds, where the format itself says which they are."""
    lines: Ints | None = None
    breaks: Sequence[int] = ()
    """Rows before which the header is repeated."""
    decimal: str = "."
    notes: list[str] = field(default_factory=list)

    def place(self, row: int | np.integer) -> str:
        where = f"row {row + 1}" if self.lines is None else f"line {self.lines[row]}"
        return f"{self.label}, {where}"

    def title(self, column: Column) -> str:
        return repr(column.name) if column.name else f"column {self.columns.index(column) + 1}"

    def numbers(self, column: Column, data: Floats | list[str] | None = None) -> Floats:
        data = column.load() if data is None else data
        if isinstance(data, np.ndarray):
            return np.array(data, float)
        return cells.numbers(data, self.decimal, lambda r: f"{self.place(r)}, {self.title(column)}")

    def find(self, source: str | int) -> tuple[int, list[Column]]:
        """How loosely the source had to be read, 0 being exactly, and the columns it then names."""
        if isinstance(source, int):
            return 0, self.columns[source - 1 : source]
        spellings = [(column, self._spellings(column)) for column in self.columns]
        keys: tuple[Callable[[str], str], ...] = (str, _folded, _squeezed)
        for looseness, key in enumerate(keys):
            for level in (0, 1):
                wanted = key(source)
                found = [c for c, names in spellings if wanted in map(key, names[level])]
                if found and wanted:
                    return 2 * looseness + level, found
        if source.isdecimal() and int(source):
            return 6, self.find(int(source))[1]
        return 6, []

    def _spellings(self, column: Column) -> tuple[list[str], list[str]]:
        name, unit = column.name, column.unit
        others = [split_unit(name)[0], *column.aliases] + [f"{name} ({unit})"] * bool(unit)
        if self.prefix:
            return [name, f"{self.prefix}/{name}"], others + [f"{self.prefix}/{n}" for n in others]
        return [name], others


def split_unit(heading: str) -> tuple[str, str]:
    """`Time (s)`, `Time [s]`, `Time / s` and `Time in s` give ("Time", "s")."""
    match = _UNIT.fullmatch(heading) if len(heading) < 300 else None
    return (match[1], (match[2] or match[3] or match[4] or "").strip()) if match else (heading, "")


def units_differ(first: str, second: str) -> bool:
    """Whether both are given, and are not two spellings such as `°C` and `degC`."""
    plain = {re.sub(r"\W|deg", "", _folded(unit)) for unit in (first, second)}
    return bool(first and second) and len(plain) > 1


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _squeezed(name: str) -> str:
    """Without the separators, save between digits: `/pose.x[0]` and `Pose x 0` agree."""
    name = re.sub(r"([\s_./:,()\[\]]|(?<=\w)-(?=\w))+", " ", _folded(name))
    return re.sub(r"(?<!\d) | (?!\d)", "", name)
