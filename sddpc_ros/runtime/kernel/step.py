"""The whole step, from the port in the user's units and back: estimate, then solve for one use."""

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.design.limits import FAR
from sddpc_ros.design.tuning import FORGETTING, OUTSIDE, UNCHANGED
from sddpc_ros.runtime.kernel import (
    actuators,
    barrier,
    drift,
    dynamics,
    estimator,
    levels,
    planner,
    policy,
    references,
    sensors,
)
from sddpc_ros.runtime.kernel.constants import Constants
from sddpc_ros.runtime.kernel.estimator import IMPLAUSIBLE
from sddpc_ros.runtime.kernel.state import FILTER, STOP, TRACK, State
from sddpc_ros.runtime.status import Status

CORRECTION, GUARD = 0, 1
"""The entries of `Port.options`."""
_GUARDED, _OUTSIDE_DATA = Status.GUARDED.value, Status.OUTSIDE_DATA.value
_BAD_MEASUREMENT, _LIMIT_AT_RISK = Status.BAD_MEASUREMENT.value, Status.LIMIT_AT_RISK.value
_DRIFT, _SENSOR_FAULT = Status.DRIFT.value, Status.SENSOR_FAULT.value
_BUT_FOR_DISTURBANCES = 2
"""A value of `Estimate.primed`: the rest is known, but not the disturbances during it."""
_RECOGNISED = 1e-4
"""How near a proposal must come to the controller's own input to pass for it."""


def _read_port(c: Constants, s: State, signals: Floats) -> None:
    """Write the port's signals in standard units."""
    signals[: c.outputs] = s.port.outputs
    signals[c.outputs : c.outputs + c.inputs] = s.port.applied
    signals[c.outputs + c.inputs :] = s.port.disturbances
    signals[:] = (signals - c.mean) / c.scale


def _screen(c: Constants, s: State, signals: Floats) -> bool:
    """Return whether inputs and disturbances can be true. The last good value replaces one that
    cannot, and `FAR` such an output. For an input, that is the one last sent.
    """
    good = True
    for i in range(len(signals)):
        if c.outputs <= i and i < c.outputs + c.inputs:
            if c.valid[0, i] < signals[i] and signals[i] < c.valid[1, i]:
                s.last[i - c.outputs] = s.port.applied[i - c.outputs]
            else:
                signals[i], good = s.estimate.history[c.now, i], False
                s.last[i - c.outputs] = s.sent[i - c.outputs]
        elif not sensors.check_range(c, s, i, signals[i]):
            signals[i] = FAR if i < c.outputs else s.estimate.history[c.now, i]
            good = good and i < c.outputs
        elif c.wraps and i < c.outputs:
            signals[i] = dynamics.nearest_turn(c, i, signals[i], 0.0)
    return good


def to_user(c: Constants, s: State, inputs: Floats, result: Floats) -> None:
    """Write inputs in the user's units."""
    for j in range(c.inputs):
        result[j] = c.mean[c.outputs + j] + c.scale[c.outputs + j] * inputs[j]


def reset(c: Constants, s: State) -> int:
    """Start at rest at the port's signals. What is bad in them, the first good sample supplies."""
    s.estimate.history[:] = 0.0
    s.health.faults[:], s.health.lacking[:] = 0, 0.0
    planner.start(c, s)
    barrier.start(c, s)
    signals = np.zeros(len(c.mean))
    _read_port(c, s, signals)
    for i in range(c.outputs, c.outputs + c.inputs):
        known = abs(signals[i]) < dynamics.HUGE
        s.estimate.history[c.now, i] = signals[i] if known else 0.0
        s.sent[i - c.outputs] = s.port.applied[i - c.outputs] if known else c.mean[i]
    _screen(c, s, signals)
    _rest(c, s, signals)
    for i in range(len(s.port.disturbances)):
        if not abs(s.port.disturbances[i]) < FAR:
            s.port.disturbances[i] = c.mean[c.outputs + c.inputs + i]
            s.estimate.primed = _BUT_FOR_DISTURBANCES if s.estimate.primed > 0 else 0
    s.unchanged[:] = c.levels.dwells
    s.status = 0
    return 0


