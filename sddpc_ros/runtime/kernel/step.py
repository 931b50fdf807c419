"""The whole step, from the port in the user's units and back: estimate, plan, guard."""

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.nmpc.horizon import SLOWEST_DECAY
from sddpc_ros.nmpc.limits import FAR
from sddpc_ros.runtime.kernel import drift, dynamics, estimator, guard, planner, policy, stir, trust
from sddpc_ros.runtime.kernel.constants import Constants
from sddpc_ros.runtime.kernel.estimator import IMPLAUSIBLE
from sddpc_ros.runtime.kernel.state import NEITHER, OWN, State
from sddpc_ros.runtime.status import Status

CORRECTION, GUARD = 0, 1
"""The entries of `Port.options`."""
_GUARDED, _OUTSIDE_DATA = Status.GUARDED.value, Status.OUTSIDE_DATA.value
_BAD_MEASUREMENT, _LIMIT_AT_RISK = Status.BAD_MEASUREMENT.value, Status.LIMIT_AT_RISK.value
_DRIFT = Status.DRIFT.value
_BUT_FOR_DISTURBANCES = 2
"""A value of `Estimate.primed`: the rest is known, but not the disturbances during it."""
_RECOGNISED = 1e-4
"""How near a proposal must come to the controller's own input to pass for it."""
_OUTSIDE = 0.1
"""How far beyond the data a signal may lie unflagged, as a share of the data's span."""


def read_port(c: Constants, s: State, signals: Floats) -> bool:
    """Write the port's signals in standard units. Return whether inputs and disturbances are good.

    A bad input or disturbance is replaced by the last good one; a bad output is left as it is.
    """
    signals[: c.outputs] = s.port.outputs
    signals[c.outputs : c.outputs + c.inputs] = s.port.applied
    signals[c.outputs + c.inputs :] = s.port.disturbances
    signals[:] = (signals - c.mean) / c.scale
    good = True
    for i in range(c.outputs, len(signals)):
        is_input = i < c.outputs + c.inputs
        if not abs(signals[i]) < (dynamics.HUGE if is_input else IMPLAUSIBLE):
            signals[i], good = s.estimate.history[c.now, i], False
        elif is_input:
            s.last[i - c.outputs] = s.port.applied[i - c.outputs]
    return good


def to_user(c: Constants, s: State, inputs: Floats, result: Floats) -> None:
    """Write inputs in the user's units."""
    for j in range(c.inputs):
        result[j] = c.mean[c.outputs + j] + c.scale[c.outputs + j] * inputs[j]


def reset(c: Constants, s: State) -> int:
    """Start at rest at the port's signals. What is bad in them, the first good sample supplies."""
    s.estimate.history[:] = 0.0
    s.last[:] = c.mean[c.outputs : c.outputs + c.inputs]
    s.prepared, s.proposer = NEITHER, OWN
    signals = np.zeros(len(c.mean))
    read_port(c, s, signals)
    _rest(c, s, signals)
    for i in range(len(s.port.disturbances)):
        if not abs(s.port.disturbances[i]) < FAR:
            s.port.disturbances[i] = c.mean[c.outputs + c.inputs + i]
            s.estimate.primed = _BUT_FOR_DISTURBANCES if s.estimate.primed > 0 else 0
    s.status, s.distrust, s.restraint = 0, 0, 0
    return 0


def _rest(c: Constants, s: State, signals: Floats) -> None:
    s.estimate.primed = 1
    for i in range(c.outputs):
        if not abs(signals[i]) < IMPLAUSIBLE:
            signals[i], s.estimate.primed = 0.0, 0
    estimator.settle(c, s, signals)
    drift.start(c, s)
    dynamics.schedule(c, s)
    s.plan[:-1], s.plan[-1] = signals[c.outputs + c.planner.owners], SLOWEST_DECAY
    s.target[:] = np.clip(signals[c.tracked], c.planner.target_low, c.planner.target_high)
    stir.start(c, s, signals[c.outputs : c.outputs + c.inputs])
    guard.start(c, s, signals[c.outputs : c.outputs + c.inputs])


def observe(c: Constants, s: State) -> int:
    """Take in a sample: the outputs, the disturbances, the input applied, and the references."""
    signals = np.zeros(len(c.mean))
    good = read_port(c, s, signals)
    if s.estimate.primed == _BUT_FOR_DISTURBANCES:
        resting = s.path[c.now - 1].copy()
        resting[: c.outputs] = s.estimate.mean[: c.outputs]
        resting[c.outputs + c.inputs :] = signals[c.outputs + c.inputs :]
        _rest(c, s, resting)
    estimator.pass_sample(c, s, signals[c.outputs : c.outputs + c.inputs])
    stir.follow(c, s, signals[c.outputs : c.outputs + c.inputs])
    s.estimate.history[c.now, c.outputs + c.inputs :] = signals[c.outputs + c.inputs :]
    believed = estimator.measure(c, s, signals[: c.outputs])
    if s.estimate.primed == 0 or not estimator.is_sound(c, s):
        _rest(c, s, signals)
        believed = s.estimate.primed == 1
    estimator.fill_path(c, s)
    s.path[c.now + 1 :, c.outputs + c.inputs :] = signals[c.outputs + c.inputs :]
    if len(c.gains.gates) > 1:
        dynamics.schedule(c, s)
    signals[: c.outputs] = s.estimate.mean[: c.outputs]
    beyond = np.maximum(c.covered[0] - signals, signals - c.covered[1])
    s.port.distance[0] = max((beyond / (c.covered[1] - c.covered[0])).max(), 0.0)
    s.status = _OUTSIDE_DATA if s.port.distance[0] > _OUTSIDE else 0
    if drift.watch(c, s):
        s.status |= _DRIFT
    if not (_read_reference(c, s) and good and believed):
        s.status |= _BAD_MEASUREMENT
    return s.status


