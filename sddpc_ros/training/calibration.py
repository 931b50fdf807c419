"""Chooses the model, the `Setting` and the margins, by closed-loop runs.

Every setting meets the same plants, references and residuals, and the lowest score wins:

    log error + prices on travel, margins, misfit and spending + what verification would refuse.

The search goes along one coordinate at a time. Half of the plausible models take no part, so that
verification has plants that calibration never saw.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.design.design import Design
from sddpc_ros.design.limits import OWN, PROPOSED
from sddpc_ros.design.tuning import (
    CAUTIONS,
    CHANGE_PRICE,
    CLEARANCE,
    DECAY_RATES,
    EXCESS_WEIGHTS,
    HASTE_PRICE,
    HOPELESS,
    HORIZONS,
    LARGEST_MOVES,
    LEAST_REACH,
    LEEWAYS,
    LOAD_WALKS,
    MARGIN_PRICE,
    MISFIT_PRICE,
    MOVE_WEIGHTS,
    NEAR_REFUSAL,
    PROPOSAL_MOVES,
    QUIET_TRAVEL,
    SETTLED_PRICE,
    SEVERITY,
    SIZE_PRICE,
    SPENDING_PRICE,
    TAIL,
    TRAVEL_PRICE,
    USUAL_DECAY,
    USUAL_LEEWAY,
    USUAL_MOVE,
)
from sddpc_ros.model.narx import Model
from sddpc_ros.parallel import run_all
from sddpc_ros.problem.spec import Problem
from sddpc_ros.runtime import tables
from sddpc_ros.simulation.scenario import Draws
from sddpc_ros.training import margins
from sddpc_ros.training.behaviour import Behaviour, reach, ways
from sddpc_ros.training.draft import Draft, Setting

_RUNS = 32
"""Side by side in one task."""
_COARSE, _SURVEYED = 16, 384
"""The runs of a coarse trial, and of a survey."""
_HARD = 24, 8
"""The hardest runs that are kept of the first survey, and of each later one."""
_WORST = 3
"""So many of a trial's runs set its margins. The very worst alone would be mostly chance."""
_MARGIN_TASKS = (2, 7)
"""In each round of the margins. Only the last must see the rare events."""


@dataclass(frozen=True)
class Trial:
    """A setting on one model. `design` has its first margins."""

    prices: dict[str, float]
    draft: int
    setting: Setting
    design: Design
    error: float

    @property
    def score(self) -> float:
        return float(sum(self.prices.values()))


def _for_calibration(design: Design) -> Design:
    half = replace(design.plausible, candidates=design.plausible.candidates[::2])
    return replace(design.without_faults(), plausible=half)


