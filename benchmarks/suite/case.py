"""One plant of the suite: its problem, its truth, and a simulation of it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import solve_discrete_are

from benchmarks.suite.cache import PLANTS, remembered
from benchmarks.suite.equations import Equations, Fast
from sddpc_ros.arrays import Floats
from sddpc_ros.collection.collect import collect
from sddpc_ros.logs.recording import Recording
from sddpc_ros.problem.file import read_problem
from sddpc_ros.problem.spec import Problem

USUAL_LOAD = 0.04
"""For the offset test where no load is declared, as a share of each input's range."""


@dataclass(frozen=True)
class Case:
    """Only `problem` and a `log` are shown to the product."""

    covers: str
    settings: dict[str, Any]
    """The problem file."""
    build: Callable[[], Equations]
    noise: Sequence[float]
    """The standard deviation of each sensor."""
    hold: int
    """Samples that a reference is held: enough for a good controller to settle."""
    horizon: int
    """Of the yardstick."""
    quantum: Sequence[float] | None = None
    jolt: Sequence[float] | None = None
    """The largest random change of each state in a sample."""
    swing: Sequence[float] = ()
    """How far each measured disturbance strays from its rest."""
    log_load: float = 0.0
    """The spread of a wandering, unmeasured load during the log, as a share of the input ranges."""
    span: Sequence[tuple[float, float]] | None = None
    """Reachable references, for a plant that does not settle by itself."""
    unstable: bool = False
    simulator: Callable[[], Callable[[Floats, Floats, Floats], Floats]] | None = None
    """Makes someone else's simulator, to stand in for `equations.advance`."""

    @property
    def name(self) -> str:
        return self.problem.name

    @cached_property
    def problem(self) -> Problem:
        return read_problem(self.settings)

    @cached_property
    def equations(self) -> Equations:
        return self.build()

    @cached_property
    def input_range(self) -> Floats:
        """Rows: min and max."""
        return np.array([(each.min, each.max) for each in self.problem.inputs]).T

    @cached_property
    def limits(self) -> Floats:
        """Rows: each output's min and max, infinite where there is none."""
        given = np.array([(each.min, each.max) for each in self.problem.outputs], dtype=float).T
        return np.where(np.isnan(given), [[-np.inf], [np.inf]], given)

    @cached_property
    def tracked(self) -> list[int]:
        return [index for index, each in enumerate(self.problem.outputs) if each.track]

    @property
    def declared_load(self) -> Floats:
        return np.array([each.load or 0.0 for each in self.problem.inputs])

    @property
    def usual_load(self) -> Floats:
        declared = self.declared_load
        return declared if declared.any() else USUAL_LOAD * np.ptp(self.input_range, axis=0)

    @cached_property
    def reachable(self) -> Floats:
        """References, one a row, that the actuators can hold well inside the limits."""
        rng, truth = np.random.default_rng(0), self.equations
        if self.span is not None:
            return rng.uniform(*np.transpose(self.span), (24, len(self.tracked)))
        low, high = truth.outputs + 0.7 * (self.limits - truth.outputs)
        found: list[Floats] = []
        while len(found) < 24:
            inputs = truth.inputs + 0.65 * (rng.uniform(*self.input_range) - truth.inputs)
            while True:
                outputs = truth.output(truth.settled(inputs)).full().ravel()
                if ((low < outputs) & (outputs < high)).all():
                    break
                inputs = truth.inputs + 0.7 * (inputs - truth.inputs)
            found.append(outputs[self.tracked])
        return np.array(found)

    def plant(
        self, load: float | Floats = 0.0, load_start: int = 0, calm: bool = False
    ) -> "Simulated":
        """`load` joins the inputs from sample `load_start`. `calm` holds measured disturbances."""
        return (Stabilised if self.unstable else Simulated)(self, load, load_start, calm)

    def log(self, seed: int = 0, rows: int = 3000) -> Recording:
        def record() -> Floats:
            plant = self.plant()
            plant.wander = self.log_load * np.ptp(self.input_range, axis=0)
            return collect(self.problem, plant, rows, seed).signals

        signals = remembered(f"log_{self.name}_{seed}_{rows}", PLANTS, record)
        ends = np.cumsum([len(self.problem.outputs), len(self.problem.inputs)])
        return Recording(*np.split(signals, ends, axis=1))


