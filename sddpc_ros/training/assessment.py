"""What a report measures: step responses, robustness, the cost of the margins, and a run's errors.

Results are in the user's units.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from sddpc_ros.arrays import Floats, Ints
from sddpc_ros.codegen.compiler import CompilerError, cached_library
from sddpc_ros.design.design import Design
from sddpc_ros.design.limits import FAR, OWN, PROPOSED
from sddpc_ros.design.plausible import Candidate, Plausible
from sddpc_ros.design.tuning import MOST_SWING, SWITCHING_SWING, USUAL_LOAD
from sddpc_ros.model.narx import Model
from sddpc_ros.problem.spec import Input, Output, Problem
from sddpc_ros.runtime import tables
from sddpc_ros.simulation.kernel import Plant
from sddpc_ros.simulation.loop import Loop, Traces
from sddpc_ros.simulation.plants import Plants
from sddpc_ros.simulation.run import Run
from sddpc_ros.simulation.scenario import HOLDS, LONGEST_RUN, Scenarios, reference_range
from sddpc_ros.training import margins
from sddpc_ros.training.behaviour import tracking_errors

LOWER_GAINS = (0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2)
HIGHER_GAINS = (1.1, 1.25, 1.5, 1.75, 2.0, 2.5, 3.0, 4.0, 5.0)
DELAYS = (0.25, 0.5, 0.75, 1, 1.5, 2, 3, 4, 6, 8, 12, 16)
"""The changes that are tried, in this order. Delays are in samples."""
PLANTS, _RUNS_A_CHANGE = 24, 4
_LEAD = 15
"""Samples before the first step."""
_LEVELS = (0.2, 0.8)
"""The references of the steps, as quantiles of the equilibria."""
_ARRIVED = 0.1
"""The further error that a changed plant may be left with, as a share of the log's span."""


@dataclass(frozen=True)
class Steps:
    """The same steps on `PLANTS` plausible plants."""

    runs: list[Run]
    into_limit: bool
    """Whether the last reference lies beyond a limit."""


@dataclass(frozen=True)
class Survived:
    """The last of the changes tried up to which every run passed a test."""

    lowest_gain: float
    highest_gain: float
    delay: float


@dataclass(frozen=True)
class Robustness:
    """Each is None if even the unchanged plant fails its test."""

    settles: Survived | None
    keeps_limits: Survived | None

    @property
    def both(self) -> Survived | None:
        a, b = self.settles, self.keeps_limits
        if a is None or b is None:
            return None
        gains = max(a.lowest_gain, b.lowest_gain), min(a.highest_gain, b.highest_gain)
        return Survived(*gains, min(a.delay, b.delay))


@dataclass(frozen=True)
class MarginCost:
    """One limit, and what its margin takes."""

    output: Output
    side: str
    limit: float
    margin: float
    for_proposals: float
    least: float
    """The part that no experiment removes: for noise, or as the problem file sets it."""
    share: float
    """The margin as a share of the output's range. A side without a limit ends with the log."""
    logged: float
    """The log's extreme on this side."""

    @property
    def reach(self) -> float:
        return self.limit + (self.margin if self.side == "min" else -self.margin)


