"""The policy's regressor: the state, the last inputs, the disturbances and coming references."""

import numpy as np

from sddpc_ros.arrays import Ints
from sddpc_ros.design.horizon import spread
from sddpc_ros.model import cells
from sddpc_ros.model.narx import Model
from sddpc_ros.problem.spec import Problem

_PREVIEW_POINTS = 4


def policy_cells(model: Model, inputs: int) -> Ints:
    """The state's cells and the last inputs, on which the cost of a move depends."""
    last = [(1, model.output_count + j) for j in range(inputs)]
    return np.array(sorted({*map(tuple, cells.state_cells(model, inputs)), *last}))


def preview_steps(steps: int, model: Model, inputs: int) -> Ints:
    """The coming references that the policy sees. No input can serve those in the dead time."""
    dead = min(int(cells.dead_times(model, inputs).min()), steps - 1)
    return dead + spread(_PREVIEW_POINTS, steps - dead)


def feature_count(problem: Problem, model: Model, steps: int) -> int:
    """The size of the policy's regressor."""
    inputs = len(problem.inputs)
    references = len(preview_steps(steps, model, inputs)) * len(problem.tracked)
    return len(policy_cells(model, inputs)) + inputs + len(problem.outputs) + references
