"""The expert's controller: NMPC on the true equations, state and load, with no preview.

With each signal divided by its spread in the case's first log, it minimises

    Σ weight |y − r|² + 0.01 Σ |Δu|² + a Riccati terminal cost

inside the inputs' range and rate, with every input free at every step and no margin to a limit.
"""

import itertools
from dataclasses import replace
from functools import cache

import casadi as ca
import numpy as np
from scipy.linalg import solve_discrete_are

from benchmarks.suite import scenarios
from benchmarks.suite.cache import PLANTS, remembered
from benchmarks.suite.case import Case, Simulated
from benchmarks.suite.cases import case_named
from benchmarks.suite.loop import Law, run
from benchmarks.yardstick import TrueNmpc
from sddpc_ros.arrays import Floats

MOVE_WEIGHT = 0.01
EXCESS_WEIGHT = 1e6
"""On the cube of the distance past a limit, which is smooth enough for IPOPT."""
SOURCES = (
    *PLANTS,
    "benchmarks/yardstick.py",
    *(f"benchmarks/suite/{name}.py" for name in ("yardstick", "scenarios", "loop")),
)


class Yardstick:
    """A `loop.Driver`. Its inputs are those that act, from the rest and over their spread.

    Its parameters are the load, the disturbances and the reference.
    """

    def __init__(self, case: Case) -> None:
        self._case, truth, log = case, case.equations, case.log()
        self._spread, self._reach = log.outputs.std(axis=0), log.inputs.std(axis=0)
        self._weights = np.array([each.weight for each in case.problem.tracked])
        count, known = len(truth.inputs), len(truth.inputs) + len(truth.disturbances)
        rates = np.array([each.rate or np.inf for each in case.problem.inputs])
        self._nmpc = TrueNmpc(
            lambda x, u, p: truth.advance(
                x, truth.inputs + self._reach * u + p[:count, 0], p[count:known, 0]
            ),
            lambda x, u, p: self._cost(x, u, p[known:, 0]),
            case.horizon,
            known + len(case.tracked),
            (truth.state, np.zeros(count)),
            (case.input_range - truth.inputs) / self._reach,
            rates * case.problem.sample_time / self._reach,
        )

    def __call__(self, plant: Simulated, outputs: Floats, inputs: Floats) -> Law:
        case, truth = self._case, self._case.equations
        delayed = truth.delays, range(len(inputs))
        self._nmpc.reset()

        def law(_: int, __: Floats, reference: Floats, ___: Floats | None) -> Floats:
            past = (plant.past_inputs - truth.inputs) / self._reach
            for j, delay in enumerate(truth.delays):
                self._nmpc.commit(j, past[:delay, j][::-1])
            target = np.clip(reference, *case.limits[:, case.tracked])
            known = np.concatenate([plant.present_load, plant.disturbances, target])
            plan = self._nmpc.solve(plant.state, past[delayed], known)
            return truth.inputs + self._reach * plan[delayed]

        return law

    def _cost(self, x: list[ca.SX], u: list[ca.SX], target: ca.SX) -> ca.SX:
        case, cost = self._case, 0
        low, high = np.clip(case.limits, -1e30, 1e30)
        for state, before, inputs in zip(x[1:], u, u[1:], strict=False):
            outputs, move = case.equations.output(state), inputs - before
            error = (outputs[case.tracked] - target) / self._spread[case.tracked]
            excess = ca.fmax(0, ca.fmax(outputs - high, low - outputs)) / self._spread
            cost += ca.sumsqr(np.sqrt(self._weights) * error) + MOVE_WEIGHT * ca.sumsqr(move)
            cost += EXCESS_WEIGHT * ca.sum1(excess**3)
        return cost + ca.bilin(ca.DM(self._terminal()), ca.vertcat(x[-1] - x[-2], error))

    def _terminal(self) -> Floats:
        """The cost to go from (the state's last change, the error), linearised at the rest."""
        a, b, c = self._case.equations.linearised()
        b, c = b * self._reach, (c / self._spread[:, None])[self._case.tracked]
        moving = np.block([[a, np.zeros((len(a), len(c)))], [c @ a, np.eye(len(c))]])
        stage = np.diag(np.append(np.zeros(len(a)), self._weights))
        effort = MOVE_WEIGHT * np.eye(b.shape[1])
        return solve_discrete_are(moving, np.vstack([b, c @ b]), stage, effort) - stage


@cache
def _yardstick(name: str) -> Yardstick:
    return Yardstick(case_named(name))


def outputs_on_steps(case: Case) -> Floats:
    return remembered(
        f"steps_{case.name}",
        SOURCES,
        lambda: run(case, _yardstick(case.name), scenarios.steps(case)).outputs,
    )


def farthest(case: Case, place: int, side: int) -> float:
    """Where a tracked output settles when its reference lies beyond a limit."""
    reference = np.tile(scenarios.beyond(case, place, side), (case.hold, 1))
    outputs = remembered(
        f"farthest_{case.name}_{place}_{side}",
        SOURCES,
        lambda: run(replace(case, jolt=None), _yardstick(case.name), reference, calm=True).outputs,
    )
    return float(outputs[-case.hold // 4 :, case.tracked[place]].mean())


def room_for_load(case: Case) -> Floats:
    """How far the declared load pushes each output down and up from its rest, in two rows.

    The yardstick keeps its inputs until the load shows three times a sensor's noise, and from
    then on knows load and state exactly.
    """
    truth, quiet = case.equations, replace(case, jolt=None)

    def pushed(load: Floats) -> Floats:
        plant, yardstick = quiet.plant(load, calm=True), _yardstick(case.name)
        plant.reset(np.random.default_rng(0))
        visible, path = 3 * np.hypot(case.noise, np.array(case.quantum or 0) / 12**0.5), []
        while (
            len(path) < case.hold and (np.abs(plant.true_outputs - truth.outputs) < visible).all()
        ):
            plant.step(truth.inputs)
            path.append(plant.true_outputs)
        law = yardstick(plant, truth.outputs, truth.inputs)
        for sample in range(case.horizon):
            plant.step(law(sample, truth.outputs, truth.outputs[case.tracked], None))
            path.append(plant.true_outputs)
        return np.array(path) - truth.outputs

    def compute() -> Floats:
        loads = set(itertools.product(*((-size, size) for size in case.declared_load)))
        paths = np.vstack([pushed(np.array(load)) for load in loads])
        return np.maximum([-paths.min(axis=0), paths.max(axis=0)], 0.0)

    if not case.declared_load.any():
        return np.zeros_like(case.limits)
    return remembered(f"room_{case.name}", SOURCES, compute)
