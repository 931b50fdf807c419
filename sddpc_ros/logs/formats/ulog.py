"""PX4's ULog: a table for each topic, on its own time stamps."""

import functools
import io
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path

import numpy as np

from sddpc_ros.logs import fields, limits
from sddpc_ros.logs.tables.table import Column, Table


@contextmanager
def open_ulog(path: Path) -> Iterator[list[Table]]:
    from pyulog import ULog

    @functools.cache
    def width(kind: str, depth: int) -> int:
        limits.check(path, depth, limits.MAX_DEPTH, "levels of nesting")
        inner = formats[kind].fields if kind in formats else ()
        return sum(max(count, 1) * width(name, depth + 1) for name, count, _ in inner) or 1

    limits.check(path, path.stat().st_size, limits.MAX_BYTES, "bytes")
    with redirect_stdout(io.StringIO()):
        formats = ULog(str(path), parse_header_only=True).message_formats
        for kind in formats:
            limits.check(path, width(kind, 0), limits.MAX_COLUMNS, "columns")
        log = ULog(str(path))
    damage = [f"{path}: is damaged in places; the rest was read."] * bool(log.file_corruption)
    tables = []
    for topic in log.data_list:
        data, prefix = topic.data, topic.name + f"_{topic.multi_id}" * bool(topic.multi_id)
        columns = [
            Column(
                name,
                functools.partial(np.array, values, float),
                aliases=(f"{topic.name}_0/{name}",) * (not topic.multi_id),
            )
            for name, values in data.items()
            if not name.startswith(("timestamp", "_padding"))
        ]
        for name in (key[:-3] for key in data if key in ("q[3]", "q_d[3]")):
            x, y, z, w = (data[f"{name}[{n}]"].astype(float) for n in (1, 2, 3, 0))
            for angle in fields.ANGLES:
                load = functools.partial(fields.angle, angle, x, y, z, w)
                columns.append(Column(f"{name}/{angle}", load, "rad", wrap=2 * np.pi))
        clock = functools.partial(np.divide, data["timestamp"], 1e6)
        table = Table(f"{path}, {prefix}", columns, len(data["timestamp"]), prefix, clock=clock)
        table.rival, table.notes = True, list(damage)
        tables += [table] * bool(columns)
    yield tables
