"""The KKT adaptation of Theorem 3, repaired: Newton steps on the problem of `design.horizon`.

One step a sample from a warm start is the real-time iteration (Diehl, Bock and Schlöder, 2005).
The program's rows are the barrier's checkpoints, the terminal rest's limits, each variable's range,
and each move.
"""

import math

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.design.limits import FAR, OWN, PROPOSED
from sddpc_ros.design.tuning import (
    AGREEMENT,
    BRAKING_RESERVE,
    DECAY_WEIGHT,
    EXCESS_WEIGHT,
    FILTER_EXCESS_WEIGHT,
    ITERATIONS,
    OVERRULED_MOVE,
    PROPOSAL_WEIGHT,
    ROUNDING,
)
from sddpc_ros.runtime.kernel import quadratic
from sddpc_ros.runtime.kernel.constants import Constants
from sddpc_ros.runtime.kernel.dynamics import advance
from sddpc_ros.runtime.kernel.state import FILTER, TRACK, State

_HALVINGS = 7
_SMALL_STEP = 1e-3
"""A step this small is taken without a line search."""


def start(c: Constants, s: State) -> None:
    """Set what never changes: how inputs depend on the knots, and the columns of their bounds."""
    p, q = c.planner, s.search.program
    s.search.curved = 0
    s.search.slopes[:], s.search.effects[:] = 0.0, 0.0
    for k in range(p.steps):
        for j in range(c.inputs):
            s.search.slopes[c.now + k, c.outputs + j, p.left[k, j]] += 1.0 - p.share[k, j]
            s.search.slopes[c.now + k, c.outputs + j, p.right[k, j]] += p.share[k, j]
    q.columns[:] = 0.0
    q.lower[:] = -FAR
    q.softness[:] = quadratic.HARD
    first = len(c.barrier.check_steps) + len(c.barrier.outputs)
    for i in range(p.size + 1):
        q.columns[i, first + i] = 1.0
    for i in range(p.size):
        q.columns[i, first + p.size + 1 + i] = 1.0
        if i >= c.inputs:
            q.columns[i - c.inputs, first + p.size + 1 + i] = -1.0


def _to_the_log(c: Constants, s: State, inputs: Floats) -> None:
    """Move inputs to the nearest point of the logged boxes."""
    p = c.planner
    squares = np.zeros(len(p.combinations[0, 0]))
    for j in range(c.inputs):
        squares += (np.clip(inputs[j], p.combinations[0, j], p.combinations[1, j]) - inputs[j]) ** 2
    nearest = 0
    for i in range(len(squares)):
        if squares[i] < squares[nearest]:
            nearest = i
    inputs[:] = np.clip(inputs, p.combinations[0, :, nearest], p.combinations[1, :, nearest])


