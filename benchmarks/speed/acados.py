"""acados (Verschueren and others, 2022) on the learned model: SQP-RTI with HPIPM."""

import ctypes
import itertools
import os
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np

from benchmarks.speed import self_timed
from benchmarks.speed.loop import Row
from benchmarks.speed.plants import Case
from benchmarks.speed.self_timed import Solution
from benchmarks.speed.stages import Stages
from sddpc_ros.arrays import Floats
from sddpc_ros.codegen.compiler import FAST
from sddpc_ros.errors import InputError
from sddpc_ros.runtime.controller import Controller
from sddpc_ros.runtime.kernel.constants import Planner

TITLE = "NMPC, acados SQP-RTI"
_BLOCKS = (1, 3, 6)
"""The steps that partial condensing joins into one stage. The best depends on the problem."""
_WARM_STARTS = (0, 2, 3)
"""HPIPM's levels: a cold start, and the last multipliers, clipped or as they are."""
_TOLERANCE = 1e-4
_SAME_COST = 0.01
"""The share by which a faster setting's closed-loop cost may exceed the plainest one's."""


def _problem(template: Any, stages: Stages, planner: Planner, folder: Path) -> Any:
    """Bounds, parameters and references are placeholders, which each sample sets."""
    ocp, steps = template.AcadosOcp(), planner.steps
    model, cost, limits, options = ocp.model, ocp.cost, ocp.constraints, ocp.solver_options
    model.name, model.x, model.u, model.p = "learned", stages.x, stages.moves, stages.parameters
    model.disc_dyn_expr, model.cost_y_expr_e = stages.following, stages.terminal_residual
    ocp.parameter_values = np.zeros(stages.parameters.numel())

    cost.cost_type, cost.cost_type_e = "LINEAR_LS", "NONLINEAR_LS"
    cost.Vx, cost.Vu = (
        ca.evalf(ca.jacobian(stages.residual, v)).full() for v in (model.x, model.u)
    )
    cost.W, cost.W_e = np.eye(len(cost.Vx)), np.eye(stages.terminal_residual.numel())
    cost.yref, cost.yref_e = np.zeros(len(cost.W)), np.zeros(len(cost.W_e))

    limits.x0 = np.zeros(stages.x.numel())
    limits.idxbu = np.arange(stages.moves.numel())
    limits.idxbx = limits.idxbx_e = stages.bounded
    soft, sizes = len(stages.limited), {"bu": len(limits.idxbu)}
    sizes["bx"] = sizes["bx_e"] = len(stages.bounded)
    if soft:
        model.con_h_expr_e, sizes["h_e"] = stages.rest, soft
        limits.idxsbx = limits.idxsbx_e = limits.idxsh_e = np.arange(soft)
        cost.Zl = cost.Zu = np.full(soft, planner.excess_weight[0])
        cost.Zl_e = cost.Zu_e = np.full(2 * soft, planner.excess_weight[0])
        cost.zl = cost.zu = np.zeros(soft)
        cost.zl_e = cost.zu_e = np.zeros(2 * soft)
    for name, size in sizes.items():
        setattr(limits, f"l{name}", -np.ones(size))
        setattr(limits, f"u{name}", np.ones(size))

    options.N_horizon, options.tf = steps, float(steps)  # Stage costs are scaled by the time step.
    options.integrator_type, options.hessian_approx = "DISCRETE", "GAUSS_NEWTON"
    options.nlp_solver_type, options.qp_solver = "SQP_RTI", "PARTIAL_CONDENSING_HPIPM"
    options.hpipm_mode, options.qp_tol = "SPEED", _TOLERANCE
    options.nlp_solver_warm_start_first_qp = True
    # The square-root forms need a positive definite weight on the state, and old lags have none.
    options.qp_solver_ric_alg = options.qp_solver_cond_ric_alg = 0
    ocp.code_gen_options.ext_fun_compile_flags = FAST
    ocp.code_gen_options.code_export_directory = str(folder)
    ocp.code_gen_options.json_file = str(folder / "problem.json")
    return ocp


