"""A closed-loop run, simulated or recorded."""

from dataclasses import dataclass

import numpy as np

from sddpc_ros.arrays import Floats, Ints
from sddpc_ros.problem.spec import Problem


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


def margins(problem: Problem, outputs: Floats) -> dict[str, Floats]:
    """`<output>_min` and `<output>_max` for outputs shaped (..., outputs); positive inside."""
    distances = {}
    for column, output in enumerate(problem.outputs):
        if output.min is not None:
            distances[f"{output.name}_min"] = outputs[..., column] - output.min
        if output.max is not None:
            distances[f"{output.name}_max"] = output.max - outputs[..., column]
    return distances
