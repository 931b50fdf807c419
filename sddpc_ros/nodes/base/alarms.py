"""A node's deadlines. They are no ROS timers, which would need a callback for each /clock."""

import math
import time
from collections.abc import Callable

from sddpc_ros.nodes.base.clock import Clock

_LONGEST_SLEEP = 0.1


class Alarm:
    """A callback at a time: `at` on the node's steady clock, or `wall` on the monotonic one."""

    def __init__(self, callback: Callable[[], None]) -> None:
        self.callback = callback
        self.at = self.wall = math.inf

    def after(self, seconds: float) -> None:
        self.wall = time.monotonic() + seconds

    def cancel(self) -> None:
        self.at = self.wall = math.inf


class Alarms:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._alarms: list[Alarm] = []

    def add(self, callback: Callable[[], None]) -> Alarm:
        self._alarms.append(Alarm(callback))
        return self._alarms[-1]

    def cancel(self) -> None:
        for alarm in self._alarms:
            alarm.cancel()

    def next(self) -> tuple[float, Alarm | None]:
        """How long to sleep, and the alarm that is then due, if any."""
        sleep, first, wall = _LONGEST_SLEEP, None, time.monotonic()
        if self._clock.went_back:
            shift, self._clock.went_back = self._clock.went_back, 0.0
            for alarm in self._alarms:
                alarm.at -= shift
        for alarm in self._alarms:
            left = alarm.wall - wall
            if alarm.at != math.inf:
                left = min(left, self._clock.wall_until(alarm.at))
            if left < sleep:
                sleep, first = left, alarm
        return sleep, first
