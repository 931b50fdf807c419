"""What an operator changes while the loop runs, as the monitor tells it to the other nodes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.problem.spec import Problem
from sddpc_ros.runtime.controller import Controller
from sddpc_ros.runtime.settings import checked_pace, tightened, trained_limits

OPERATION = "monitor/operation"
_EASING = 2
"""Horizons over which the reference returns from where a pause or an operator left the plant."""
Limits = dict[str, tuple[float | None, float | None]]


@dataclass(frozen=True, eq=False)
class Operation:
    problem: Problem
    paused: bool
    pace: float
    limits: Floats
    """Rows: lower and upper limits of the outputs and inputs. NaN is the trained one."""
    manual: Floats
    """NaN for an input that is not the operator's."""
    resumed: float
    gap: Floats
    """The tracked outputs less their reference at the time `resumed`, as control resumed."""

    @classmethod
    def automatic(cls, problem: Problem) -> "Operation":
        limits = np.full_like(trained_limits(problem), np.nan)
        manual, gap = np.full(len(problem.inputs), np.nan), np.zeros(len(problem.tracked))
        return cls(problem, False, 1.0, limits, manual, 0.0, gap)

    @classmethod
    def unpack(cls, problem: Problem, values: Floats) -> "Operation":
        (paused, pace, resumed), inputs = values[:3].tolist(), len(problem.inputs)
        gap, manual, limits = np.split(values[3:], np.cumsum([len(problem.tracked), inputs]))
        return cls(problem, bool(paused), pace, limits.reshape(2, -1), manual, resumed, gap)

    def pack(self) -> Floats:
        scalars = [self.paused, self.pace, self.resumed]
        return np.concatenate((scalars, self.gap, self.manual, self.limits.ravel()))

    @property
    def names(self) -> list[str]:
        """Of the packed values."""
        manual = [f"manual.{each.name}" for each in self.problem.inputs]
        gap = [f"gap.{each.name}" for each in self.problem.tracked]
        return ["paused", "pace", "resumed", *gap, *manual, *limit_names(self.problem)]

    def eased(self, time: float, rows: int, coming: Floats) -> Floats:
        """The references of a step at `time`, plus what is left of the gap: a smooth step to 0."""
        samples = round((time - self.resumed) / self.problem.sample_time)
        if not (self.resumed and 0 < samples < _EASING * rows):
            return coming
        done = np.minimum((samples + np.arange(rows)) / (_EASING * rows), 1.0)[:, None]
        return coming + self.gap * (1 - done**2 * (3 - 2 * done))

    @cached_property
    def by_hand(self) -> dict[str, float]:
        values = zip(self.problem.inputs, self.manual.tolist(), strict=True)
        return {each.name: value for each, value in values if value == value}

    @cached_property
    def options(self) -> dict[str, Any]:
        """For `Controller.observe`."""
        return {"pause": self.paused, "manual": self.by_hand}

    @cached_property
    def as_trained(self) -> bool:
        return not (self.paused or self.by_hand or self.pace < 1 or np.isfinite(self.limits).any())

    def limits_for(self, problem: Problem) -> Limits:
        """Of each pair, the tighter of ours and this problem's; None where there is neither."""
        low, high = trained_limits(problem)
        ends = np.array([np.fmax(self.limits[0], low), np.fmin(self.limits[1], high)])
        return as_pairs(problem, np.where(np.isfinite(ends), ends, np.nan))

    def check(self, problem: Problem) -> None:
        """Raises a ValueError if a controller for this problem cannot take these settings."""
        checked_pace(self.pace)
        tightened(problem, self.limits, self.limits_for(problem))

    def apply(self, controller: Controller) -> None:
        controller.set_limits(self.limits_for(controller.problem))
        controller.set_pace(self.pace)


def limit_names(problem: Problem) -> list[str]:
    """The monitor's parameters, in the order of `Operation.limits`."""
    signals = (*problem.outputs, *problem.inputs)
    return [f"limits.{each.name}.{end}" for end in ("min", "max") for each in signals]


def as_pairs(problem: Problem, limits: Floats) -> Limits:
    ends = [[None if np.isnan(x) else x for x in row] for row in limits.tolist()]
    signals = (*problem.outputs, *problem.inputs)
    return {each.name: (low, high) for each, low, high in zip(signals, *ends, strict=True)}
