"""The whole step in closed loop with plants that the log cannot rule out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.design.design import Design
from sddpc_ros.model.narx import Model
from sddpc_ros.problem.spec import Problem
from sddpc_ros.runtime import tables
from sddpc_ros.runtime.engine import Engine
from sddpc_ros.runtime.kernel.constants import Constants
from sddpc_ros.runtime.kernel.state import State, new_state
from sddpc_ros.runtime.kernel.step import CORRECTION
from sddpc_ros.simulation import kernel
from sddpc_ros.simulation.plants import Plants, family
from sddpc_ros.simulation.scenario import LONGEST_RUN, Scenarios


@dataclass(frozen=True)
class Traces:
    """In standard units, shaped (samples, runs, signals)."""

    outputs: Floats
    inputs: Floats
    targets: Floats
    """The references, clipped to the margins."""
    binding: np.ndarray
    """Whether a limit shaped the plan."""
    departures: Floats
    """Of the readings from the model's free run; see `runtime.kernel.sensors`."""


class Loop:
    """One controller and one plant for each of the scenarios."""

    def __init__(
        self,
        problem: Problem,
        model: Model,
        design: Design,
        scenarios: Scenarios,
        rng: np.random.Generator,
    ) -> None:
        constants = tables.in_standard_units(tables.constants(problem, model, design))
        self.plants = Plants(design, scenarios.equilibria, scenarios.severity, rng)
        step = new_state(constants)
        self._state = kernel.LoopState(step, self.plants.blank(LONGEST_RUN), _run(constants, step))
        both = kernel.LoopConstants(constants, family(design))
        self._play = Engine(both, entries=(kernel.run,), state=self._state).bind(kernel.run)
        self._scenarios, self._rng = scenarios, rng
        # Residuals bring the sensors' noise with them. A run without them gets it afresh,
        # but for every third: an encoder at rest has none, and noise can hide that a loop is stuck.
        noisy = (scenarios.severity == 0) & (np.arange(len(scenarios.severity)) % 3 > 0)
        self._noise = np.sqrt(design.noise.sensor) * noisy[:, None]

    def _runs(
        self, kind: int, uncorrected: range = range(0), only: Sequence[int] = ()
    ) -> Iterator[kernel.Run]:
        given, run, port = self._scenarios, self._state.run, self._state.step.port
        count = run.samples[0] = given.samples
        run.kind[0] = kind
        for number in only or range(len(self._noise)):
            noise = self._noise[number]
            self.plants.fill(self._state.plant, number)
            if given.gains is not None:
                self._state.plant.gains[:] = given.gains[number]
            port.options[CORRECTION] = number not in uncorrected
            port.reference_rows[0] = len(port.reference) if given.preview[number] else 1
            run.references[count:] = given.references[number, -1]
            run.references[:count], run.loads[:count] = (
                given.references[number],
                given.loads[number],
            )
            run.noise[:count] = noise * self._rng.standard_normal((count, len(noise)))
            run.pauses[:count] = 0 if given.pauses is None else given.pauses[number]
            if given.limits is not None:
                port.limits[:, : len(noise)] = given.limits[number]
            if given.proposals is not None:
                run.proposals[:count] = given.proposals[number]
            self._play()
            yield run

    def traces(self, only: Sequence[int] = ()) -> Traces:
        """Of the runs with these numbers; by default, of all."""
        given = self._scenarios
        kind = kernel.CONTROLLED if given.proposals is None else kernel.FILTERED
        runs = self._runs(kind, only=only)
        names = [each.name for each in fields(Traces)]
        rows = [[getattr(run, name)[: given.samples].copy() for name in names] for run in runs]
        return Traces(*(np.stack(each, axis=1) for each in zip(*rows, strict=True)))

    def solutions(self, uncorrected: range) -> Iterator[tuple[Floats, Floats]]:
        """For each run, the features and the NMPC's plans at the samples where it converged.

        The runs `uncorrected` are driven by the policy alone.
        """
        for run in self._runs(kernel.LABELLED, uncorrected):
            solved = (run.solved == 1) & np.isfinite(run.plans).all(axis=1)
            yield run.features[solved, :-1], run.plans[solved]


def _run(c: Constants, s: State) -> kernel.Run:
    def rows(width: int) -> Floats:
        return np.zeros((LONGEST_RUN, width))

    return kernel.Run(
        samples=np.zeros(1, np.int64),
        kind=np.zeros(1, np.int64),
        references=np.zeros((LONGEST_RUN + c.planner.steps, len(c.tracked))),
        proposals=rows(c.inputs),
        loads=rows(c.inputs),
        pauses=np.zeros(LONGEST_RUN, np.int64),
        noise=rows(c.outputs),
        outputs=rows(c.outputs),
        inputs=rows(c.inputs),
        targets=rows(len(c.tracked)),
        binding=np.zeros(LONGEST_RUN, np.int64),
        departures=rows(c.outputs),
        features=rows(len(s.features)),
        plans=rows(len(s.plan)),
        solved=np.zeros(LONGEST_RUN, np.int64),
    )
