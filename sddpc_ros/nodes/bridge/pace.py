"""When the bridge takes a sample."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.nodes.base.managed import ManagedNode
from sddpc_ros.nodes.bridge.sources import Tap


class Pace:
    """Calls `take(time, values)` once a period.

    Sources that come at the sample rate set the pace, as a timer beside them would add up to a
    period of delay. With none such, a timer does.
    """

    def __init__(
        self,
        node: ManagedNode,
        taps: Sequence[Tap],
        period: float,
        take: Callable[[float, Floats], None],
    ) -> None:
        self._node, self._taps, self._period, self._take = node, taps, period, take
        self._alarm = node.alarm(self._on_time)
        self._last = -math.inf
        self._jumps_back = 0

    def begin(self) -> None:
        self._due = 0.0
        self._alarm.after(0)

    def heard(self) -> None:
        if self._jumps_back != self._node.clock.jumps_back:
            self._jumps_back, self._last = self._node.clock.jumps_back, -math.inf
            self.begin()
        stamps = [tap.newest for tap in self._taps if tap.paced]
        if not stamps or min(stamps) == -math.inf:
            return
        clock = self._node.clock
        if min(stamps) - self._last > self._period / 2:
            self._sample(max(stamps), -math.inf)
            start = max(clock.steady(), self._last) if clock.simulated else clock.steady()
            self._due = start + self._period
            self._alarm.cancel()
            self._alarm.at = self._due + self._period / 2

    def _on_time(self) -> None:
        clock, period = self._node.clock, self._period
        now, steady = clock.now(), clock.steady()
        if now == 0:
            self._alarm.after(0.05)
            return
        if steady - self._due > 2 * period:
            self._due = math.floor(steady / period + 1e-6) * period
        paced = any(tap.paced for tap in self._taps)
        time = self._due + now - steady
        if paced and abs(time - self._last - period) < period:
            time = self._last + period
        self._sample(time, self._last + period / 2)
        self._due += period
        self._alarm.at = self._due + paced * period / 2

    def _sample(self, time: float, fresh: float) -> None:
        """A source that sets the pace, and has nothing stamped after `fresh`, has missed it."""
        timeout = self._node.settings["source_timeout"]
        values = [
            math.nan
            if tap.paced and not timeout and tap.newest < fresh
            else tap.sample(time, timeout)
            for tap in self._taps
        ]
        self._last = time
        self._take(time, np.array(values))
