"""A plant that a controller's log cannot rule out, for rigs that have no simulator."""

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.design.design import Design
from sddpc_ros.model.narx import Model
from sddpc_ros.problem.spec import Problem
from sddpc_ros.simulation import kernel
from sddpc_ros.simulation.plants import Plants, family

_ROWS = 256


class LearnedPlant:
    """Drawn and disturbed as in verification. It starts at the rest nearest to the log's mean."""

    def __init__(self, problem: Problem, model: Model, design: Design) -> None:
        self._design, self._family = design, family(design)
        self._rest = design.equilibria[np.abs(design.equilibria).sum(axis=1).argmin()]
        self._parts = np.cumsum([len(problem.outputs), len(problem.inputs)])
        self._mean, self._scale = (np.split(x, self._parts) for x in (model.mean, model.scale))
        self.reset(np.random.default_rng(0))

    def reset(self, rng: np.random.Generator) -> tuple[Floats, Floats]:
        self._plants = Plants(self._design, self._rest[None], np.ones(1), rng)
        self._plant, self._sample = self._plants.blank(_ROWS), 0
        self._plants.fill(self._plant, 0)
        kernel.start(self._family, self._plant)
        outputs, inputs, _ = np.split(self._rest, self._parts)
        return self._in_user_units(0, outputs), self._in_user_units(1, inputs)

    def step(self, inputs: Floats) -> Floats:
        if not (row := self._sample % _ROWS):
            self._plants.fill(self._plant, 0, self._sample)
        standard = (inputs - self._mean[1]) / self._scale[1]
        kernel.advance(self._family, self._plant, standard, np.zeros(len(standard)), row)
        self._sample += 1
        return self._in_user_units(0, self._plant.signals[: self._parts[0]])

    @property
    def disturbances(self) -> Floats:
        return self._in_user_units(2, self._plant.signals[self._parts[1] :])

    def _in_user_units(self, kind: int, values: Floats) -> Floats:
        return self._mean[kind] + self._scale[kind] * values
