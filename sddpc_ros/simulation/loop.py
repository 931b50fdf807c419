"""The whole step in closed loop with plants that the log cannot rule out, many runs at once."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.design.design import Design
from sddpc_ros.model.narx import Model
from sddpc_ros.problem.spec import Problem
from sddpc_ros.runtime import tables
from sddpc_ros.runtime.engine import Batch
from sddpc_ros.runtime.kernel import step
from sddpc_ros.simulation.plants import Plants
from sddpc_ros.simulation.scenario import Scenarios


@dataclass(frozen=True)
class Traces:
    """In standard units, shaped (samples, runs, signals)."""

    outputs: Floats
    inputs: Floats
    targets: Floats
    """The references, clipped to the margins."""
    binding: np.ndarray
    """Whether a limit shaped the plan."""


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
        self.batch = Batch(constants, len(scenarios.rests))
        self.plants = Plants(design, scenarios.rests, scenarios.severity, rng)
        self._scenarios, self._rng = scenarios, rng
        # Residuals bring the sensors' noise with them. A run without them gets it afresh,
        # but for every third: an encoder at rest has none, and noise can hide that a loop is stuck.
        noisy = (scenarios.severity == 0) & (np.arange(len(scenarios.severity)) % 3 > 0)
        self._noise = np.sqrt(design.noise.sensor) * noisy[:, None]

    def play(self) -> Iterator[int]:
        """Yield each sample's number once the controllers have decided."""
        batch, plants, given = self.batch, self.plants, self._scenarios
        outputs, applied, coming = (batch[f"port_{x}"] for x in ("outputs", "applied", "reference"))
        observe = batch.bind(step.observe)
        decide = batch.bind(step.decide if given.proposals is None else step.decide_on_proposal)
        rows = coming.shape[1] if (c := batch.constants).tracked.size else 0
        batch["port_reference_rows"][:, 0] = np.where(given.preview, rows, 1)
        applied[:] = given.rests[:, c.outputs : c.outputs + c.inputs]
        references = np.pad(given.references, ((0, 0), (0, rows), (0, 0)), mode="edge")
        noise = self._noise * self._rng.standard_normal((given.samples, *outputs.shape))
        for k in range(given.samples):
            outputs[:] = plants.outputs + noise[k]
            batch["port_disturbances"][:] = plants.disturbances
            coming[:, :rows] = references[:, k : k + rows]
            if k == 0:
                batch.bind(step.reset)()
            if given.proposals is not None:
                batch["port_proposal"][:] = given.proposals[:, k]
            observe()
            decide()
            yield k
            plants.advance(applied, given.loads[:, k])

    def traces(self) -> Traces:
        batch = self.batch
        views = batch["port_applied"], batch["target"][:, 0], batch["binding"][:, 0]
        rows = [(self.plants.outputs, *(each.copy() for each in views)) for _ in self.play()]
        return Traces(*map(np.array, zip(*rows, strict=True)))
