"""Judges measurements by their stamps: new, repeated, stale, too frequent, or after a gap."""

import math

LATE = 0.7
"""The share of a period by which a sample may be late before it counts as missing."""
OTHER_CLOCK = 1e6
"""A stamp this many seconds from now counts from another origin, and tells no age."""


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
        self.complaint = ""
        """Why the last stamp was ignored, if that is worth telling."""

    def judge(self, stamp: float, now: float, steady: float) -> int:
        """`now` is on the stamps' clock, and `steady` on one that does not jump. All in seconds."""
        self.complaint = ""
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
        if self._interval < 0.6 * self._period:
            # A grid that depends on the stamps alone, so that every node takes the same samples.
            return math.floor(stamp / self._period + 1e-4) - math.floor(
                self.last / self._period + 1e-4
            )
        return max(1, math.floor(elapsed / self._period + 1 - LATE))
