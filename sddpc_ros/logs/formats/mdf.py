"""ASAM MDF 3 and 4: a table for each channel group, on that group's own clock."""

import functools
import gc
import io
import logging
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.errors import InputError
from sddpc_ros.logs.tables.table import Column, Table

_FRAME = re.compile(r"(CAN|LIN|FLX|ETH|MOST)_\w*(Frame|Error|Message|WakeUp|Spike|Dom)")
_TIME = 1
"""The synchronisation type of a master channel that is time, not angle or distance."""


@contextmanager
def open_mdf(path: Path) -> Iterator[list[Table]]:
    import asammdf

    logging.getLogger("asammdf").setLevel(logging.CRITICAL)
    with _opened(asammdf, path) as file:
        tables = [_group(path, file, index) for index in range(len(file.groups))]
        tables = [table for table in tables if table.rows and table.columns]
        if tables:
            yield tables
        elif any(_FRAME.match(name) for name in file.channels_db):
            raise InputError(
                f"{path}: holds raw CAN or LIN bus frames and no decoded signal. Decode it with "
                "the bus's DBC file first (asammdf's `extract_bus_logging`), and give the result."
            )
        else:
            raise InputError(f"{path}: holds no channel with samples over time. Record it again.")


def _opened(asammdf: Any, path: Path) -> Any:
    """A file that asammdf fails to open leaves an object whose destructor prints a traceback."""
    hook, sys.unraisablehook = sys.unraisablehook, lambda _: None
    try:
        try:
            with redirect_stdout(io.StringIO()):
                return asammdf.MDF(path)
        except Exception as error:
            cause = f"{error!s:.200}"
        gc.collect()
    finally:
        sys.unraisablehook = hook
    raise ValueError(cause)


def _group(path: Path, file: Any, index: int) -> Table:
    group = file.groups[index]
    master = file.masters_db.get(index)
    timed = master is None or getattr(group.channels[master], "sync_type", _TIME) in (0, _TIME)
    raw = any(_FRAME.match(channel.name) for channel in group.channels)
    columns = [
        Column(
            channel.name,
            functools.partial(_samples, file, index, number),
            file.get_channel_unit(group=index, index=number),
            aliases=(channel.name.partition("\\")[0],),
        )
        for number, channel in enumerate(group.channels)
        if number != master and timed and not raw
    ]
    return Table(
        f"{path}, group {index + 1}",
        columns,
        group.channel_group.cycles_nr,
        prefix=f"group{index + 1}",
        clock=None if master is None else lambda: np.array(file.get_master(index), float),
    )


def _samples(file: Any, group: int, index: int) -> Floats:
    """Physical values, NaN where invalid. A channel that names its states gives their numbers."""
    with redirect_stdout(io.StringIO()):
        signal = file.get(group=group, index=index, ignore_invalidation_bits=True)
    samples = signal.samples
    if samples.dtype.kind not in "biuf":
        raw = file.get(group=group, index=index, ignore_invalidation_bits=True, raw=True)
        if raw.conversion:
            samples = raw.conversion.convert(raw.samples, ignore_value2text_conversions=True)
    if samples.dtype.kind not in "biuf" or samples.ndim != 1:
        return np.full(len(samples), np.nan)
    values = samples.astype(float)
    if signal.invalidation_bits is not None:
        values[np.asarray(signal.invalidation_bits, bool)] = np.nan
    return values
