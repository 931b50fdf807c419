"""Chooses the model, move weight, decay rate, largest moves and margins, by closed-loop runs.

Every setting meets the same plants, references and residuals, and the lowest score wins:

    score = log error + travel price + margin price + what verification would refuse.

The search goes along one coordinate at a time. Half of the plausible models take no part, so that
verification has plants that calibration never saw.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.design.design import Design
from sddpc_ros.design.limits import OWN, PROPOSED
from sddpc_ros.design.plausible import Candidate
from sddpc_ros.design.tuning import (
    AGREED,
    DECAY_RATES,
    LARGEST_MOVES,
    MARGIN_PRICE,
    MOVE_WEIGHTS,
    OUTLYING,
    PROPOSAL_MOVES,
    QUIET_TRAVEL,
    SETTLED_SHARE,
    SEVERITY,
    SIZE_PRICE,
    TRAVEL_PRICE,
)
from sddpc_ros.model.narx import Model
from sddpc_ros.parallel import run_all
from sddpc_ros.problem.spec import Problem
from sddpc_ros.runtime import tables
from sddpc_ros.training import margins
from sddpc_ros.training.behaviour import Behaviour, reach, ways
from sddpc_ros.training.draft import Draft, Setting

_RUNS = 32
"""Side by side in one task."""
_MARGIN_TASKS = (2, 2, 6)
"""In each round of the margins. Only the last must see the rare events."""


@dataclass(frozen=True)
class Trial:
    """A setting on one model, with its first margins and its score."""

    score: float
    draft: int
    setting: Setting
    margins: Floats
    error: float


def _on(design: Design, candidates: Iterable[Candidate]) -> Design:
    return replace(design, plausible=replace(design.plausible, candidates=tuple(candidates)))


def _for_calibration(design: Design) -> Design:
    return _on(design, design.plausible.candidates[::2])


def without_outliers(problem: Problem, model: Model, design: Design, seed: int) -> Design:
    """Without the plausible models that overshoot far more than most. At least half remain."""
    candidates = design.plausible.candidates
    tasks = [(problem, model, _on(design, [x]), OWN, 12, 1.0, (seed, 9)) for x in candidates]
    excess = np.array(run_all(margins.excesses, tasks, "Comparing the plausible models"))
    overshoot = ((excess.max(axis=1) + design.limits.margins[OWN]) / ways(design)).clip(0)
    ratio = (overshoot / (OUTLYING * np.median(overshoot, axis=0) + AGREED)).max(axis=(1, 2))
    return _on(design, compress(candidates, ratio <= max(np.median(ratio), 1.0)))


def choose(drafts: Sequence[Draft], seed: int) -> tuple[Trial, list[Trial]]:
    """The best trial, and all of them. `drafts` go from the largest model to the smallest."""
    fixed = drafts[0].problem.control.move_weight
    weights = MOVE_WEIGHTS if fixed is None else (fixed,)
    tried: dict[tuple[int, Setting], Trial] = {}

    def best_of(settings: list[tuple[int, Setting]]) -> Trial:
        new = [each for each in settings if each not in tried]
        tasks = [(drafts[number], number, setting, seed) for number, setting in new]
        tried.update(zip(new, run_all(_trial, tasks, "Calibrating"), strict=True))
        return min(tried.values(), key=lambda each: each.score - SIZE_PRICE * each.draft)

    def around(trial: Trial, **changes: float) -> tuple[int, Setting]:
        return trial.draft, replace(trial.setting, **changes)

    def neighbours(trial: Trial) -> list[tuple[int, Setting]]:
        place = weights.index(trial.setting.move_weight)
        return [around(trial, move_weight=x) for x in weights[max(place - 1, 0) : place + 2]]

    first = [Setting(weight, DECAY_RATES[1], LARGEST_MOVES[0]) for weight in weights[::2]]
    best = best_of([(number, setting) for number in range(len(drafts)) for setting in first])
    best = best_of(neighbours(best))
    best = best_of([around(best, decay=x) for x in DECAY_RATES])
    best = best_of([around(best, largest_move=x) for x in LARGEST_MOVES] + neighbours(best))
    return best, list(tried.values())


def _trial(draft: Draft, number: int, setting: Setting, seed: int) -> Trial:
    problem, model = draft.problem, draft.identified.model
    design = _for_calibration(draft.design_for(setting))
    floor = design.limits.margins[OWN]
    for _ in range(2):
        excess = margins.excesses(problem, model, design, OWN, _RUNS // 2, SEVERITY, (seed, 0))
        design = margins.adjusted(design, OWN, np.quantile(excess, 0.85, axis=0), floor)
    severity = np.resize(np.array([0.0, 1.0]), _RUNS)
    seen = Behaviour.measure(problem, model, design, severity, np.random.default_rng([seed, 1]))
    calm, disturbed = seen.of_runs(severity == 0), seen.of_runs(severity > 0)
    whole, settled = (np.log(x[::2] + 1e-4).mean() for x in (seen.error, disturbed.settled_error))
    ranges = tables.actuators(problem, model)
    usual = np.minimum(design.travel, QUIET_TRAVEL * (ranges.high - ranges.low))
    travel = (disturbed.travel.mean(axis=(0, 1)) / (2 * usual)).max()
    refused = [shown / most for shown, most in calm.excesses(problem, model, design).values()]
    score = (
        (1 - SETTLED_SHARE) * whole
        + SETTLED_SHARE * settled
        + TRAVEL_PRICE * np.log1p(travel**2)
        - MARGIN_PRICE * np.log(reach(design)[design.limits.given].clip(0.01)).sum()
        + np.log1p((excess / ways(design)).clip(0).max(axis=(1, 2))).mean()
        + np.log(np.maximum(1.5 * np.concatenate(refused), 1.0)).sum()
    )
    return Trial(float(score), number, setting, design.limits.margins, float(np.exp(whole)))


def with_margins(problem: Problem, model: Model, design: Design, seed: int) -> Design:
    """With the margins of its own plans, and the largest moves and the margins of proposals."""
    floor = margins.least(problem, model, design)
    chosen = np.array([each.margin is not None for each in problem.outputs])

    def worst(cases: list[tuple[Design, int, int]], stream: int) -> list[Floats]:
        tasks = [
            (problem, model, _for_calibration(each), whose, _RUNS, SEVERITY, (seed, stream, task))
            for each, whose, task in cases
        ]
        return [x.max(axis=0) for x in run_all(margins.excesses, tasks, "Measuring the margins")]

    def for_proposals(share: float) -> Design:
        moves = design.inputs.moves[OWN] * np.array([[1.0], [share]])
        return replace(design, inputs=replace(design.inputs, moves=moves))

    options = [for_proposals(share) for share in PROPOSAL_MOVES]
    found = worst([(each, PROPOSED, 0) for each in options], 2)
    options = [margins.adjusted(x, PROPOSED, e, floor) for x, e in zip(options, found, strict=True)]
    taken = np.array([(x.limits.margins[PROPOSED] / ways(x)).max() for x in options])
    design = options[int(np.argmin(taken + SIZE_PRICE * 2 * np.arange(len(taken))))]
    for stream, count in enumerate(_MARGIN_TASKS, 3):
        cases = [(design, whose, task) for whose in (OWN, PROPOSED) for task in range(count)]
        own, proposed = np.reshape(worst(cases, stream), (2, count, *floor.shape)).max(axis=1)
        design = margins.adjusted(design, PROPOSED, proposed, floor)
        design = margins.adjusted(design, OWN, np.where(chosen, -np.inf, own), floor)
    return design
