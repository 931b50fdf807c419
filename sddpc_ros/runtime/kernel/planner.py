"""The KKT adaptation of Theorem 3, repaired: Newton steps on the problem of `design.horizon`.

One step a sample from a warm start is the real-time iteration (Diehl, Bock and Schlöder, 2005).
The program's rows are the barrier's checkpoints, the terminal rest's limits, each variable's range,
and each move. A plan holds the inputs at their knots, and then the decay rate γ. `w` is the
solver's workspace.
"""

import math

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.design.limits import FAR
from sddpc_ros.design.tuning import (
    AGREEMENT,
    DECAY_WEIGHT,
    DERIVATIVE_USES,
    EXCESS_WEIGHT,
    FILTER_EXCESS_WEIGHT,
    ITERATIONS,
    MOVE_RESERVE,
    OVERRULED_MOVE,
    PREFERENCE,
    PROPOSAL_WEIGHT,
    ROUNDING,
    SAME_DERIVATIVES,
    STUCK_ERROR,
    STUCK_SHARE,
    WORTH_THE_POLICY,
)
from sddpc_ros.runtime.kernel import barrier, quadratic
from sddpc_ros.runtime.kernel.constants import LIMIT, Constants
from sddpc_ros.runtime.kernel.dynamics import HUGE, advance
from sddpc_ros.runtime.kernel.state import FILTER, TRACK, State

_HALVINGS = 7
_SMALL_STEP = 1e-3
"""A step this small is taken without a line search."""


def start(c: Constants, s: State) -> None:
    """Set what never changes: how inputs depend on the knots, and the columns of their bounds."""
    p, q = c.planner, s.search.program
    s.search.uses_left, s.search.urgent, s.search.frozen, s.search.cuts = 0, 0, 0, 0
    s.search.jacobians[:], s.search.effects[:], s.search.expected_excess[0] = 0.0, 0.0, 0.0
    for k in range(p.steps):
        for j in range(c.inputs):
            s.search.jacobians[c.now + k, c.outputs + j, p.left[k, j]] += 1.0 - p.share[k, j]
            s.search.jacobians[c.now + k, c.outputs + j, p.right[k, j]] += p.share[k, j]
    q.columns[:] = 0.0
    q.lower[:] = -FAR
    q.softness[:] = quadratic.HARD
    first = len(c.barrier.row_sides)
    for i in range(p.size + 1):
        q.columns[i, first + i] = 1.0
    for i in range(p.size):
        q.columns[i, first + p.size + 1 + i] = 1.0
        if i >= c.inputs:
            q.columns[i - c.inputs, first + p.size + 1 + i] = -1.0


def _to_the_log(c: Constants, s: State, inputs: Floats) -> None:
    """Move inputs to the nearest point of the logged boxes. Unlike 2 max(x, 0), |x| + x has no
    branch, and so the compiler vectorises it."""
    p = c.planner
    squares = np.zeros(len(p.combinations[0, 0]))
    for j in range(c.inputs):
        below, above = p.combinations[0, j] - inputs[j], inputs[j] - p.combinations[1, j]
        squares += (abs(below) + below + abs(above) + above) ** 2
    nearest, least = 0, squares[0]
    for i in range(len(squares)):
        if squares[i] < least:
            nearest, least = i, squares[i]
    inputs[:] = np.clip(inputs, p.combinations[0, :, nearest], p.combinations[1, :, nearest])


def pose(c: Constants, s: State, use: int) -> None:
    """Set the problem up for this sample and use, and move the last plan on by one sample.

    The margins grow with the distance of the recent inputs from the log, in spans of the log.
    The range near the log yields if the last plan could not meet the barrier. The bounds on moves
    do not: where the model is at fault, larger moves would make the loop oscillate.
    """
    p, w = c.planner, s.search
    logged = s.lately.copy()
    _to_the_log(c, s, logged)
    apart = (s.lately - logged) / p.spans
    w.use, w.low[:], w.high[:], w.reach[:] = use, p.low, p.high, p.reach
    w.reach[c.inputs :] *= 1.0 - MOVE_RESERVE
    w.excess_weight[0], w.proposal_weight[0] = p.excess_weight[0], 0.0
    if use == FILTER:
        w.proposal_weight[0] = p.filter_unit[0] / (
            1.0 / PROPOSAL_WEIGHT + s.overruled[0] / OVERRULED_MOVE
        )
        w.excess_weight[0] = EXCESS_WEIGHT + FILTER_EXCESS_WEIGHT * w.proposal_weight[0]
        w.low += p.reserve
        w.high -= p.reserve
        w.low[-1] = p.proposal_decay[0]
    leeway = p.leeway + w.urgent * p.spans
    barrier.pose(c, s, 1.0 + math.sqrt(apart @ apart))
    old = s.plan.copy()
    for i in range(p.size):
        k, j = p.knots[i] + 1, p.owners[i]
        s.plan[i] = old[p.left[k, j]] + p.share[k, j] * (old[p.right[k, j]] - old[p.left[k, j]])
        # What acts is the input and its load. So an input may leave the log to cancel a load.
        load = s.estimate.mean[c.filter.loads[j]]
        lowest = min(c.covered[0, c.outputs + j] - max(load, 0.0), s.lately[j])
        highest = max(c.covered[1, c.outputs + j] - min(load, 0.0), s.lately[j])
        # By a later knot the recent mean can have followed, and the bound with it.
        further = leeway[j] * (1.0 + 2.0 * p.knots[i] / p.steps)
        w.low[i], w.high[i] = max(w.low[i], lowest - further), min(w.high[i], highest + further)
        # An input that is outside already may stay there, so that the bounds never conflict.
        last = s.estimate.history[c.now - 1, c.outputs + j]
        last = min(max(last, c.actuators.low[j]), c.actuators.high[j])
        w.low[i], w.high[i] = min(w.low[i], last), max(w.high[i], last)
        if s.limits.narrowed == 1:
            _narrow(c, s, i, last)
    confine(c, s, s.plan)
    if p.spare:
        _anchor(c, s)


