"""Chooses the model, the `Setting` and the margins, by closed-loop runs.

Every setting meets the same plants, references and residuals, and the lowest score wins:

    log error + prices on travel, margins, misfit and spending + what verification would refuse.

The search goes along one coordinate at a time. Half of the plausible models take no part, so that
verification has plants that calibration never saw.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.design.design import Design
from sddpc_ros.design.limits import OWN, PROPOSED
from sddpc_ros.design.tuning import (
    CARE,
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
_COARSE, _HARD, _SURVEYED = 16, 24, 384
"""The runs of a coarse trial; and the hardest, which a survey picks out of so many."""
_WORST = 3
"""So many of a trial's runs set its margins. The very worst alone would be mostly chance."""
_GENTLER = (2, 8, 64)
"""Factors on the move weight."""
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
    hard: tuple[int, ...]
    """The runs of the survey on which it was tried."""

    @property
    def score(self) -> float:
        return float(sum(self.prices.values()))


def _for_calibration(design: Design) -> Design:
    half = replace(design.plausible, candidates=design.plausible.candidates[::2])
    return replace(design.without_faults(), plausible=half)


def choose(drafts: Sequence[Draft], seed: int) -> tuple[list[Trial], list[Trial]]:
    """The finalists, best first, and their rivals. `drafts` go from the largest model down.

    A coarse search on few runs finds each model's move weight. Margins are set by rare overshoots,
    so a survey then picks the hardest of many runs, and a fine search on those follows each other
    coordinate. Last, the winner meets its more careful neighbours, on its own hardest runs too.
    """
    fixed = drafts[0].problem.control.move_weight
    weights = MOVE_WEIGHTS if fixed is None else (fixed,)
    tried: dict[tuple[int, Setting], Trial] = {}
    hard: tuple[int, ...] = ()

    def ranked() -> list[Trial]:
        return sorted(tried.values(), key=lambda each: each.score - SIZE_PRICE * each.draft)

    def best_of(settings: list[tuple[int, Setting]]) -> Trial:
        new = [each for each in dict.fromkeys(settings) if each not in tried]
        tasks = [(drafts[number], number, setting, hard, seed) for number, setting in new]
        tried.update(zip(new, run_all(_trial, tasks, "Calibrating"), strict=True))
        return ranked()[0]

    def around(trial: Trial, **changes: Any) -> tuple[int, Setting]:
        return trial.draft, replace(trial.setting, **changes)

    def neighbours(trial: Trial) -> list[tuple[int, Setting]]:
        place = weights.index(trial.setting.move_weight)
        return [around(trial, move_weight=x) for x in weights[max(place - 1, 0) : place + 2]]

    start = Setting(weights[0], USUAL_DECAY, USUAL_MOVE, USUAL_LEEWAY)
    start = replace(start, excess_weight=EXCESS_WEIGHTS[0], horizon=HORIZONS[0])
    first = [replace(start, move_weight=x) for x in weights[1::2] or weights]
    best = best_of([(number, x) for number in range(len(drafts)) for x in first])
    leaders = {each.draft: each for each in reversed(ranked())}
    finalists = [around(each) for each in (*leaders.values(), *ranked()[:2])]
    tried.clear()
    hard = _hardest(drafts[best.draft], best, seed)
    best = best_of(finalists + neighbours(best))
    best = best_of([around(best, excess_weight=x) for x in EXCESS_WEIGHTS])
    lengths = {drafts[best.draft].steps_for(replace(start, horizon=x)): x for x in HORIZONS[::-1]}
    best = best_of([around(best, horizon=x) for x in lengths.values()])
    best = best_of([around(best, caution=x) for x in CAUTIONS])
    best = best_of([around(best, load_walk=x) for x in LOAD_WALKS])
    best = best_of([around(best, leeway=x) for x in LEEWAYS])
    best = best_of([around(best, decay=x) for x in DECAY_RATES] + neighbours(best))
    moves = [x * max(drafts[0].problem.pace, 1) for x in LARGEST_MOVES]
    best = best_of([around(best, largest_move=x) for x in moves] + neighbours(best))
    if fixed is None:
        # A smaller weight is tried only between two that work, never next to an unstable one.
        weight = best.setting.move_weight
        sound = [x for x in tried.values() if x.draft == best.draft and not x.prices["refusals"]]
        least = min([weight, *(each.setting.move_weight for each in sound)])
        halfway = [x for x in (weight / 2, weight * 2) if least <= x <= weights[-1]]
        best = best_of([around(best, move_weight=x) for x in halfway])
    rivals, setting = ranked(), best.setting
    finalists = [around(best), around(best, decay=_next(DECAY_RATES, setting.decay))]
    finalists.append(around(best, caution=_next(CAUTIONS, setting.caution)))
    finalists.append(around(best, largest_move=_next(LARGEST_MOVES, setting.largest_move)))
    if fixed is None:
        finalists.append(around(best, move_weight=min(4 * setting.move_weight, weights[-1])))
    tried.clear()
    hard = _hardest(drafts[best.draft], best, seed)
    best_of(finalists)
    return ranked(), rivals


