"""From a model to all of a controller that needs no closed-loop run: estimator, horizon, bounds."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sddpc_ros.arrays import Floats, Ints
from sddpc_ros.design.design import Design
from sddpc_ros.design.features import feature_count
from sddpc_ros.design.horizon import Horizon, Terminal, spread
from sddpc_ros.design.limits import FAR, InputBounds
from sddpc_ros.design.plausible import Plausible
from sddpc_ros.design.tuning import (
    COMBINATIONS,
    DECAY_RATES,
    ECONOMY,
    EXCESS_WEIGHT,
    IDLE_WEIGHT,
    INPUT_REACH,
    LOAD_WALKS,
    LONGEST_HORIZON,
    MOVE_WEIGHTS,
    RESONANT_PERIODS,
    SHORTEST_HORIZON,
    UNTRACKED_WEIGHT,
    USUAL_LOAD,
    USUAL_MOVE,
)
from sddpc_ros.identification import held_out
from sddpc_ros.identification.likelihood import misfit
from sddpc_ros.identification.plausible import plausible
from sddpc_ros.model import cells
from sddpc_ros.model.identified import Identified
from sddpc_ros.model.narx import Model
from sddpc_ros.problem.spec import Problem
from sddpc_ros.runtime import tables
from sddpc_ros.runtime.kernel.constants import Actuators
from sddpc_ros.stf.blend import Stf
from sddpc_ros.stf.clusters import k_means
from sddpc_ros.training import feasibility, margins, noise, points, replay, responses, sensors

LOCAL_MODELS = 12


@dataclass(frozen=True)
class Setting:
    """What calibration chooses for a model. Moves, leeway and walk are multiples of the log's."""

    move_weight: float
    decay: float
    largest_move: float
    leeway: float
    load_walk: float = LOAD_WALKS[0]
    caution: float = 0.0
    excess_weight: float = EXCESS_WEIGHT
    horizon: int = LONGEST_HORIZON
    """At most, beyond the dead time."""