def pose(c: Constants, s: State, use: int) -> None:
    """Set the problem up for this sample and use, and move the last plan on by one sample.

    The margins grow with the distance of the recent inputs from the log, in spans of the log.
    """
    p, h = c.planner, s.search
    logged = s.lately.copy()
    _to_the_log(c, s, logged)
    apart = (s.lately - logged) / p.spans
    h.use, h.low[:], h.high[:], h.reach[:] = use, p.low, p.high, p.reach
    h.margins[:] = c.barrier.margins[OWN]
    h.weights[0], h.weights[1] = EXCESS_WEIGHT, 0.0
    if use == FILTER:
        h.margins[:] = c.barrier.margins[PROPOSED]
        h.weights[0] = FILTER_EXCESS_WEIGHT * p.filter_unit[0]
        h.weights[1] = p.filter_unit[0] / (1.0 / PROPOSAL_WEIGHT + s.overruled[0] / OVERRULED_MOVE)
        h.reach[c.inputs :] *= 1.0 - BRAKING_RESERVE
        h.low += p.reserve
        h.high -= p.reserve
        h.low[-1] = p.proposal_decay[0]
    h.margins *= 1.0 + math.sqrt(apart @ apart)
    h.margins += np.maximum(c.barrier.signs * s.health.hidden[c.barrier.outputs], 0.0)
    old = s.plan.copy()
    for i in range(p.size):
        k, j = p.knots[i] + 1, p.owners[i]
        s.plan[i] = old[p.left[k, j]] + p.share[k, j] * (old[p.right[k, j]] - old[p.left[k, j]])
        # What acts is the input and its load. So an input may leave the log to cancel a load.
        load = s.estimate.mean[c.filter.loads[j]]
        lowest = min(c.covered[0, c.outputs + j] - max(load, 0.0), s.lately[j])
        highest = max(c.covered[1, c.outputs + j] - min(load, 0.0), s.lately[j])
        h.low[i] = max(h.low[i], lowest - p.leeway[j])
        h.high[i] = min(h.high[i], highest + p.leeway[j])
        # An input that is outside already may stay there, so that the bounds never conflict.
        last = s.estimate.history[c.now - 1, c.outputs + j]
        last = min(max(last, c.actuators.low[j]), c.actuators.high[j])
        h.low[i], h.high[i] = min(h.low[i], last), max(h.high[i], last)
    confine(c, s, s.plan)
    if p.spare:
        for knot in range(p.knot_count):
            for j in range(c.inputs):
                logged[j] = s.plan[knot * c.inputs + j]
            _to_the_log(c, s, logged)
            for j in range(c.inputs):
                h.anchor[knot * c.inputs + j] = logged[j]


def _before(c: Constants, s: State, plan: Floats, i: int) -> float:
    """The same input's value at the knot before variable i."""
    return s.estimate.history[c.now - 1, c.outputs + i] if i < c.inputs else plan[i - c.inputs]


def confine(c: Constants, s: State, plan: Floats) -> None:
    """Bring a plan inside the bounds on moves and range."""
    h = s.search
    for i in range(c.planner.size):
        before = _before(c, s, plan, i)
        value = min(max(plan[i], before - h.reach[i]), before + h.reach[i])
        plan[i] = min(max(value, h.low[i]), h.high[i])
    plan[-1] = min(max(plan[-1], h.low[-1]), 1.0)


def cost(c: Constants, s: State, plan: Floats, derive: bool) -> float:
    """The cost of a plan. With `derive`, also set up the Gauss–Newton program around it."""
    if not derive:
        return _cost(c, s, plan, derive=False, curve=False)
    if c.linear and s.search.curved == 1 and s.search.use != FILTER:
        return _cost(c, s, plan, derive=True, curve=False)
    total = _cost(c, s, plan, derive=True, curve=True)
    quadratic.factorise(s.search.program)
    s.search.curved = 0 if s.search.use == FILTER else 1
    return total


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
    return total + _barrier_cost(c, s, plan, derive, curve) + _terminal_cost(c, s, derive, curve)


def _input_cost(c: Constants, s: State, plan: Floats, derive: bool, curve: bool) -> float:
    """Of the moves, the decay rate, and the distance from the proposal."""
    p, q, h = c.planner, s.search.program, s.search
    moves = np.zeros(p.size)
    for i in range(p.size):
        moves[i] = plan[i] - _before(c, s, plan, i)
    pulls = p.move_weights * moves
    haste, price = plan[-1] - h.low[-1], DECAY_WEIGHT * h.weights[0]
    apart = plan[: c.inputs] - h.wanted
    if curve:
        q.hessian[:] = p.move_hessian
        q.hessian[-1, -1] = price
        for j in range(c.inputs):
            q.hessian[j, j] += h.weights[1]
    if derive:
        q.gradient[:-1] = pulls
        q.gradient[: p.size - c.inputs] -= pulls[c.inputs :]
        q.gradient[: c.inputs] += h.weights[1] * apart
        q.gradient[-1] = price * haste
        first = len(c.barrier.check_steps) + len(c.barrier.outputs)
        q.softness[: len(c.barrier.check_steps) + len(c.barrier.outputs)] = 1.0 / h.weights[0]
        for i in range(p.size + 1):
            q.lower[first + i], q.upper[first + i] = h.low[i] - plan[i], h.high[i] - plan[i]
        for i in range(p.size):
            q.lower[first + p.size + 1 + i] = min(-h.reach[i] - moves[i], 0.0)
            q.upper[first + p.size + 1 + i] = max(h.reach[i] - moves[i], 0.0)
    return 0.5 * (pulls @ moves + price * haste**2 + h.weights[1] * (apart @ apart))


