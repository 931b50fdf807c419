"""Linear MPC on DAQP (Arnström, Bemporad and Axehill, 2022).

It is the problem of `nmpc.nlp` with the model and the terminal terms fixed at the equilibrium where
the run starts, and with plain soft limits: γ = 1 and κ = 0. Condensed, that is

    min  ½ zᵀ H z + f(θ)ᵀ z    subject to    lower ≤ A z + b(θ) ≤ upper,

for the inputs z at the knots. Only f and b depend on what is known, θ, so H is factorised once.
"""

from typing import Any

import casadi as ca
import numpy as np

from benchmarks.speed import self_timed
from benchmarks.speed.loop import Row
from benchmarks.speed.plants import Case
from benchmarks.speed.self_timed import Solution
from sddpc_ros.arrays import Floats
from sddpc_ros.design.limits import FAR
from sddpc_ros.nmpc import nlp, nlp_forms
from sddpc_ros.runtime.kernel.constants import Constants
from sddpc_ros.runtime.kernel.state import State

TITLE = "linear MPC, DAQP"
_SOFT = 8
"""DAQP's flag for a soft constraint."""


def _known(c: Constants, s: State) -> Floats:
    return np.concatenate([part.ravel() for part in nlp.known(c, s)])


class _Condensed:
    """The quadratic program, about the equilibrium that `s` holds."""

    def __init__(self, c: Constants, s: State) -> None:
        self.terminal, self.stop = s.terminal.copy(), s.stop.copy()
        size, steps, whole = c.planner.size, c.planner.steps, nlp.build(c, s)
        x, known, g = (whole.problem[key] for key in "xpg")
        outputs, theta = np.tile(s.path[c.now, : c.outputs], steps), _known(c, s)
        rest = np.concatenate([s.plan, outputs])
        symbols, point = ca.vertcat(x[: len(rest)], known), np.concatenate([rest, theta])
        gaps = g[: len(outputs)]
        value, jacobian = ca.Function("gaps", [symbols], [gaps, ca.jacobian(gaps, symbols)])(point)
        g[: len(outputs)] = value + jacobian @ (symbols - point)
        form = nlp_forms.condensed(whole, size + 1, steps, c.outputs).nlp

        x, cost, rows = (form.problem[key] for key in "xfg")
        hessian, gradient = ca.hessian(cost, x[:size])
        origin = np.eye(x.numel())[size]  # z = 0, γ = 1, and no slacks: DAQP has its own.
        terms = [hessian, ca.jacobian(rows, x[:size]), gradient, rows]
        terms = ca.substitute(terms, [x], [ca.SX(origin)])
        matrices = ca.Function("matrices", [known], terms[:2])(theta)
        self.hessian, self.rows = (np.ascontiguousarray(each.full()) for each in matrices)
        self.vectors = ca.Function("vectors", [known], terms[2:])
        self.ends = np.array([form.bounds["lbg"], form.bounds["ubg"]])
        self.soft = np.append(np.zeros(size, bool), np.isinf(self.ends[0]))
        """DAQP takes the bounds on the variables first, and then those on the rows."""


class LinearMpc(self_timed.Peer):
    _program: _Condensed | None = None
    _solver: Any

    def solve(self, cold: bool) -> Solution:
        import daqp

        c, s = self.c, self.s
        s.search.effects[:] = 0.0
        q = self._program = self._program or _Condensed(c, s)
        s.terminal[:], s.stop[:] = q.terminal, q.stop
        gradient, offsets = (each.full().ravel() for each in q.vectors(_known(c, s)))
        ranges = np.array([s.search.low[:-1], s.search.high[:-1]])
        lower, upper = np.hstack([ranges, q.ends - offsets]).clip(-FAR, FAR)
        if cold:
            self._solver = daqp.Model()
            self._solver.setup(q.hessian, gradient, q.rows, upper, lower, np.intc(_SOFT * q.soft))
            self._solver.soft_weights(rho_u=np.full(len(upper), 1 / c.planner.excess_weight[0]))
        else:
            self._solver.update(f=gradient, bupper=upper, blower=lower)
        plan, _, flag, info = self._solver.solve()
        return Solution(np.array(plan) if flag > 0 else None, info["solve_time"])


def rows(case: Case) -> list[Row]:
    return [self_timed.row(TITLE, case, LinearMpc(case.controller))]
