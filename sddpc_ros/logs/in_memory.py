"""Arrays, mappings and DataFrames, as Python callers give them, to tables."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sddpc_ros.errors import InputError
from sddpc_ros.logs.choice import unconverted
from sddpc_ros.logs.formats.arrays import as_column, as_tables
from sddpc_ros.logs.recording import Recording
from sddpc_ros.logs.tables.table import Table
from sddpc_ros.logs.write import signals_of
from sddpc_ros.problem.spec import Problem


def from_python(problem: Problem, log: Any, label: str) -> tuple[Problem, list[Table]]:
    """The tables in arrays, and the problem as it applies to them."""
    signals = signals_of(problem)
    if isinstance(log, Recording):
        log = np.hstack([log.inputs, log.outputs, log.disturbances])
    elif hasattr(log, "keys"):
        variables = {key: log[key] for key in log.keys()}  # noqa: SIM118
        if getattr(log, "index", None) is not None and not isinstance(log, Mapping):
            name = log.index.name or ("time" if log.index.dtype.kind in "Mmf" else None)
            variables = {name: log.index, **variables} if name else variables
        return _named(problem, variables, label)
    elif getattr(getattr(log, "dtype", None), "names", None):
        return _named(problem, {name: log[name] for name in log.dtype.names}, label)
    elif all(isinstance(signal.source, int) for signal in signals):
        return problem, [_matrix(log, label, None)]
    table = _matrix(log, label, [signal.name for signal in signals])
    timed = len(table.columns) > len(signals)
    return replace(unconverted(problem), time="time" if timed else "none"), [table]


def _named(problem: Problem, variables: dict[Any, Any], label: str) -> tuple[Problem, list[Table]]:
    """Arrays under the signals' own names, and not under their sources, are the signals."""
    tables = as_tables(label, variables)
    if not tables:
        raise InputError(f"{label}: holds no arrays. Give one vector of samples for each signal.")
    signals = signals_of(problem)
    renamed = [s.source for s in signals if s.source not in (None, s.name)]
    if renamed and all(s.name in variables for s in signals) and not set(renamed) & set(variables):
        problem = replace(unconverted(problem), time=None)
    return problem, tables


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
