"""NI TDMS: a table for the channels of a group that have one length and one waveform clock."""

import functools
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.logs import limits
from sddpc_ros.logs.formats.arrays import as_column
from sddpc_ros.logs.tables.table import Column, Table


@contextmanager
def open_tdms(path: Path) -> Iterator[list[Table]]:
    import nptdms

    nptdms.log.log_manager.set_level(logging.CRITICAL)
    limits.check(path, path.stat().st_size, limits.MAX_BYTES, "bytes")
    with path.open("rb") as stream, nptdms.TdmsFile.open(stream) as file:
        channels = [channel for group in file.groups() for channel in group.channels()]
        limits.check(path, len(channels), limits.MAX_COLUMNS, "columns")
        tables: dict[tuple[Any, ...], Table] = {}
        for channel in (channel for channel in channels if len(channel) > 1):
            limits.check(path, len(channel), limits.MAX_LINES, "lines")
            about, group = channel.properties, channel.group_name
            step, start = (
                float(about.get("wf_increment", 0)),
                float(about.get("wf_start_offset", 0)),
            )
            if isinstance(began := about.get("wf_start_time"), np.datetime64):
                start += max(0.0, float((began - np.datetime64(0, "s")) / np.timedelta64(1, "s")))
            table = Table(f"{path}, {group}", [], len(channel), prefix=group, start=start)
            table.interval = ("wf_increment", step) if step > 0 else None
            if first := as_column(channel.name, channel[:300]):
                unit = first.unit or str(about.get("unit_string", ""))
                column = Column(
                    first.name, functools.partial(_load, channel), unit, (), first.sample
                )
                tables.setdefault((group, len(channel), step, start), table).columns.append(column)
        found = list(tables.values())
        # A channel of times has no waveform clock, and belongs to the waveforms of its length.
        for plain in [table for table in found if not table.interval]:
            same = [
                t for t in found if t.interval and (t.prefix, t.rows) == (plain.prefix, plain.rows)
            ]
            if same:
                same[0].columns += plain.columns
                found.remove(plain)
        if found and file.file_status.incomplete_final_segment:
            for table in found:
                table.notes.append(f"{path}: it is cut short; the values before that were read.")
        yield found


def _load(channel: Any) -> Floats | list[str]:
    column = as_column(channel.name, channel[:])
    return column.load() if column else []
