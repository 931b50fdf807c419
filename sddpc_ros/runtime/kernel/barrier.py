"""The robust control barrier function (RCBF) of `design.horizon`, and the problem's other limits.

A side is one inequality, value ≤ bound. It has a row of the quadratic program at each of its
checkpoints, and one for the terminal rest. A plan holds the inputs at their knots, and then the
decay rate γ. `w` is the solver's workspace.
"""

import math

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.design.limits import FAR, OWN, PROPOSED
from sddpc_ros.design.tuning import ERROR_MARGIN, ROUNDING, WIDEST_ERROR_MARGIN
from sddpc_ros.runtime.kernel.constants import BAND, INPUT_SUM, LIMIT, Constants
from sddpc_ros.runtime.kernel.state import FILTER, State


def _value(c: Constants, s: State, side: int, row: int) -> float:
    b = c.barrier
    if len(b.sums) > 0 and side >= len(b.outputs):
        signals = s.path[row, : c.outputs + c.inputs].copy()
        signals[c.outputs :] -= s.estimate.mean[c.filter.loads]
        return b.sums[side - len(b.outputs)] @ signals
    return b.signs[side] * s.path[row, b.outputs[side]]


def _gradient(c: Constants, s: State, side: int, row: int, result: Floats) -> None:
    """Of `_value`, by the plan."""
    b = c.barrier
    if len(b.sums) > 0 and side >= len(b.outputs):
        result[:] = b.sums[side - len(b.outputs)] @ s.search.jacobians[row, : c.outputs + c.inputs]
    else:
        result[:] = b.signs[side] * s.search.jacobians[row, b.outputs[side]]


def start(c: Constants, s: State) -> None:
    s.limits.wanted[:], s.limits.imposed[:] = c.barrier.bounds, c.barrier.bounds
    s.limits.margins[:] = c.barrier.margins


def update(c: Constants, s: State) -> None:
    """Take in the port's tighter limits on the outputs.

    An output that lies beyond a new limit is not forced back at once: the limit is imposed where
    the output is, and closes in at half the decay rate.
    """
    b, t = c.barrier, s.limits
    for end in range(2):
        for i in range(c.outputs):
            side = end * c.outputs + i
            given = b.signs[side] * (s.port.limits[end, i] - c.mean[i]) / c.scale[i]
            wanted = given if given < b.bounds[side] else b.bounds[side]
            if wanted != t.wanted[side]:
                t.wanted[side], s.search.uses_left = wanted, 0
                for whose in range(2):
                    live = wanted < b.bounds[side]
                    t.margins[whose, side] = (
                        b.live_margins[whose, side] if live else b.margins[whose, side]
                    )
            if wanted != t.imposed[side]:
                here = _value(c, s, side, c.now) + t.margins[OWN, side]
                beyond = max(min(t.imposed[side], here) - wanted, 0.0)
                t.imposed[side] = wanted + (1.0 - 0.5 * c.planner.low[-1]) * beyond
    for i in range(len(c.tracked)):
        lower, upper = c.tracked[i], c.outputs + c.tracked[i]
        low = max(c.planner.target_ends[0, i], t.margins[OWN, lower] - t.wanted[lower])
        high = min(c.planner.target_ends[1, i], t.wanted[upper] - t.margins[OWN, upper])
        middle = min(max(0.5 * (low + high), -t.wanted[lower]), t.wanted[upper])
        t.targets[0, i] = middle if low > high else low
        t.targets[1, i] = middle if low > high else high


def _for_present_errors(c: Constants, s: State, margins: Floats) -> None:
    """Write each side's margin for the errors that the model shows now, which may exceed any in
    the log."""
    b, spans = c.barrier, c.covered[1, : c.outputs] - c.covered[0, : c.outputs]
    errors = np.minimum(ERROR_MARGIN * s.estimate.error_bound, WIDEST_ERROR_MARGIN * spans)
    margins[: len(b.outputs)] = errors[b.outputs]
    for i in range(len(b.sums)):
        margins[len(b.outputs) + i] = (abs(b.sums[i, : c.outputs]) * errors).sum()


def pose(c: Constants, s: State, widening: float) -> None:
    """Set the bounds and margins for the present use. A band is a goal, which a filter has not."""
    b, w = c.barrier, s.search
    w.bounds[:] = s.limits.imposed
    w.bounds[: c.outputs] -= np.maximum(-s.health.hidden, 0.0)
    w.bounds[c.outputs : 2 * c.outputs] -= np.maximum(s.health.hidden, 0.0)
    w.margins[:] = s.limits.margins[PROPOSED if w.use == FILTER else OWN]
    present = np.zeros(len(b.kinds))
    _for_present_errors(c, s, present)
    for side in range(len(b.kinds)):
        if b.kinds[side] == LIMIT:
            hidden = s.limits.imposed[side] - w.bounds[side]
            w.margins[side] = max(widening * w.margins[side], present[side] - hidden)
        elif b.kinds[side] == BAND and w.use == FILTER:
            w.bounds[side] = FAR
    w.program.softness[: len(b.row_sides)] = b.softness / w.excess_weight[0]
    w.program.upper[: len(b.row_sides)] = FAR


