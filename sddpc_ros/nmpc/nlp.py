"""The problem of `design.horizon` in CasADi, by multiple shooting, with a slack for each excess."""

from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.design.limits import FAR
from sddpc_ros.design.tuning import DECAY_WEIGHT, MOVE_RESERVE, ROUNDING
from sddpc_ros.runtime.kernel.constants import INPUT_SUM, LIMIT, Constants
from sddpc_ros.runtime.kernel.state import State


@dataclass(frozen=True)
class Nlp:
    """The variables are the plan, the outputs step by step, and the slacks."""

    problem: dict[str, ca.SX]
    bounds: dict[str, Floats]


def known(c: Constants, s: State) -> tuple[Floats, ...]:
    """All that the problem needs of a state in which it has been posed: the past, the last inputs,
    the loads, the offsets, the targets, the terminal terms, the limits, the logged inputs, and
    what the margins on planned effects need.

    The last inputs are brought inside their bounds, from outside which no move might lead in.
    """
    p, h = c.planner, s.search
    last = s.estimate.history[c.now - 1, c.outputs : c.outputs + c.inputs]
    last = last.clip(p.low[: c.inputs], p.high[: c.inputs])
    loads, offsets = s.estimate.mean[c.filter.loads], s.estimate.mean[c.filter.offsets]
    shown = s.estimate.history[c.barrier.shown_rows, c.outputs : c.outputs + c.inputs]
    effects = h.effects[c.barrier.check_cautions > 0, :-1]
    goal = s.target, s.terminal, s.stop, np.array([h.bounds, h.margins]), h.anchor, shown, effects
    return s.path[: c.now + 1], last, loads, offsets, *goal


def symbols(name: str, *shape: int) -> np.ndarray:
    """An array of scalar symbols, so that NumPy's indexing serves."""
    array = np.empty(int(np.prod(shape)), object)
    array[:] = ca.SX.sym(name, len(array)).elements()
    return array.reshape(shape)


def _column(*arrays: Any) -> ca.SX:
    return ca.vertcat(*(item for array in arrays for item in np.ravel(array)))


def predict(c: Constants, path: np.ndarray, row: int) -> np.ndarray:
    """The model's outputs in this row of a path of symbols."""
    outputs = np.empty(c.outputs, object)
    for block in c.blocks:
        regressor = _column(path[row - block.lags, block.signals])
        logits, *local = (
            ca.DM(rows) @ regressor + bias[: len(rows)]
            for rows, bias in zip(block.rows, block.biases, strict=True)
        )
        weights = ca.exp(logits - ca.mmax(logits)) if logits.numel() > 1 else ca.SX(1)
        for output, values in zip(block.outputs, local, strict=True):
            outputs[output] = ca.dot(weights, values) / ca.sum1(weights)
    return outputs


