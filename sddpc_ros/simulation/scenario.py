"""Random closed-loop runs: where they start, what they are asked, and what goes wrong in them."""

from dataclasses import dataclass, replace

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.design.design import Design
from sddpc_ros.design.limits import FAR
from sddpc_ros.design.tuning import CHANGED_GAIN, CHANGED_LOAD, USUAL_LOAD
from sddpc_ros.model.narx import Model
from sddpc_ros.problem.spec import Problem
from sddpc_ros.runtime import tables
from sddpc_ros.stf.blend import with_one

PROPOSERS = ("random", "full-scale", "stuck")
HOLDS = 3
"""The references of a run of `steps`: any, a distant one, and one beyond a limit or the data. That
comes last, as a step back from there would be the shorter for a wide margin, and so flatter it."""
LONGEST_RUN = 600
_PAUSED = 0.2
"""The share of the rough runs that have a pause."""
_BEYOND = 0.2
"""How far references go past the limits or the data, as a share of the way between."""


@dataclass(frozen=True)
class Scenarios:
    """In standard units. The first axis is the run, and any second one the sample."""

    equilibria: Floats
    references: Floats
    preview: np.ndarray
    loads: Floats
    severity: Floats
    """The factor on the residuals."""
    proposals: Floats | None = None
    pauses: np.ndarray | None = None
    limits: Floats | None = None
    """Tighter ones of the outputs, as in `Port.limits`."""
    gains: Floats | None = None
    """In place of the plausible plants' own."""

    @property
    def samples(self) -> int:
        return self.loads.shape[1]


def run_length(design: Design) -> int:
    return int(np.clip(8 * design.step_samples, 200, 500))


