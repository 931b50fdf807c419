"""What may be sent to the actuators. In the user's units, so that no rounding follows."""

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.design.limits import FAR
from sddpc_ros.runtime.kernel.constants import Constants
from sddpc_ros.runtime.kernel.state import State

_SWEEPS = 4
"""Of the projections on several weighted sums, one after the other."""


def update(c: Constants, s: State) -> None:
    """Take in the port's tighter limits, and the operator's inputs, which hold for one step."""
    t = s.limits
    t.narrowed = 0
    for j in range(c.inputs):
        low = max(c.user.low[j], s.port.limits[0, c.outputs + j])
        high = min(c.user.high[j], s.port.limits[1, c.outputs + j])
        by_hand = 1 if abs(s.port.manual[j]) >= 0.0 else 0
        if by_hand < t.by_hand[j]:
            s.references.eased, s.references.returned = 0, 1
        t.by_hand[j] = by_hand
        if by_hand == 1:
            low = nearest_level(c, j, min(max(s.port.manual[j], low), high), low, high)
            high = low
        t.inputs[0, j], t.inputs[1, j] = low, high
        if low > c.user.low[j] or high < c.user.high[j]:
            t.narrowed = 1
    s.port.manual[:] = c.missing[0]


def nearest_level(c: Constants, j: int, value: float, low: float, high: float) -> float:
    """Of input j's levels between `low` and `high`; for an input that has none, the value."""
    nearest, least = value, FAR
    for k in range(c.levels.counts[j]):
        level = c.levels.values[j, k]
        if low <= level and level <= high and abs(level - value) < least:
            nearest, least = level, abs(level - value)
    return nearest


def confine(c: Constants, s: State, inputs: Floats, narrowed: bool) -> None:
    """Bring inputs inside range, rate and weighted sums, and to a level that the dwell allows.

    With `narrowed`, also towards the tighter limits and the operator's values, at their rate.
    """
    a = c.user
    low = np.clip(s.last - a.rate, a.low, a.high)
    high = np.clip(s.last + a.rate, a.low, a.high)
    if narrowed:
        lowest = np.clip(s.limits.inputs[0], low, high)
        high[:] = np.clip(s.limits.inputs[1], low, high)
        low[:] = lowest
    inputs[:] = np.clip(inputs, low, high)
    if c.levels.used:
        for j in range(c.inputs):
            if s.unchanged[j] < c.levels.dwells[j]:
                inputs[j] = nearest_level(c, j, s.last[j], a.low[j], a.high[j])
            else:
                inputs[j] = nearest_level(c, j, inputs[j], low[j], high[j])
            if c.levels.counts[j] > 0:
                low[j], high[j] = inputs[j], inputs[j]
    if len(c.sums.bounds) > 0:
        for _ in range(_SWEEPS * c.inputs):
            for row in range(len(c.sums.bounds)):
                _project(c, row, inputs, low, high)


def _project(c: Constants, row: int, inputs: Floats, low: Floats, high: Floats) -> None:
    """Take a sum's excess off the inputs that can still move, each by the square of its range."""
    excess = c.sums.weights[row] @ inputs - c.sums.bounds[row]
    if excess > 0.0:
        direction = c.sums.weights[row] * (c.user.high - c.user.low) ** 2
        for j in range(c.inputs):
            if inputs[j] <= low[j] if direction[j] > 0.0 else inputs[j] >= high[j]:
                direction[j] = 0.0
        along = direction @ c.sums.weights[row]
        if along > 0.0:
            inputs[:] = np.clip(inputs - direction * (excess / along), low, high)