def _narrow(c: Constants, s: State, i: int, last: float) -> None:
    """Bring variable i to its input's tighter range, as soon as the actuator's rate allows."""
    w, j = s.search, c.planner.owners[i]
    low = (s.limits.inputs[0, j] - c.mean[c.outputs + j]) / c.scale[c.outputs + j]
    high = (s.limits.inputs[1, j] - c.mean[c.outputs + j]) / c.scale[c.outputs + j]
    if last < low or last > high:
        w.reach[i] = HUGE
    way = c.actuators.rate[j] * (c.planner.knots[i] + 1)
    low, high = min(low, last + way), max(high, last - way)
    w.low[i], w.high[i] = min(max(w.low[i], low), high), min(max(w.high[i], low), high)


def _anchor(c: Constants, s: State) -> None:
    """ū. An input that is narrowed may have left no freedom, so then nothing pulls."""
    p, inputs = c.planner, np.zeros(c.inputs)
    for knot in range(p.knot_count):
        for j in range(c.inputs):
            inputs[j] = s.plan[knot * c.inputs + j]
        if s.limits.narrowed == 0 and not p.prefers:
            _to_the_log(c, s, inputs)
        for j in range(c.inputs):
            if s.limits.narrowed == 0 and p.preferred[j] < FAR:
                inputs[j] += min(max(p.preferred[j] - inputs[j], -PREFERENCE), PREFERENCE)
            s.search.anchor[knot * c.inputs + j] = inputs[j]


def _before(c: Constants, s: State, plan: Floats, i: int) -> float:
    """The same input's value at the knot before variable i."""
    return s.estimate.history[c.now - 1, c.outputs + i] if i < c.inputs else plan[i - c.inputs]


def confine(c: Constants, s: State, plan: Floats) -> None:
    """Bring a plan inside the bounds on moves and range."""
    w = s.search
    for i in range(c.planner.size):
        before = _before(c, s, plan, i)
        value = min(max(plan[i], before - w.reach[i]), before + w.reach[i])
        plan[i] = min(max(value, w.low[i]), w.high[i])
    plan[-1] = min(max(plan[-1], w.low[-1]), 1.0)


def cost(c: Constants, s: State, plan: Floats, derive: bool) -> float:
    """The cost of a plan. With `derive`, also set up the Gauss–Newton program around it.

    Derivatives and Hessian are kept while the signals and the plan stay near where they were made:
    a multi-level iteration (Bock, Diehl, Kostina and Schlöder, 2007).
    """
    w = s.search
    if not derive:
        return _cost(c, s, plan, derive=False, curve=False)
    if w.uses_left > 0 and w.use != FILTER and (c.linear or _derivatives_hold(c, s, plan)):
        w.uses_left -= 0 if c.linear else 1
        return _cost(c, s, plan, derive=True, curve=False)
    total = _cost(c, s, plan, derive=True, curve=True)
    quadratic.factorise(w.program)
    w.uses_left = 0 if w.use == FILTER else DERIVATIVE_USES
    w.curved_plan[:], w.curved_signals[:] = plan, s.path[c.now - 1]
    return total


def _derivatives_hold(c: Constants, s: State, plan: Floats) -> bool:
    w = s.search
    moved = max(abs(s.path[c.now - 1] - w.curved_signals).max(), abs(plan - w.curved_plan).max())
    return moved < SAME_DERIVATIVES and w.cuts == 0


