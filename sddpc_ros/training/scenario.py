"""Random closed-loop runs: where they start, what they are asked, and what goes wrong in them."""

from dataclasses import dataclass, replace

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.model.narx import Model
from sddpc_ros.nmpc.limits import FAR
from sddpc_ros.problem.spec import Problem
from sddpc_ros.runtime import tables
from sddpc_ros.runtime.design import Design
from sddpc_ros.training.margins import declared_loads

PROPOSERS = ("random", "full-scale", "stuck")
_BEYOND = 0.2
"""How far references go past the limits or the data, as a share of the way between."""


@dataclass(frozen=True)
class Scenario:
    """In standard units, one row a sample."""

    rest: Floats
    reference: Floats
    """With a horizon's rows to spare."""
    preview: bool
    loads: Floats
    proposer: str | None
    proposals: Floats | None


class Scenarios:
    """Draws scenarios for one design. The same seed gives the same scenario."""

    def __init__(self, problem: Problem, model: Model, design: Design) -> None:
        self._design, self._tracked = design, tables.tracked(problem)
        self._actuators = tables.actuators(problem, model)
        self._loads = declared_loads(problem, model)
        self._range = reference_range(problem, model, design)
        self.pace = max(design.horizon.steps, design.lookahead)
        """About the samples that the loop takes to settle."""

    def draw(self, rng: np.random.Generator, steps: int, hold: float, foreign: float) -> Scenario:
        """References change every `hold` paces or so; a share `foreign` of runs has proposals."""
        rest = self._design.rests[rng.integers(len(self._design.rests))]
        sizes = np.clip(rng.uniform(-2, 2, len(self._loads)), -1, 1) * self._loads
        loads = (np.arange(steps) >= rng.integers(steps))[:, None] * sizes
        reference = self._reference(rng, rest, steps + self._design.horizon.steps, hold)
        proposer = str(rng.choice(PROPOSERS)) if rng.random() < foreign else None
        proposals = self._proposals(rng, proposer, steps) if proposer else None
        return Scenario(rest, reference, rng.random() < 0.5, loads, proposer, proposals)

    def loaded_at_a_limit(self, scenario: Scenario, rng: np.random.Generator) -> Scenario:
        """One reference lies beyond a limit, and there the whole load comes and goes."""
        reference = np.tile(scenario.rest[self._tracked], (len(scenario.reference), 1))
        column = rng.integers(len(self._tracked))
        reference[:, column] = self._range[rng.integers(2), column]
        spell = np.arange(len(scenario.loads)) // (2 * self.pace)
        signs = rng.choice([-1.0, 1.0], (spell[-1] + 1, len(self._loads)))
        loads = (spell % 2)[:, None] * signs[spell] * self._loads
        return replace(scenario, reference=reference, loads=loads)

    def _reference(self, rng: np.random.Generator, rest: Floats, rows: int, hold: float) -> Floats:
        """Steps and ramps, half of them to values at which the plant can rest."""
        rests, value = self._design.rests[:, self._tracked], rest[self._tracked]
        pieces: list[Floats] = []
        while sum(len(piece) for piece in pieces) < rows:
            length = int(self.pace * hold * rng.uniform(0.3, 1.7)) + 1
            reachable = rests[rng.integers(len(rests))]
            aim = np.asarray(reachable if rng.random() < 0.5 else rng.uniform(*self._range))
            if rng.random() < 0.25:
                aim = value + 0.2 * (aim - value)
            pieces.append(np.linspace(value if rng.random() < 0.25 else aim, aim, length))
            value = aim
        return np.vstack(pieces)[:rows]

    def _proposals(self, rng: np.random.Generator, proposer: str, steps: int) -> Floats:
        low, high = self._actuators.low, self._actuators.high
        length = steps if proposer == "stuck" else int(rng.choice([1, 3, self.pace // 2 + 1]))
        shares = rng.random((steps // length + 1, len(low)))
        if proposer == "full-scale" or (proposer == "stuck" and rng.random() < 0.5):
            shares = shares.round()
        return np.repeat(low + shares * (high - low), length, axis=0)[:steps]


def reference_range(problem: Problem, model: Model, design: Design) -> Floats:
    """Rows: the lowest and the highest reference of each tracked output."""
    tracked = tables.tracked(problem)
    covered, bounds = design.covered[:, tracked], design.limits.bounds[:, tracked]
    span = covered[1] - covered[0]
    ends = np.where(
        np.abs(bounds) < FAR, np.clip(bounds, covered[0] - span, covered[1] + span), covered
    )
    ends += _BEYOND * np.outer([-1, 1], ends[1] - ends[0])
    for column, output in enumerate(tracked):
        if region := problem.control.region.get(problem.outputs[output].name):
            ends[:, column] = (np.array(region) - model.mean[output]) / model.scale[output]
    return ends
