"""Set-point schedules, one row a sample."""

from typing import Any

import numpy as np

from sddpc_ros.arrays import Floats


def held(levels: Any, samples: int) -> Floats:
    """Each level, a number or a row, for `samples`."""
    return np.repeat(np.column_stack([np.asarray(levels, dtype=float)]), samples, axis=0)


def schedule(levels: Any, rows: int, rng: np.random.Generator, ramped: float = 0.0) -> Floats:
    """The levels in turn, for uneven times that add up to `rows`.

    A change is a step, or with probability `ramped` a ramp over 20 to 50 % of its level's time.
    """
    points = held(levels, 1)
    shares = np.cumsum(rng.uniform(0.7, 1.3, len(points)))
    lengths = np.diff(np.round(rows * shares / shares[-1]).astype(int), prepend=0)
    parts = []
    for before, level, length in zip([points[0], *points[:-1]], points, lengths, strict=True):
        rise = length * rng.uniform(0.2, 0.5) if rng.random() < ramped else 1.0
        done = np.minimum(np.arange(1, length + 1) / rise, 1.0)
        parts.append(before + np.outer(done, level - before))
    return np.vstack(parts)


def production(
    start: Any, levels: Any, scatter: Any, rows: int, rng: np.random.Generator, ramped: float = 0.0
) -> Floats:
    """A schedule from `start` through `levels` in random order, each off by up to `scatter`."""
    points = rng.permutation(held(levels, 1))
    points += rng.uniform(-1, 1, points.shape) * scatter
    return schedule(np.vstack([start, points]), rows, rng, ramped)