def _cost(c: Constants, s: State, plan: Floats, derive: bool, curve: bool) -> float:
    """Without `curve`, the derivatives of the path and the Hessian stay as they were."""
    p = c.planner
    loads = s.estimate.mean[c.filter.loads]
    for k in range(p.steps):
        row = c.now + k
        s.path[row, c.outputs : c.outputs + c.inputs] = (
            plan[p.left[k]] + p.share[k] * (plan[p.right[k]] - plan[p.left[k]]) + loads
        )
        advance(c, s, row + 1, curve)
    total = _input_cost(c, s, plan, derive, curve)
    if s.search.use != FILTER:
        total += _goal_cost(c, s, plan, derive, curve)
    s.search.excess[0] = 0.0
    return (
        total
        + barrier.along_the_path(c, s, plan, derive, curve)
        + _terminal_cost(c, s, derive, curve)
    )


def _input_cost(c: Constants, s: State, plan: Floats, derive: bool, curve: bool) -> float:
    """Of the moves, the decay rate, and the distance from the proposal."""
    p, q, w = c.planner, s.search.program, s.search
    moves = np.zeros(p.size)
    for i in range(p.size):
        moves[i] = plan[i] - _before(c, s, plan, i)
    pulls = p.move_weights * moves
    faster, price = plan[-1] - w.low[-1], DECAY_WEIGHT * w.excess_weight[0]
    apart = plan[: c.inputs] - w.wanted
    if curve:
        q.hessian[:] = p.move_hessian
        q.hessian[-1, -1] = price
        for j in range(c.inputs):
            q.hessian[j, j] += w.proposal_weight[0]
    if derive:
        q.gradient[:-1] = pulls
        q.gradient[: p.size - c.inputs] -= pulls[c.inputs :]
        q.gradient[: c.inputs] += w.proposal_weight[0] * apart
        q.gradient[-1] = price * faster
        first = len(c.barrier.row_sides)
        for i in range(p.size + 1):
            q.lower[first + i], q.upper[first + i] = w.low[i] - plan[i], w.high[i] - plan[i]
        for i in range(p.size):
            q.lower[first + p.size + 1 + i] = min(-w.reach[i] - moves[i], 0.0)
            q.upper[first + p.size + 1 + i] = max(w.reach[i] - moves[i], 0.0)
    return 0.5 * (pulls @ moves + price * faster**2 + w.proposal_weight[0] * (apart @ apart))


def _goal_cost(c: Constants, s: State, plan: Floats, derive: bool, curve: bool) -> float:
    """Of the tracking errors, the outputs to minimise, and unlogged combinations of inputs."""
    p, q, w, total = c.planner, s.search.program, s.search, 0.0
    for output in range(c.outputs):
        if p.economy[output] != 0.0 and w.use == TRACK:
            total += p.economy[output] * s.path[c.now + 1 :, output].sum()
            if derive:
                each = np.zeros(p.steps) + p.economy[output]
                q.gradient += each @ w.jacobians[c.now + 1 :, output]
    for i in range(len(c.tracked)):
        output, weight = c.tracked[i], p.tracking[i]
        errors = s.path[c.now + 1 :, output] - s.target[:, i]
        total += 0.5 * weight * (errors @ errors)
        if derive:
            q.gradient += weight * (errors @ w.jacobians[c.now + 1 :, output])
        if curve:
            for j in range(p.size):
                q.hessian[j] += weight * (
                    w.jacobians[c.now + 1 :, output, j] @ w.jacobians[c.now + 1 :, output]
                )
    if p.spare:
        apart = plan - w.anchor
        pulls = apart @ p.spare_hessian
        total += 0.5 * (pulls * apart).sum()
        if derive:
            q.gradient += pulls
        if curve:
            q.hessian += p.spare_hessian
    return total


def motion_at(c: Constants, s: State, row: int, motion: Floats) -> None:
    """Write Δx, the last change of the state, at this row of the path."""
    p = c.planner
    rows = row - p.terminal_lags
    motion[:] = s.path[rows, p.terminal_signals] - s.path[rows - 1, p.terminal_signals]


