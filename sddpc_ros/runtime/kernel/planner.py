"""The KKT adaptation of Theorem 3, repaired: a Newton step on the problem of `nmpc.horizon`."""

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.nmpc.horizon import DECAY_WEIGHT, EXCESS_WEIGHT, SLOWEST_DECAY
from sddpc_ros.nmpc.limits import FAR
from sddpc_ros.runtime.kernel import quadratic
from sddpc_ros.runtime.kernel.constants import Constants
from sddpc_ros.runtime.kernel.dynamics import advance
from sddpc_ros.runtime.kernel.state import PLANNER, State

_HALVINGS = 4
_SMALL_STEP = 1e-3
"""A step this small is taken without a line search."""


def _prepare(c: Constants, s: State) -> None:
    """Set what never changes: how inputs depend on the knots, and the columns of their bounds."""
    p, q = c.planner, s.planner.program
    s.prepared = PLANNER
    s.planner.slopes[:] = 0.0
    for k in range(p.steps):
        for j in range(c.inputs):
            s.planner.slopes[c.now + k, c.outputs + j, p.left[k, j]] += 1.0 - p.share[k, j]
            s.planner.slopes[c.now + k, c.outputs + j, p.right[k, j]] += p.share[k, j]
    q.columns[:] = 0.0
    q.lower[:] = -FAR
    q.softness[:] = quadratic.HARD
    first = len(p.check_steps) + len(p.rest_bounds)
    for i in range(first):
        q.softness[i] = 1.0 / EXCESS_WEIGHT
    for i in range(p.size + 1):
        q.columns[i, first + i] = 1.0
    for i in range(len(p.rated)):
        q.columns[p.rated[i], first + p.size + 1 + i] = 1.0
        if p.rated[i] >= c.inputs:
            q.columns[p.rated[i] - c.inputs, first + p.size + 1 + i] = -1.0


def _before(c: Constants, s: State, plan: Floats, i: int) -> float:
    """The same input's value at the knot before variable i."""
    return s.estimate.history[c.now - 1, c.outputs + i] if i < c.inputs else plan[i - c.inputs]


def confine(c: Constants, s: State, plan: Floats) -> None:
    """Bring a plan inside the inputs' rate and range."""
    p = c.planner
    for i in range(p.size):
        before = _before(c, s, plan, i)
        value = min(max(plan[i], before - p.reach[i]), before + p.reach[i])
        plan[i] = min(max(value, p.low[i]), p.high[i])
    plan[-1] = min(max(plan[-1], SLOWEST_DECAY), 1.0)


def shift(c: Constants, s: State) -> None:
    """Move the last plan on by one sample."""
    p, old = c.planner, s.plan.copy()
    for i in range(p.size):
        k, j = p.knots[i] + 1, p.owners[i]
        s.plan[i] = old[p.left[k, j]] + p.share[k, j] * (old[p.right[k, j]] - old[p.left[k, j]])
    confine(c, s, s.plan)


def cost(c: Constants, s: State, plan: Floats, derive: bool) -> float:
    """The cost of a plan. With `derive`, also set up the Gauss–Newton program around it."""
    if derive:
        if s.prepared != PLANNER:
            _prepare(c, s)
        elif c.linear:
            return _cost(c, s, plan, derive=True, curve=False)
    return _cost(c, s, plan, derive, curve=derive)


def _cost(c: Constants, s: State, plan: Floats, derive: bool, curve: bool) -> float:
    """Without `curve`, the slopes and the Hessian stay as they were."""
    p, q = c.planner, s.planner.program
    total = _move_cost(c, s, plan, derive)
    loads = s.estimate.mean[c.filter.loads]
    for k in range(p.steps):
        row = c.now + k
        s.path[row, c.outputs : c.outputs + c.inputs] = (
            plan[p.left[k]] + p.share[k] * (plan[p.right[k]] - plan[p.left[k]]) + loads
        )
        advance(c, s, s.planner, row + 1, curve)
    if curve:
        q.hessian[:], s.planner.factorised = p.move_hessian, 0
    total += _output_cost(c, s, derive, curve)
    return (
        total + _barrier_cost(c, s, plan[-1], derive, curve) + _terminal_cost(c, s, derive, curve)
    )


def _output_cost(c: Constants, s: State, derive: bool, curve: bool) -> float:
    p, q, total = c.planner, s.planner.program, 0.0
    for output in range(c.outputs):
        if p.economy[output] != 0.0:
            total += p.economy[output] * s.path[c.now + 1 : c.now + p.steps + 1, output].sum()
            if derive:
                each = np.zeros(p.steps) + p.economy[output]
                q.gradient += each @ s.planner.slopes[c.now + 1 : c.now + p.steps + 1, output]
    for i in range(len(c.tracked)):
        output, weight = c.tracked[i], p.tracking[i]
        errors = s.path[c.now + 1 : c.now + p.steps + 1, output] - s.target[:, i]
        total += 0.5 * weight * (errors @ errors)
        if derive:
            pull = errors @ s.planner.slopes[c.now + 1 : c.now + p.steps + 1, output]
            q.gradient += weight * pull
        if curve:
            for j in range(p.size):
                q.hessian[j] += weight * (
                    s.planner.slopes[c.now + 1 : c.now + p.steps + 1, output, j]
                    @ s.planner.slopes[c.now + 1 : c.now + p.steps + 1, output]
                )
    return total


