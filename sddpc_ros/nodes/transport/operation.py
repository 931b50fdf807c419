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

    @classmethod
    def automatic(cls, problem: Problem) -> "Operation":
        limits = np.full_like(trained_limits(problem), np.nan)
        return cls(problem, False, 1.0, limits, np.full(len(problem.inputs), np.nan))

    @classmethod
    def unpack(cls, problem: Problem, values: Floats) -> "Operation":
        manual, limits = np.split(values[2:], [len(problem.inputs)])
        return cls(problem, bool(values[0]), float(values[1]), limits.reshape(2, -1), manual)

    def pack(self) -> Floats:
        return np.concatenate(([self.paused, self.pace], self.manual, self.limits.ravel()))

    @property
    def names(self) -> list[str]:
        """Of the packed values."""
        manual = [f"manual.{each.name}" for each in self.problem.inputs]
        return ["paused", "pace", *manual, *limit_names(self.problem)]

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