class ClosedLoop:
    """Three steps of one reference: up, down, and then beyond a limit or back to the start.

    Where nothing is tracked, a load on the inputs steps in its place. There is sensor noise, and
    no other disturbance.
    """

    def __init__(self, problem: Problem, model: Model, design: Design) -> None:
        self._problem, self._model, self._design = problem, model, design
        self._tracked = tables.tracked(problem)
        self._hold = int(np.clip(5 * design.step_samples, 80, (LONGEST_RUN - _LEAD) // HOLDS))
        apart = np.abs(design.equilibria - np.median(design.equilibria, axis=0))
        low, high = design.limits.bounds
        resting = design.limits.quantities(design.equilibria)
        outside = ((resting < low) | (resting > high)).any(axis=1)
        distances = apart[:, : len(problem.outputs)].sum(axis=1)
        self._rest = design.equilibria[np.lexsort([distances, outside])[0]]

    def steps(self, column: int) -> Steps:
        """Of the tracked output with this number."""
        problem, model, given = self._problem, self._model, self._scenarios([column] * PLANTS)
        traces, count = self._traces(given), len(problem.outputs)
        references = given.references.swapaxes(0, 1)
        outputs = traces.outputs.copy()
        for i, turn in enumerate(tables.turns(problem, model)):
            if turn:
                outputs[..., i] = np.unwrap(outputs[..., i], period=turn, axis=0)
        outputs[..., self._tracked] = references + tracking_errors(
            problem, model, outputs, references
        )
        inputs = count + np.arange(len(problem.inputs))
        y, u, r = (
            (model.mean[signals] + model.scale[signals] * values).swapaxes(0, 1)
            for values, signals in (
                (outputs, np.arange(count)),
                (traces.inputs, inputs),
                (references, self._tracked),
            )
        )
        time = problem.sample_time * np.arange(given.samples, dtype=np.float64)
        none = np.zeros(given.samples, np.int64)
        runs = [Run(time, y[i], u[i], y[i, :, :0], r[i], none) for i in range(PLANTS)]
        return Steps(runs, bool(self._design.limits.given[:, self._tracked[column:][:1]].any()))

    def robustness(self) -> Robustness:
        """With the gain or the delay of all inputs changed together, one change at a time."""
        count = max(_RUNS_A_CHANGE, len(self._tracked))
        given = self._scenarios(np.arange(count) % max(len(self._tracked), 1))
        unchanged = self._traces(given, 1.0)
        able = self._passes(unchanged, unchanged)

        def last(start: float, changes: Iterable[tuple[float, float, float]]) -> Floats:
            found, passing = np.full(2, start), able.copy()
            for value, gain, delay in changes:
                if passing.any():
                    passing &= self._passes(self._traces(given, gain, delay), unchanged)
                    found[passing] = value
            return found

        low, high = (last(1.0, ((x, x, 0) for x in each)) for each in (LOWER_GAINS, HIGHER_GAINS))
        late = last(0.0, ((x, 1.0, x) for x in DELAYS))
        return Robustness(
            *(Survived(low[i], high[i], late[i]) if able[i] else None for i in range(2))
        )

    def _passes(self, traces: Traces, unchanged: Traces) -> np.ndarray:
        """Whether all runs settle, and whether they keep the limits.

        Settling is judged at the end of the first two steps, against the unchanged plant: by the
        oscillation about a trend, and by the error that is left.
        """
        problem, design = self._problem, self._design
        watched = self._tracked if len(self._tracked) else np.arange(len(problem.outputs))
        spans, tail = np.ptp(design.covered, axis=0)[watched], self._hold // 3

        def ends(some: Traces) -> tuple[Floats, Floats]:
            errors = tracking_errors(problem, self._model, some.outputs, some.targets)
            values = errors if len(self._tracked) else some.outputs
            last = np.hstack([values[: _LEAD + n * self._hold][-tail:] for n in (1, 2)])
            rise, fall = last - np.minimum.accumulate(last), np.maximum.accumulate(last) - last
            left = np.abs(last.mean(axis=0)) * bool(len(self._tracked))
            return np.minimum(rise.max(axis=0), fall.max(axis=0)) / spans, left / spans

        (swing, left), (usual_swing, usual_left) = ends(traces), ends(unchanged)
        allowed = SWITCHING_SWING if any(each.levels for each in problem.inputs) else MOST_SWING
        # Half of it, as an oscillation that grows slowly has not reached its size within a hold.
        settles = (swing <= usual_swing.max(axis=0).clip(0, 2 * allowed) + allowed / 2).all()
        arrives = (left <= usual_left + _ARRIVED).all()
        quantities, (lower, upper) = design.limits.quantities(traces.outputs), design.limits.bounds
        inside = ((lower <= quantities) & (quantities <= upper)).all()
        return np.array([settles and arrives, inside])

    def _scenarios(self, columns: Iterable[int]) -> Scenarios:
        """One run for each of these numbers of tracked outputs."""
        problem, design, tracked = self._problem, self._design, self._tracked
        columns, lengths = list(columns), [_LEAD, *[self._hold] * HOLDS]
        references = np.tile(self._rest[tracked], (len(columns), HOLDS + 1, 1))
        loads = np.zeros((len(columns), HOLDS + 1, len(problem.inputs)))
        if len(tracked):
            for run, column in enumerate(columns):
                references[run, 1:, column] = self._levels(column)
        else:
            spans = np.ptp(design.covered, axis=0)[len(problem.outputs) :][: len(problem.inputs)]
            loads[:, 1:3] = USUAL_LOAD * np.outer([1, -1], spans)
        references, loads = (np.repeat(each, lengths, axis=1) for each in (references, loads))
        equilibria, calm = np.tile(self._rest, (len(columns), 1)), np.zeros(len(columns))
        return Scenarios(equilibria, references, calm > 0, loads, calm)

    def _levels(self, column: int) -> list[float]:
        design, index = self._design, self._tracked[column]
        start = self._rest[index]
        if turn := tables.turns(self._problem, self._model)[index]:
            return [start + turn / 6, start - turn / 6, start]
        low, high = np.quantile(design.equilibria[:, index], _LEVELS)
        beyond = reference_range(self._problem, self._model, design)[:, column]
        return [high, low, [start, *beyond[design.limits.given[:, index]]][-1]]

    def _traces(self, given: Scenarios, gain: float | None = None, delay: float = 0) -> Traces:
        """With a `gain`, the actuators have that, and none of the changes that the log allows."""
        design = replace(self._design, plausible=_delayed(self._design.plausible, int(delay)))
        rng = np.random.default_rng(0)
        loop = Loop(self._problem, self._model, design, given, rng)
        if gain is not None:
            loop.plants = _IdealActuators(design, given, rng, gain, delay % 1)
        return loop.traces()


class _IdealActuators(Plants):
    """A gain, and a delay by a fraction f of a sample: (1 − f) + f q⁻¹."""

    def __init__(
        self, design: Design, given: Scenarios, rng: np.random.Generator, gain: float, f: float
    ) -> None:
        super().__init__(design, given.equilibria, given.severity, rng)
        self._gain, self._filter = gain, np.array([[1 - f], [f], [0], [0], [0]])

    def fill(self, plant: Plant, number: int, first: int = 0) -> None:
        super().fill(plant, number, first)
        plant.bends[:] = plant.bands[:] = plant.jumps[:] = plant.poles[:] = 0.0
        plant.gains[:], plant.resonance[:] = self._gain, self._filter
        plant.output[:] = -1


def _delayed(plausible: Plausible, samples: int) -> Plausible:
    """With every input acting so much later.

    Lags are compiled into the loop. So the regressors are those of all the delays, which then
    share one compilation, and only the coefficients move.
    """
    outputs, inputs = len(plausible.growth), len(plausible.lags)

    def later(terms: Ints, delay: int) -> Ints:
        driven = (outputs <= terms[:, 0]) & (terms[:, 0] < outputs + inputs)
        return terms + np.outer(driven, [0, delay])

    every = np.unique(np.vstack([later(plausible.terms, int(x)) for x in (0, *DELAYS)]), axis=0)
    places = (later(plausible.terms, samples)[:, None] == every).all(axis=2)

    def moved(each: Candidate) -> Candidate:
        blocks = tuple(replace(x, terms=later(x.terms, samples)) for x in each.model.blocks)
        return replace(
            each, model=replace(each.model, blocks=blocks), jacobians=each.jacobians @ places
        )

    candidates = tuple(map(moved, plausible.candidates))
    return replace(plausible, candidates=candidates, terms=every, axes=places.T @ plausible.axes)


def can_compile() -> bool:
    """As Python, the runs of a `ClosedLoop` would take many minutes."""
    try:
        return bool(cached_library("probe", lambda: "int probe;\n"))
    except (OSError, CompilerError):
        return False


def margin_costs(problem: Problem, model: Model, design: Design) -> list[MarginCost]:
    limits, (mean, scale, _) = design.limits, margins.units(problem, model)
    logged = limits.ranges(design.covered)
    ranges = np.ptp(np.where(limits.given, limits.bounds, logged), axis=0)
    everywhere = replace(design, covered=design.covered + np.array([[-FAR], [FAR]]))
    least = np.minimum(margins.least(problem, model, everywhere), limits.margins[OWN])
    return [
        MarginCost(
            problem.limited[i],
            ("min", "max")[side],
            limit=mean[i] + scale[i] * limits.bounds[side, i],
            margin=scale[i] * limits.margins[OWN, side, i],
            for_proposals=scale[i] * limits.margins[PROPOSED, side, i],
            least=scale[i] * least[side, i],
            share=limits.margins[OWN, side, i] / ranges[i],
            logged=mean[i] + scale[i] * logged[side, i],
        )
        for i, side in np.argwhere(limits.given.T)
    ]


def with_sums(problem: Problem, run: Run) -> tuple[Problem, Run]:
    """With each constrained sum as one more output or input."""

    def extended(values: Floats, signals: tuple[Input, ...] | tuple[Output, ...]) -> Floats:
        weights = [np.array(each.weights(signals)) for each in problem.sums_of(signals)]
        return np.column_stack([values, *(values[:, x != 0] @ x[x != 0] for x in weights)])

    true = None if run.true_outputs is None else extended(run.true_outputs, problem.outputs)
    outputs, inputs = extended(run.outputs, problem.outputs), extended(run.inputs, problem.inputs)
    sums = (Input(x.name, min=x.min, max=x.max) for x in problem.sums_of(problem.inputs))
    periods = {x.name: x.period or 0.0 for x in problem.outputs}
    periods |= {x.name: max(periods.get(y, 0.0) for y in x.terms) for x in problem.constraints}
    limited = tuple(replace(x, period=periods[x.name] or None) for x in problem.limited)
    return (
        replace(problem, outputs=limited, inputs=(*problem.inputs, *sums), constraints=()),
        replace(run, outputs=outputs, inputs=inputs, true_outputs=true),
    )


def run_errors(problem: Problem, run: Run, output: Output) -> Floats:
    """The reading less its reference, which is clipped to the limits; or its distance from its
    band. With `wrap`, the shorter way round."""
    measured = run.outputs[:, problem.outputs.index(output)]
    low, high = output.band or (output.min, output.max)
    wanted = run.reference[:, problem.tracked.index(output)] if output.track else measured
    errors = measured - np.clip(wanted, -np.inf if low is None else low, high)
    return errors - output.wrap * np.rint(errors / output.wrap) if output.wrap else errors


def travel(values: Floats) -> tuple[float, float, int]:
    """Of one input: the sum of its moves, the largest, and how often it reverses."""
    moves = np.diff(values[np.isfinite(values)])
    reversals = np.count_nonzero(np.diff(np.sign(moves[moves != 0])))
    return float(np.abs(moves).sum()), float(np.abs(moves).max(initial=0.0)), int(reversals)
