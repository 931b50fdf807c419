"""What to send when no control is possible."""

import time
from collections.abc import Callable

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.collection.actuators import Actuators
from sddpc_ros.problem.spec import Problem

REPORT_SLACK = 0.1
"""The share of its range by which an input that we command may be reported outside it."""


class SafeInput(Actuators):
    """Moves each input to its `safe` value at its `rate`, and after its `dwell`.

    One with `hold`, or none, stays. No move violates a constraint.
    """

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        inputs = problem.inputs
        self.undeclared = [each.name for each in inputs if each.safe is None]
        self.values = np.array(
            [x.safe if isinstance(x.safe, int | float) else np.nan for x in inputs]
        )
        self._gradual = self.has_rate | (self.dwells > 1)
        self._period = problem.sample_time

    def step(self, inputs: Floats) -> Floats:
        """The inputs one period after `inputs`."""
        return self.towards(np.where(np.isnan(self.values), inputs, self.values), inputs)

    def keep_dwell(self, inputs: Floats, last: Floats) -> Floats:
        """For a step that was reset, and so has forgotten when the levels last changed."""
        if not self.has_levels.any():
            return inputs
        last = self.nearest_levels(last)
        early = self.dwelling & (np.abs(inputs - last) > 0)
        return self.within_sums(np.where(early, last, inputs), last) if early.any() else inputs

    def limit_rate(self, inputs: Floats, last: Floats) -> Floats:
        """The nearest to `inputs` within one period's move of `last`, where that is known.

        The range comes before the rate.
        """
        too_far = np.abs(inputs - last) > self.move * (1 + 1e-9)
        limited = np.where(too_far, np.clip(inputs, last - self.move, last + self.move), inputs)
        limited = np.clip(limited, self.low, self.high)
        return self.within_sums(limited, last) if too_far.any() else limited

    def impossible(self, report: Floats, slack: float = REPORT_SLACK) -> np.ndarray:
        """Which inputs lie outside their range by more than this share of it."""
        margin = slack * (self.high - self.low)
        return (report < self.low - margin) | (report > self.high + margin)

    def at_once(self, inputs: Floats) -> Floats:
        """Within the same period: only inputs with neither rate nor dwell can move."""
        return self.within_sums(np.where(self._gradual, inputs, self.step(inputs)), inputs)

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
            self.note(inputs)

    def reached(self, inputs: Floats) -> bool:
        waiting = self.dwelling & (np.abs(self.values - inputs) > 0)
        return bool((self.step(inputs) == inputs).all() and not waiting.any())

    def longest_ramp(self) -> float:
        """Seconds from the worst place in the range."""
        far = np.fmax(self.high - self.values, self.values - self.low)
        steps = [d / move for d, move in zip(far, self.move, strict=True) if np.isfinite(d)]
        steps += self.dwells[self._gradual & np.isfinite(self.values)].tolist()
        return float(np.ceil(max(steps, default=0.0)) * self._period)

    def refusal(self) -> str:
        """Why a real plant must not be driven; empty if it may."""
        if not self.undeclared:
            return ""
        return (
            f"no safe input is given for {', '.join(self.undeclared)}. "
            "Add `safe:` (a value, or hold) to the problem file, and train again."
        )