def _gain_margin(
    c: Constants, s: State, plan: Floats, check: int, column: Floats, derive: bool
) -> float:
    """κ Σⱼ |effect of input j| at a checkpoint, with the corner rounded.

    An effect counts from the newest input that has shown in this output. `derive` adds the gradient
    to `column`.
    """
    w, side, total = s.search, c.barrier.row_sides[check], 0.0
    corner = ROUNDING * w.margins[side] + 1e-9
    for j in range(c.inputs):
        shown, effect = s.estimate.history[c.barrier.shown_rows[side], c.outputs + j], 0.0
        for knot in range(c.planner.knot_count):
            effect += w.effects[check, knot * c.inputs + j] * (plan[knot * c.inputs + j] - shown)
        size = math.sqrt(effect**2 + corner**2)
        total += size - corner
        if derive:
            sign = effect / size
            for knot in range(c.planner.knot_count):
                column[knot * c.inputs + j] += w.effects[check, knot * c.inputs + j] * sign
    return total


def _penalty(c: Constants, s: State, row: int, excess: float, derive: bool) -> float:
    if derive:
        s.search.program.upper[row] = -excess
    if excess <= 0.0:
        return 0.0
    s.search.excess[0] = max(s.search.excess[0], excess)
    return 0.5 * excess**2 / s.search.program.softness[row]


def along_the_path(c: Constants, s: State, plan: Floats, derive: bool, curve: bool) -> float:
    """The penalty on  value(k) + (1 − γ)ᵏ slack(0) + margin ≤ bound,  at every checkpoint."""
    q, w, b = s.search.program, s.search, c.barrier
    kept, column, total = np.zeros(c.planner.steps + 1), np.zeros(len(plan)), 0.0
    kept[0] = 1.0
    for k in range(c.planner.steps):
        kept[k + 1] = kept[k] * (1.0 - plan[-1])
    for side in range(len(b.kinds)):
        if w.bounds[side] >= FAR:
            continue
        slack = 0.0
        if b.kinds[side] == LIMIT:
            slack = max(w.bounds[side] - w.margins[side] - _value(c, s, side, c.now), 0.0)
        for i in range(b.first_checks[side], b.first_checks[side + 1]):
            k, cautious = b.check_steps[i], b.check_cautions[i] > 0.0
            margin = b.check_shares[i] * w.margins[side]
            excess = _value(c, s, side, c.now + k) + kept[k] * slack + margin - w.bounds[side]
            if curve or (derive and cautious):
                _gradient(c, s, side, c.now + k, column)
            if cautious:
                if derive:
                    w.effects[i] = b.check_cautions[i] * column
                excess += _gain_margin(c, s, plan, i, column, derive)
            if curve or (derive and cautious):
                q.columns[:, i] = column
            if derive and k > 0:
                q.columns[-1, i] = -k * kept[k - 1] * slack
            total += _penalty(c, s, i, excess, derive)
    return total


def at_the_rest(c: Constants, s: State, motion: Floats, derive: bool, curve: bool) -> float:
    """The penalty on the limits of the rest after the plan, whose last change is `motion`."""
    w, b, end = s.search, c.barrier, c.now + c.planner.steps
    stop, column, total = np.zeros(len(motion)), np.zeros(len(s.plan)), 0.0
    for side in range(len(b.kinds)):
        if w.bounds[side] >= FAR or b.kinds[side] == INPUT_SUM:
            continue
        if len(b.sums) > 0 and side >= len(b.outputs):
            stop[:] = b.sums[side - len(b.outputs), : c.outputs] @ s.stop
        else:
            stop[:] = b.signs[side] * s.stop[b.outputs[side]]
        row = len(b.check_steps) + side
        excess = _value(c, s, side, end) + stop @ motion + w.margins[side] - w.bounds[side]
        total += _penalty(c, s, row, excess, derive)
        if curve:
            _gradient(c, s, side, end, column)
            w.program.columns[:, row] = column + stop @ w.motion_jacobian
    return total


def at_risk(c: Constants, s: State) -> bool:
    """Whether the path violates a limit itself, now or at any step ahead."""
    b = c.barrier
    for side in range(len(b.kinds)):
        if b.kinds[side] == LIMIT and s.limits.wanted[side] < FAR:
            for row in range(c.now, len(s.path)):
                if _value(c, s, side, row) > s.limits.wanted[side]:
                    return True
    return False
