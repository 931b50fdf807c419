"""Peers that need the plant's equations and true state, which only the pendulum gives here."""

import functools
import os
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import casadi as ca
import numpy as np
from scipy.linalg import solve_discrete_are

from benchmarks.speed import loop, ours
from benchmarks.speed.loop import Row
from benchmarks.speed.plants import Case
from sddpc_ros.arrays import Floats
from sddpc_ros.nmpc.solvers import SOLVERS
from sddpc_ros.plants.pendulum import Pendulum

TRUE_NMPC = "NMPC, IPOPT, true equations and state, N = 4"
CBFPY, FILTER = "cbfpy's filter on an LQR, true equations and state", "our filter on that LQR"
_STEPS, _DECAY, _MARGIN, _STOP = 4, 0.3, 0.01, 0.42
_WEIGHTS, _FORCE_WEIGHT, _EXCESS_WEIGHT = np.diag([100.0, 1.0, 10.0, 1.0]), 0.01, 1e6
_BARRIER_GAIN = 5.0


class _OnTrueState:
    def __init__(self, call: Callable[[Floats, Floats], Callable[[], Any]]) -> None:
        self._call = call

    def reset(self, y: Floats, u: Floats, d: Floats) -> None:
        """Nothing is estimated."""

    def prepare(self, y: Floats, r: Floats, d: Floats, applied: Floats) -> Callable[[], Any]:
        return self._call(y, r)

    def inputs(self, answer: Any) -> Floats:
        return answer


def true_nmpc_rows(case: Case) -> list[Row]:
    """The paper's NMPC by multiple shooting, with the terminal terms that make it stable."""
    plant: Any = case.plant
    force, limit = case.controller.problem.inputs[0].max, case.controller.problem.outputs[0].max
    assert force is not None and limit is not None
    x, u = ca.SX.sym("x", 4), ca.SX.sym("u")
    after = ca.vertcat(*plant.advance(x.elements(), u, ca))
    advance = ca.Function("advance", [x, u], [after])
    a, b = ca.Function("slopes", [x, u], [ca.jacobian(after, x), ca.jacobian(after, u)])(0, 0)
    terminal = solve_discrete_are(a.full(), b.full(), _WEIGHTS, _FORCE_WEIGHT)
    known, forces = ca.SX.sym("known", 5), ca.SX.sym("forces", _STEPS)
    states, slack = ca.SX.sym("states", 4, _STEPS), ca.SX.sym("slack")
    x, goal, cost, gaps, excess = known[:4], ca.vertcat(known[4], 0, 0, 0), ca.SX(0), [], []
    for k in range(_STEPS):
        cost += ca.bilin(_WEIGHTS, x - goal) + _FORCE_WEIGHT * forces[k] ** 2
        gaps.append(states[:, k] - advance(x, forces[k]))
        closing, x = states[0, k] - (1 - _DECAY) * x[0], states[:, k]
        excess += [side * closing + _MARGIN - _DECAY * limit for side in (-1, 1)]
    excess += [side * (x[0] - 2 * x[2] + (x[1] - 2 * x[3]) / 2.215) - _STOP for side in (-1, 1)]
    problem = {
        "x": ca.vertcat(forces, ca.vec(states), slack),
        "p": known,
        "f": cost + ca.bilin(terminal, x - goal) + _EXCESS_WEIGHT * slack**2,
        "g": ca.vertcat(*gaps, ca.vertcat(*excess) - slack),
    }
    solver = ca.nlpsol("true", "ipopt", problem, SOLVERS["ipopt"][2] | {"print_time": False})
    high = ca.DM([force] * _STEPS + [np.inf] * (states.numel() + 1))
    low = ca.DM([0] * states.numel() + [-np.inf] * len(excess))
    last = SimpleNamespace(guess=0)

    def solve(now: list[float]) -> float:
        last.guess = solver(x0=last.guess, p=now, lbx=-high, ubx=high, lbg=low, ubg=0)["x"]
        return float(last.guess[0])

    law = _OnTrueState(lambda _, r: functools.partial(solve, [*plant.state, *r]))
    return [loop.row(TRUE_NMPC, case, loop.run(case, law))]


def filter_rows(case: Case) -> list[Row]:
    """Both filters get the proposals of an LQR that knows no limit."""
    os.environ.setdefault("JAX_ENABLE_X64", "1")
    os.environ.setdefault("XLA_FLAGS", "--xla_cpu_multi_thread_eigen=false")
    import cbfpy
    import jax.numpy as jnp

    plant: Any = case.plant
    problem = case.controller.problem
    limits = np.array([each.max for each in problem.outputs], float) - _MARGIN

    class Barriers(cbfpy.CBFConfig):
        def f(self, z: Any) -> Any:
            return jnp.array(plant.slope(z, 0.0, jnp))

        def g(self, z: Any) -> Any:
            return (jnp.array(plant.slope(z, 1.0, jnp)) - self.f(z))[:, None]

        def h_2(self, z: Any) -> Any:
            return jnp.concatenate([limits - z[::2], limits + z[::2]])

        def alpha(self, h: Any) -> Any:
            return _BARRIER_GAIN * h

        alpha_2 = alpha

    force = problem.inputs[0]
    settings = Barriers(4, 1, [force.min], [force.max], solver_tol=1e-5, backend="elastiqp")
    safe = cbfpy.CBF.from_config(settings).safety_filter
    safe(np.zeros(4), np.zeros(1))  # Compiles.

    def filtered(y: Floats, r: Floats) -> Callable[[], Any]:
        state, proposal = np.array(plant.state), np.array(plant.stabilise(y, r))
        return lambda: np.asarray(safe(state, proposal))

    return [
        loop.row(CBFPY, case, loop.run_briefly(case, _OnTrueState(filtered))),
        loop.row(FILTER, case, loop.run_briefly(case, ours.Step(case.controller, plant.stabilise))),
    ]


def applies(case: Case) -> bool:
    return isinstance(case.plant, Pendulum)