def _goal_cost(c: Constants, s: State, plan: Floats, derive: bool, curve: bool) -> float:
    """Of the tracking errors, the outputs to minimise, and unlogged combinations of inputs."""
    p, q, h, total = c.planner, s.search.program, s.search, 0.0
    for output in range(c.outputs):
        if p.economy[output] != 0.0 and h.use == TRACK:
            total += p.economy[output] * s.path[c.now + 1 :, output].sum()
            if derive:
                each = np.zeros(p.steps) + p.economy[output]
                q.gradient += each @ h.slopes[c.now + 1 :, output]
    for i in range(len(c.tracked)):
        output, weight = c.tracked[i], p.tracking[i]
        errors = s.path[c.now + 1 :, output] - s.target[:, i]
        total += 0.5 * weight * (errors @ errors)
        if derive:
            q.gradient += weight * (errors @ h.slopes[c.now + 1 :, output])
        if curve:
            for j in range(p.size):
                q.hessian[j] += weight * (
                    h.slopes[c.now + 1 :, output, j] @ h.slopes[c.now + 1 :, output]
                )
    if p.spare:
        apart = plan - h.anchor
        pulls = apart @ p.spare_hessian
        total += 0.5 * (pulls * apart).sum()
        if derive:
            q.gradient += pulls
        if curve:
            q.hessian += p.spare_hessian
    return total


def _gain_margin(c: Constants, s: State, plan: Floats, check: int, derive: bool) -> float:
    """κ Σⱼ |effect of input j| at a checkpoint, with the corner rounded.

    An effect counts from the newest input that has shown in this output.
    """
    h, side, total = s.search, c.barrier.check_sides[check], 0.0
    corner = ROUNDING * h.margins[side] + 1e-9
    for j in range(c.inputs):
        shown, effect = s.estimate.history[c.barrier.shown_rows[side], c.outputs + j], 0.0
        for knot in range(c.planner.knot_count):
            effect += h.effects[check, knot * c.inputs + j] * (plan[knot * c.inputs + j] - shown)
        size = math.sqrt(effect**2 + corner**2)
        total += size - corner
        if derive:
            for knot in range(c.planner.knot_count):
                i = knot * c.inputs + j
                h.program.columns[i, check] += h.effects[check, i] * effect / size
    return total


def _barrier_cost(c: Constants, s: State, plan: Floats, derive: bool, curve: bool) -> float:
    q, h, b, decay = s.search.program, s.search, c.barrier, plan[-1]
    kept = np.zeros(c.planner.steps + 1)
    kept[0] = 1.0
    for k in range(c.planner.steps):
        kept[k + 1] = kept[k] * (1.0 - decay)
    rooms = np.maximum(b.bounds - h.margins - b.signs * s.path[c.now, b.outputs], 0.0)
    total = 0.0
    for i in range(len(b.check_steps)):
        k, side = b.check_steps[i], b.check_sides[i]
        value = b.signs[side] * s.path[c.now + k, b.outputs[side]]
        margin = b.check_shares[i] * h.margins[side]
        excess = value + kept[k] * rooms[side] + margin - b.bounds[side]
        if curve or (derive and b.check_cautions[i] > 0.0):
            q.columns[:, i] = b.signs[side] * h.slopes[c.now + k, b.outputs[side]]
            h.effects[i] = b.check_cautions[i] * h.slopes[c.now + k, b.outputs[side]]
        if b.check_cautions[i] > 0.0:
            excess += _gain_margin(c, s, plan, i, derive)
        total += max(excess, 0.0) ** 2
        h.excess[0] = max(h.excess[0], excess)
        if derive:
            q.columns[-1, i] = -k * kept[k - 1] * rooms[side]
            q.upper[i] = -excess
    return 0.5 * h.weights[0] * total


