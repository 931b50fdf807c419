"""Room for the error that a model makes while the plant is in large motion.

Margins are measured near rest. But when some outputs travel far, a nonlinear model also misjudges
those that lie at a limit. So plan and guard retreat from every limit as far as the inputs stir,
and further while the two clash.
"""

from sddpc_ros.arrays import Floats
from sddpc_ros.nmpc.limits import FAR
from sddpc_ros.runtime.kernel.constants import Constants
from sddpc_ros.runtime.kernel.state import State

_QUIET = 0.3
"""Inputs this near to their running mean do not stir."""
_LINGERING = 6.5
"""The samples over which a retreat fades, beyond the dead time that hides the model's error."""
_FREE_MOVE, _ROOM_AT_STAKE = 1.0, 0.5
FEW_CLASHES = 2.0
"""As many as one large step may bring."""
_FORGIVING, _MARGIN_PER_CLASH = 0.95, 0.1


def start(c: Constants, s: State, inputs: Floats) -> None:
    s.lately[:] = inputs
    s.retreat[:] = 0.0
    s.clashes[:] = 0.0


def follow(c: Constants, s: State, applied: Floats) -> None:
    """Take in the inputs of the last sample."""
    b, stir = c.barrier, max(abs(applied - s.lately).max() - _QUIET, 0.0)
    s.lately += (applied - s.lately) * (2.0 / (c.lookahead + 1.0))
    waiting = 0.0
    for j in range(c.inputs):
        waiting = max(waiting, c.filter.dead_times[j])
    fading = 1.0 - 1.0 / (_LINGERING + waiting)
    yielded = _MARGIN_PER_CLASH * max(s.clashes[0] - FEW_CLASHES, 0.0)
    s.clashes[0] *= _FORGIVING
    for side in range(len(b.outputs)):
        wanted = min(stir * b.stirred[side] + yielded * b.margins[-1, side], b.most_kept[side])
        s.retreat[side] = max(wanted, fading * s.retreat[side])


def room(c: Constants, s: State, side: int) -> float:
    """From an output to its tightened limit, or 0 beyond it."""
    b = c.barrier
    value = b.signs[side] * s.path[c.now, b.outputs[side]]
    return max(b.bounds[side] - b.margins[-1, side] - value, 0.0)


def largest_move(c: Constants, s: State) -> float:
    """No retreat can precede the first jerk, so that is kept small near a limit."""
    b, largest = c.barrier, FAR
    for side in range(len(b.outputs)):
        if b.stirred[side] > 0.0:
            largest = min(largest, _FREE_MOVE + _ROOM_AT_STAKE * room(c, s, side) / b.stirred[side])
    return largest
