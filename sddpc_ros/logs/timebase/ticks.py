"""Which of a signal's stamps belong to which sample, when clocks jitter and values are lost."""

import numpy as np

from sddpc_ros.arrays import Floats, Ints
from sddpc_ros.logs.channel import spacing
from sddpc_ros.logs.timebase.sampling import FAST, SLACK

RATE_TOLERANCE = 0.02
"""Rows this near to the sample time are taken as the samples."""
JITTER = 0.25
"""The share of a period by which a regular signal may be late and still belong to a sample."""


def slots_of(times: Floats, period: float) -> Ints | None:
    """The sample that each stamp stands for, if they come one a period with few missing.

    A late stamp and a missing one both make a long step. Only the second leaves all that follow
    it behind, which a running median of the lateness shows.
    """
    count = len(times)
    if count < 2 or not 0.7 < (times[-1] - times[0]) / (count - 1) / period < 1.5:
        return None
    slots, steps = np.arange(count), np.diff(times) / period
    if steps.max() > 1.5:
        if np.quantile(np.abs(steps - np.round(steps)), 0.95) < 0.15 and steps.min() > 0.5:
            missing = np.round(steps) - 1
        else:
            from scipy.ndimage import median_filter

            missing = np.round(np.diff(median_filter(times / period - slots, 9, mode="reflect")))
        slots = slots + np.append(0, np.cumsum(np.maximum(missing, 0))).astype(int)
    drift = abs((times[-1] - times[0]) / period - slots[-1])
    return slots if drift <= RATE_TOLERANCE * slots[-1] + 0.5 else None


def known_counts(times: Floats, ticks: Floats, period: float) -> Ints:
    """How many values are known at each tick, and at the one before the first.

    The rule is "stamped no later than the tick". It bends only for jitter: where the stamps keep
    step with the ticks, so that they form clusters, they are parted between the clusters.
    """
    count = np.arange(-1, len(ticks))
    position = np.interp(times, ticks, count[1:])
    position += (np.minimum(times - ticks[0], 0) + np.maximum(times - ticks[-1], 0)) / period
    inside = position[position > -0.5]
    step, reach = spacing(inside), SLACK
    if 0 < step < FAST:
        following = np.minimum(np.searchsorted(inside, count[1:]), len(inside) - 1)
        lateness = (inside[following] - count[1:]) / step
    else:
        step, lateness = 1.0, inside
    phase = np.exp(2j * np.pi * lateness).mean() if len(inside) else 0
    if abs(phase) > 0.6:
        late = np.angle(phase) / (2 * np.pi)
        reach = step * (late + 0.5 if late <= JITTER else late - 0.5)
    return np.searchsorted(position, count + reach, "right")
