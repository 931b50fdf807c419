"""Judges measurements by their stamps: new, repeated, stale, too frequent, or after a gap."""

import math
from collections import deque

LATE = 0.7
"""The share of a period by which a sample may be late before it counts as missing."""
OTHER_CLOCK = 1e6
"""A stamp this many seconds from now counts from another origin, and tells no age."""


_WRONG_RATE = 1.2
"""The factor by which the rate of measurements may differ from the trained one."""


def skew_complaint(ahead: float) -> str:
    """For stamps that lie `ahead` seconds after our clock, or before it if that is negative."""
    side = "ahead of" if ahead > 0 else "behind"
    seconds = float(f"{abs(ahead):.2g}")
    return (
        f"the rig's clock is {seconds:g} s {side} this computer's, by its stamps. "
        "Synchronise the clocks, as with chrony, or check use_sim_time"
    )


class Interval:
    """The usual time between messages: the mean of the middle half of the last 25 gaps."""

    def __init__(self) -> None:
        self._gaps: deque[float] = deque(maxlen=25)

    def add(self, gap: float) -> None:
        if 0 < gap < math.inf:
            self._gaps.append(gap)

    @property
    def seconds(self) -> float:
        """NaN before the first gap."""
        count = len(self._gaps)
        middle = sorted(self._gaps)[count // 4 : count - count // 4]
        return sum(middle) / len(middle) if middle else math.nan

    def ratio(self, period: float) -> float:
        """To `period`; 1 while the two are close, or too few messages have come to tell."""
        ratio = self.seconds / period if len(self._gaps) >= 6 else 1.0
        return 1.0 if 1 / _WRONG_RATE < ratio < _WRONG_RATE else ratio

    def complaint(self, subject: str, period: float) -> str:
        rate = float(f"{1 / self.seconds:.2g}")
        return (
            f"{subject} at a rate of {rate:g} Hz, but the controller was trained for "
            f"{1 / period:.4g} Hz. Publish at that rate, or train with another sample_time"
        )


class Stamps:
    """`judge` gives the number of periods since the last sample taken, or one of these."""

    IGNORE = 0
    JUMP = -1

    def __init__(self, period: float, max_age: float) -> None:
        self._period = period
        self._max_age = max(max_age, 3 * period) if max_age else math.inf
        self.last: float | None = None
        self._newest = self._suspect = -math.inf
        self._interval = period
        self._taken_at = 0.0
        self.arrivals, self._arrived = Interval(), -math.inf
        self.complaint = ""
        """Why the last stamp was ignored, if that is worth telling."""

    def judge(self, stamp: float, now: float, steady: float) -> int:
        """`now` is on the stamps' clock, and `steady` on one that does not jump. All in seconds."""
        self.complaint = ""
        self.arrivals.add((stamp or steady) - self._arrived)
        self._arrived = stamp or steady
        if stamp == 0 and (self.last is None or self.last == 0):
            self.last = 0.0
            return 1
        if self._max_age < now - stamp < OTHER_CLOCK:
            self.complaint = (
                f"measurements are stamped {now - stamp:.3g} s before this node's clock. "
                "Synchronise the clocks, or raise max_age."
            )
            return self.IGNORE
        periods = self._periods(stamp, steady)
        if periods != self.IGNORE:
            self.last, self._taken_at = stamp, steady
        return periods

    @property
    def thinned(self) -> bool:
        """Whether measurements come so often that only some are taken."""
        return self._interval < 0.6 * self._period

    def forget(self) -> None:
        self.last, self._newest = None, -math.inf

    def _periods(self, stamp: float, steady: float) -> int:
        if self.last is None:
            self._newest = stamp
            return 1
        elapsed, waited = stamp - self.last, steady - self._taken_at
        if abs(elapsed - waited) > max(4 * self._period, 1.0) + waited:
            # One old message is no jump: a second must follow on from it.
            suspect, self._suspect = self._suspect, stamp
            if elapsed < 0 and not 0 < stamp - suspect < 4 * self._period:
                return self.IGNORE
            self._newest = stamp
            return self.JUMP
        self._suspect = -math.inf
        if stamp <= self._newest:
            return self.IGNORE
        self._interval += 0.1 * (min(stamp - self._newest, self._period) - self._interval)
        self._newest = stamp
        if self.thinned:
            # A grid that depends on the stamps alone, so that every node takes the same samples.
            return math.floor(stamp / self._period + 1e-4) - math.floor(
                self.last / self._period + 1e-4
            )
        return max(1, math.floor(elapsed / self._period + 1 - LATE))
