"""Peers that need the plant's equations and true state, which only the pendulum gives here."""

import functools
import os
from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks import yardstick
from benchmarks.speed import loop, ours
from benchmarks.speed.loop import Row
from benchmarks.speed.plants import Case
from sddpc_ros.arrays import Floats
from sddpc_ros.plants.pendulum import Pendulum

TRUE_NMPC = "NMPC, IPOPT, true equations and state, N = 4"
CBFPY, FILTER = "cbfpy's filter on an LQR, true equations and state", "our filter on that LQR"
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
    plant: Any = case.plant
    nmpc = yardstick.for_pendulum()
    law = _OnTrueState(lambda _, r: functools.partial(nmpc, plant.state, r))
    return [loop.row(TRUE_NMPC, case, loop.run(case, law))]


def filter_rows(case: Case) -> list[Row]:
    """Both filters get the proposals of an LQR that knows no limit."""
    os.environ.setdefault("JAX_ENABLE_X64", "1")
    os.environ.setdefault("XLA_FLAGS", "--xla_cpu_multi_thread_eigen=false")
    import cbfpy
    import jax.numpy as jnp

    plant: Any = case.plant
    problem = case.controller.problem
    limits = np.array([each.max for each in problem.outputs], float) - yardstick.MARGIN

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
