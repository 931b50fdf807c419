"""A table in which a column says which signal or device each row is of, to a table for each."""

import functools
import itertools
import re
from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np

from sddpc_ros.arrays import Floats, Ints
from sddpc_ros.logs import limits
from sddpc_ros.logs.tables import cells
from sddpc_ros.logs.tables.headings import is_time_name, words_of
from sddpc_ros.logs.tables.table import Column, Table

_DEVICE = re.compile(r"(.* )?(id|sensor|device|channel|node|motor|joint|axis|address|instance)")
_KEY = re.compile(
    _DEVICE.pattern + r"|(.* )?(name|tag|tagname|key|entity|topic|signal|variable|parameter|field"
    r"|metric|measurement|pid|source|host|location|room)"
)
_RUN = re.compile(r"\b(run|test|trial|experiment|session|batch|episode|step|phase|mode)\b")
_VALUE = re.compile(r"(.* )?(value|val|state|reading|data|wert)")
_MOST_KEYS = 2000


def split(table: Table, wanted: Collection[str]) -> list[Table]:
    """The table itself, if it is an ordinary one. `wanted` are the sources that will be sought.

    A column holds keys if a source names one of them; if they take turns, and the column is
    called so or the times repeat; or if the table has no more than one column of values.
    """
    if table.clock or table.rows < 4:
        return [table]
    found = {source: table.find(source)[1] for source in wanted}
    absent = {source.casefold() for source, columns in found.items() if not columns}
    taken = [column for columns in found.values() for column in columns]
    times = [c for c in table.columns if c.is_time_text or is_time_name(c.name)]
    repeats = bool(times) and all(len(set(c.sample)) < 0.7 * len(c.sample) for c in times)
    text = [column for column in table.columns if column not in times and _is_text(column)]
    values = _value_columns([column for column in table.columns if column not in times], text)
    lone = len(values) == 1 and not taken
    keys: dict[Column, list[str]] = {}
    rival = len(values) == 1
    for column in set(table.columns).difference(times, taken, values):
        called = _is_called(column, _KEY if column in text else _DEVICE)
        if not (called or column in text):
            continue
        turns = _take_turns(
            list(column.sample) or _keys(column)[:300], 100 if column in text else 32
        )
        plain = (turns and (called or repeats or lone)) or (called and lone)
        if plain or absent:
            own = _keys(column)
            names = {name.casefold() for name in set(own)}
            sought = any(f"{s}/".startswith(f"{name}/") for s in absent for name in names)
            if (plain or sought) and 1 < len(names) <= min(_MOST_KEYS, table.rows / 2):
                keys[column], rival = own, rival or turns
    if not keys:
        return [table]
    groups: dict[tuple[str, ...], list[int]] = {}
    for row, key in enumerate(zip(*(keys[c] for c in table.columns if c in keys), strict=True)):
        groups.setdefault(key, []).append(row)
    limits.check(table.label, len(groups), _MOST_KEYS, "signals in a long table")
    loads = {column: functools.cache(column.load) for column in table.columns}
    parts = []
    for key, listed in groups.items():
        name, rows, columns = "/".join(key), np.array(listed), []
        for column in table.columns:
            load = functools.partial(_taken, loads[column], rows)
            columns.append(replace(column, load=load, listed=column in values))
            if values == [column]:
                columns[-1].name, columns[-1].aliases = name, (*key, column.name)
        lines = rows + 1 if table.lines is None else table.lines[rows]
        part = replace(table, columns=columns, rows=len(rows), prefix=name, lines=lines, breaks=())
        parts.append(replace(part, part_of=(table, rows), rival=rival))
    return parts


def _value_columns(columns: list[Column], text: list[Column]) -> list[Column]:
    """The one that is called `value` or the like; else all those with numbers."""
    numeric = [c for c in columns if c not in text and not _is_called(c, _DEVICE)]
    named = [column for column in numeric if column.name] or numeric[-1:]
    states = [c for c in columns if c.name.lower() == "state" and set(named) <= {c}]
    called = states or [c for c in named if _is_called(c, _VALUE) and c.name.lower() != "state"]
    return called if len(called) == 1 else named


def _take_turns(keys: list[str], most: int) -> bool:
    changes = sum(before != after for before, after in itertools.pairwise(keys))
    return changes > len(keys) / 5 and len(set(keys)) <= min(most, len(keys) / 3)


def _is_called(column: Column, pattern: re.Pattern[str]) -> bool:
    words = " ".join(words_of(column.name))
    return bool(pattern.fullmatch(words)) and not _RUN.search(words)


def _is_text(column: Column) -> bool:
    first = column.sample[:20]
    other = sum(cells.is_value(c) or cells.is_truth(c) or cells.is_missing(c) for c in first)
    return 2 * other < len(first)


def _keys(column: Column) -> list[str]:
    data = column.load()
    return [cell.strip() if isinstance(cell, str) else f"{cell:.15g}" for cell in data]


def _taken(load: Callable[[], Floats | list[str]], rows: Ints) -> Floats | list[str]:
    data = load()
    return data[rows] if isinstance(data, np.ndarray) else [data[row] for row in rows.tolist()]
