"""The calls into the kernel: those of a step, and a few more that training needs."""

import numpy as np

from sddpc_ros.runtime.kernel import backup, dynamics, planner, policy, step
from sddpc_ros.runtime.kernel.constants import Constants
from sddpc_ros.runtime.kernel.state import State

_NEWTON_STEPS = 30
_CONVERGED = 1e-5
_STATIONARY = 0.05


def converge(c: Constants, s: State) -> int:
    """Take Newton steps from the present plan until it solves the NMPC. Return 1 if it does."""
    policy.features(c, s, corrected=True)
    for _ in range(_NEWTON_STEPS):
        start = planner.cost(c, s, s.plan, derive=True)
        planner.improve(c, s, start)
        gained = s.cost[0] - s.cost[1]
        if gained <= _CONVERGED * (abs(start) + 1e-3):
            stationary = abs(s.planner.program.step).max() < _STATIONARY
            return 1 if gained > 0.0 or stationary else 0
    return 0


def steer(c: Constants, s: State) -> int:
    """Put the backup law's input into the port, and its future into the path. No limit counts."""
    trial = np.zeros(c.inputs + c.outputs)
    backup.steer(c, s, trial[: c.inputs])
    trial[c.inputs :] = s.set_point
    backup.follow(c, s, trial, 0.0, derive=False)
    step.to_user(c, s, trial[: c.inputs], s.port.applied)
    return 0


def act_as_plant(c: Constants, s: State) -> int:
    """Be the model for one sample, with the path as its past. The port is in standard units.

    The residuals of the equations come in `port.outputs`, and the outputs go out there.
    """
    s.path[c.now, c.outputs : c.outputs + c.inputs] = s.port.applied
    dynamics.predict(c, s, c.now + 1, derive=False)
    s.port.outputs += s.path[c.now + 1, : c.outputs]
    s.path[c.now + 1, : c.outputs] = s.port.outputs
    s.path[c.now + 1, c.outputs + c.inputs :] = s.port.disturbances
    s.path[: c.now + 1] = s.path[1 : c.now + 2]
    return 0


WITHOUT_PLANNING = (step.reset, step.observe, steer, act_as_plant)
ENTRIES = (*WITHOUT_PLANNING, step.decide, step.decide_on_proposal, step.decide_as_gate, converge)
