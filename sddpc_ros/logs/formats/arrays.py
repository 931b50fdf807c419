"""Nested named arrays to tables: what Python callers give, and what MATLAB and HDF5 files hold."""

import functools
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.errors import InputError
from sddpc_ros.logs import limits
from sddpc_ros.logs.recording import Recording
from sddpc_ros.logs.tables.headings import is_time_name, split_unit, stated_interval, time_rank
from sddpc_ros.logs.tables.sources import unconverted
from sddpc_ros.logs.tables.table import Column, Table, endings
from sddpc_ros.logs.write import signals_of
from sddpc_ros.problem.spec import Problem

_Found = tuple[str, int, Column | tuple[str, float]]
"""The structure that holds a column, its length, and the column; or a stated interval."""


def from_python(problem: Problem, log: Any, label: str) -> tuple[Problem, list[Table]]:
    """The tables in arrays, and the problem as it applies to them."""
    signals = signals_of(problem)
    numbered = all(isinstance(signal.source, int) for signal in signals)
    if isinstance(log, Recording):
        log, numbered = np.hstack([log.inputs, log.outputs, log.disturbances]), False
    elif keys := list(log.keys()) if hasattr(log, "keys") else _field_names(log):
        variables = {key: log[key] for key in keys}
        if getattr(log, "index", None) is not None and not isinstance(log, Mapping):
            name = log.index.name or ("time" if log.index.dtype.kind in "Mmf" else None)
            variables = {name: log.index, **variables} if name else variables
        # Arrays under the signals' own names, and not under their sources, are the signals.
        renamed = {s.source for s in signals if s.source not in (None, s.name)}
        if renamed and all(s.name in variables for s in signals) and not renamed & set(variables):
            problem = replace(unconverted(problem), time=None)
        if tables := as_tables(label, variables):
            return problem, tables
    if hasattr(log, "keys"):
        raise InputError(f"{label}: holds no arrays. Give one vector of samples for each signal.")
    if numbered:
        return problem, [_matrix(log, label, None)]
    table = _matrix(log, label, [signal.name for signal in signals])
    timed = len(table.columns) > len(signals)
    return replace(unconverted(problem), time="time" if timed else "none"), [table]


def as_tables(label: str, variables: Mapping[Any, Any]) -> list[Table]:
    """Vectors of one length in one structure make a table.

    A structure with no time of its own joins the table of its length in the nearest structure
    above it; failing that, the only one of its length that has a time.
    """
    groups: dict[tuple[str, int], list[Column]] = {}
    intervals: dict[str, tuple[str, float]] = {}
    for count, (parent, rows, found) in enumerate(_walk(label, variables, "", 0), 1):
        limits.check(label, count, limits.MAX_COLUMNS, "columns")
        if isinstance(found, Column):
            groups.setdefault((parent, rows), []).append(found)
        else:
            intervals.setdefault(parent, found)
    timed = [key for key, columns in groups.items() if any(time_rank(c.name) < 2 for c in columns)]
    for (parent, rows), columns in list(groups.items()):
        signals = [column for column in columns if not is_time_name(column.name)]
        if parent and len(signals) == 1:
            signals[0].aliases += (parent, parent.rpartition("/")[2])
        hosts = [(p, rows) for p in _above(parent)[1:] if (p, rows) in timed or not p]
        others = [key for key in timed if key[1] == rows]
        hosts = [key for key in hosts if key in groups] or others * (len(others) == 1)
        if parent and len(signals) == len(columns) and hosts and parent not in intervals:
            for column in groups.pop((parent, rows)):
                path = f"{parent}/{column.name}"
                column.aliases = (path, *endings(path), *column.aliases)
                column.name = path.removeprefix(f"{hosts[0][0]}/")
                groups[hosts[0]].append(column)
    return [
        Table(
            f"{label}, {parent}" if parent else label,
            columns,
            rows,
            prefix=parent,
            interval=next((intervals[p] for p in _above(parent) if p in intervals), None),
        )
        for (parent, rows), columns in groups.items()
    ]


def as_column(name: str, vector: Any) -> Column | None:
    """Numbers, truth values, dates or text; None for anything else."""
    mask = np.ma.getmaskarray(vector) if np.ma.isMaskedArray(vector) else False
    array = np.asarray(vector)
    unit = split_unit(name)[1]
    if array.dtype.kind in "Mm":
        since = array - np.datetime64(0, "s") if array.dtype.kind == "M" else array
        return Column(name, lambda: since / np.timedelta64(1, "s"), "datetime")
    if array.dtype.kind in "biuf":
        return Column(name, functools.partial(_numbers, array, mask), unit)
    if array.dtype.kind in "OUS" and not any(isinstance(v, Mapping | np.ndarray) for v in array):
        array = np.char.decode(array, "utf-8", "replace") if array.dtype.kind == "S" else array
        text = ["" if cell is None else str(cell) for cell in array]
        return Column(name, lambda: text, unit, sample=[cell for cell in text[:300] if cell])
    return None


def _field_names(log: Any) -> list[str]:
    return list(getattr(getattr(log, "dtype", None), "names", None) or ())


