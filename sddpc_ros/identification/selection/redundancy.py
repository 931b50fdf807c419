"""Outputs that others determine, as with two sensors on one shaft, or a total beside its parts.

A model of them all would read a state from their tiny mismatch, which any sensor error upsets.
"""

from itertools import combinations_with_replacement

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.identification.dataset import Dataset
from sddpc_ros.stf.blend import with_one

_ALIKE = 0.995
_DEGREE = 3
_MOSTLY_NOISE = 0.7
"""The correlation from one sample to the next of what the others leave of an output."""


def collinear(data: Dataset) -> np.ndarray:
    """Whether each pair of outputs is nearly collinear, shaped (outputs, outputs)."""
    outputs = data.signals[:, : data.output_count]
    alike = np.abs(outputs.T @ outputs) / len(outputs) > _ALIKE
    return np.asarray(alike & ~np.eye(data.output_count, dtype=bool))


def redundant(data: Dataset, outputs: tuple[int, ...], pairs: bool = False) -> tuple[int, ...]:
    """Those of these outputs that are a function of the rest, but for noise.

    Of several that determine each other, it is the one whose own noise accounts for most of that.
    With `pairs`, it must be collinear with another. That is enough where no sensor is fed back.
    """
    shares, alike = {}, collinear(data)[:, list(outputs)]
    for output in (x for x in outputs if (alike[x].any() if pairs else len(outputs) > 1)):
        signal = data.signals[:, output]
        left = _left(signal, data.signals[:, np.setdiff1d(outputs, output)])
        small = left.var() < (1 - _ALIKE**2) * signal.var()
        if small and left[1:] @ left[:-1] <= _MOSTLY_NOISE * left @ left:
            shares[output] = np.diff(signal, 2).var() / (left.var() + 1e-30)
    if not shares:
        return ()
    first = max(shares, key=shares.__getitem__)
    return first, *redundant(data, tuple(each for each in outputs if each != first), pairs)


def _left(signal: Floats, others: Floats) -> Floats:
    """What the best polynomial in the others leaves of the signal."""
    products = combinations_with_replacement(with_one(others).T, _DEGREE)
    powers = np.column_stack([np.prod(each, axis=0) for each in products])
    return np.asarray(signal - powers @ np.linalg.lstsq(powers, signal, rcond=None)[0])