class Simulated:
    """The plant protocol, with the truth laid open for the yardstick."""

    def __init__(self, case: Case, load: float | Floats, load_start: int, calm: bool) -> None:
        self._case, self._truth = case, case.equations
        self._load, self._load_start, self._calm = load, load_start, calm
        self._advance = case.simulator() if case.simulator else Fast(self._truth.advance)
        self._output = Fast(self._truth.output)
        self._delayed = (np.array(self._truth.delays), np.arange(len(self._truth.inputs)))
        self.wander = np.zeros(len(self._truth.inputs))

    def reset(self, rng: np.random.Generator) -> tuple[Floats, Floats]:
        self._rng, self._sample = rng, 0
        self._drift = np.zeros(len(self.wander))
        self.state, self.disturbances = self._truth.state.copy(), self._truth.disturbances.copy()
        self.past_inputs = np.tile(self._truth.inputs, (max(self._truth.delays) + 1, 1))
        """Newest first."""
        return self._measure(), self._truth.inputs.copy()

    @property
    def present_load(self) -> Floats:
        return self._drift + (self._load if self._sample >= self._load_start else 0.0)

    def step(self, inputs: Floats) -> Floats:
        case, rng = self._case, self._rng
        self.past_inputs[1:] = self.past_inputs[:-1]
        self.past_inputs[0] = inputs
        acting = self.past_inputs[self._delayed] + self.present_load
        self.state = self._advance(self.state, acting, self.disturbances)
        if case.jolt is not None:
            self.state += rng.uniform(-1, 1, len(self.state)) * case.jolt
        if self.wander.any():
            self._drift = 0.99 * self._drift + 0.141 * rng.normal(0, self.wander)
        if case.swing and not self._calm and rng.random() < 1 / 60:
            swing = rng.uniform(-1, 1, len(case.swing)) * case.swing
            self.disturbances = self._truth.disturbances + swing
        self._sample += 1
        return self._measure()

    def _measure(self) -> Floats:
        self.true_outputs = self._output(self.state)
        noise, quantum = self._case.noise, self._case.quantum
        measured = self.true_outputs + self._rng.standard_normal(len(noise)) * noise
        return measured if quantum is None else np.round(measured / quantum) * quantum


class Stabilised(Simulated):
    """An unstable plant, with the LQG controller that its owner would log it under."""

    def reset(self, rng: np.random.Generator) -> tuple[Floats, Floats]:
        self._estimate = np.zeros(len(self._truth.state))
        return super().reset(rng)

    @cached_property
    def _design(self) -> tuple[Floats, ...]:
        a, b, c = self._truth.linearised()
        case, states = self._case, len(a)
        reach = np.ptp(case.input_range, axis=0)
        seen = c / np.abs(case.limits - self._truth.outputs).min(axis=0)[:, None]
        effort = np.diag((5 / reach) ** 2)
        cost = solve_discrete_are(a, b, seen.T @ seen, effort)
        gain = np.linalg.solve(effort + b.T @ cost @ b, b.T @ cost @ a)
        noise, shaken = np.diag(np.square(case.noise)), 0.02 * b * reach
        spread = solve_discrete_are(a.T, c.T, shaken @ shaken.T, noise)
        blend = spread @ c.T @ np.linalg.inv(c @ spread @ c.T + noise)
        at_rest = np.block(
            [[a - np.eye(states), b], [c[case.tracked], np.zeros((len(case.tracked), len(reach)))]]
        )
        target = np.linalg.pinv(at_rest)[:, states:]
        return a, b, c, gain, blend, gain @ target[:states] + target[states:]

    def stabilise(self, outputs: Floats, reference: Floats) -> Floats:
        a, b, c, gain, blend, feedforward = self._design
        rest, resting = self._truth.outputs, self._truth.inputs
        predicted = a @ self._estimate + b @ (self.past_inputs[0] - resting)
        self._estimate = predicted + blend @ (outputs - rest - c @ predicted)
        wanted = reference - rest[self._case.tracked]
        return resting + feedforward @ wanted - gain @ self._estimate