def _above(path: str) -> list[str]:
    """`a/b` gives `a/b`, `a` and the top, which is empty."""
    parts = path.split("/") if path else []
    return ["/".join(parts[:n]) for n in range(len(parts), -1, -1)]


def _numbers(array: np.ndarray, mask: Any) -> Floats:
    return np.where(mask, np.nan, array.astype(float))


def _matrix(log: Any, label: str, names: list[str] | None) -> Table:
    try:
        array: np.ndarray = np.ma.asarray(log)
        array = np.ma.filled(array.astype(float), np.nan) if array.dtype.kind != "c" else array[:0]
    except (TypeError, ValueError):
        array = np.empty(0)
    if names and array.shape[1:] == (len(names) + 1,) and np.all(np.diff(array[:, 0]) > 0):
        names = ["time", *names]
    if array.ndim != 2 or not array.size or (names and array.shape[1] != len(names)):
        raise InputError(
            f"{label}: is a {type(log).__name__} of shape {array.shape}. Give a path, a mapping of "
            f"names to vectors, or one row a sample with the columns {', '.join(names or ['...'])}."
        )
    found = map(as_column, names or [""] * array.shape[1], array.T)
    return Table(label, [column for column in found if column], len(array))


def _walk(label: str, structure: Mapping[Any, Any], parent: str, depth: int) -> Iterator[_Found]:
    limits.check(label, depth, limits.MAX_DEPTH, "levels of nesting")
    clocks, series = (
        _structures(structure.get("X"), "Data"),
        _structures(structure.get("Y"), "Data"),
    )
    if clocks and series:
        yield from _control_desk(clocks, series, parent)
        return
    for key, value in structure.items():
        name = str(key)
        if name == "signals" and (signals := _structures(value, "values")):
            for n, each in enumerate(signals, 1):  # Simulink's "Structure With Time".
                block = _text(each, "blockName")
                title = _text(each, "label").strip("<>") or _text(each, "title")
                title = title or block.rpartition("/")[2] or f"signals/{n}"
                yield from _columns(title, each["values"], parent, f"signals/{n}", block)
        elif items := _structures(value):
            numbered = {str(n): item for n, item in enumerate(items, 1)}
            inner = value if isinstance(value, Mapping) else numbered
            yield from _walk(label, inner, f"{parent}/{name}".lstrip("/"), depth + 1)
        elif isinstance(value, int | float | np.number | np.ndarray) and np.size(value) == 1:
            number = np.asarray(value).item()
            if isinstance(number, int | float) and (stated := stated_interval(name, number)):
                yield parent, 0, stated
        else:
            yield from _columns(name, value, parent)


def _control_desk(clocks: list[Any], series: list[Any], parent: str) -> Iterator[_Found]:
    """dSPACE's export: each `Y` has a `Name`, and its `XIndex` says which `X` is its time."""
    for number, clock in enumerate(clocks, 1):
        raster = f"{parent}/X{number}" if len(clocks) > 1 else parent
        for found in _columns("time", clock["Data"], raster):
            found[2].unit = _text(clock, "Unit") or "s"
            yield found
        for n, each in enumerate(series, 1):
            if np.all(each.get("XIndex", 1) == number):
                path = f"{_text(each, 'Path')}/{_text(each, 'Name')}".replace('"', "").replace(
                    "\\", "/"
                )
                name = path.strip("/").removeprefix("Model Root/") or f"Y/{n}"
                block = name.rpartition("/")[0]
                aliases = (path.strip("/"), *endings(name), block, *endings(block), f"Y/{n}/Data")
                for found in _columns(name, each["Data"], raster, *aliases):
                    found[2].unit = _text(each, "Unit")
                    yield found


def _structures(value: Any, key: str = "") -> list[Any]:
    """A structure, or an array of them, as a list; empty unless each has the `key`."""
    items = [value] if isinstance(value, Mapping) else value
    if isinstance(items, np.ndarray) and items.dtype == object and items.ndim == 1:
        items = list(items)
    if not isinstance(items, list | tuple):
        return []
    fit = all(isinstance(item, Mapping) and (not key or key in item) for item in items)
    return list(items) if fit else []


def _text(structure: Mapping[Any, Any], key: str) -> str:
    return value if isinstance(value := structure.get(key), str) else ""


def _columns(
    name: str, value: Any, parent: str, *aliases: str
) -> Iterator[tuple[str, int, Column]]:
    """A vector, or each column of a matrix as `name/1`, ...; time runs along the longer side."""
    try:
        array = value if np.ma.isMaskedArray(value) else np.asarray(value)
    except ValueError:
        return
    array = array.squeeze()
    if array.dtype.names and array.ndim == 1:
        named = [(field, array[field]) for field in array.dtype.names]
    elif array.ndim == 2:
        array = array.T if array.shape[0] >= array.shape[1] else array
        named = [(f"{name}/{n}", v) for n, v in enumerate(array[: limits.MAX_COLUMNS + 1], 1)]
    else:
        named = [(name, array)]
    for title, vector in named:
        if vector.ndim == 1 and len(vector) > 1 and (column := as_column(title, vector)):
            column.aliases = aliases if title == name else ()
            yield parent, len(vector), column
