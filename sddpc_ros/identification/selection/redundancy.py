"""Outputs that are nearly one signal, as from two sensors on one shaft.

A model of both would read a state from their tiny difference, and any sensor error would upset it.
"""

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.identification.dataset import Dataset

_ALIKE = 0.995
_DEGREE = 3
_MOSTLY_NOISE = 0.7
"""The correlation from one sample to the next of what is left between two outputs."""


def collinear(data: Dataset) -> np.ndarray:
    """Whether each pair of outputs is nearly collinear, shaped (outputs, outputs)."""
    outputs = data.signals[:, : data.output_count]
    alike = np.abs(outputs.T @ outputs) / len(outputs) > _ALIKE
    return np.asarray(alike & ~np.eye(data.output_count, dtype=bool))


def redundant(data: Dataset, outputs: tuple[int, ...]) -> tuple[int, ...]:
    """Those of these outputs that are a function of a quieter one among them, but for noise."""
    alike, signals = collinear(data), data.signals
    quietest_first = sorted(outputs, key=lambda output: np.diff(signals[:, output], 2).var())
    return tuple(
        output
        for place, output in enumerate(quietest_first)
        if any(
            alike[output, other] and _follows(signals[:, output], signals[:, other])
            for other in quietest_first[:place]
        )
    )


def _follows(signal: Floats, other: Floats) -> bool:
    powers = np.vander(other, _DEGREE + 1)
    left = signal - powers @ np.linalg.lstsq(powers, signal, rcond=None)[0]
    return bool(left[1:] @ left[:-1] <= _MOSTLY_NOISE * left @ left)
