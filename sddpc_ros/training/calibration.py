"""Scores a model and a `Setting`, and sets their margins, by closed-loop runs.

Every setting meets the same plants, references and residuals, and the lowest score wins:

    log error + prices on travel, margins, misfit and spending + what verification would refuse.

Half of the plausible models take no part, so that verification has models that calibration never
saw. They join in once a setting has failed, or has passed only with wide margins.
"""

from dataclasses import dataclass, replace

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.design.design import Design
from sddpc_ros.design.limits import OWN, PROPOSED
from sddpc_ros.design.tuning import (
    CHANGE_PRICE,
    CLEARANCE,
    HASTE_PRICE,
    HORIZONS,
    LEAST_REACH,
    LEAST_USED,
    MARGIN_PRICE,
    MISFIT_PRICE,
    NEAR_REFUSAL,
    PROPOSAL_MOVES,
    QUIET_TRAVEL,
    RESERVE_PRICE,
    SETTLED_PRICE,
    SEVERITY,
    SIZE_PRICE,
    SPENDING_PRICE,
    TAIL,
    TRAVEL_PRICE,
    USUAL_DECAY,
    USUAL_LEEWAY,
)
from sddpc_ros.parallel import run_all
from sddpc_ros.problem.spec import Problem
from sddpc_ros.runtime import tables
from sddpc_ros.simulation.scenario import Draws
from sddpc_ros.training import margins
from sddpc_ros.training.behaviour import Behaviour, followed, reach, ways
from sddpc_ros.training.draft import Draft, Setting

_RUNS = 32
"""Side by side in one task."""
_COARSE, SURVEYED = 16, 384
"""The runs of a coarse trial, and of a survey."""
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


def run_trial(
    draft: Draft, number: int, setting: Setting, hard: list[list[int]], seed: int
) -> Trial:
    problem, model, whole_design = draft.problem, draft.identified.model, draft.design_for(setting)
    design = draft.for_calibration(whole_design)
    floor, thin = design.limits.margins, design.limits.given & followed(design)
    runs, chosen = (SURVEYED, hard) if hard else (_COARSE, [list(range(_COARSE))])
    for surveys in ([chosen[0][: _COARSE // 2]], chosen):
        task = problem, model, design, OWN, runs, SEVERITY
        found = [margins.extremes(*task, (seed, 0, n), only) for n, only in enumerate(surveys)]
        excess = np.concatenate([each.excess for each in found])
        usual = np.sort(excess, axis=0)[-_WORST:].mean(axis=0)
        used = ((design.limits.margins + usual) / (floor + 1e-9))[OWN, thin]
        design = _with_own_margins(problem, design, usual, floor)
    first = replace(whole_design, limits=design.limits)
    design = margins.adjusted(design, (TAIL - 1 - CLEARANCE) * design.limits.margins, floor)
    prices, error = _prices(draft, setting, design, min(runs, _RUNS), seed)
    prices["violations"] = np.log1p((excess / ways(design)).clip(0).max(axis=(1, 2, 3))).mean()
    prices["reserve"] = RESERVE_PRICE * np.log(used.clip(LEAST_USED, 1)).sum() / max(len(used), 1)
    return Trial(prices, number, setting, first, error)


def final_score(draft: Draft, trial: Trial, design: Design, seed: int) -> float:
    """The trial's score, with the margins that `design` needed in the end."""
    design = draft.for_calibration(replace(trial.design, limits=design.limits))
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
        "margins": -MARGIN_PRICE * np.log(left).sum(),
        "refusals": np.log(np.maximum(NEAR_REFUSAL * np.concatenate(refused), 1.0)).sum(),
    }
    return prices, float(np.exp(whole))


def _with_own_margins(problem: Problem, design: Design, excess: Floats, floor: Floats) -> Design:
    """A margin that the user chose is changed for proposals alone."""
    chosen = np.array([each.margin is not None for each in problem.limited])
    fixed = chosen & (np.arange(len(excess)) != PROPOSED)[:, None, None]
    return margins.adjusted(design, np.where(fixed, -np.inf, excess), floor)


def with_margins(draft: Draft, design: Design, seed: int) -> Design:
    """With the margins of its own plans, and the moves, decay rate and margins of proposals."""
    problem, model = draft.problem, draft.identified.model
    floor = margins.least(problem, model, design)

    def worst(cases: list[tuple[Design, int, int]], stream: int) -> list[Floats]:
        tasks = [
            (problem, model, draft.for_calibration(x), whose, _RUNS, SEVERITY, (seed, stream, task))
            for x, whose, task in cases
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
