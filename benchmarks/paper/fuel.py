"""The fuel of a run on a flat road, beside two yardsticks that know the surrogate's equations.

Both follow the very speeds that the run reached, so that none saves fuel by driving more slowly.
"""

import itertools
from typing import Any

import casadi as ca
import numpy as np

from benchmarks.yardstick import TrueNmpc
from sddpc_ros.arrays import Floats
from sddpc_ros.plants.engine import RESTING, Engine
from sddpc_ros.problem.spec import Problem
from sddpc_ros.runtime import tables
from sddpc_ros.simulation.run import Run

_GRID, _ROUNDS, _BISECTIONS = 5, 3, 12
_STEPS = 4
_SPEED_WEIGHT, _MOVE_WEIGHT = 50.0, 1e-5
"""Beside fuel in g/s, for km/h, and for percent or degrees."""
_SAME_SPEED = 0.1
"""In km/h, RMS: fixed settings that follow the run less closely than this are too weak for it."""


def compare(problem: Problem, run: Run) -> dict[str, Any]:
    """Grams over the run, and how far each yardstick's speed lay from the run's, in km/h RMS."""
    assert run.true_outputs is not None
    speeds, limits = run.true_outputs[1:, 0], tables.user_actuators(problem)
    settings, grams, apart = best_fixed(speeds, limits.low[1:], limits.high[1:])
    optimal = own_equations_nmpc(speeds, limits.low, limits.high)
    return {
        "ours": float(run.true_outputs[1:, 1].sum() * Engine.sample_time),
        "resting": float(with_fixed(speeds, np.array([RESTING]))[0][0]),
        "best_fixed": grams,
        "best_settings": settings.tolist(),
        "best_fixed_apart": apart,
        "nmpc": float(optimal[:, 1].sum() * Engine.sample_time),
        "nmpc_apart": float(np.sqrt(np.mean((optimal[:, 0] - speeds) ** 2))),
    }


def with_fixed(speeds: Floats, settings: Floats) -> tuple[Floats, Floats]:
    """Grams, and the RMS miss, for each row of cams and spark. Bisection finds each throttle."""
    plant, (grams, squares) = Engine(), np.zeros((2, len(settings)))
    state = plant.cruise(plant.start_speed)[0]
    for speed in speeds:
        throttle = np.full(len(settings), 50.0)
        for size in 25.0 / 2.0 ** np.arange(_BISECTIONS):
            reached = plant.advance(state, (throttle, *settings.T), 0.0, np)
            throttle = throttle + size * np.sign(speed - 3.6 * reached[0])
        state = reached
        actual, rate = plant.outputs(state, np)
        grams, squares = grams + rate * plant.sample_time, squares + (actual - speed) ** 2
    return grams, np.sqrt(squares / len(speeds))


def best_fixed(speeds: Floats, low: Floats, high: Floats) -> tuple[Floats, float, float]:
    """The settings, their grams and their miss, from a grid that shrinks around its best point."""
    best, half = (low + high) / 2, (high - low) / 2
    offsets = np.array(list(itertools.product(np.linspace(-1, 1, _GRID), repeat=len(low))))
    for _ in range(_ROUNDS):
        settings = np.clip(best + half * offsets, low, high)
        grams, apart = with_fixed(speeds, settings)
        index = np.where(apart <= apart.min() + _SAME_SPEED, grams, np.inf).argmin()
        best, half = settings[index], half / 3
    return best, float(grams[index]), float(apart[index])


def own_equations_nmpc(speeds: Floats, low: Floats, high: Floats) -> Floats:
    """Its speed and fuel rate, one row a sample. It sees the true state, with no noise."""
    plant = Engine()
    state, last = plant.cruise(plant.start_speed)

    def advance(x: Any, u: Any, _: Any) -> Any:
        return ca.vertcat(*plant.advance(x.elements(), u.elements(), 0.0, ca))

    def cost(x: list[Any], u: list[Any], wanted: Any) -> Any:
        total = _MOVE_WEIGHT * ca.sumsqr(ca.diff(ca.horzcat(*u), 1, 1))
        for k, after in enumerate(x[1:]):
            speed, rate = plant.outputs(after.elements(), ca)
            total += rate + _SPEED_WEIGHT * (speed - wanted[k]) ** 2
        return total

    nmpc = TrueNmpc(advance, cost, _STEPS, _STEPS, (state, last), [low, high])
    ahead, rows = np.pad(speeds, (0, _STEPS), "edge"), []
    for k in range(len(speeds)):
        last = nmpc.solve(state, last, ahead[k : k + _STEPS])[0].tolist()
        state = plant.advance(state, last, 0.0)
        rows.append(plant.outputs(state))
    return np.array(rows)
