"""A closed-loop run, simulated or recorded."""

from dataclasses import dataclass

import numpy as np

from sddpc_ros.arrays import Floats, Ints
from sddpc_ros.problem.spec import Constraint, Output, Problem


@dataclass(frozen=True)
class Run:
    """One row a sample, in the user's units and the problem's order."""

    time: Floats
    outputs: Floats
    inputs: Floats
    disturbances: Floats
    reference: Floats
    """One column for each tracked output."""
    status: Ints
    true_outputs: Floats | None = None
    """The outputs without sensor noise, where the plant gives them."""
    step_seconds: Floats | None = None

    def margins(self, problem: Problem) -> dict[str, Floats]:
        """The distance to each limit, positive inside, on the true outputs if they are known."""
        return margins(problem, self.outputs if self.true_outputs is None else self.true_outputs)

    def samples_past_a_limit(self, problem: Problem) -> int:
        past = np.zeros(len(self.time), dtype=bool)
        for margin in self.margins(problem).values():
            past |= margin < 0
        return int(past.sum())


def margins(problem: Problem, outputs: Floats, inputs: Floats | None = None) -> dict[str, Floats]:
    """`<name>_min` and `<name>_max` of each output and constraint; positive inside.

    Signals lie along the last axis. Constraints on inputs are left out unless `inputs` are given.
    """
    limited: list[tuple[Output | Constraint, Floats]] = [
        (output, outputs[..., column]) for column, output in enumerate(problem.outputs)
    ]
    for signals, values in ((problem.outputs, outputs), (problem.inputs, inputs)):
        if values is not None:
            for each in problem.sums_of(signals):
                weights = np.array(each.weights(signals))
                terms = np.flatnonzero(weights)
                limited.append((each, values[..., terms] @ weights[terms]))
    distances = {}
    for limits, value in limited:
        if limits.min is not None:
            distances[f"{limits.name}_min"] = value - limits.min
        if limits.max is not None:
            distances[f"{limits.name}_max"] = limits.max - value
    return distances
