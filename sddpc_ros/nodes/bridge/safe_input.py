"""What to send when no control is possible."""

import time
from collections.abc import Callable

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.problem.spec import Problem

REPORT_SLACK = 0.1
"""The share of its range by which an input that we command may be reported outside it."""


class SafeInput:
    """Moves each input to its `safe` value at its `rate`. One with `hold`, or none, stays."""

    def __init__(self, problem: Problem) -> None:
        inputs = problem.inputs
        self.undeclared = [each.name for each in inputs if each.safe is None]
        self.values = np.array(
            [x.safe if isinstance(x.safe, int | float) else np.nan for x in inputs]
        )
        self.low = np.array([-np.inf if each.min is None else each.min for each in inputs], float)
        self.high = np.array([np.inf if each.max is None else each.max for each in inputs], float)
        self._move = np.array([each.rate or np.inf for each in inputs]) * problem.sample_time
        self.has_rate = np.isfinite(self._move)
        self._period = problem.sample_time

    def step(self, inputs: Floats) -> Floats:
        """The inputs one period after `inputs`."""
        target = np.where(np.isnan(self.values), inputs, self.values)
        return np.clip(target, inputs - self._move, inputs + self._move)

    def limit_rate(self, inputs: Floats, last: Floats) -> Floats:
        """The nearest to `inputs` within one period's move of `last`, where that is known.

        The range comes before the rate.
        """
        too_far = np.abs(inputs - last) > self._move * (1 + 1e-9)
        limited = np.where(too_far, np.clip(inputs, last - self._move, last + self._move), inputs)
        return np.clip(limited, self.low, self.high)

    def impossible(self, report: Floats, slack: float = REPORT_SLACK) -> np.ndarray:
        """Which inputs lie outside their range by more than this share of it."""
        margin = slack * (self.high - self.low)
        return (report < self.low - margin) | (report > self.high + margin)

    def at_once(self, inputs: Floats) -> Floats:
        """Within the same period: only inputs with no rate limit can move."""
        return np.where(self.has_rate, inputs, self.step(inputs))

    def start(self, command: Floats, applied: Floats) -> Floats:
        """Where a ramp begins: at the last command, or where the plant is if that is nearer."""
        nearer = np.abs(applied - self.values) < np.abs(command - self.values)
        return np.where(nearer, np.clip(applied, self.low, self.high), command)

    def ramp(self, inputs: Floats, send: Callable[[Floats], None], paced: bool) -> None:
        """Send every step to the safe input before returning, a period apart if `paced`."""
        send(inputs := self.at_once(inputs))
        while not self.reached(inputs):
            time.sleep(self._period if paced else 0.001)
            send(inputs := self.step(inputs))

    def reached(self, inputs: Floats) -> bool:
        return bool((self.step(inputs) == inputs).all())

    def longest_ramp(self) -> float:
        """Seconds from the worst place in the range."""
        far = np.fmax(self.high - self.values, self.values - self.low)
        steps = [d / move for d, move in zip(far, self._move, strict=True) if np.isfinite(d)]
        return float(np.ceil(max(steps, default=0.0)) * self._period)

    def refusal(self) -> str:
        """Why a real plant must not be driven; empty if it may."""
        if not self.undeclared:
            return ""
        return (
            f"no safe input is given for {', '.join(self.undeclared)}. "
            "Add `safe:` (a value, or hold) to the problem file, and train again."
        )