@dataclass(frozen=True)
class Draft:
    """`design` has a policy of zeros, the least margins, and the first setting of the search."""

    problem: Problem
    identified: Identified
    design: Design
    places: points.Points
    logged_moves: Floats
    """Row n: each input's largest mean move over n + 1 samples of the log."""
    idle: dict[int, str]
    """The inputs whose effect in the model is not to be believed, each with its warning."""
    settling: int
    """The samples that a large change of reference takes within the bounds on the inputs."""
    misfit: float
    """On the held-out data, for each output."""
    held_back: bool = True
    """Whether every other plausible model is kept for verification."""

    def for_calibration(self, design: Design) -> Design:
        seen = design.plausible.candidates[:: 1 + self.held_back]
        return replace(
            design.without_faults(), plausible=replace(design.plausible, candidates=seen)
        )

    def with_design(self, **changes: Any) -> "Draft":
        return replace(self, design=replace(self.design, **changes))

    def steps_for(self, setting: Setting) -> int:
        dead = int(cells.dead_times(self.identified.model, len(self.problem.inputs)).max())
        steps = self.design.horizon.steps
        return self.problem.control.horizon or min(steps, dead + setting.horizon)

    def _largest_moves(self, setting: Setting) -> Floats:
        """Where the log cannot rule out a slow resonance, a jump in it was too brief to show one.
        So it counts by its mean over a quarter of that period, and may be exceeded the less."""
        periods = self.design.plausible.periods.clip(1)
        logged = self.logged_moves[(periods // 4).astype(int).clip(1) - 1, range(len(periods))]
        return logged * np.minimum(setting.largest_move, RESONANT_PERIODS[-1] / periods)

    def design_for(self, setting: Setting) -> Design:
        problem, model, design = self.problem, self.identified.model, self.design
        weights = setting.move_weight * np.array([each.weight for each in problem.inputs])
        weights[list(self.idle)] = IDLE_WEIGHT
        dead = cells.dead_times(model, len(weights))
        horizon = replace(
            _horizon(problem, dead, design.horizon.tracking, self.steps_for(setting)),
            moves=weights,
            decay=setting.decay,
            caution=setting.caution,
            excess_weight=setting.excess_weight,
        )
        moves = _moves(problem, model, self._largest_moves(setting))
        spans = np.ptp(design.covered, axis=0)[len(problem.outputs) :][: len(moves)]
        leeway = (
            setting.leeway * spans + tables.declared_loads(problem, model) + _switching(problem)
        )
        return replace(
            design,
            noise=replace(design.noise, load_walk=setting.load_walk * design.noise.load_walk),
            horizon=horizon,
            policy=_no_policy(problem, model, horizon),
            terminal=_terminal(problem, model, self.places, horizon, self.settling),
            inputs=replace(design.inputs, leeway=leeway, moves=np.array([moves, moves])),
        )


def draft(
    problem: Problem, identified: Identified, covered: Floats, seed: int, plants: bool = True
) -> Draft:
    """`covered` is the log's range. Without `plants`, the caller supplies the plausible ones."""
    model, data = identified.model, held_out.stretches(identified)
    inputs, rng = len(problem.inputs), np.random.default_rng(seed)
    windows = np.concatenate([each.windows for each in data])
    places, whole = points.Points.of(model, inputs, windows, rng), tables.actuators(problem, model)
    own = slice(len(problem.outputs), len(problem.outputs) + inputs)
    loads, changes = (
        tables.declared_loads(problem, model),
        np.abs(windows[:, -1] - windows[:, -2])[:, own],
    )
    logged_moves = _mean_moves([each.signals[:, own] for each in data])
    reach = INPUT_REACH * np.ptp(covered[:, own], axis=0) + loads + _switching(problem)
    ends = np.clip(covered[:, own] + np.outer([-1, 1], reach), whole.low, whole.high)
    tracking = np.array([each.weight * each.track for each in problem.outputs])
    moves = _moves(problem, model, USUAL_MOVE * logged_moves[0])
    settling = responses.large_step(places.typical, tracking, Actuators(ends[0], ends[1], moves))
    dead = cells.dead_times(model, inputs)
    step_samples = int(
        np.clip(settling, dead.max() + SHORTEST_HORIZON, dead.max() + LONGEST_HORIZON)
    )
    horizon = _horizon(problem, dead, tracking, problem.control.horizon or step_samples)
    first = responses.first_moved(places.typical, cells.first_response(model, inputs))
    spare = responses.spare(places.typical, tables.tracked(problem), horizon.steps)
    expected = np.maximum(loads, USUAL_LOAD * (whole.high - whole.low))
    boxes = _boxes(windows[:, -1, own], rng)
    design = Design(
        noise=noise.fit(data, places, expected),
        sensors=sensors.untested(places.jacobians, step_samples),
        horizon=horizon,
        terminal=_terminal(problem, model, places, horizon, settling),
        limits=margins.stated(problem, model, first),
        inputs=InputBounds(ends, reach, np.array([moves, moves]), boxes, spare),
        policy=_no_policy(problem, model, horizon),
        covered=covered,
        equilibria=_within_a_turn(
            points.equilibria(model, inputs, windows, rng), tables.turns(problem, model)
        ),
        travel=changes.mean(axis=0) + 1e-9,
        drift_tolerance=np.full((len(problem.outputs), inputs), FAR),
        plausible=_not_yet(),
        step_samples=step_samples,
    )
    kicks = responses.kicks(model, inputs, windows[:, -1])
    gates = replay.gates(problem, design, data, kicks @ loads)
    design = replace(design, noise=replace(design.noise, **gates))
    data = replay.cleaned(problem, design, data)
    design = replace(design, noise=replace(noise.fit(data, places, expected), **gates))
    design = replace(design, noise=noise.between_results(problem, design.noise, data, places))
    least = margins.least(problem, model, design)
    design = replace(
        design,
        limits=replace(design.limits, margins=np.array([least, least])),
        sensors=sensors.thresholds(problem, design, places.jacobians, data),
        drift_tolerance=replay.drift_tolerance(problem, design, data),
        plausible=plausible(identified, data, whole.high - whole.low) if plants else _not_yet(),
    )
    data = [each.acting for each in data]
    idle = feasibility.idle_inputs(problem, design, data)
    poor = misfit(data) / len(problem.outputs)
    return Draft(problem, identified, design, places, logged_moves, idle, settling, poor)


def _within_a_turn(equilibria: Floats, turns: Floats) -> Floats:
    for output in np.flatnonzero(turns):
        equilibria[:, output] -= turns[output] * np.rint(equilibria[:, output] / turns[output])
    return equilibria


def _not_yet() -> Plausible:
    """Stands in while the estimator cleans the data from which the true one is made."""
    none = np.zeros(0)
    return Plausible((), np.zeros(0, np.int64), *(none,) * 11)


def _switching(problem: Problem) -> Floats:
    """`FAR` for an input with levels, which must be free to reach each of them; else 0."""
    return np.array([FAR * bool(each.levels) for each in problem.inputs])


def _mean_moves(stretches: list[Floats]) -> Floats:
    return np.array(
        [
            np.vstack([np.abs(u[n:] - u[:-n]) for u in stretches]).max(axis=0) / n
            for n in range(1, int(RESONANT_PERIODS[-1] // 4) + 1)
        ]
    )


def _moves(problem: Problem, model: Model, largest: Floats) -> Floats:
    whole, wanted = tables.actuators(problem, model), largest + _switching(problem) + 1e-9
    return np.minimum(np.minimum(wanted, whole.rate), whole.high - whole.low)


def _horizon(problem: Problem, dead: Ints, tracking: Floats, steps: int) -> Horizon:
    inputs = len(problem.inputs)
    lengths = np.maximum(steps - dead - 1, 1)
    count = min(max(11 - 2 * inputs, 5), int(lengths.min()))
    return Horizon(
        steps=steps,
        knots=np.column_stack([spread(count, int(length)) for length in lengths]),
        tracking=tracking,
        economy=np.array([ECONOMY * each.weight * each.minimize for each in problem.outputs]),
        moves=np.full(inputs, MOVE_WEIGHTS[0]),
        decay=DECAY_RATES[0],
    )


def _terminal(
    problem: Problem, model: Model, places: points.Points, horizon: Horizon, settling: int
) -> Terminal:
    """However short the user's horizon, the terminal cost must see the whole response."""
    steps = 4 * max(horizon.steps, min(settling, LONGEST_HORIZON), SHORTEST_HORIZON)
    kept = cells.terminal_cells(model, len(problem.inputs))
    task = (
        np.where(horizon.tracking > 0, horizon.tracking, UNTRACKED_WEIGHT),
        horizon.moves,
        steps,
        kept,
        tables.tracked(problem),
    )
    stop, root = zip(*(form.terminal(*task) for form in places.forms), strict=True)
    return Terminal(places.gates, np.array(stop), np.array(root))


def _boxes(inputs: Floats, rng: np.random.Generator) -> Floats:
    """The bounding box of each cluster of the logged inputs. Unlike one hull or ellipsoid, they
    can leave out "both at once" where a log has only one input or the other."""
    centres, _ = k_means(inputs, COMBINATIONS if inputs.shape[1] > 1 else 1, rng)
    nearest = np.square(inputs[:, None] - centres).sum(axis=2).argmin(axis=1)
    clusters = [inputs[nearest == each] for each in np.resize(np.unique(nearest), len(centres))]
    return np.array([[x.min(axis=0) for x in clusters], [x.max(axis=0) for x in clusters]])


def _no_policy(problem: Problem, model: Model, horizon: Horizon) -> Stf:
    count = problem.control.local_models or LOCAL_MODELS
    width = feature_count(problem, model, horizon.steps) + 1
    return Stf(np.zeros((count, horizon.knots.size + 1, width)), np.zeros((count, width)))