def _rest(c: Constants, s: State, signals: Floats) -> None:
    s.estimate.primed = 1
    for i in range(c.outputs):
        if not abs(signals[i]) < IMPLAUSIBLE:
            signals[i] = 0.0
            s.estimate.primed = 0 if c.periods[i] == 1 else s.estimate.primed
    estimator.settle(c, s, signals)
    sensors.start(c, s)
    drift.start(c, s)
    dynamics.schedule(c, s)
    s.plan[:-1], s.plan[-1] = signals[c.outputs + c.planner.owners], c.planner.low[-1]
    references.start(c, s)
    s.own_plan[:], s.lately[:] = s.plan, signals[c.outputs : c.outputs + c.inputs]
    s.search.anchor[:], s.search.wanted[:] = s.plan, 0.0
    s.overruled[0], s.stopping, s.binding[0] = 0.0, 0, 0


def observe(c: Constants, s: State) -> int:
    """Take in a sample: the outputs, the disturbances, the input applied, and the references."""
    signals = np.zeros(len(c.mean))
    _read_port(c, s, signals)
    good = _screen(c, s, signals)
    if s.estimate.primed == _BUT_FOR_DISTURBANCES:
        resting = s.path[c.now - 1].copy()
        resting[: c.outputs] = s.estimate.mean[: c.outputs]
        resting[c.outputs + c.inputs :] = signals[c.outputs + c.inputs :]
        _rest(c, s, resting)
    if c.levels.used:
        _count_unchanged(c, s, signals[c.outputs : c.outputs + c.inputs])
    estimator.pass_sample(c, s, signals[c.outputs : c.outputs + c.inputs])
    if c.wraps:
        estimator.recentre(c, s)
        for i in range(c.outputs):
            if abs(signals[i]) < FAR:
                signals[i] = dynamics.nearest_turn(c, i, signals[i], s.estimate.mean[i])
    s.lately += (signals[c.outputs : c.outputs + c.inputs] - s.lately) * (
        2.0 / (c.planner.steps + 1)
    )
    s.estimate.history[c.now, c.outputs + c.inputs :] = signals[c.outputs + c.inputs :]
    believed = estimator.measure(c, s, signals[: c.outputs])
    if s.estimate.primed == 0 or not estimator.is_sound(c, s):
        _rest(c, s, signals)
        believed = s.estimate.primed == 1
    sensors.watch(c, s)
    estimator.fill_path(c, s)
    good = _read_forecast(c, s) and good
    barrier.update(c, s)
    actuators.update(c, s)
    s.paused, s.port.pause[0] = s.port.pause[0], 0
    if len(c.terminal.gates) > 1:
        dynamics.schedule(c, s)
    signals[: c.outputs] = s.estimate.mean[: c.outputs]
    beyond = np.maximum(c.covered[0] - signals, signals - c.covered[1])
    s.distances[:] = beyond / (c.covered[1] - c.covered[0])
    s.port.distance[0] = max(s.distances.max(), 0.0)
    s.status = _OUTSIDE_DATA if s.port.distance[0] > OUTSIDE else 0
    if drift.watch(c, s):
        s.status |= _DRIFT
    if not ((references.read(c, s) or s.paused == 1) and good and believed):
        s.status |= _BAD_MEASUREMENT
    if sensors.failed(c, s):
        s.status |= _SENSOR_FAULT
    return s.status


def _count_unchanged(c: Constants, s: State, applied: Floats) -> None:
    for j in range(c.inputs):
        if abs(applied[j] - s.estimate.history[c.now - 1, c.outputs + j]) > _RECOGNISED:
            s.unchanged[j] = 1
        elif s.unchanged[j] < c.levels.dwells[j]:
            s.unchanged[j] += 1


