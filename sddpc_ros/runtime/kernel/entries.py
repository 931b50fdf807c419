"""The calls into the kernel: those of a step, and those for training and the reference NMPC."""

from sddpc_ros.runtime.kernel import planner, policy, step
from sddpc_ros.runtime.kernel.constants import Constants
from sddpc_ros.runtime.kernel.state import TRACK, State

_NEWTON_STEPS = 30
_CONVERGED = 1e-5
_STATIONARY = 0.05


def _linearise(c: Constants, s: State) -> float:
    """The plan's cost, and its program with exact derivatives."""
    if not c.linear:
        s.search.uses_left = 0
    return planner.cost(c, s, s.plan, derive=True)


def pose_tracking(c: Constants, s: State) -> int:
    """Set the problem of the controller's own step up, for another solver."""
    planner.pose(c, s, TRACK)
    _linearise(c, s)
    return 0


def converge(c: Constants, s: State) -> int:
    """Take Newton steps from the present plan until it solves the NMPC. Return 1 if it does."""
    if s.search.use != TRACK or s.port.options[step.CORRECTION] == 0:
        planner.pose(c, s, TRACK)
    policy.features(c, s, corrected=True)
    for _ in range(_NEWTON_STEPS):
        start = _linearise(c, s)
        planner.improve(c, s, start)
        gained = s.cost[0] - s.cost[1]
        if gained <= _CONVERGED * (abs(start) + 1e-3):
            stationary = abs(s.search.program.step).max() < _STATIONARY
            return 1 if gained > 0.0 or stationary else 0
    return 0


WITHOUT_PLANNING = (step.reset, step.observe)
ENTRIES = (
    *WITHOUT_PLANNING,
    step.decide,
    step.decide_on_proposal,
    step.decide_as_gate,
    pose_tracking,
    converge,
)
