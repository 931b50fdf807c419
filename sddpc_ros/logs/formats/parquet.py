"""Parquet: one table, whose columns are read as they are needed."""

import functools
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.logs import limits
from sddpc_ros.logs.tables.headings import split_unit
from sddpc_ros.logs.tables.table import Column, Table, endings

_MOST_ELEMENTS = 64
"""Of a list in a cell, whose elements become the columns `name/0`, `name/1`, ..."""

_Path = tuple[str | int, ...]


@contextmanager
def open_parquet(path: Path) -> Iterator[list[Table]]:
    import pyarrow.parquet

    with pyarrow.parquet.ParquetFile(path) as file:
        about = file.metadata
        size = sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups))
        limits.check(path, size, limits.MAX_BYTES, "bytes, unpacked")
        limits.check(path, about.num_rows, limits.MAX_LINES, "lines")
        limits.check(path, about.num_columns, limits.MAX_COLUMNS, "columns")
        head, columns = next(file.iter_batches(300), pyarrow.table({})), []
        for name in head.schema.names:
            for inner, first in _leaves(path, head[name], ()):
                title, values = "/".join(map(str, (name, *inner))), _values(first)
                dated = pyarrow.types.is_timestamp(first.type) or pyarrow.types.is_duration(
                    first.type
                )
                load = functools.partial(_load, file, name, inner)
                sample = list(filter(None, values)) if isinstance(values, list) else ()
                unit = "datetime" if dated else split_unit(title)[1]
                column = Column(title, load, unit, endings(title) if inner else (), sample)
                column.listed = not name.startswith("__index_level_")
                columns.append(column)
        yield [Table(str(path), columns, about.num_rows)]


def _leaves(where: Path, array: Any, path: _Path) -> Iterator[tuple[_Path, Any]]:
    """The plain arrays inside an array of structures or short lists."""
    import pyarrow as pa

    limits.check(where, len(path), limits.MAX_DEPTH, "levels of nesting")
    if pa.types.is_struct(array.type):
        steps = [field.name for field in array.type]
    elif pa.types.is_nested(array.type):
        lengths = {len(cell or ()) for cell in array.to_pylist()} - {0}
        plain = (
            len(lengths) == 1 and max(lengths) <= _MOST_ELEMENTS and not pa.types.is_map(array.type)
        )
        steps = list(range(max(lengths))) if plain else []
    else:
        yield path, array
        return
    for step in steps:
        yield from _leaves(where, _inner(array, step), (*path, step))


def _inner(array: Any, step: str | int) -> Any:
    import pyarrow.compute as pc

    return pc.list_element(array, step) if isinstance(step, int) else pc.struct_field(array, step)


def _load(file: Any, name: str, path: _Path) -> Floats | list[str]:
    return _values(functools.reduce(_inner, path, file.read([name], use_threads=False)[name]))


def _values(array: Any) -> Floats | list[str]:
    import pyarrow as pa

    kind = array.type
    if pa.types.is_timestamp(kind) or pa.types.is_duration(kind):
        per_second = 1000 ** ["s", "ms", "us", "ns"].index(kind.unit)
        return np.asarray(array.cast(pa.int64()).cast(pa.float64(), safe=False)) / per_second
    if pa.types.is_temporal(kind) or not (pa.types.is_primitive(kind) or pa.types.is_decimal(kind)):
        return ["" if cell is None else str(cell) for cell in array.to_pylist()]
    return np.asarray(array.cast(pa.float64(), safe=False))
