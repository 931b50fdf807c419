"""Puts a caller's values into the kernel's port: shapes are checked, and values never are."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.runtime.kernel.state import Port


def write(place: Floats, values: Any, argument: str, names: tuple[str, ...]) -> None:
    """One value for each name. A lone value needs no list."""
    array = numbers(values)
    if array.shape != place.shape and (array.ndim or len(names) != 1):
        raise ValueError(f"{argument} has shape {array.shape}. {_wanted(names)}.")
    place[...] = array


def write_reference(port: Port, values: Any, names: tuple[str, ...]) -> None:
    """One row, or one for each coming sample. Rows beyond the horizon are not used."""
    array, count = numbers(() if values is None and not names else values), len(names)
    if array.shape == (count,) or (not array.ndim and count == 1):
        port.reference[0], port.reference_rows[0] = array, 1
    elif array.ndim == 2 and len(array) and array.shape[1] == count:
        rows = min(len(array), len(port.reference))
        port.reference[:rows], port.reference_rows[0] = array[:rows], rows
    else:
        raise ValueError(
            f"r has shape {array.shape}. {_wanted(names)}, or such a row for each coming sample."
        )


def write_disturbances(port: Port, values: Any, names: tuple[str, ...]) -> None:
    """The present values, or rows: those, and then a forecast for each coming sample."""
    array = numbers(values)
    if array.ndim == 2 and len(array) and array.shape[1] == len(names):
        rows = min(len(array) - 1, len(port.forecast))
        port.disturbances[:], port.forecast[:rows] = array[0], array[1 : rows + 1]
        port.forecast_rows[0] = rows
    else:
        write(port.disturbances, array, "d", names)


def _wanted(names: tuple[str, ...]) -> str:
    return f"Give {len(names)} value{'s' * (len(names) != 1)} ({', '.join(names)})"


def numbers(values: Any) -> Floats:
    """What is no number becomes NaN."""
    try:
        return np.asarray(values, np.float64)
    except (TypeError, ValueError, OverflowError):
        if isinstance(values, Mapping):
            raise ValueError("Give values in the problem's order, not by name.") from None
        items = np.asarray(values, object)
        return np.reshape([_number(item) for item in items.ravel()], items.shape)


def _number(item: Any) -> float:
    if np.ndim(item):
        raise ValueError("The rows have different lengths. Give the same values in each.")
    try:
        return float(item)
    except (TypeError, ValueError, OverflowError):
        return np.nan