class Draws:
    """Draws scenarios for one design. The same generator gives the same scenarios."""

    def __init__(
        self, problem: Problem, model: Model, design: Design, rng: np.random.Generator
    ) -> None:
        self._design, self._rng, self._step = design, rng, design.step_samples
        self._actuators = tables.actuators(problem, model)
        self._loads = tables.declared_loads(problem, model)
        spans = np.ptp(design.covered, axis=0)[len(problem.outputs) :][: len(self._loads)]
        self._usual_loads = USUAL_LOAD * spans
        self._range = reference_range(problem, model, design)
        self._tracked = tables.tracked(problem)
        low, high = design.limits.targets()
        resting = design.limits.quantities(design.equilibria)
        outside = np.maximum(low - resting, resting - high).max(axis=1)
        inside = np.flatnonzero(outside <= max(outside.min(), 0.0))
        # A rest beyond a margin yields its place, so that other margins draw the same others.
        places = np.resize(inside, len(outside))
        places[inside] = inside
        self._equilibria = design.equilibria[places]
        self._levels = design.equilibria[:, self._tracked]

    def _some(self, rows: Floats, count: int) -> Floats:
        return rows[self._rng.integers(len(rows), size=count)]

    def rough(self, runs: int, samples: int, proposed: bool, severity: float = 1.0) -> Scenarios:
        """Steps and ramps inside and beyond the limits, or hostile proposals; loads and pauses.

        In one run of three, the whole declared load comes and goes while an output is at a limit.
        Run i has the proposer `PROPOSERS[i % 3]`.
        """
        rng, equilibria = self._rng, self._some(self._equilibria, runs)
        references = self._references(equilibria[:, self._tracked], samples)
        sizes = rng.uniform(-2, 2, (runs, 1, len(self._loads))).clip(-1, 1) * self._loads
        loads = (np.arange(samples) >= rng.integers(samples, size=(runs, 1)))[:, :, None] * sizes
        spell = np.arange(samples) // (2 * self._step)
        for run in np.flatnonzero(rng.random(runs) < self._loads.any() / 3):
            references[run] = self._beyond(equilibria[run, None][:, self._tracked])
            signs = rng.choice([-1.0, 1.0], (spell[-1] + 1, len(self._loads)))
            loads[run] = (spell % 2)[:, None] * signs[spell] * self._loads
        sent = [self._proposals(PROPOSERS[run % 3], samples) for run in range(runs * proposed)]
        preview, proposals = rng.random(runs) < 0.5, np.array(sent) if proposed else None
        since = np.arange(samples) - rng.integers(int(samples / _PAUSED), size=(runs, 1))
        pauses = (since >= 0) & (since < 2 * self._step)
        severities = np.full(runs, severity)
        return Scenarios(equilibria, references, preview, loads, severities, proposals, pauses)

    def steps(self, severity: Floats) -> Scenarios:
        """`HOLDS` references, each held until a good controller has settled.

        In a run with residuals, the loads step too, once each reference should have been reached.
        """
        runs, hold = len(severity), int(np.clip(5 * self._step, 80, LONGEST_RUN // HOLDS))
        picks = self._rng.integers(len(self._design.equilibria), size=(runs, HOLDS + 1))
        levels = self._levels[picks[:, 1:]]
        others = self._some(self._levels, 4 * runs).reshape(4, *levels[:, 0].shape)
        farthest = np.abs(others - levels[:, 0]).sum(axis=2).argmax(axis=0)
        levels[:, 1] = others[farthest, np.arange(runs)]
        levels[:, -1] = self._beyond(levels[:, -1])
        if len(corners := self._corners()):
            pressing = self._rng.random((runs, 1)) < 0.5
            levels[:, -1] = np.where(pressing, self._some(corners, runs), levels[:, -1])
        references = np.repeat(levels, hold, axis=1)
        sizes = self._rng.uniform(-1, 1, (runs, HOLDS + 1, len(self._loads))) * self._usual_loads
        sizes[:, 0] = 0.0
        loads = severity[:, None, None] * sizes[:, (np.arange(HOLDS * hold) + hold // 3) // hold]
        equilibria = self._design.equilibria[picks[:, 0]]
        return Scenarios(equilibria, references, np.zeros(runs, bool), loads, severity)

    def changed(self, runs: int) -> Scenarios:
        """As `steps`, on a rig that has changed since its log, in its gain and by a large load."""
        steps = self.steps(np.ones(runs))
        gains = np.resize([1 / CHANGED_GAIN, CHANGED_GAIN], runs)
        return replace(steps, loads=steps.loads * CHANGED_LOAD / USUAL_LOAD, gains=gains)

    def _beyond(self, levels: Floats) -> Floats:
        """Each row, with one tracked output at an end of its range of references."""
        runs, count = levels.shape
        chosen = np.arange(count) == self._rng.integers(max(count, 1), size=(runs, 1))
        return np.where(chosen, self._range[self._rng.integers(2, size=runs)], levels)

    def _corners(self) -> Floats:
        """For each limit that has no reference of its own, the ends of the references that press it
        together. The barrier alone holds the plant there, and so may make the inputs chatter."""
        limits, count = self._design.limits, len(self._tracked)
        sides, indices = np.nonzero(limits.given)
        others = ~np.isin(indices, self._tracked) & (count > 1)
        resting = limits.quantities(self._design.equilibria)[:, indices[others]]
        slopes = np.linalg.lstsq(with_one(self._levels), resting, rcond=None)[0][:count].T
        return np.where((slopes > 0) == sides[others, None], self._range[1], self._range[0])

    def _references(self, starts: Floats, rows: int) -> Floats:
        """For each start, a chain of steps and ramps. Half of their ends are equilibria."""
        rng, runs, value = self._rng, len(starts), starts
        pieces, begin = [], np.zeros((runs, 1))
        while begin.min() < rows:
            length = np.floor(self._step * np.exp(rng.uniform(-1.2, 1.6, (runs, 1)))) + 1
            kind, small, ramp = rng.random((3, runs, 1))
            aim = self._some(self._levels, runs)
            anywhere = rng.uniform(self._range[0], self._range[1], aim.shape)
            aim = np.where(kind < 0.25, anywhere, np.where(kind < 0.5, self._beyond(aim), aim))
            aim = np.where(small < 0.2, value + 0.2 * (aim - value), aim)
            if aim.shape[1] > 1:
                aim = self._one_by_one(value, aim)
            first = np.where(ramp < 0.25, value, aim)
            pieces.append((begin, first, (aim - first) / length))
            begin, value = begin + length, aim
        begins, firsts, rates = (np.stack(each, axis=1) for each in zip(*pieces, strict=True))
        time = np.arange(rows)[:, None]
        at = np.arange(runs)[:, None], (begins[:, None, :, 0] <= time).sum(axis=2) - 1
        return firsts[at] + rates[at] * (time - begins[at] + 1)

    def _one_by_one(self, before: Floats, aims: Floats) -> Floats:
        """In half of the rows, each of several references stays, or goes to an end of its range,
        or to its aim. So outputs sit on their limits while the inputs move hard for the others."""
        ends = np.where(self._rng.random(aims.shape) < 0.5, *self._range)
        mixed = np.choose(self._rng.integers(3, size=aims.shape), [before, ends, aims])
        return np.where(self._rng.random((len(aims), 1)) < 0.5, mixed, aims)

    def _proposals(self, proposer: str, samples: int) -> Floats:
        rng, low, high = self._rng, self._actuators.low, self._actuators.high
        length = samples if proposer == "stuck" else int(rng.choice([1, 3, 10, self._step]))
        shares = rng.random((samples // length + 1, len(low)))
        if proposer == "full-scale" or (proposer == "stuck" and rng.random() < 0.5):
            shares = shares.round()
        return np.repeat(low + shares * (high - low), length, axis=0)[:samples]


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
