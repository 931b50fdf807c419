"""From models to a verified controller: calibrate, fit the policy, set the margins, verify."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import count, islice
from typing import NamedTuple

import numpy as np

from sddpc_ros import progress
from sddpc_ros.arrays import Floats
from sddpc_ros.design.design import Design
from sddpc_ros.design.evidence import PolicyFit, Training, Verification
from sddpc_ros.design.tuning import CLEARANCE, LEAST_REACH, RULED_OUT, SECOND_TRY, SENSOR_RESERVE
from sddpc_ros.errors import InfeasibleError
from sddpc_ros.identification import held_out
from sddpc_ros.identification.likelihood import contradiction, misfit
from sddpc_ros.identification.plausible import without_runaways
from sddpc_ros.logs.recording import Recording
from sddpc_ros.model.identified import Identified
from sddpc_ros.model.narx import Model
from sddpc_ros.model.prediction import fit_percent
from sddpc_ros.parallel import run_all
from sddpc_ros.problem.spec import Problem
from sddpc_ros.runtime import tables
from sddpc_ros.stf.fit import fit_stf
from sddpc_ros.storage.stored import Stored
from sddpc_ros.training import (
    calibration,
    choices,
    feasibility,
    labels,
    margins,
    response,
    verification,
)
from sddpc_ros.training.behaviour import reach
from sddpc_ros.training.draft import Draft, draft
from sddpc_ros.training.labels import Labels
from sddpc_ros.training.search import SettingSearch

SAMPLES = 15_000
ATTEMPTS = 5
_GENTLER = (2, 4, 8)
"""For each further setting that is finished: the factor on a move weight that failed."""
_SHOWN = 400


class _Finished(NamedTuple):
    trial: calibration.Trial
    fit: PolicyFit
    design: Design
    verdict: Verification
    score: float


def train(
    problem: Problem,
    models: Sequence[Identified],
    recordings: Sequence[Recording],
    seed: int = 0,
    samples: int | None = None,
    visited: Callable[[Model, Design], Labels] | None = None,
    notes: Sequence[str] = (),
) -> Stored:
    """Raises InfeasibleError where no controller can be made. The result may fail verification.

    `models` go from the one that predicts best to the smallest. `visited` gives further labels for
    a design, from states that a running loop has met. `notes` are kept among the warnings.
    """
    feasibility.check_held_out(held_out.stretches(models[0]))
    drafts = _drafts(problem, models, covered_by(problem, models[0].model, recordings), seed)
    first, model = drafts[0], models[0].model
    idle = {j: text for j, text in first.idle.items() if all(j in each.idle for each in drafts)}
    drafts = [replace(each, idle=idle) for each in drafts]
    rows = len(first.design.plausible.activity)
    warnings = [*notes, *feasibility.check_sample_time(problem, model, first.places.typical, rows)]
    warnings += feasibility.check_inputs(problem, idle)
    warnings += feasibility.check_limits(problem, model, first.design)
    equilibria = feasibility.usable_equilibria(problem, model, first.design)
    stored = _from_drafts(drafts, equilibria, warnings, seed, samples, visited)
    assert stored.design is not None
    if not stored.verified:
        feasibility.check_margins(problem, stored.identified.model, stored.design)
    return stored


def redesigned(old: Stored) -> Stored:
    """For a controller that is `outdated`. Nothing is refused: at worst it is not verified."""
    assert old.outdated is not None and old.training is not None
    drafts = _drafts(old.problem, [old.identified], old.outdated, old.training.seed)
    equilibria = drafts[0].design.equilibria
    with suppress(InfeasibleError):
        equilibria = feasibility.usable_equilibria(
            old.problem, old.identified.model, drafts[0].design
        )
    return _from_drafts(drafts, equilibria, [], old.training.seed, None, None)


def _drafts(
    problem: Problem, models: Sequence[Identified], covered: Floats, seed: int
) -> list[Draft]:
    """All meet the plausible plants of the first model that no other one rules out."""
    misfits = np.array([misfit([x.acting for x in held_out.stretches(each)]) for each in models])
    source = int(np.argmax(misfits <= misfits.min() + RULED_OUT))
    tasks = [(problem, each, covered, seed, n == source) for n, each in enumerate(models)]
    drafts = run_all(draft, tasks, "Measuring the noise")
    return [x.with_design(plausible=drafts[source].design.plausible) for x in drafts]


def _from_drafts(
    drafts: Sequence[Draft],
    equilibria: Floats,
    warnings: list[str],
    seed: int,
    samples: int | None,
    visited: Callable[[Model, Design], Labels] | None,
) -> Stored:
    problem, first = drafts[0].problem, drafts[0].design
    plants, steps = without_runaways(first.plausible, equilibria), first.step_samples
    drafts = [
        x.with_design(equilibria=equilibria, step_samples=steps, plausible=plants) for x in drafts
    ]
    sound = [x for x in drafts if not contradiction(problem, x.identified)]
    drafts = sound or drafts[:1]
    search, attempts = SettingSearch(drafts, seed), count(1)
    samples = samples or problem.control.samples or SAMPLES

    def finished(trial: calibration.Trial) -> _Finished:
        own = search.drafts[trial.draft]
        identified, model = own.identified, own.identified.model
        design, fit = _with_policy(problem, model, trial.design, samples, seed, visited)
        design = calibration.with_margins(own, design, seed)
        design = replace(design, response=response.step_times(problem, model, design, seed)[0])
        design, verdict = _verified(problem, identified, design, seed, attempts)
        score = np.inf
        if verdict.passed:
            # The search's drafts may have gained plants. Final scores must meet the same ones.
            score = calibration.final_score(drafts[trial.draft], trial, design, seed)
        return _Finished(trial, fit, design, verdict, score)

    best = last = finished(search.winner())
    for factor in _GENTLER * bool(sound):
        passed = last.verdict.passed
        if passed and best.score <= last.trial.score + SECOND_TRY:
            break
        progress.note(
            "That setting passed, but with wide margins. Looking for a better one."
            if passed
            else "That setting is not verified. Trying another."
        )
        trial = search.successor(last.trial, 0 if passed else factor)
        if trial is None or best.score <= trial.score + SECOND_TRY:
            break
        last = finished(trial)
        best = min(best, last, key=lambda each: each.score)
    trial, fit, design, verdict, _ = best
    identified = drafts[trial.draft].identified
    model = identified.model
    with suppress(InfeasibleError):
        design = replace(design, equilibria=feasibility.usable_equilibria(problem, model, design))
    design = response.with_live_margins(problem, model, design, seed)
    settling = response.step_times(problem, model, design, seed)[1]
    warnings += choices.notes(problem, model, design, trial.error / search.least_error)
    chosen = choices.describe(problem, model, design, trial.setting, settling)
    return Stored(
        problem, identified, design, Training(seed, chosen, tuple(warnings), fit, verdict)
    )


def covered_by(problem: Problem, model: Model, recordings: Sequence[Recording]) -> Floats:
    signals = np.vstack([each.signals for each in recordings])
    ends = np.array([signals.min(axis=0), signals.max(axis=0)])
    first = len(problem.outputs) + len(problem.inputs)
    for index, each in enumerate(problem.disturbances, first):
        ends[:, index] = problem.control.region.get(each.name, ends[:, index])
    covered, turns = model.standardise(ends), tables.turns(problem, model)
    covered[:, np.flatnonzero(turns)] = np.outer([-0.5, 0.5], turns[turns > 0])
    return covered + np.array([[-1e-6], [1e-6]])


def _verified(
    problem: Problem, identified: Identified, design: Design, seed: int, attempts: Iterator[int]
) -> tuple[Design, Verification]:
    """Runs that violate a limit become calibration: they widen its margin, for a fresh attempt.

    They run without the sensors' fault threshold, which is then set above all that they showed.
    """
    sensors, design, failed = design.sensors, design.without_faults(), sys.maxsize
    for tried, attempt in enumerate(islice(attempts, ATTEMPTS), 1):
        verdict, worst = verification.verify(problem, identified, design, seed, attempt=attempt)
        before = design.limits.margins
        slower, excess = margins.with_slower_proposals(design, worst.excess)
        wider = margins.adjusted(slower, excess + CLEARANCE * before, before)
        stuck = slower is design and np.array_equal(wider.limits.margins, before)
        narrow = reach(wider).min() < min(LEAST_REACH, reach(design).min())
        futile = verdict.failed_runs > max(failed / 2, verdict.accuracy * verdict.runs)
        if not (failed := verdict.failed_runs) or stuck or narrow or futile or tried == ATTEMPTS:
            break
        cure = "wider margins" if slower is design else "slower moves for proposals"
        progress.note(f"{failed} of them failed. {verdict.failures[-1]} Trying {cure}.")
        design = wider
    fault = np.maximum(SENSOR_RESERVE * worst.departure, sensors.fault)
    return replace(design, sensors=replace(sensors, fault=fault)), verdict


def _with_policy(
    problem: Problem,
    model: Model,
    design: Design,
    samples: int,
    seed: int,
    visited: Callable[[Model, Design], Labels] | None,
) -> tuple[Design, PolicyFit]:
    """Fitted twice, so that the second fit sees the states to which the first one leads."""
    parts = [visited(model, design)] if visited else []
    for stream, (rows, iterations) in enumerate([(samples // 3, 1000), (2 * samples // 3, 4000)]):
        parts.append(labels.label(problem, model, design, rows, (seed, 10 + stream)))
        learned = Labels.joined(parts)
        if len(learned) < 2 * learned.features.shape[1]:
            raise InfeasibleError(
                f"The NMPC converged at only {len(learned)} states, too few to fit a policy to. "
                "Raise control.samples, or record a richer log for a better model."
            )
        task = (learned.features, learned.plans, len(design.policy), seed, iterations, True)
        design = replace(design, policy=run_all(fit_stf, [task], "Fitting the policy")[0])

    unseen, width = labels.label(problem, model, design, 2500, (seed, 12)), len(problem.inputs)
    wanted = unseen.plans[:, :width]
    given = np.clip(design.policy(unseen.features)[:, :width], *design.inputs.ends)
    inputs = slice(len(problem.outputs), len(problem.outputs) + width)
    shown = slice(None, None, max(len(wanted) // _SHOWN, 1))
    nmpc, policy = (model.mean[inputs] + model.scale[inputs] * u[shown] for u in (wanted, given))
    fit = np.nan_to_num(fit_percent(wanted, given))
    return design, PolicyFit(len(learned), len(design.policy), fit, nmpc, policy)
