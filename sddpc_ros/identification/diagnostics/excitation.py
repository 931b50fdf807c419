"""How well a log excites each input."""

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.identification.dataset import Dataset
from sddpc_ros.model.evidence import Drive
from sddpc_ros.model.narx import Model
from sddpc_ros.stf.blend import with_one

_RANK_TOLERANCE = 1e-6


def drives_of(data: Dataset, effects: Floats) -> tuple[Drive, ...]:
    outputs, drives = range(data.output_count), range(data.output_count, data.signals.shape[1])
    found = []
    for drive, effect in zip(drives, effects, strict=True):
        others = [other for other in drives if other != drive]
        alone = [_unexplained(data, drive, [(other, 0)]) for other in others]
        own_past = [(drive, lag) for lag in range(1, 7)]
        fed_back = _unexplained(data, drive, own_past + [(o, k) for o in outputs for k in range(5)])
        found.append(
            Drive(
                _moves(data, drive),
                _unexplained(data, drive, [(other, lag) for other in others for lag in range(3)]),
                others[int(np.argmin(alone))] - data.output_count if others else -1,
                fed_back < 0.01 * _unexplained(data, drive, own_past),
                float(effect),
            )
        )
    return tuple(found)


def rank_of(data: Dataset, model: Model) -> tuple[int, int]:
    """The rank of the regressors [z 1] over all blocks, and its most."""
    singular = [
        np.linalg.svd(with_one(data.lagged(block.terms)), compute_uv=False)
        for block in model.blocks
    ]
    rank = sum(int((values > _RANK_TOLERANCE * values[0]).sum()) for values in singular)
    return rank, sum(len(block.terms) + 1 for block in model.blocks)


def _moves(data: Dataset, signal: int) -> float:
    """Steps between recordings count: each recording may hold one level."""
    values = data.signals[:, signal]
    return float(np.abs(np.diff(values)).sum() / np.ptp(values)) if np.ptp(values) > 0 else 0.0


def _unexplained(data: Dataset, signal: int, terms: list[tuple[int, int]]) -> float:
    """The share of a signal's spread that is left by least squares on these (signal, lag)."""
    rows = data.age >= min(6, np.median(data.age))
    values = data.signals[rows, signal]
    if not terms or np.ptp(values) == 0:
        return 1.0
    columns = with_one(data.lagged(np.array(terms)))[rows]
    left = values - columns @ np.linalg.lstsq(columns, values, rcond=None)[0]
    return float(left.std() / values.std())
