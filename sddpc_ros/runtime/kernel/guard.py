"""The guard: an input is accepted only if the backup law can keep every limit after it.

A trial is an input for this sample and a set point for the backup law, which then runs on the
model with saturation. If the trial of a proposal passes a tightened limit, the guard looks for
the nearest trial that does not, starting from the backup law itself, which it can fall back on.
"""

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.nmpc.limits import FAR
from sddpc_ros.runtime.kernel import backup, estimator, quadratic, stir
from sddpc_ros.runtime.kernel.constants import Constants
from sddpc_ros.runtime.kernel.state import DOUBTED, GUARD, OWN, State

KEPT_ROOM = 0.1
"""The share of the present room that a trial leaves unused: model error grows with the motion."""
_STRICT_ROOM = 0.4
"""The same for a foreign proposer that had to be overruled, or has led outside the data. With a
nonlinear model, any proposer leaves this share of the way that an output makes in a sample."""
_DOUBTED_MARGIN = 0.5
"""The share of the margin that such a proposer leaves once more."""
_FOREIGN_RETREAT = 2.0
"""Times that of the policy, whose motion is of the kind that the log holds."""
INSIDE = 2e-3
"""How far inside its bounds a search aims, to leave room for the curvature of the model."""
_SPARE = 0.15
"""Of each input's range. Braking at full power would leave nothing to mend a misjudgement with."""
_RECOVERY_SOFTNESS = 1e-2
_SET_POINT_WEIGHT = 0.2
"""On a move of the set point, beside one of the inputs. A free set point lets most through, but
leaves a violent backup law to fall back on."""
_SEARCHES = 4
_FIRST_UNEASE = 2.0
_SAME = 1e-2


def _prepare(c: Constants, s: State) -> None:
    q = s.guard.program
    s.prepared = GUARD
    s.guard.slopes[:] = 0.0
    q.columns[:] = 0.0
    q.lower[:] = -FAR
    q.softness[:] = quadratic.HARD
    for j in range(c.inputs):
        s.guard.slopes[c.now, c.outputs + j, j] = 1.0
    for i in range(c.inputs + c.outputs):
        q.columns[i, len(s.excess) + i] = 1.0


def start(c: Constants, s: State, inputs: Floats) -> None:
    """Hold the plant where it is. While the estimate is young, proposals leave more room."""
    _stopping_point(c, s, inputs, s.set_point)
    estimator.beware(c, s, _FIRST_UNEASE)


def _stopping_point(c: Constants, s: State, inputs: Floats, point: Floats) -> None:
    """Write where the backup law would best stop after these inputs, inside the limits."""
    b, motion = c.barrier, np.zeros(len(c.lags))
    backup.coast(c, s, inputs, motion)
    point[:] = s.path[c.now + 1, : c.outputs] + s.schedule.stop @ motion
    for side in range(len(b.outputs)):
        output = b.outputs[side]
        bound = b.bounds[side] - b.margins[-1, side] - _kept(c, s, side) - INSIDE
        point[output] = b.signs[side] * min(b.signs[side] * point[output], bound)


def _kept(c: Constants, s: State, side: int) -> float:
    """The room that a proposal must leave beyond the margin, as the model errs more in large
    motions than it did in the log. It holds proposals back, but never drives the plant away.
    """
    b = c.barrier
    output = b.outputs[side]
    # The estimate of a first-order output has no past, so its coming change stands in.
    has_past = c.filter.cells[c.now - 1, output] < len(s.estimate.mean) - 1
    speed = abs(s.path[c.now, output] - s.path[c.now - 1 if has_past else c.now + 1, output])
    wary = min(b.wariness[side] * (s.estimate.unease[output] - b.usual[side]), b.most_kept[side])
    if s.proposer != OWN:
        doubt = _DOUBTED_MARGIN * b.margins[-1, side] if s.proposer == DOUBTED else 0.0
        wary = max(wary, min(b.foreign[side] + doubt, b.most_kept[side]))
    share = _STRICT_ROOM if s.proposer == DOUBTED else KEPT_ROOM
    moving = share * stir.room(c, s, side) + (share if c.linear else _STRICT_ROOM) * speed
    retreat = s.retreat[side] * (1.0 if s.proposer == OWN else _FOREIGN_RETREAT)
    return max(max(moving, wary), retreat)


def _demand_room(c: Constants, s: State) -> None:
    rows = c.lookahead + 1
    for side in range(len(c.barrier.outputs)):
        kept = _kept(c, s, side)
        for k in range(rows):
            s.allowed[side * rows + k] = -kept


def _try(c: Constants, s: State, trial: Floats, derive: bool) -> float:
    """The most by which a trial passes a tightened limit, beyond what `allowed` excuses."""
    b, q, guard = c.barrier, s.guard.program, s.guard
    backup.follow(c, s, trial, _SPARE, derive)
    end = c.now + c.lookahead
    motion = s.path[end - c.lags, c.signals] - s.path[end - 1 - c.lags, c.signals]
    for side in range(len(b.outputs)):
        output, sign, first = b.outputs[side], b.signs[side], side * (c.lookahead + 1)
        bound = b.bounds[side]
        for k in range(c.lookahead):
            value = sign * s.path[c.now + k + 1, output] + b.margins[k, side]
            s.excess[first + k] = value - bound if k + 1 >= b.first[side] else -FAR
            if derive:
                q.columns[:, first + k] = sign * guard.slopes[c.now + k + 1, output]
        stop = s.path[end, output] + s.schedule.stop[output] @ motion
        s.excess[first + c.lookahead] = sign * stop + b.margins[-1, side] - bound
        if derive:
            q.columns[:, first + c.lookahead] = sign * (
                guard.slopes[end, output]
                + s.schedule.stop[output]
                @ (
                    guard.slopes[end - c.lags, c.signals]
                    - guard.slopes[end - 1 - c.lags, c.signals]
                )
            )
    if len(s.excess) == 0:
        return -FAR
    return (s.excess - s.allowed).max()