def _terminal_cost(c: Constants, s: State, derive: bool, curve: bool) -> float:
    p, q, w = c.planner, s.search.program, s.search
    end = c.now + p.steps
    rows = end - p.terminal_lags
    motion = np.zeros(len(rows))
    motion_at(c, s, end, motion)
    error = s.path[end, c.tracked] - s.target[-1]
    counted = np.zeros(len(s.terminal)) + 1.0
    counted[len(motion) :] = 0.0 if w.use == FILTER else 1.0
    residual = counted * (motion @ s.terminal[: len(motion)] + error @ s.terminal[len(motion) :])
    total = 0.5 * (residual @ residual)
    if curve:
        w.motion_jacobian[:] = (
            w.jacobians[rows, p.terminal_signals] - w.jacobians[rows - 1, p.terminal_signals]
        )
    if derive:
        pull = s.terminal @ residual
        q.gradient += pull[: len(motion)] @ w.motion_jacobian
        q.gradient += pull[len(motion) :] @ w.jacobians[end, c.tracked]
    if curve:
        for i in range(len(residual)):
            w.ends[i] = counted[i] * (
                s.terminal[: len(motion), i] @ w.motion_jacobian
                + s.terminal[len(motion) :, i] @ w.jacobians[end, c.tracked]
            )
        for j in range(p.size):
            q.hessian[j] += w.ends[:, j] @ w.ends
    return total + barrier.at_the_rest(c, s, motion, derive, curve)


def is_outdated(s: State) -> bool:
    """Whether the plan whose program is set up fails its check, or could gain much by the Newton
    decrement ½ gᵀ H⁻¹ g."""
    scaled = s.search.program.hessian @ s.search.program.gradient
    return _fails_its_check(s) or 0.5 * (scaled**2).sum() > WORTH_THE_POLICY


def _fails_its_check(s: State) -> bool:
    """Whether the last plan tried exceeds the barrier by more than the last program expected."""
    return s.search.excess[0] > s.search.expected_excess[0] + AGREEMENT


def _is_trusted(c: Constants, s: State) -> bool:
    """Whether the step needs no line search: it starts from a plan that has just met the barrier on
    the nonlinear model, stays clear of it, and is within the range of proven derivatives."""
    w = s.search
    reused = w.uses_left > 0 and (c.linear or w.uses_left < DERIVATIVE_USES)
    clear = s.binding[0] == 0 and w.excess[0] == 0.0
    return reused and clear and abs(w.program.step).max() < SAME_DERIVATIVES


def improve(c: Constants, s: State, start: float) -> None:
    """One Newton step from the plan, whose program is set up and whose cost is `start`.

    A step that is neither small nor trusted is taken only if it lowers the cost on the nonlinear
    model. The path is that of the last plan whose cost was found.
    """
    q, w = s.search.program, s.search
    quadratic.solve(q)
    s.cost[:], s.binding[0], w.expected_excess[0], w.urgent = start, 0, 0.0, 0
    for i in range(q.used):
        if q.slots[i] < len(c.barrier.row_sides):
            excess, side = q.forces[i] * q.softness[q.slots[i]], c.barrier.row_sides[q.slots[i]]
            s.binding[0], w.expected_excess[0] = 1, max(w.expected_excess[0], excess)
            if c.barrier.kinds[side] == LIMIT and excess > ROUNDING * w.margins[side]:
                w.urgent = 1
    small, trusted = q.step @ q.step < _SMALL_STEP**2, _is_trusted(c, s)
    for attempt in range(_HALVINGS + 1):
        trial = s.plan.copy()
        if attempt < _HALVINGS:
            trial += q.step
            confine(c, s, trial)
        w.cuts = attempt
        if small or trusted:
            s.plan[:] = trial
            s.cost[1] += 0.0 if small else 0.5 * (q.gradient @ q.step)
            return
        reached = cost(c, s, trial, derive=False)
        if reached < start:
            s.plan[:], s.cost[1] = trial, reached
            return
        q.step *= 0.4


def solve(c: Constants, s: State, start: float) -> None:
    """As `improve`, and again while the plan fails its check on the nonlinear model."""
    for iteration in range(ITERATIONS):
        if iteration > 0:
            start = cost(c, s, s.plan, derive=True)
        improve(c, s, start)
        if not (_fails_its_check(s) and s.cost[1] < start):
            return


def leave_local_minimum(c: Constants, s: State) -> None:
    """Call after `solve`. Within its dry friction a model has no gain, so Newton steps stall. Its
    local models still have theirs, so solve again without the derivatives of the gates.

    A plan has stalled if it ends far from its targets, gained little, and no bound explains that.
    """
    w, first, last = s.search, 0.0, 0.0
    for i in range(len(c.tracked)):
        first += c.planner.tracking[i] * (s.path[c.now, c.tracked[i]] - s.target[-1, i]) ** 2
        last += c.planner.tracking[i] * (s.path[-1, c.tracked[i]] - s.target[-1, i]) ** 2
    stalled = s.cost[0] - s.cost[1] < STUCK_SHARE * s.cost[0]
    far = last > STUCK_SHARE * first + STUCK_ERROR**2
    if far and stalled and (w.program.used == 0 or w.cuts > 1):
        w.frozen, w.uses_left = 1, 0
        solve(c, s, cost(c, s, s.plan, derive=True))
        w.frozen, w.uses_left = 0, 0