def _terminal_cost(c: Constants, s: State, derive: bool, curve: bool) -> float:
    p, q, b, h = c.planner, s.search.program, c.barrier, s.search
    end = c.now + p.steps
    rows = end - p.terminal_lags
    motion = s.path[rows, p.terminal_signals] - s.path[rows - 1, p.terminal_signals]
    error = s.path[end, c.tracked] - s.target[-1]
    counted = np.zeros(len(s.terminal)) + 1.0
    counted[len(motion) :] = 0.0 if h.use == FILTER else 1.0
    residual = counted * (motion @ s.terminal[: len(motion)] + error @ s.terminal[len(motion) :])
    total = 0.5 * (residual @ residual)
    if derive:
        motion_slopes = h.slopes[rows, p.terminal_signals] - h.slopes[rows - 1, p.terminal_signals]
        pull = s.terminal @ residual
        q.gradient += pull[: len(motion)] @ motion_slopes
        q.gradient += pull[len(motion) :] @ h.slopes[end, c.tracked]
    if curve:
        for i in range(len(residual)):
            h.ends[i] = counted[i] * (
                s.terminal[: len(motion), i] @ motion_slopes
                + s.terminal[len(motion) :, i] @ h.slopes[end, c.tracked]
            )
        for j in range(p.size):
            q.hessian[j] += h.ends[:, j] @ h.ends
    for side in range(len(b.outputs)):
        output, row = b.outputs[side], len(b.check_steps) + side
        rest = s.path[end, output] + s.stop[output] @ motion
        excess = b.signs[side] * rest + h.margins[side] - b.bounds[side]
        total += 0.5 * h.weights[0] * max(excess, 0.0) ** 2
        h.excess[0] = max(h.excess[0], excess)
        if curve:
            slope = h.slopes[end, output] + s.stop[output] @ motion_slopes
            q.columns[:, row] = b.signs[side] * slope
        if derive:
            q.upper[row] = -excess
    return total


def improve(c: Constants, s: State, start: float) -> None:
    """One Newton step from the plan, whose program is set up and whose cost is `start`.

    Only a step that lowers the cost on the nonlinear model is taken. The path is the plan's after.
    """
    q, h = s.search.program, s.search
    quadratic.solve(q)
    s.cost[:], s.binding[0], h.excess[1] = start, 0, 0.0
    for i in range(q.used):
        if q.slots[i] < len(c.barrier.check_steps) + len(c.barrier.outputs):
            s.binding[0], h.excess[1] = 1, max(h.excess[1], q.forces[i] / h.weights[0])
    small = q.step @ q.step < _SMALL_STEP**2
    for attempt in range(_HALVINGS + 1):
        trial = s.plan.copy()
        if attempt < _HALVINGS:
            trial += q.step
            confine(c, s, trial)
        if small:
            s.plan[:] = trial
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
        if s.search.excess[0] <= s.search.excess[1] + AGREEMENT or not s.cost[1] < start:
            return


def at_risk(c: Constants, s: State) -> bool:
    """Whether the path violates a limit itself, now or at any step ahead."""
    b, worst = c.barrier, -FAR
    for side in range(len(b.outputs)):
        farthest = (b.signs[side] * s.path[c.now :, b.outputs[side]]).max()
        worst = max(worst, farthest - b.bounds[side])
    return worst > 0.0