def lay_out(
    c: Constants, past: Any, last: Any, plan: Any, outputs: Any, loads: Any
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The path of a plan and its outputs, its moves, and its last motion: symbols or numbers."""
    p = c.planner
    path = np.vstack([past, np.tile(past[-1], (p.steps, 1))])
    path[c.now + 1 :, : c.outputs] = outputs
    ramps = plan[p.left] + (plan[p.right] - plan[p.left]) * p.share
    path[c.now : -1, c.outputs : c.outputs + c.inputs] = ramps[:-1] + loads
    moves = plan[: p.size] - np.concatenate([last, plan[: p.size - c.inputs]])
    rows = len(path) - 1 - p.terminal_lags
    return path, moves, path[rows, p.terminal_signals] - path[rows - 1, p.terminal_signals]


class Shooting:
    """The symbols of one horizon: what is known, the plan, and the path that they make."""

    def __init__(self, c: Constants, s: State) -> None:
        self._planner = p = c.planner
        self.known = [symbols("known", *part.shape) for part in known(c, s)]
        past, last, self.loads, offsets, *goal = self.known
        (
            self.target,
            self.terminal,
            self.stop,
            (self.bounds, self.margins),
            self.anchor,
            *self.effects,
        ) = goal
        self.plan, self.outputs = symbols("plan", p.size + 1), symbols("y", p.steps, c.outputs)
        self.path, self.moves, self.motion = lay_out(
            c, past, last, self.plan, self.outputs, self.loads
        )
        self.gaps = [
            self.outputs[k] - predict(c, self.path, c.now + k + 1) - offsets for k in range(p.steps)
        ]

    def problem(self, cost: ca.SX, excesses: Any = (), more_known: Any = ()) -> Nlp:
        """Minimise this cost and each excess's penalty, within the inputs' range and moves."""
        p, slacks = self._planner, symbols("slack", len(excesses))
        free, closed = np.full(self.outputs.size + slacks.size, np.inf), np.zeros(self.outputs.size)
        reach = p.reach * np.where(p.knots > 0, 1 - MOVE_RESERVE, 1.0)
        return Nlp(
            problem={
                "x": _column(self.plan, self.outputs, slacks),
                "p": _column(*self.known, *more_known),
                "f": cost + p.excess_weight[0] * np.sum(slacks**2) / 2,
                "g": _column(self.gaps, excesses - slacks, self.moves),
            },
            bounds={
                "lbx": np.concatenate([p.low, -free]),
                "ubx": np.concatenate([p.high, free]),
                "lbg": np.concatenate([closed, np.full(slacks.size, -np.inf), -reach]),
                "ubg": np.concatenate([closed, np.zeros(slacks.size), reach]),
            },
        )


def build(c: Constants, s: State) -> Nlp:
    p, h = c.planner, Shooting(c, s)
    errors, decay = h.outputs[:, c.tracked] - h.target, h.plan[-1]
    squares = (
        np.sum(errors**2 * p.tracking)
        + np.sum(h.moves**2 * p.move_weights)
        + DECAY_WEIGHT * p.excess_weight[0] * (decay - p.low[-1]) ** 2
        + np.sum((np.concatenate([h.motion, errors[-1]]) @ h.terminal) ** 2)
    )
    if p.spare:
        values, vectors = np.linalg.eigh(p.spare_hessian)
        kept = values > 1e-9 * values.max()
        squares += np.sum(values[kept] * ((h.plan - h.anchor) @ vectors[:, kept]) ** 2)
    stopped = h.outputs[-1] + h.stop @ h.motion
    cost = squares / 2 + np.sum(h.outputs * p.economy)
    return h.problem(cost, _excesses(c, h, stopped))


def _excesses(c: Constants, h: Shooting, stopped: np.ndarray) -> np.ndarray:
    """Each trained side at its checkpoints and at the terminal rest, scaled to the weight ρ."""
    b, decay, (shown, effects) = c.barrier, h.plan[-1], h.effects
    signals = h.path[:, : c.outputs + c.inputs] - np.append(np.zeros(c.outputs), h.loads)
    weights = np.vstack([b.signs[:, None] * np.eye(signals.shape[1])[b.outputs], b.sums])
    excesses, cautious = [], np.cumsum(b.check_cautions > 0) - 1
    for side in np.flatnonzero(b.bounds < FAR):
        values = signals @ weights[side] - h.bounds[side]
        margin, found = h.margins[side], []
        slack = ca.fmax(-margin - values[c.now], 0) * float(b.kinds[side] == LIMIT)
        for i in range(*b.first_checks[side : side + 2]):
            k = int(b.check_steps[i])
            found.append(values[c.now + k] + (1 - decay) ** k * slack + margin * b.check_shares[i])
            if b.check_cautions[i] > 0:
                moved = h.plan[:-1] - shown[side, c.planner.owners]
                corner = ROUNDING * margin + 1e-9
                for effect in (effects[cautious[i]] * moved).reshape(-1, c.inputs).sum(axis=0):
                    found[-1] += ca.sqrt(effect**2 + corner**2) - corner
        if b.kinds[side] != INPUT_SUM:
            found.append(stopped @ weights[side, : c.outputs] + margin - h.bounds[side])
        rows = [*range(*b.first_checks[side : side + 2]), len(b.check_steps) + side]
        excesses += [x / np.sqrt(b.softness[row]) for x, row in zip(found, rows, strict=False)]
    array = np.empty(len(excesses), object)
    array[:] = excesses
    return array
