"""A node's time and its deadlines.

Deadlines are no ROS timers, which would need a callback for each message on /clock.
"""

import math
import time
from collections.abc import Callable

from rclpy.node import Node


class Clock:
    """Wall time, or simulated time that is read from /clock only when it is needed.

    A simulator may publish /clock at many kilohertz; a callback for each would fill a core.
    """

    def __init__(self, node: Node) -> None:
        self.simulated = bool(node.get_parameter("use_sim_time").value)
        self._time = self._read_at = 0.0
        self._speed = 1.0
        self.jumps_back = 0
        self.on_jump: Callable[[float], None] = lambda seconds: None
        """Told of each change of simulated time that is no passing of time: back, or from zero."""
        if self.simulated:
            self._subscription = next(iter(node.subscriptions))
            # Hidden from the executor; rclpy has no public way to do so.
            node._subscriptions.remove(self._subscription)

    def now(self) -> float:
        """Seconds, as in stamps. Simulated time is zero until /clock is heard."""
        if not self.simulated:
            return time.time()
        subscription = self._subscription
        with subscription.handle:
            taken = subscription.handle.take_message(subscription.msg_type, False)
        if taken is not None:
            new, wall = taken[0].clock.sec + 1e-9 * taken[0].clock.nanosec, time.monotonic()
            self.jumps_back += new < self._time
            if new < self._time or not self._time:
                self.on_jump(new - self._time)
            if new > self._time > 0:
                speed = (new - self._time) / max(wall - self._read_at, 1e-4)
                self._speed += 0.2 * (min(speed, 100.0) - self._speed)
            self._time, self._read_at = new, wall
        return self._time

    def steady(self) -> float:
        """Seconds for deadlines: simulated time, or a wall time that never jumps."""
        return self.now() if self.simulated else time.monotonic()

    def wall_until(self, deadline: "Deadline") -> float:
        """How long to sleep until `deadline.at`; zero or less once it has passed."""
        now = self.steady()  # First, as it may move the deadline.
        left = deadline.at - now
        if not self.simulated or left <= 1e-9:
            return left - 1e-9
        paused = time.monotonic() - self._read_at
        return max(left / max(self._speed, 1.0), 1e-3, min(paused / 10, 0.02))


_LONGEST_SLEEP = 0.1


class Deadline:
    """A callback at a time: `at` on the node's steady clock, or `wall` on the monotonic one."""

    def __init__(self, callback: Callable[[], None]) -> None:
        self.callback = callback
        self.at = self.wall = math.inf

    def after(self, seconds: float) -> None:
        self.wall = time.monotonic() + seconds

    def cancel(self) -> None:
        self.at = self.wall = math.inf


class Deadlines:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._deadlines: list[Deadline] = []
        clock.on_jump = self._shift

    def _shift(self, seconds: float) -> None:
        for deadline in self._deadlines:
            deadline.at += seconds

    def add(self, callback: Callable[[], None]) -> Deadline:
        self._deadlines.append(Deadline(callback))
        return self._deadlines[-1]

    def cancel(self) -> None:
        for deadline in self._deadlines:
            deadline.cancel()

    def next(self) -> tuple[float, Deadline | None]:
        """How long to sleep, and the deadline that is then due, if any."""
        sleep, first, wall = _LONGEST_SLEEP, None, time.monotonic()
        for deadline in self._deadlines:
            left = deadline.wall - wall
            if deadline.at != math.inf:
                left = min(left, self._clock.wall_until(deadline))
            if left < sleep:
                sleep, first = left, deadline
        return sleep, first