class Acados(self_timed.Peer):
    """One real-time iteration a sample, from the last solution shifted by one step."""

    def __init__(self, controller: Controller, template: Any, folder: Path) -> None:
        super().__init__(controller)
        self._stages = stages = Stages(self.c, self.s)
        self._steps, self._infinity = self.c.planner.steps, template.ACADOS_INFTY
        self._warm_start = 0
        ocp = _problem(template, stages, self.c.planner, folder)
        self._solver = template.AcadosOcpSolver(ocp, verbose=False)
        variables = ca.vertcat(stages.x, stages.moves)
        wanted = -ca.substitute(stages.residual, variables, ca.SX.zeros(variables.shape))
        self._references = ca.Function("references", [stages.parameters], [wanted])

    def tune(self, block: int, warm_start: int) -> str:
        """Return the setting in words."""
        count = -(-self._steps // block)
        self._solver.update_qp_solver_cond_N(count)
        self._warm_start = warm_start
        return f"condensed to N = {count}, QP warm start {warm_start}"

    def solve(self, cold: bool) -> Solution:
        solver, posed = self._solver, self._stages.posed(self.s)
        solver.options_set("qp_warm_start", 0 if cold else self._warm_start)
        if cold:
            solver.reset()
            self._states = np.tile(posed.state, (self._steps + 1, 1))
            self._moves = np.zeros((self._steps, self.c.inputs))
        for name, last in (("x", self._states), ("u", self._moves)):
            solver.set_flat(name, np.vstack([last[1:], last[-1]]).ravel())
        solver.set_flat("p", posed.parameters.ravel())
        references = self._references(posed.parameters.T).full().T
        self._bound(0, "bx", np.column_stack([posed.state, posed.state]))
        for k in range(self._steps):
            solver.cost_set(k, "yref", references[k])
            self._bound(k, "bu", posed.move_bounds[k])
            self._bound(k + 1, "bx", posed.state_bounds[k + 1])
        if len(posed.rest_bounds):
            self._bound(self._steps, "h", posed.rest_bounds)
        failed = solver.solve()
        self._states = solver.get_flat("x").reshape(self._states.shape)
        self._moves = solver.get_flat("u").reshape(self._moves.shape)
        plan = None if failed else self._stages.plan(self.s, self._states)
        return Solution(plan, float(solver.get_stats("time_tot")))

    def _bound(self, stage: int, name: str, ends: Floats) -> None:
        for side, values in zip("lu", ends.clip(-self._infinity, self._infinity).T, strict=True):
            self._solver.constraints_set(stage, side + name, values)


@contextmanager
def _quiet() -> Iterator[None]:
    """acados prints from Python and from C, which would corrupt the output of `--json`."""
    sys.stdout.flush()
    kept = os.dup(1)
    with Path(os.devnull).open("w") as nowhere, redirect_stdout(nowhere), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        os.dup2(nowhere.fileno(), 1)
        try:
            yield
        finally:
            ctypes.CDLL(None).fflush(None)
            os.dup2(kept, 1)
            os.close(kept)


def rows(case: Case) -> list[Row]:
    """With the setting that is fastest in a trial run, of those that solve as well as the first."""
    if not os.environ.get("ACADOS_SOURCE_DIR"):
        raise InputError("ACADOS_SOURCE_DIR is not set. Build acados, and set it to that folder.")
    with tempfile.TemporaryDirectory(prefix="sddpc-") as folder, _quiet():
        try:
            import acados_template

            peer = Acados(case.controller, acados_template, Path(folder))
        except (ImportError, OSError) as error:
            raise InputError(
                f"{error}. Install acados_template, and add acados's lib to LD_LIBRARY_PATH."
            ) from error
        trials = {}
        for setting in itertools.product((*_BLOCKS, case.controller.horizon), _WARM_STARTS):
            peer.tune(*setting)
            trials[setting] = self_timed.row(TITLE, case, peer, repeats=1)
        first = next(iter(trials.values()))
        most = first.cost + _SAME_COST * abs(first.cost)
        best = min(trials, key=lambda each: (trials[each].cost > most, trials[each].median))
        return [self_timed.row(TITLE, case, peer, peer.tune(*best))]
