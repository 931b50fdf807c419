"""A node's entry in /diagnostics."""

import math
import time
from collections import deque
from collections.abc import Callable

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

OK, WARN, ERROR = 0, 1, 2
HARDWARE_ID = "sddpc_ros"
_PERIOD = 1.0
_SHOWN = 1.5
"""Seconds for which a passing fault stays, so that the 1 Hz report cannot miss it."""


class Health:
    """Faults by key, published at 1 Hz and on each change of level, and logged as they begin."""

    def __init__(self, node: Node, describe: Callable[[], tuple[str, dict[str, object]]]) -> None:
        self._node, self._describe = node, describe
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._faults: dict[str, tuple[int, str, float]] = {}
        self._unlogged: list[tuple[int, str]] = []
        self._logged_at: dict[str, float] = {}
        self._level = OK
        self._next_report = 0.0
        self.due = 0.0
        """The monotonic time at which `publish` has work."""

    def flag(self, key: str, level: int, text: str, lasting: bool = False) -> None:
        """Note a fault: a `lasting` one until it is cleared, any other for a moment."""
        now, old = time.monotonic(), self._faults.get(key)
        if old is None or old[0] != level or (lasting and old[1] != text):
            self.due = 0.0
            if lasting or now > self._logged_at.get(key, -math.inf) + 10:
                self._logged_at[key] = now
                self._unlogged.append((level, text))
        self._faults[key] = level, text, math.inf if lasting else now + _SHOWN

    def hold(self, key: str, level: int, text: str) -> None:
        """A fault that lasts until this is called with no text."""
        if text:
            self.flag(key, level, text, lasting=True)
        else:
            self.clear(key)

    def clear(self, key: str) -> None:
        if self._faults.pop(key, None):
            self.due = 0.0

    def publish(self, stamp: float) -> None:
        now = time.monotonic()
        for level, text in self._unlogged:
            if level == ERROR:
                self._node.get_logger().error(text)
            else:
                self._node.get_logger().warning(text)
        self._unlogged.clear()
        self._faults = {key: fault for key, fault in self._faults.items() if fault[2] > now}
        faults = sorted(self._faults.values(), key=lambda fault: -fault[0])
        level = faults[0][0] if faults else OK
        if level != self._level or now >= self._next_report:
            summary, values = self._describe()
            status = DiagnosticStatus(
                level=bytes([level]),
                name=self._node.get_fully_qualified_name().lstrip("/"),
                message="; ".join(fault[1] for fault in faults) or summary,
                hardware_id=HARDWARE_ID,
                values=[KeyValue(key=key, value=_text(value)) for key, value in values.items()],
            )
            report = DiagnosticArray(status=[status])
            report.header.stamp.sec, report.header.stamp.nanosec = divmod(int(stamp * 1e9), 10**9)
            self._publisher.publish(report)
        if now >= self._next_report:
            self._next_report = max(self._next_report + _PERIOD, now + _PERIOD / 2)
        self._level = level
        self.due = min([self._next_report, *(fault[2] for fault in faults)])


class Timing:
    """Rate, latency and overruns of a node's recent samples, in wall time."""

    def __init__(self) -> None:
        self._ends: deque[float] = deque(maxlen=100)
        self._latencies: deque[float] = deque(maxlen=100)
        self.samples = self.overruns = 0

    def add(self, began: float, allowed: float) -> None:
        """A sample that arrived at the monotonic time `began` has been answered."""
        now = time.monotonic()
        self._ends.append(now)
        self._latencies.append(now - began)
        self.samples += 1
        self.overruns += now - began > allowed

    def values(self) -> dict[str, object]:
        ends, latencies, now = self._ends, sorted(self._latencies) or [math.nan], time.monotonic()
        rate = 0.0
        if len(ends) > 1:
            interval = (ends[-1] - ends[0]) / (len(ends) - 1)
            rate = 1 / interval if now - ends[-1] < 4 * interval + 0.1 else 0.0
        return {
            "samples": self.samples,
            "rate (Hz)": rate,
            "latency, median (ms)": 1e3 * latencies[len(latencies) // 2],
            "latency, worst (ms)": 1e3 * latencies[-1],
            "overruns": self.overruns,
        }


def _text(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)