def _read_reference(c: Constants, s: State) -> bool:
    """The last row holds. In place of a value that is not finite, the one before it holds."""
    p, good = c.planner, True
    for i in range(len(c.tracked)):
        value, output = s.target[0, i], c.tracked[i]
        for k in range(p.steps):
            if k < s.port.reference_rows[0]:
                given = s.port.reference[k, i]
                if abs(given) < FAR:
                    standard = (given - c.mean[output]) / c.scale[output]
                    value = min(max(standard, p.target_low[i]), p.target_high[i])
                else:
                    good = False
            s.target[k, i] = value
    return good


def plan(c: Constants, s: State) -> None:
    """The policy's plan, or the last one moved on if that costs less, after one Newton step."""
    corrected = s.port.options[CORRECTION] == 1
    learned = np.zeros(len(s.plan))
    policy.features(c, s, corrected)
    policy.evaluate(c, s, learned)
    planner.confine(c, s, learned)
    if not corrected:
        s.plan[:] = learned
        return
    offered = planner.cost(c, s, learned, derive=False)
    planner.shift(c, s)
    start = planner.cost(c, s, s.plan, derive=True)
    if offered < start:
        s.plan[:] = learned
        start = planner.cost(c, s, s.plan, derive=True)
    planner.improve(c, s, start)


def decide(c: Constants, s: State) -> int:
    """Guard the controller's own input."""
    plan(c, s)
    to_user(c, s, s.plan[: c.inputs], s.port.proposal)
    return _release(c, s, foreign=False)


def decide_on_proposal(c: Constants, s: State) -> int:
    """Guard the port's proposal. If it is not finite, run the backup law alone."""
    return _release(c, s, foreign=True)


def decide_as_gate(c: Constants, s: State) -> int:
    """As `decide_on_proposal`, but the controller's own guarded input is recognised, and passes.

    Guarded anew, from another set point, it could be overruled, and its sender distrusted. It
    plans whatever the proposal is, to stay in step with a sender that plans at every sample.
    """
    offered, set_point, distrust = s.port.proposal.copy(), s.set_point.copy(), s.distrust
    status = decide(c, s)
    apart = abs(s.port.applied - offered) / c.scale[c.outputs : c.outputs + c.inputs]
    if apart.sum() < _RECOGNISED:
        return status
    s.port.proposal[:], s.set_point[:], s.distrust = offered, set_point, distrust
    return decide_on_proposal(c, s)


def _confine(c: Constants, s: State, inputs: Floats) -> None:
    """In the user's units, so that no rounding follows."""
    a = c.user
    inputs[:] = np.clip(np.clip(inputs, s.last - a.rate, s.last + a.rate), a.low, a.high)


def _release(c: Constants, s: State, foreign: bool) -> int:
    mean = c.mean[c.outputs : c.outputs + c.inputs].copy()
    scale = c.scale[c.outputs : c.outputs + c.inputs].copy()
    result, status, at_risk = s.port.proposal.copy(), s.status, False
    _confine(c, s, result)
    wanted = (result - mean) / scale
    inputs = wanted.copy()
    if s.estimate.primed == 0:
        result[:], status = s.last, status | _GUARDED
    elif not abs(s.port.proposal).sum() < FAR:
        safe = np.zeros(c.inputs + c.outputs)
        at_risk = guard.fall_back(c, s, safe)
        result[:], status = mean + scale * safe[: c.inputs], status | _GUARDED
    elif s.port.options[GUARD] == 1:
        at_risk = trust.check(c, s, inputs, foreign, s.port.distance[0] > _OUTSIDE)
        if not abs(inputs - wanted).sum() <= 0.0:
            result[:], status = mean + scale * inputs, status | _GUARDED
    if not abs(result).sum() < FAR:
        result[:], at_risk = s.last, True
    _confine(c, s, result)
    if foreign and (abs(result - s.port.proposal) / scale).sum() > 1e-6:
        status |= _GUARDED
    s.port.applied[:] = result
    s.estimate.history[c.now, c.outputs : c.outputs + c.inputs] = (result - mean) / scale
    return status | _LIMIT_AT_RISK if at_risk else status
