"""Nested named arrays to tables: Python's mappings and arrays, and MATLAB's structures."""

import functools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.logs import limits
from sddpc_ros.logs.tables.table import Column, Table, split_unit
from sddpc_ros.logs.tables.time_names import is_time_name

_Found = tuple[str, int, Column]
"""The structure that holds a column, its length, and the column."""


def as_tables(label: str, variables: Mapping[Any, Any]) -> list[Table]:
    """Vectors of one length in one structure make a table.

    A structure with no time of its own shares that of the top-level vectors of its length.
    """
    groups: dict[tuple[str, int], list[Column]] = {}
    for count, (parent, rows, column) in enumerate(_walk(label, variables, "", 0), 1):
        limits.check(label, count, limits.MAX_COLUMNS, "columns")
        groups.setdefault((parent, rows), []).append(column)
    for (parent, rows), columns in list(groups.items()):
        signals = [column for column in columns if not is_time_name(column.name)]
        if parent and len(signals) == 1:
            signals[0].aliases += (parent, parent.rpartition("/")[2])
        if parent and len(signals) == len(columns) and ("", rows) in groups:
            for column in groups.pop((parent, rows)):
                column.name, column.aliases = (
                    f"{parent}/{column.name}",
                    (column.name, *column.aliases),
                )
                groups["", rows].append(column)
    return [
        Table(f"{label}, {parent}" if parent else label, columns, rows, prefix=parent)
        for (parent, rows), columns in groups.items()
    ]


def as_column(name: str, vector: Any) -> Column | None:
    """Numbers, truth values, dates or text; None for anything else."""
    mask = np.ma.getmaskarray(vector) if np.ma.isMaskedArray(vector) else False
    array = np.asarray(vector)
    unit = split_unit(name)[1]
    if array.dtype.kind in "Mm":
        known = array[~np.isnat(array)]
        return Column(name, lambda: (array - known[0]) / np.timedelta64(1, "s"), "datetime")
    if array.dtype.kind in "biuf":
        return Column(name, functools.partial(_numbers, array, mask), unit)
    if array.dtype.kind in "OUS" and not any(isinstance(v, Mapping | np.ndarray) for v in array):
        text = ["" if cell is None else str(cell) for cell in _decoded(array)]
        return Column(name, lambda: text, unit, sample=[cell for cell in text[:300] if cell])
    return None


def _decoded(array: np.ndarray) -> np.ndarray:
    return np.char.decode(array, "utf-8", "replace") if array.dtype.kind == "S" else array


def _numbers(array: np.ndarray, mask: Any) -> Floats:
    return np.where(mask, np.nan, array.astype(float))


def _walk(label: str, structure: Mapping[Any, Any], parent: str, depth: int) -> Iterator[_Found]:
    limits.check(label, depth, limits.MAX_DEPTH, "levels of nesting")
    for key, value in structure.items():
        name = str(key)
        if name == "signals" and (signals := _simulink_signals(value)):
            for title, values in signals:
                yield from _columns(title, values, parent)
            continue
        if isinstance(value, list | tuple | np.ndarray) and _all_structures(value):
            value = {str(n): item for n, item in enumerate(value, 1)}
        if isinstance(value, Mapping):
            yield from _walk(label, value, f"{parent}/{name}".lstrip("/"), depth + 1)
        else:
            yield from _columns(name, value, parent)


def _all_structures(items: Any) -> bool:
    listed = not isinstance(items, np.ndarray) or (items.dtype == object and items.ndim == 1)
    return listed and len(items) > 0 and all(isinstance(item, Mapping) for item in items)


def _simulink_signals(value: Any) -> list[tuple[str, Any]]:
    """The labelled values of a "Structure With Time"."""
    items = [value] if isinstance(value, Mapping) else value
    if not isinstance(items, list | np.ndarray) or not _all_structures(items):
        return []
    if not all("values" in item for item in items):
        return []
    labels = [item.get("label") for item in items]
    return [
        (label.strip("<>") if isinstance(label, str) and label else f"signals/{n}", item["values"])
        for n, (label, item) in enumerate(zip(labels, items, strict=True), 1)
    ]


def _columns(name: str, value: Any, parent: str) -> Iterator[_Found]:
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
            yield parent, len(vector), column
