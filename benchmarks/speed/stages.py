"""The tracking problem as an optimal control problem with a state and a control at each stage.

The state x holds the model's lagged signals, and the control is the move Δu. So the inputs' range
and the outputs' limits are bounds on x, and the rate is a bound on Δu. The costs are ½ |residual|².
Unlike in `nmpc.nlp`, each step has its own input, and the limits are plain: γ = 1 and κ = 0.
"""

from typing import NamedTuple

import casadi as ca
import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.design.limits import FAR
from sddpc_ros.design.tuning import MOVE_RESERVE
from sddpc_ros.errors import InputError
from sddpc_ros.nmpc import nlp
from sddpc_ros.runtime.kernel.constants import Constants
from sddpc_ros.runtime.kernel.state import State

_ECONOMY_ROOT = 1e-3
"""ε, with which least squares state a linear cost: ½ (ε y + m / ε)² ≈ m y + a constant."""


class Posed(NamedTuple):
    """The numbers of one sample. Bounds have their lower and upper ends on the last axis."""

    state: Floats
    parameters: Floats
    """One row a stage, as in the next two."""
    state_bounds: Floats
    """On the entries `Stages.bounded`."""
    move_bounds: Floats
    rest_bounds: Floats


class Stages:
    """The symbols and equations of one stage, in standard units."""

    def __init__(self, c: Constants, s: State) -> None:
        p, b, self._c = c.planner, c.barrier, c
        if len(b.kinds) > 2 * c.outputs:
            raise InputError("Bands and weighted sums are not set up for this peer.")
        self._own = own = slice(c.outputs, c.outputs + c.inputs)
        self._cells = lags, signals = _cells(c)
        self.limited = np.unique(b.outputs[b.bounds < FAR])
        self._inputs = np.flatnonzero((lags == 1) & (signals >= own.start) & (signals < own.stop))
        self.bounded = np.append(self.limited, self._inputs)
        """The entries of x with bounds: first the outputs, whose bounds are soft."""

        x, moves = nlp.symbols("x", len(lags)), nlp.symbols("move", c.inputs)
        given = [nlp.symbols(f"p{i}", *each.shape) for i, each in enumerate(self._given(s)[0])]
        correction, offsets, disturbances, target, anchor, terminal, stop = given
        now = lags.max()
        path = np.zeros((now + 2, len(c.mean)), object)
        path[now - lags, signals] = x
        path[now, own] = path[now - 1, own] + correction + moves
        path[now + 1, own.stop :] = disturbances
        path[now + 1, : c.outputs] = nlp.predict(c, path, now + 1) + offsets

        y, rows = path[now, : c.outputs], now - p.terminal_lags
        errors, priced = y[c.tracked] - target, np.flatnonzero(p.economy)
        motion = path[rows, p.terminal_signals] - path[rows - 1, p.terminal_signals]
        outputs = [
            *errors * np.sqrt(p.tracking),
            *y[priced] * _ECONOMY_ROOT + p.economy[priced] / _ECONOMY_ROOT,
        ]
        efforts = [*moves * np.sqrt(p.move_weights[: c.inputs])]
        if p.spare:
            efforts += [*(path[now, own] - anchor) @ _spare_root(c)]
        self.x, self.moves = ca.vertcat(*x), ca.vertcat(*moves)
        self.parameters = ca.vertcat(*np.concatenate([each.ravel() for each in given]))
        self.following = ca.vertcat(*path[now + 1 - lags, signals])
        self.residual = ca.vertcat(*outputs, *efforts)
        """Affine in x and Δu, with constant coefficients."""
        self.terminal_residual = ca.vertcat(*outputs, *np.append(motion, errors) @ terminal)
        self.rest = ca.vertcat(*(y + stop @ motion)[self.limited])

    def _given(self, s: State) -> list[tuple[Floats, ...]]:
        """Each stage's parameters. The first corrects the last input to the present load."""
        c, (past, last, loads, offsets, *_) = self._c, nlp.known(self._c, s)
        corrections = np.zeros((c.planner.steps + 1, c.inputs))
        corrections[0] = last + loads - past[-2, self._own]
        ahead = s.path[c.now + 1 :, self._own.stop :]
        disturbances, targets = np.vstack([ahead, ahead[-1]]), np.vstack([s.target[0], s.target])
        each = zip(
            corrections, disturbances, targets, self._acting(s, s.search.anchor), strict=True
        )
        return [(first, offsets, d, r, anchor, s.terminal, s.stop) for first, d, r, anchor in each]

    def _acting(self, s: State, plan: Floats) -> Floats:
        """A plan's inputs at every step, with their loads."""
        p = self._c.planner
        ramps = plan[p.left] + p.share * (plan[p.right] - plan[p.left])
        return ramps + s.estimate.mean[self._c.filter.loads]

    def posed(self, s: State) -> Posed:
        c, h, (lags, signals) = self._c, s.search, self._cells
        p, b = c.planner, c.barrier
        sides, signs = b.row_sides[: len(b.check_steps)], np.array([-1, 1])
        limits = np.full((p.steps + 1, len(b.kinds)), FAR)
        limits[b.check_steps, sides] = h.bounds[sides] - b.check_shares * h.margins[sides]
        limits = np.vstack([limits, h.bounds - h.margins])
        limits = limits.reshape(-1, 2, c.outputs).transpose(0, 2, 1)[:, self.limited] * signs
        ranges = np.stack([self._acting(s, h.low), self._acting(s, h.high)], axis=-1)
        reach = np.tile(p.reach[: c.inputs], (p.steps, 1))
        reach[1:] *= 1 - MOVE_RESERVE
        return Posed(
            state=s.path[c.now - lags, signals],
            parameters=np.array([np.concatenate(each, axis=None) for each in self._given(s)]),
            state_bounds=np.hstack([limits[:-1], np.roll(ranges, 1, axis=0)]),
            move_bounds=reach[:, :, None] * signs,
            rest_bounds=limits[-1],
        )

    def plan(self, s: State, states: Floats) -> Floats:
        """The inputs at the knots, from the states of all stages."""
        p = self._c.planner
        inputs = states[1:, self._inputs] - s.estimate.mean[self._c.filter.loads]
        return inputs[np.minimum(p.knots, p.steps - 1), p.owners]


def _cells(c: Constants) -> np.ndarray:
    """Rows: the lag and the signal of each entry of x. The present outputs come first."""
    p, newest = c.planner, np.zeros(len(c.mean), int)
    newest[c.outputs : c.outputs + c.inputs] = 1
    oldest = newest.copy()
    np.maximum.at(oldest, p.terminal_signals, p.terminal_lags + 1)
    for block in c.blocks:
        np.maximum.at(oldest, block.signals, block.lags - 1)
    lags = np.arange(oldest.max() + 1)[:, None]
    return np.array(np.nonzero((newest <= lags) & (lags <= oldest)))


def _spare_root(c: Constants) -> Floats:
    """√μ Π: the plan's weight on spare inputs, spread evenly over the steps."""
    p = c.planner
    blocks = p.spare_hessian[:-1, :-1].reshape(p.knot_count, c.inputs, p.knot_count, c.inputs)
    values, vectors = np.linalg.eigh(blocks.sum(axis=(0, 2)) / p.steps)
    kept = values > 1e-9 * values.max()
    return vectors[:, kept] * np.sqrt(values[kept])