def _read_forecast(c: Constants, s: State) -> bool:
    """The last row holds, and so does the one before a value that cannot be true."""
    good = True
    for i in range(c.outputs + c.inputs, len(c.mean)):
        for k in range(c.planner.steps):
            value = s.path[c.now + k, i]
            if k < s.port.forecast_rows[0]:
                given = (s.port.forecast[k, i - c.outputs - c.inputs] - c.mean[i]) / c.scale[i]
                usable = c.valid[0, i] < given and given < c.valid[1, i]
                value, good = given if usable else value, good and usable
            s.path[c.now + k + 1, i] = value
    s.port.forecast_rows[0] = 0
    return good


def _solve(c: Constants, s: State, start: float) -> None:
    planner.solve(c, s, start)
    if not c.linear and s.search.use != FILTER:
        planner.leave_local_minimum(c, s)
    if c.levels.used:
        levels.choose(c, s)


def _track(c: Constants, s: State, use: int) -> None:
    """Solve from the last plan moved on, or from the policy's if that is needed and costs less."""
    planner.pose(c, s, use)
    start = planner.cost(c, s, s.plan, derive=True)
    if c.policy.fitted[0] > 0.0 and planner.is_outdated(s):
        learned, path, excess = np.zeros(len(s.plan)), s.path.copy(), s.search.excess[0]
        policy.features(c, s, corrected=True)
        policy.evaluate(c, s, learned)
        planner.confine(c, s, learned)
        if planner.cost(c, s, learned, derive=False) < start:
            s.plan[:] = learned
            start = planner.cost(c, s, s.plan, derive=True)
        else:
            s.path[:], s.search.excess[0] = path, excess
    _solve(c, s, start)


def _stop(c: Constants, s: State) -> None:
    """Brake towards the rest that is nearest when the stop begins, and hold it.

    Where the inputs' bounds carry the plant beyond that rest, it stays where it gets to.
    """
    present = s.path[c.now, c.tracked]
    if s.stopping == 0:
        acting = s.estimate.history[c.now - 1, c.outputs : c.outputs + c.inputs].copy()
        acting += s.estimate.mean[c.filter.loads]
        for row in range(c.now, c.now + c.planner.first):
            s.path[row, c.outputs : c.outputs + c.inputs] = acting
            dynamics.predict(c, s, row + 1, derive=False)
        motion = np.zeros(len(c.planner.terminal_lags))
        planner.motion_at(c, s, c.now + c.planner.first, motion)
        rest = s.path[c.now + c.planner.first, : c.outputs] + s.stop @ motion
        s.held[:] = rest[c.tracked]
        s.heading[:] = s.held - present
    if s.stopping < c.planner.steps:
        s.stopping += 1
        for i in range(len(c.tracked)):
            beyond = dynamics.nearest_turn(c, c.tracked[i], present[i] - s.held[i], 0.0)
            s.held[i] += beyond if beyond * s.heading[i] > 0.0 else 0.0
    references.hold(c, s)
    _track(c, s, STOP)


def _filter(c: Constants, s: State) -> None:
    """Solve for the input nearest to `search.wanted` after which the plant can come to rest."""
    planner.pose(c, s, FILTER)
    _solve(c, s, planner.cost(c, s, s.plan, derive=True))


def _filtered(c: Constants, s: State) -> bool:
    """Leave the port's proposal, or the nearest safe input, in the plan. Return whether it is the
    proposal."""
    p, w = c.planner, s.search
    proposed = s.port.proposal.copy()
    actuators.confine(c, s, proposed, narrowed=True)
    proposed -= c.mean[c.outputs : c.outputs + c.inputs]
    proposed /= c.scale[c.outputs : c.outputs + c.inputs]
    last = s.estimate.history[c.now - 1, c.outputs : c.outputs + c.inputs].copy()
    w.wanted[:] = np.clip(proposed, p.low[: c.inputs], p.high[: c.inputs])
    w.wanted[:] = np.clip(w.wanted, last - p.proposal_moves, last + p.proposal_moves)
    for j in range(c.inputs):
        if s.limits.inputs[0, j] == s.limits.inputs[1, j]:
            w.wanted[j] = proposed[j]
    _filter(c, s)
    changed = abs(s.plan[: c.inputs] - w.wanted).max()
    s.overruled[0] = max(s.overruled[0], changed) if s.binding[0] else FORGETTING * s.overruled[0]
    return changed < UNCHANGED and abs(w.wanted - proposed).max() < _RECOGNISED and not s.binding[0]