def _search(c: Constants, s: State, trial: Floats, wanted: Floats, softness: float) -> None:
    """Move a trial, just tried with `derive`, as near to the wanted inputs as its limits allow."""
    q, a = s.guard.program, c.actuators
    last = s.estimate.history[c.now - 1, c.outputs : c.outputs + c.inputs].copy()
    low, high = trial.copy(), trial.copy()
    low[: c.inputs] = np.clip(last - a.rate, a.low, a.high)
    high[: c.inputs] = np.clip(last + a.rate, a.low, a.high)
    low[c.inputs :] = np.minimum(low[c.inputs :], c.barrier.set_points[0])
    high[c.inputs :] = np.maximum(high[c.inputs :], c.barrier.set_points[1])
    q.hessian[:] = 0.0
    q.gradient[:] = 0.0
    for i in range(len(trial)):
        q.hessian[i, i] = 1.0 if i < c.inputs else _SET_POINT_WEIGHT
    q.gradient[: c.inputs] = trial[: c.inputs] - wanted
    for i in range(len(s.excess)):
        q.upper[i] = s.allowed[i] - s.excess[i] - (0.0 if s.excused[i] == 1 else INSIDE)
    q.softness[: len(s.excess)] = softness
    q.lower[len(s.excess) :] = low - trial
    q.upper[len(s.excess) :] = high - trial
    quadratic.factorise(q)
    quadratic.solve(q)
    trial[:] = np.clip(trial + q.step, low, high)


def _at_risk(c: Constants, s: State) -> bool:
    """Whether the path passes a limit itself, now or later."""
    b, worst = c.barrier, -FAR
    for side in range(len(b.outputs)):
        sign, output = b.signs[side], b.outputs[side]
        farthest = (sign * s.path[c.now : c.now + c.lookahead + 1, output]).max()
        worst = max(worst, farthest - b.bounds[side])
    return worst > 0.0


def _shortfall(c: Constants, s: State) -> float:
    return (np.maximum(s.excess, 0.0) ** 2).sum()


def fall_back(c: Constants, s: State, safe: Floats) -> bool:
    """Write the backup law's trial, mended if a disturbance has carried it past a margin.

    Return whether a limit is at risk.
    """
    if s.prepared != GUARD:
        _prepare(c, s)
    inputs = np.zeros(c.inputs)
    backup.steer(c, s, inputs)
    safe[: c.inputs], safe[c.inputs :] = inputs, s.set_point
    s.allowed[:] = 0.0
    s.excused[:] = 0
    worst = _try(c, s, safe, derive=True)
    if worst > 0.0:
        trial, before = safe.copy(), _shortfall(c, s)
        _search(c, s, trial, inputs, _RECOVERY_SOFTNESS)
        for _ in range(_SEARCHES - 1):
            _try(c, s, trial, derive=True)
            if _shortfall(c, s) < before:
                safe[:] = trial
                before = -1.0
                break
            trial[:] = safe + 0.3 * (trial - safe)
        if before >= 0.0:
            _try(c, s, safe, derive=True)
    s.set_point[:] = safe[c.inputs :]
    return _at_risk(c, s)


def renew_set_point(c: Constants, s: State) -> None:
    """Aim where the plant stops most easily, if that is safe. A stale aim would call for a blow."""
    last = s.estimate.history[c.now - 1, c.outputs : c.outputs + c.inputs].copy()
    before, trial = s.set_point.copy(), np.zeros(c.inputs + c.outputs)
    _stopping_point(c, s, last, s.set_point)
    backup.steer(c, s, trial[: c.inputs])
    trial[c.inputs :] = s.set_point
    s.allowed[:] = 0.0
    if not _try(c, s, trial, derive=False) <= 0.0:
        s.set_point[:] = before


def make_safe(c: Constants, s: State, inputs: Floats) -> bool:
    """Move the inputs to the nearest that are safe. Return whether a limit is at risk."""
    trial = np.zeros(c.inputs + c.outputs)
    trial[: c.inputs] = inputs
    _stopping_point(c, s, inputs, trial[c.inputs :])
    _demand_room(c, s)
    if _try(c, s, trial, derive=False) <= 0.0:
        s.set_point[:] = trial[c.inputs :]
        return _at_risk(c, s)
    safe = np.zeros(len(trial))
    if s.proposer != DOUBTED:  # For such a one, `trust.check` has done it.
        renew_set_point(c, s)
    at_risk = fall_back(c, s, safe)
    _demand_room(c, s)
    for i in range(len(s.excess)):
        if s.excess[i] > s.allowed[i] - INSIDE:
            s.allowed[i], s.excused[i] = max(s.allowed[i], s.excess[i] + 1e-6), 1
    trial[:] = safe
    _search(c, s, trial, inputs, quadratic.HARD)
    for attempt in range(_SEARCHES):
        if abs(trial[: c.inputs] - inputs).max() < _SAME:
            trial[: c.inputs] = inputs
        if attempt == 0:  # noqa: SIM108  The translator makes both calls of a conditional.
            worst = _try(c, s, trial, derive=True)
        else:
            worst = _try(c, s, trial, derive=False)
        if worst <= 0.0 and abs(trial).sum() < FAR:
            safe[:] = trial
            break
        if attempt == 0 and worst < 0.5:
            _search(c, s, trial, inputs, quadratic.HARD)
        else:
            trial[:] = safe + 0.4 * (trial - safe)
    inputs[:], s.set_point[:] = safe[: c.inputs], safe[c.inputs :]
    return at_risk