class Search:
    """Ranks settings on the hard runs found so far. `drafts` go from the largest model down."""

    def __init__(self, drafts: Sequence[Draft], seed: int) -> None:
        self._drafts, self._seed, problem = drafts, seed, drafts[0].problem
        self._fixed = fixed = problem.control.move_weight
        self._weights = MOVE_WEIGHTS if fixed is None else (fixed,)
        self._moves = tuple(x * max(problem.pace, 1) for x in LARGEST_MOVES)
        self._tried: dict[tuple[int, Setting], Trial] = {}
        self._hard: list[list[int]] = []
        """For each survey, the numbers of its hardest runs."""
        self._taken: set[Setting] = set()
        self.least_error = np.inf
        """On steps, of any setting that met the hard runs."""

    def winner(self) -> Trial:
        """A coarse search on few runs finds each model's move weight. Margins are set by rare
        overshoots, so a fine search follows each other coordinate on the hardest of many runs."""
        weights = self._weights
        start = Setting(weights[0], USUAL_DECAY, USUAL_MOVE, USUAL_LEEWAY)
        start = replace(start, excess_weight=EXCESS_WEIGHTS[0], horizon=HORIZONS[0])
        first = [replace(start, move_weight=x) for x in weights[1::2] or weights]
        best = self._best_of([(number, x) for number in range(len(self._drafts)) for x in first])
        leaders = {each.draft: each for each in reversed(self._ranked())}
        finalists = [(x.draft, x.setting) for x in (*leaders.values(), *self._ranked()[:2])]
        self._survey(best)
        best = self._best_of(finalists + _varied(best, move_weight=self._near_weights(best)))
        best = self._along(best, excess_weight=EXCESS_WEIGHTS)
        best = self._along(best, horizon=self._horizons(best))
        best = self._along(best, caution=CAUTIONS)
        best = self._along(best, load_walk=LOAD_WALKS)
        best = self._along(best, leeway=LEEWAYS)
        best = self._along(best, decay=DECAY_RATES, move_weight=self._near_weights(best))
        best = self._along(best, largest_move=self._moves, move_weight=self._near_weights(best))
        # A smaller weight is tried only between two that work, never next to an unstable one.
        weight = best.setting.move_weight
        sound = [x for x in self._ranked() if x.draft == best.draft and not x.prices["refusals"]]
        least = min([weight, *(each.setting.move_weight for each in sound)])
        halfway = [x for x in (weight / 2, weight * 2) if least <= x <= weights[-1]]
        return self._challenged(self._along(best, move_weight=halfway), 0.0)

    def successor(self, trial: Trial, gentler_by: float) -> Trial | None:
        """The best other setting, after rare runs have told against the trial. Its move weight is
        at least `gentler_by` times as large, unless the user has chosen that."""
        self._survey(trial)
        least = 0.0 if self._fixed else gentler_by * trial.setting.move_weight
        found = self._challenged(trial, min(least, 2 * MOVE_WEIGHTS[-1]))
        return None if found.score > trial.score + HOPELESS else found

    def _challenged(self, trial: Trial, least: float) -> Trial:
        """The trial meets its neighbours on its own hardest runs. No winner is given out twice."""
        self._survey(trial)
        weight = max(trial.setting.move_weight, least)
        best = self._along(trial, move_weight=[weight])
        best = self._along(best, horizon=self._horizons(best))
        now = best.setting
        slower, careful = _near(DECAY_RATES, now.decay)[1:], _near(CAUTIONS, now.caution)[1:]
        best = self._along(best, decay=slower, caution=careful)
        best = self._along(best, largest_move=_near(self._moves, now.largest_move))
        self._along(best, move_weight=[x for x in self._near_weights(best) if x >= least])
        best = min(self._ranked(), key=lambda each: each.setting in self._taken)
        self._taken.add(best.setting)
        return best

    def _horizons(self, trial: Trial) -> Iterable[int]:
        """Those that differ for the trial's model."""
        steps = self._drafts[trial.draft].steps_for
        return {steps(replace(trial.setting, horizon=x)): x for x in HORIZONS[::-1]}.values()

    def _near_weights(self, trial: Trial) -> list[float]:
        return _near(self._weights, trial.setting.move_weight)

    def _along(self, trial: Trial, **values: Iterable[float]) -> Trial:
        return self._best_of(_varied(trial, **values))

    def _best_of(self, settings: list[tuple[int, Setting]]) -> Trial:
        """Of these, and of all that have met the same runs."""
        new = [each for each in dict.fromkeys(settings) if each not in self._tried]
        tasks = [(self._drafts[number], number, x, self._hard, self._seed) for number, x in new]
        self._tried.update(zip(new, run_all(_trial, tasks, "Calibrating"), strict=True))
        if self._hard:
            self.least_error = min(self.least_error, *(x.error for x in self._tried.values()))
        return self._ranked()[0]

    def _ranked(self) -> list[Trial]:
        return sorted(self._tried.values(), key=lambda each: each.score - SIZE_PRICE * each.draft)

    def _survey(self, trial: Trial) -> None:
        """Of fresh runs, add those that go furthest into each of the trial's margins."""
        draft, design = self._drafts[trial.draft], _for_calibration(trial.design)
        seed, kept = (self._seed, 0, len(self._hard)), _HARD[bool(self._hard)]
        task = draft.problem, draft.identified.model, design, OWN, _SURVEYED, SEVERITY, seed
        tasks = [(*task, part.tolist()) for part in np.split(np.arange(_SURVEYED), 4)]
        found = run_all(margins.extremes, tasks, "Looking for the hardest runs")
        depths = np.concatenate([x.excess[:, OWN] for x in found]) + design.limits.margins[OWN]
        depths = depths.reshape(_SURVEYED, -1)
        reached = depths[:, depths.max(axis=0) >= min(depths.max(), 0.0)]
        ranks = (-reached).argsort(axis=0).argsort(axis=0).min(axis=1)
        self._hard.append(ranks.argsort()[:kept].tolist())
        self._tried.clear()