def _next(options: tuple[float, ...], value: float) -> float:
    """The first of the options that lies beyond the value, in their direction; or the last."""
    return next((x for x in options if (x - value) * (options[-1] - options[0]) > 0), options[-1])


def _hardest(draft: Draft, trial: Trial, seed: int) -> tuple[int, ...]:
    """The trial's own hard runs, and those of the survey that go furthest into each margin."""
    design = _for_calibration(trial.design)
    task = draft.problem, draft.identified.model, design, OWN, _SURVEYED, SEVERITY, (seed, 0)
    tasks = [(*task, part.tolist()) for part in np.split(np.arange(_SURVEYED), 4)]
    found = run_all(margins.extremes, tasks, "Looking for the hardest runs")
    depths = np.concatenate([x.excess[:, OWN] for x in found]) + design.limits.margins[OWN]
    depths = depths.reshape(_SURVEYED, -1)
    reached = depths[:, depths.max(axis=0) >= min(depths.max(), 0.0)]
    ranks = (-reached).argsort(axis=0).argsort(axis=0).min(axis=1)
    return tuple(dict.fromkeys([*ranks.argsort()[:_HARD].tolist(), *trial.hard]))


def ever_gentler(draft: Draft, trial: Trial, seed: int) -> Iterator[Trial]:
    """What to try if the trial fails in rare runs, for as long as the scores leave hope.

    A larger move weight calms the tracking, but not the barrier. That takes more caution too, where
    the plant bears it.
    """
    setting, fixed = trial.setting, draft.problem.control.move_weight is not None
    for number, factor in enumerate(_GENTLER):
        weight = min(trial.setting.move_weight * factor, 2 * MOVE_WEIGHTS[-1])
        plain = setting if fixed else replace(setting, move_weight=weight)
        careful = replace(plain, caution=_next(CAUTIONS, plain.caution))
        if number == 0:
            careful = replace(careful, decay=_next(DECAY_RATES, plain.decay))
        else:
            moves = _next(LARGEST_MOVES, plain.largest_move)
            careful = replace(careful, largest_move=moves, horizon=HORIZONS[-1])
        options = [x for x in dict.fromkeys([careful, plain]) if x != setting]
        tasks = [(draft, trial.draft, each, trial.hard, seed) for each in options]
        if found := run_all(_trial, tasks, "Calibrating"):
            gentler = min(found, key=lambda each: each.score - CARE * (each.setting == careful))
            if gentler.score > trial.score + HOPELESS:
                return
            setting = gentler.setting
            yield gentler


def _trial(draft: Draft, number: int, setting: Setting, hard: tuple[int, ...], seed: int) -> Trial:
    problem, model, whole_design = draft.problem, draft.identified.model, draft.design_for(setting)
    design = _for_calibration(whole_design)
    floor = design.limits.margins
    runs, chosen = (_SURVEYED, hard) if hard else (_COARSE, tuple(range(_COARSE)))
    for only in (chosen[: _COARSE // 2], chosen):
        excess, _ = margins.extremes(problem, model, design, OWN, runs, SEVERITY, (seed, 0), only)
        usual = np.sort(excess, axis=0)[-_WORST:].mean(axis=0)
        design = _with_own_margins(problem, design, usual, floor)
    first = replace(whole_design, limits=design.limits)
    design = margins.adjusted(design, (TAIL - 1 - CLEARANCE) * design.limits.margins, floor)
    prices, error = _prices(draft, setting, design, min(runs, _RUNS), seed)
    prices["violations"] = np.log1p((excess / ways(design)).clip(0).max(axis=(1, 2, 3))).mean()
    return Trial(prices, number, setting, first, error, hard)


def final_score(draft: Draft, trial: Trial, design: Design, seed: int) -> float:
    """The trial's score, with the margins that `design` needed in the end."""
    design = _for_calibration(replace(trial.design, limits=design.limits))
    return float(sum(_prices(draft, trial.setting, design, _RUNS, seed)[0].values()))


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
