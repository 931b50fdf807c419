"""How far the guard trusts a proposer.

One that had to be overruled by far is held to small moves for a while, and must leave more room.
Else it would rush at the limit again and again, in motion more violent than any log holds.

Behind a long dead time, the controller's own plan is held back likewise once it clashes with the
guard repeatedly. The two would shake the inputs between them for as long as the reference stays.
"""

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.runtime.kernel import backup, guard, stir
from sddpc_ros.runtime.kernel.constants import Constants
from sddpc_ros.runtime.kernel.guard import INSIDE
from sddpc_ros.runtime.kernel.state import DOUBTED, FOREIGN, OWN, State

_DISTRUST = 50
_FIRST_SHARE, _REGAINED = 0.2, 0.04
"""Of the small move: just after an overruling, and more with each sample."""


def check(c: Constants, s: State, inputs: Floats, foreign: bool, outside: bool) -> bool:
    """Hold the inputs back, and make them safe. Return whether a limit is at risk.

    `outside` says that the plant has left the data.
    """
    proposed, reach = inputs.copy(), np.zeros(c.inputs) + stir.largest_move(c, s)
    last = s.estimate.history[c.now - 1, c.outputs : c.outputs + c.inputs].copy()
    if not foreign:
        s.distrust = 0
        s.restraint = _shorten(c, reach, s.restraint)
    else:
        _keep_to_trusted(c, s, inputs, last)
        s.proposer = DOUBTED if s.distrust > 0 or outside else FOREIGN
        if s.proposer == DOUBTED:
            guard.renew_set_point(c, s)
        s.distrust = _shorten(c, reach, s.distrust)
    if (abs(inputs - last) - reach).max() > 0.0:
        _hold_back(c, s, inputs, last, reach)
    asked = inputs.copy()
    at_risk = guard.make_safe(c, s, inputs)
    s.proposer = OWN
    # Being held back is no new offence, or a sound controller could never win back trust.
    overruled = abs(inputs - asked).sum() > 0.0
    if overruled and (abs(inputs - proposed) - 2.0 * c.boldest).max() > 0.0:
        s.distrust = _DISTRUST
        if not (foreign or c.filter.prompt):
            s.clashes[0] += 1.0
            if s.clashes[0] > stir.FEW_CLASHES:
                s.restraint = _DISTRUST
    return at_risk


def _shorten(c: Constants, reach: Floats, left: int) -> int:
    """Cut `reach` to a small move while samples are `left`. Return those left after this one."""
    if left <= 0:
        return 0
    share = min(_FIRST_SHARE + _REGAINED * (_DISTRUST - left), 1.0)
    reach[:] = np.minimum(reach, share * c.boldest)
    return left - 1


def _keep_to_trusted(c: Constants, s: State, inputs: Floats, last: Floats) -> None:
    a = c.trusted
    for j in range(c.inputs):
        if inputs[j] < a.low[j] - INSIDE or inputs[j] > a.high[j] + INSIDE:
            trusted = min(max(inputs[j], a.low[j]), a.high[j])
            inputs[j] = min(max(trusted, last[j] - a.rate[j]), last[j] + a.rate[j])
            s.distrust = _DISTRUST


def _hold_back(c: Constants, s: State, inputs: Floats, last: Floats, reach: Floats) -> None:
    """A move may be as large as the backup law's, so that the guard's own blow is soon undone."""
    braking = np.zeros(c.inputs)
    backup.steer(c, s, braking)
    inputs[:] = np.clip(
        inputs, np.minimum(last - reach, braking), np.maximum(last + reach, braking)
    )