def _move_cost(c: Constants, s: State, plan: Floats, derive: bool) -> float:
    p, q = c.planner, s.planner.program
    moves = np.zeros(p.size)
    for i in range(p.size):
        moves[i] = plan[i] - _before(c, s, plan, i)
    pulls = p.move_weights * moves
    haste = plan[-1] - SLOWEST_DECAY
    if derive:
        q.gradient[:-1] = pulls
        q.gradient[: p.size - c.inputs] -= pulls[c.inputs :]
        q.gradient[-1] = DECAY_WEIGHT * haste
        first = len(p.check_steps) + len(p.rest_bounds)
        for i in range(p.size + 1):
            q.lower[first + i], q.upper[first + i] = p.low[i] - plan[i], p.high[i] - plan[i]
        for i in range(len(p.rated)):
            row, variable = first + p.size + 1 + i, p.rated[i]
            q.lower[row] = min(-p.reach[variable] - moves[variable], 0.0)
            q.upper[row] = max(p.reach[variable] - moves[variable], 0.0)
    return 0.5 * (pulls @ moves + DECAY_WEIGHT * haste**2)


def _barrier_cost(c: Constants, s: State, decay: float, derive: bool, curve: bool) -> float:
    p, q, b = c.planner, s.planner.program, c.barrier
    kept = np.zeros(p.steps + 1)
    kept[0] = 1.0
    for k in range(p.steps):
        kept[k + 1] = kept[k] * (1.0 - decay)
    rooms = np.maximum(p.rest_bounds - b.signs * s.path[c.now, b.outputs], 0.0)
    total = 0.0
    for i in range(len(p.check_steps)):
        k, side = p.check_steps[i], p.check_sides[i]
        value = b.signs[side] * s.path[c.now + k, b.outputs[side]]
        excess = value + kept[k] * rooms[side] + s.retreat[side] - p.check_bounds[i]
        total += max(excess, 0.0) ** 2
        if curve:
            q.columns[:, i] = b.signs[side] * s.planner.slopes[c.now + k, b.outputs[side]]
        if derive:
            q.columns[-1, i] = -k * kept[k - 1] * rooms[side]
            q.upper[i] = -excess
    return 0.5 * EXCESS_WEIGHT * total


def _terminal_cost(c: Constants, s: State, derive: bool, curve: bool) -> float:
    p, q, b, planner = c.planner, s.planner.program, c.barrier, s.planner
    end = c.now + p.steps
    rows = end - p.terminal_lags
    motion = s.path[rows, p.terminal_signals] - s.path[rows - 1, p.terminal_signals]
    error = s.path[end, c.tracked] - s.target[-1]
    residual = (
        motion @ s.schedule.terminal[: len(motion)] + error @ s.schedule.terminal[len(motion) :]
    )
    total = 0.5 * (residual @ residual)
    if derive:
        motion_slopes = (
            planner.slopes[rows, p.terminal_signals] - planner.slopes[rows - 1, p.terminal_signals]
        )
        pull = s.schedule.terminal @ residual
        q.gradient += pull[: len(motion)] @ motion_slopes
        q.gradient += pull[len(motion) :] @ planner.slopes[end, c.tracked]
    if curve:
        for i in range(len(residual)):
            planner.ends[i] = (
                s.schedule.terminal[: len(motion), i] @ motion_slopes
                + s.schedule.terminal[len(motion) :, i] @ planner.slopes[end, c.tracked]
            )
        for j in range(p.size):
            q.hessian[j] += planner.ends[:, j] @ planner.ends
    for side in range(len(b.outputs)):
        output, row = b.outputs[side], len(p.check_steps) + side
        stop = s.schedule.stop[output, p.terminal_cells]
        excess = b.signs[side] * (s.path[end, output] + stop @ motion) - p.rest_bounds[side]
        total += 0.5 * EXCESS_WEIGHT * max(excess, 0.0) ** 2
        if curve:
            slope = planner.slopes[end, output] + stop @ motion_slopes
            q.columns[:, row] = b.signs[side] * slope
        if derive:
            q.upper[row] = -excess
    return total


def improve(c: Constants, s: State, start: float) -> None:
    """One Newton step from the plan, whose program is set up and whose cost is `start`."""
    q = s.planner.program
    if not s.planner.factorised:
        quadratic.factorise(q)
        s.planner.factorised = 1
    quadratic.solve(q)
    s.cost[:] = start
    small = q.step @ q.step < _SMALL_STEP**2
    for _ in range(_HALVINGS):
        trial = s.plan + q.step
        confine(c, s, trial)
        if small:
            s.plan[:] = trial
            return
        reached = cost(c, s, trial, derive=False)
        if reached < start:
            s.plan[:], s.cost[1] = trial, reached
            return
        q.step *= 0.4
