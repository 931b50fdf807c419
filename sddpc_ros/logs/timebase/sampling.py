"""The one causal rule that brings a signal to the sample grid, for logs and for live topics."""

import bisect
import math

import numpy as np

from sddpc_ros.arrays import Floats, Ints

SLACK = 1e-3
"""The share of a period by which a stamp may pass a tick and still count as on it."""

MEMORY = 8.123
"""Periods of the past that a filtered value depends on; not whole, so no stamp lies on the edge."""

FAST = 0.7
"""Values are filtered where their mean spacing is below this share of a period."""


def thin(times: Floats, values: Floats, newest: Ints, period: float) -> Floats:
    """The filtered signal as it was known when each of the values `newest` had come.

    With s that value's time, m₁ and τ₁ the mean value and mean time of the period that ends at s,
    and m₀ and τ₀ those of the period before,

        y = m₁ + (m₁ − m₀) (s − τ₁) / (τ₁ − τ₀),

    kept within the range of the values of both periods. The means null every frequency that would
    alias to zero, and the slope takes back their half period of delay. Periods are parted between
    stamps, so jitter moves no value across. A signal no faster than the grid is left unchanged.
    """
    result, now = values[newest], times[newest]
    oldest = np.searchsorted(times, now - MEMORY * period)
    step = (now - times[oldest]) / np.maximum(newest - oldest, 1)
    first, middle = (np.searchsorted(times, now - n * period + 0.47 * step) for n in (2, 1))
    use = np.flatnonzero((step < FAST * period) & (first < middle) & (middle < newest))
    if not len(use):
        return result
    edges = np.column_stack([first[use], middle[use], newest[use] + 1])
    values, elapsed = np.append(values, 0.0), np.append(times - times[0], 0.0)

    def over_periods(reduction: np.ufunc, series: Floats) -> Floats:
        return reduction.reduceat(series, edges.ravel()).reshape(-1, 3)[:, :2]

    mean, centre = ((over_periods(np.add, x) / np.diff(edges)).T for x in (values, elapsed))
    lead = (elapsed[newest[use]] - centre[1]) / (centre[1] - centre[0])
    result[use] = np.clip(
        mean[1] + (mean[1] - mean[0]) * lead,
        over_periods(np.minimum, values).min(axis=1),
        over_periods(np.maximum, values).max(axis=1),
    )
    return result


class LiveSampler:
    """One live signal, sampled as a log's is: inputs held, outputs and disturbances `filtered`.

    An angle that repeats with the period `wrap` is filtered the shorter way round.
    """

    CAPACITY = 40_000

    def __init__(self, sample_time: float, filtered: bool, wrap: float = 0.0) -> None:
        self._period, self._wrap = sample_time, wrap
        self._filtered = filtered
        self._times: list[float] = []
        self._values: list[float] = []

    def reset(self) -> None:
        """Forget every value."""
        self._times.clear()
        self._values.clear()

    def add(self, stamp: float, value: float) -> None:
        """Take a value stamped in seconds. One that is not finite is left out, and so ages."""
        if not (math.isfinite(stamp) and math.isfinite(value)):
            return
        times, values = self._times, self._values
        if times and stamp < times[-1] - 4 * self._period:
            self.reset()
        at = bisect.bisect_left(times, stamp)
        place = slice(at, at + (at < len(times) and times[at] == stamp))
        times[place], values[place] = [stamp], [value]
        old = bisect.bisect_left(times, times[-1] - 3 * MEMORY * self._period) - 1
        if old > 64 or len(times) > self.CAPACITY:
            old = max(old, len(times) - self.CAPACITY // 2)
            del times[:old], values[:old]

    def sample(self, time: float) -> float:
        """The value at this time, from what is stamped no later; NaN before the first."""
        end = self._count(time)
        if not end:
            return math.nan
        now = self._times[end - 1]
        first = bisect.bisect_left(self._times, now - MEMORY * self._period)
        slow = now - self._times[first] >= FAST * self._period * (end - 1 - first)
        if slow or not self._filtered:
            return float(self._values[end - 1])
        times, values = (np.array(x[first:end], float) for x in (self._times, self._values))
        if self._wrap:
            values = np.unwrap(values[::-1], period=self._wrap)[::-1]
        return float(thin(times, values, np.array([len(times) - 1]), self._period)[0])

    def age(self, time: float) -> float:
        """Seconds since the newest value that `sample` would use; infinite before the first."""
        end = self._count(time)
        return max(time - self._times[end - 1], 0.0) if end else math.inf

    def _count(self, time: float) -> int:
        return bisect.bisect_right(self._times, time + SLACK * self._period)