def _pause(c: Constants, s: State) -> int:
    _stop(c, s)
    s.own_plan[:], s.references.eased, s.references.returned = s.plan, 0, 0
    return _release_plan(c, s, 0)


def decide(c: Constants, s: State) -> int:
    """The controller's own input. Without the correction, it is the policy's, as a proposal."""
    if s.paused == 1:
        return _pause(c, s)
    if s.port.options[CORRECTION] == 1:
        _track(c, s, TRACK)
        s.own_plan[:], s.stopping = s.plan, 0
        return _release_plan(c, s, 0)
    learned = np.zeros(len(s.plan))
    policy.features(c, s, corrected=False)
    policy.evaluate(c, s, learned)
    to_user(c, s, learned[: c.inputs], s.port.proposal)
    actuators.confine(c, s, s.port.proposal, narrowed=True)
    return decide_on_proposal(c, s)


def decide_on_proposal(c: Constants, s: State) -> int:
    """Filter the port's proposal. If it is not finite, stop."""
    if s.paused == 1:
        return _pause(c, s)
    if not abs(s.port.proposal).sum() < FAR:
        _stop(c, s)
        return _release_plan(c, s, _GUARDED)
    s.stopping, flags = 0, 0
    if s.port.options[GUARD] == 1:
        if not _filtered(c, s):
            return _release_plan(c, s, _GUARDED)
        flags = _LIMIT_AT_RISK if barrier.at_risk(c, s) else 0
    result = s.port.proposal.copy()
    actuators.confine(c, s, result, narrowed=True)
    if (abs(result - s.port.proposal) / c.scale[c.outputs : c.outputs + c.inputs]).sum() > 1e-6:
        flags |= _GUARDED
    return _release(c, s, result, flags)


def decide_as_gate(c: Constants, s: State) -> int:
    """As `decide_on_proposal`, but the controller's own input is recognised, and passes.

    It solves the same problem, so it needs none of the larger margins of a proposal. The gate
    plans whatever the proposal is, to stay in step with a sender that plans at every sample.
    """
    if s.paused == 1:
        return _pause(c, s)
    offered, fallback, stopping = s.port.proposal.copy(), s.plan.copy(), s.stopping
    s.plan[:] = s.own_plan
    status = decide(c, s)
    apart = abs(s.port.applied - offered) / c.scale[c.outputs : c.outputs + c.inputs]
    if apart.sum() < _RECOGNISED:
        return status
    s.port.proposal[:], s.plan[:], s.stopping = offered, fallback, stopping
    return decide_on_proposal(c, s)


def _release_plan(c: Constants, s: State, flags: int) -> int:
    result = np.zeros(c.inputs)
    to_user(c, s, s.plan[: c.inputs], result)
    return _release(c, s, result, flags | _LIMIT_AT_RISK if barrier.at_risk(c, s) else flags)


def _release(c: Constants, s: State, result: Floats, flags: int) -> int:
    """Hand the inputs out. Without an estimate or a finite result, the last ones hold."""
    if s.estimate.primed == 0:
        result[:], flags = s.last, _GUARDED
    if not abs(result).sum() < FAR:
        result[:], flags = s.last, flags | _LIMIT_AT_RISK
    if sensors.failed(c, s):
        for j in range(c.inputs):
            result[j] = c.safe[j] if c.safe[j] < FAR else s.last[j]
    actuators.confine(c, s, result, narrowed=not sensors.failed(c, s))
    s.port.applied[:], s.sent[:] = result, result
    s.estimate.history[c.now, c.outputs : c.outputs + c.inputs] = (
        result - c.mean[c.outputs : c.outputs + c.inputs]
    ) / c.scale[c.outputs : c.outputs + c.inputs]
    return s.status | flags
