"""Tube NMPC (Mayne, Kerrigan, van Wyk and Falugi, 2011): the paper's robust baseline.

A nominal copy of the model, which no measurement reaches after its start, is steered along a
central path (z, v) by the problem of `design.horizon`, with a plain distance constraint (γ = 1) in
place of the barrier, and with tightened limits and inputs. An ancillary problem, which has no
output limits and the inputs' whole range, then keeps the plant near that path:

    min  Σₖ ½ w (yₖ − zₖ)² + ½ λ (Δuₖ − Δvₖ)² + ½ κ λ (uₖ + load − vₖ)²  +  ½ |S (φ_N − φ_N(z))|²

The limits are tightened by the margins that training measured for the barrier.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.nmpc import nlp
from sddpc_ros.nmpc.reference import ReferenceNmpc
from sddpc_ros.nmpc.solvers import Program
from sddpc_ros.runtime import tables
from sddpc_ros.runtime.kernel.constants import Constants
from sddpc_ros.runtime.status import Status
from sddpc_ros.storage.stored import Stored

RESERVE = 0.05
"""The least share of each input's range, and of its rate, that is left to the ancillary problem."""
_INPUT_WEIGHT = 0.01
"""κ: it settles inputs that the tracked outputs leave open."""
_NO_BARRIER = 1 - 1e-4
"""The least γ. Some solvers refuse a variable whose bounds meet."""


def tightened(c: Constants, loads: Floats) -> Constants:
    """The constants of the nominal problem, which leaves a reserve for these loads."""
    p, whole = c.planner, c.actuators
    reserve = np.maximum(RESERVE * (whole.high - whole.low), loads)
    planner = replace(
        p,
        low=np.append(np.maximum(p.low[:-1], (whole.low + reserve)[p.owners]), _NO_BARRIER),
        high=np.append(np.minimum(p.high[:-1], (whole.high - reserve)[p.owners]), 1.0),
        reach=(1 - RESERVE) * p.reach,
    )
    barrier = replace(c.barrier, check_shares=np.ones_like(c.barrier.check_shares))
    return replace(c, planner=planner, barrier=barrier)


class TubeNmpc(ReferenceNmpc):
    """The central path starts anew at the estimate after a sample without a solution."""

    def __init__(
        self, stored: Stored, solver: str = "ipopt", deadline: float | None = None
    ) -> None:
        super().__init__(stored, solver, deadline)
        loads = tables.declared_loads(stored.problem, stored.identified.model)
        c = tightened(self._constants, loads)
        self._nominal = Program(solver, nlp.build(c, self._state), c, deadline)
        self._range = c.planner.low[: c.inputs], c.planner.high[: c.inputs]
        self._past: Floats | None = None
        self._coming: Floats | None = None

    @property
    def centre(self) -> Floats | None:
        """The central path's outputs at the last sample, in the user's units."""
        c = self._constants
        return None if self._past is None else (c.mean + c.scale * self._past[-1])[: c.outputs]

    def reset(self, y: Any, u: Any, d: Any = None) -> None:
        super().reset(y, u, d)
        self._past = self._coming = self._nominal.values = None

    def observe(self, y: Any, r: Any = (), d: Any = None, applied: Any = None) -> Status:
        self._past, self._coming = self._coming, None
        return super().observe(y, r, d, applied)

    def _problem(self) -> nlp.Nlp:
        c, p = self._constants, self._constants.planner
        h = nlp.Shooting(c, self._state)
        shapes = (h.outputs.shape, h.moves.shape, h.moves.shape, h.motion.shape)
        central = outputs, plan, moves, motion = [nlp.symbols("central", *each) for each in shapes]
        errors = (h.outputs - outputs)[:, c.tracked]
        apart = h.plan[:-1] + h.loads[p.owners] - plan
        squares = (
            np.sum(errors**2 * p.tracking)
            + np.sum((h.moves - moves) ** 2 * p.move_weights)
            + _INPUT_WEIGHT * np.sum(apart**2 * p.move_weights[p.owners])
            + np.sum((np.concatenate([h.motion - motion, errors[-1]]) @ h.terminal) ** 2)
            + (h.plan[-1] - p.low[-1]) ** 2
        )
        if not len(c.tracked):
            squares += np.sum((h.outputs - outputs) ** 2)
        return h.problem(squares / 2, more_known=central)

    def _solve(self) -> Floats | None:
        c, p = self._constants, self._constants.planner
        known = nlp.known(c, self._state)
        estimate, _, loads, offsets, *goal, _, effects = known
        inputs = slice(c.outputs, c.outputs + c.inputs)
        past = estimate.copy()
        if self._past is not None:
            past[:, : inputs.stop] = self._past[:, : inputs.stop]
        # From outside the tightened range, a limited rate would leave no solution.
        self._past, last = past, np.clip(past[-2, inputs], *self._range)
        shown = past[c.barrier.shown_rows, inputs]
        values = self._nominal.solve([past, last, 0 * loads, 0 * offsets, *goal, shown, effects])
        if values is None:
            return None

        plan = values[: p.size]
        outputs = values[p.size + 1 :][: p.steps * c.outputs].reshape(p.steps, -1)
        path, moves, motion = nlp.lay_out(c, past, last, values, outputs, 0.0)
        solution = self._program.solve([*known, outputs, plan, moves, motion])
        self._coming = None if solution is None else path[1 : c.now + 2]
        return solution
