"""Columns of one length as a file holds them, and how a `source` finds one."""

import functools
import itertools
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sddpc_ros.arrays import Floats, Ints
from sddpc_ros.logs import fields
from sddpc_ros.logs.tables import cells, dates
from sddpc_ros.logs.tables.headings import is_time_name, split_unit


@dataclass(eq=False)
class Column:
    """`load` gives numbers, or text cells. It runs only for the columns that are needed."""

    name: str
    load: Callable[[], Floats | list[str]]
    unit: str = ""
    aliases: tuple[str, ...] = ()
    sample: Sequence[str] = ()
    """Some of the first cells, where they are text."""
    listed: bool = True
    """Whether `init` offers it as a signal."""
    wrap: float = 0.0

    @functools.cached_property
    def is_time_text(self) -> bool:
        """Whether its cells are dates or times of day."""
        first = self.sample[:20]
        dated = [cell for cell in first if not re.fullmatch(r"[-+ ]*\d{1,7}(\.\d*)?", cell)]
        return 2 * sum(dates.is_clock(cell) or dates.is_date(cell) for cell in dated) > len(first)


@dataclass(eq=False)
class Table:
    """A text table, a sheet, a structure of vectors or a group of channels."""

    label: str
    columns: list[Column]
    rows: int
    prefix: str = ""
    """Tells it from the file's other tables, as in `prefix/column`."""
    file: str = ""
    """The file's name without its extension, which tells it from other files in the same way."""
    clock: Callable[[], Floats] | None = None
    """Seconds, where the format itself says which they are."""
    interval: tuple[str, float] | None = None
    """A setting's name, and the seconds between rows that it gives."""
    start: float = 0.0
    part_of: "tuple[Table, Ints] | None" = None
    """The table that holds these rows among those of other signals, and which they are."""
    shared_clock: Any = None
    """The clock of such a whole table, once a part has asked for it."""
    rival: bool = False
    """Whether the file's other tables are other devices, and not other recordings."""
    lines: Ints | None = None
    breaks: Sequence[int] = ()
    """Rows before which the header is repeated."""
    decimal: str = "."
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    """What leaves its clock uncertain while no sample time is known."""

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
        for looseness, (key, index) in enumerate(self._indexes):
            if key(source) and (found := index.get(key(source))):
                return looseness, list(found)
        number = source.removeprefix(f"{self.file}/")
        if number.isdecimal() and int(number):
            return 6, self.find(int(number))[1]
        if self.file and _folded(source) == _folded(self.file):  # A file for each signal.
            signals = [c for c in self.columns if not (is_time_name(c.name) or c.is_time_text)]
            return 6, signals if any(column.name for column in signals) else signals[-1:]
        return 6, self._angle(source)

    @functools.cached_property
    def _indexes(self) -> list[tuple[Callable[[str], str], dict[str, dict[Column, None]]]]:
        indexes = []
        keys: tuple[Callable[[str], str], ...] = (str, _folded, _squeezed)
        for key, exact in itertools.product(keys, (True, False)):
            index: dict[str, dict[Column, None]] = {}
            for column in self.columns:
                name, unit = column.name, column.unit
                others = [split_unit(name)[0], *column.aliases, *[f"{name} ({unit})"] * bool(unit)]
                for name in filter(None, [column.name] if exact else others):
                    for prefix in ("", self.prefix, self.file):
                        index.setdefault(key(f"{prefix}/{name}" if prefix else name), {})[
                            column
                        ] = None
            indexes.append((key, index))
        return indexes

    def _angle(self, source: str) -> list[Column]:
        """`orientation/yaw`, where the table has the quaternion's `orientation/x` to `w`."""
        match = re.fullmatch(rf"(.+[/._])({'|'.join(fields.ANGLES)})", source)
        parts = [self.find(match[1] + part)[1] for part in "xyzw"] if match else []
        if not match or any(len(found) != 1 for found in parts):
            return []

        def load() -> Floats:
            return fields.angle(match[2], *(self.numbers(found[0]) for found in parts))

        return [Column(parts[0][0].name[:-1] + match[2], load, "rad", wrap=2 * np.pi)]


def endings(path: str, separator: str = "/") -> tuple[str, ...]:
    """`a/b/c` gives `b/c` and `c`: shorter names for it, which serve where they are unique."""
    parts = path.split(separator)
    return tuple(separator.join(parts[n:]) for n in range(1, len(parts)))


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
