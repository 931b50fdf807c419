"""Pairs each report of the applied input with the command that it answers. Needs no ROS.

Stamps cannot do this: some rigs stamp a report with the start of its period, some with the end,
and many messages have none. So the delay is found from the values.
"""

import math
from collections import deque

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.nodes.bridge.safe_input import SafeInput
from sddpc_ros.problem.spec import Problem

_LONGEST_DELAY = 0.06
"""Seconds by which a report may be late, if that is more than three samples."""
_SAME = 1e-6
"""The share of an input's range within which a report repeats a command, as through a float32."""
_FORGETTING = 0.98
_LEAST_MOVES = 4
_CLEARLY = 0.5
"""A delay is accepted if it leaves at most this share of the residual of no delay."""


class Pairing:
    """Estimates the input of the period that has just ended, from a report that may be older.

    With u[0] the last command and u[d] the one d samples before it, a report r that repeats some
    u[d] shows an actuator that obeys, and the estimate is u[0]. For any other, each input's delay d
    and gain g minimise the recent sum of (Δr − g Δu[d])², and the estimate is r + g (u[0] − u[d]).
    """

    def __init__(self, problem: Problem) -> None:
        self._safe = safe = SafeInput(problem)
        self._low, self._high = safe.low, safe.high
        self._span = np.where(np.isfinite(safe.high - safe.low), safe.high - safe.low, 1.0)
        self._delays = 1 + min(max(math.ceil(_LONGEST_DELAY / problem.sample_time), 3), 64)
        self._commands: deque[Floats] = deque(maxlen=self._delays + 1)
        self._report: Floats | None = None
        self.forget()

    def forget(self) -> None:
        """Something else drives the plant, so a report answers no command of ours."""
        self._commands.clear()
        self._before, self._report = self._report, None
        self._moves = 0
        self._sums = np.zeros((3, self._delays, len(self._span)))
        """Of Δu Δu, Δu Δr and Δr Δr, for each delay and input."""

    def impossible(self, report: Floats) -> np.ndarray:
        """Which inputs cannot be true. Whatever drives in our place may use a wider range."""
        return self._safe.impossible(report) if self._commands else self._safe.impossible(report, 1)

    def commanded(self, inputs: Floats) -> None:
        """Once a sample, after `estimate`."""
        report, before = self._report, self._before
        if not self._commands:
            start = next(x for x in (report, before, inputs) if x is not None)
            self._commands.extend([np.where(np.isnan(start), inputs, start)] * (self._delays + 1))
        elif report is not None and before is not None and not self._is_last(report):
            moves, change = -np.diff(self._commands, axis=0), np.nan_to_num(report - before)
            if moves.any():
                self._moves += 1
                self._sums *= _FORGETTING
                self._sums += np.broadcast_arrays(moves * moves, moves * change, change * change)
        self._commands.appendleft(inputs)
        self._before, self._report = report, None

    def estimate(self, report: Floats) -> Floats:
        self._report = report
        if not self._commands or self._is_last(report):
            return report
        commands = np.array(self._commands)[:-1]
        estimate = report
        if self._moves >= _LEAST_MOVES:
            squares, products, changes = self._sums
            gains = np.maximum(products, 0.0) / np.maximum(squares, 1e-300)
            residuals = changes - gains * products
            best = residuals.argmin(axis=0), np.arange(len(report))
            # Rounded, so that a node that started later comes to the very same estimate.
            gain = np.round(np.minimum(gains[best], 1.0), 1)
            advanced = np.clip(
                report + gain * (commands[0] - commands[best]), self._low, self._high
            )
            late = (best[0] > 0) & (residuals[best] < _CLEARLY * residuals[0])
            estimate = np.where(late, advanced, report)
        repeats = (np.abs(commands - report) <= _SAME * self._span).any(axis=0)
        return np.where(repeats, commands[0], estimate)

    def _is_last(self, report: Floats) -> bool:
        return report.tobytes() == self._commands[0].tobytes()