def _varied(trial: Trial, **values: Iterable[Any]) -> list[tuple[int, Setting]]:
    """The trial's setting with one coordinate changed at a time."""
    changes = [{name: value} for name, some in values.items() for value in some]
    return [(trial.draft, replace(trial.setting, **change)) for change in changes]


def _near(options: Sequence[float], value: float) -> list[float]:
    """The option before the value and the one after it. At either end, the value itself."""
    along = np.sign(options[-1] - options[0])
    before = [value, *(x for x in options if along * (x - value) < 0)][-1]
    return [before, next((x for x in options if along * (x - value) > 0), value)]


def _trial(draft: Draft, number: int, setting: Setting, hard: list[list[int]], seed: int) -> Trial:
    problem, model, whole_design = draft.problem, draft.identified.model, draft.design_for(setting)
    design = _for_calibration(whole_design)
    floor = design.limits.margins
    runs, chosen = (_SURVEYED, hard) if hard else (_COARSE, [list(range(_COARSE))])
    for surveys in ([chosen[0][: _COARSE // 2]], chosen):
        task = problem, model, design, OWN, runs, SEVERITY
        found = [margins.extremes(*task, (seed, 0, n), only) for n, only in enumerate(surveys)]
        excess = np.concatenate([each.excess for each in found])
        usual = np.sort(excess, axis=0)[-_WORST:].mean(axis=0)
        design = _with_own_margins(problem, design, usual, floor)
    first = replace(whole_design, limits=design.limits)
    design = margins.adjusted(design, (TAIL - 1 - CLEARANCE) * design.limits.margins, floor)
    prices, error = _prices(draft, setting, design, min(runs, _RUNS), seed)
    prices["violations"] = np.log1p((excess / ways(design)).clip(0).max(axis=(1, 2, 3))).mean()
    return Trial(prices, number, setting, first, error)


def final_score(draft: Draft, trial: Trial, design: Design, seed: int) -> float:
    """The trial's score, with the margins that `design` needed in the end."""
    design = _for_calibration(replace(trial.design, limits=design.limits))
    return float(
        sum((trial.prices | _prices(draft, trial.setting, design, _RUNS, seed)[0]).values())
    )


def _prices(
    draft: Draft, setting: Setting, design: Design, runs: int, seed: int
) -> tuple[dict[str, float], float]:
    """From runs of steps; and their error."""
    problem, model = draft.problem, draft.identified.model
    severity = np.resize(np.array([0.0, 1.0]), runs)
    draws = Draws(problem, model, design, rng := np.random.default_rng([seed, 1]))
    seen, changed = (
        Behaviour.measure(problem, model, design, each, rng)
        for each in (draws.steps(severity), draws.changed(len(severity) // 2))
    )
    calm, disturbed = seen.of_runs(severity == 0), seen.of_runs(severity > 0)
    errors = calm.error, disturbed.settled_error, changed.settled_error
    whole, settled, after_a_change = (np.log(x[:-1] + 1e-4).mean() for x in errors)
    ranges = tables.actuators(problem, model)
    usual = np.minimum(design.travel, QUIET_TRAVEL * (ranges.high - ranges.low))
    at_rest = (disturbed.travel.mean(axis=(0, 1)) / (2 * usual)).max()
    travel = max(at_rest, (disturbed.whole_travel.mean(axis=(0, 1)) / (3 * design.travel)).max())
    excesses = calm.excesses(problem, model, design, disturbed)
    refused = [shown / most for shown, most in excesses.values()]
    left = reach(design)[design.limits.given].clip(0.01)
    refused.append(LEAST_REACH / left)
    haste = (
        max(setting.decay, USUAL_DECAY)
        * setting.largest_move
        * max(setting.leeway / USUAL_LEEWAY, USUAL_LEEWAY / setting.leeway)
        * np.sqrt(setting.excess_weight)
        / setting.move_weight
    )
    prices = {
        "error": max(problem.pace, 1) ** 2 * whole + SETTLED_PRICE * settled,
        "change": CHANGE_PRICE * after_a_change,
        "misfit": MISFIT_PRICE * draft.misfit,
        "spending": SPENDING_PRICE * seen.spent[:-1].mean(),
        "travel": TRAVEL_PRICE * np.log1p(travel**2),
        "haste": HASTE_PRICE * np.log(haste),
        "horizon": SIZE_PRICE * np.log(design.horizon.steps / HORIZONS[0]),
        "margins": -MARGIN_PRICE * np.log(left).sum() / max(len(left) / 2, 1),
        "refusals": np.log(np.maximum(NEAR_REFUSAL * np.concatenate(refused), 1.0)).sum(),
    }
    return prices, float(np.exp(whole))


def _with_own_margins(problem: Problem, design: Design, excess: Floats, floor: Floats) -> Design:
    """A margin that the user chose is changed for proposals alone."""
    chosen = np.array([each.margin is not None for each in problem.limited])
    fixed = chosen & (np.arange(len(excess)) != PROPOSED)[:, None, None]
    return margins.adjusted(design, np.where(fixed, -np.inf, excess), floor)


def with_margins(problem: Problem, model: Model, design: Design, seed: int) -> Design:
    """With the margins of its own plans, and the moves, decay rate and margins of proposals."""
    floor = margins.least(problem, model, design)

    def worst(cases: list[tuple[Design, int, int]], stream: int) -> list[Floats]:
        tasks = [
            (problem, model, _for_calibration(each), whose, _RUNS, SEVERITY, (seed, stream, task))
            for each, whose, task in cases
        ]
        return [
            x.excess.max(axis=0) for x in run_all(margins.extremes, tasks, "Measuring the margins")
        ]

    def for_proposals(share: float) -> Design:
        moves = design.inputs.moves[OWN] * np.array([[1.0], [share]])
        return replace(design, inputs=replace(design.inputs, moves=moves))

    options = [for_proposals(share) for share in PROPOSAL_MOVES[:-1]]
    if design.horizon.decay < USUAL_DECAY:
        faster = replace(design.horizon, proposal_decay=USUAL_DECAY)
        options.insert(0, replace(options[0], horizon=faster))
    found = worst([(each, PROPOSED, 0) for each in options], 2)
    options = [margins.adjusted(x, e, floor) for x, e in zip(options, found, strict=True)]
    taken = np.array([(x.limits.margins[PROPOSED] / ways(x)).max() for x in options])
    design = options[int(np.argmin(taken + SIZE_PRICE * np.arange(len(taken))))]
    for stream, count in enumerate(_MARGIN_TASKS, 3):
        cases = [(design, whose, task) for whose in (OWN, PROPOSED) for task in range(count)]
        design, excess = margins.with_slower_proposals(design, np.max(worst(cases, stream), axis=0))
        design = _with_own_margins(problem, design, excess, floor)
    return design
