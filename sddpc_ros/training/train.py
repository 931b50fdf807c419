"""From a model to a verified controller."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from sddpc_ros import progress
from sddpc_ros.arrays import Floats
from sddpc_ros.errors import InfeasibleError
from sddpc_ros.logs.recording import Recording
from sddpc_ros.model.identified import Identified
from sddpc_ros.model.narx import Model
from sddpc_ros.model.prediction import fit_percent
from sddpc_ros.parallel import run_all
from sddpc_ros.problem.spec import Problem
from sddpc_ros.runtime import tables
from sddpc_ros.runtime.design import Design
from sddpc_ros.runtime.evidence import PolicyFit, Training
from sddpc_ros.stf.fit import fit_stf
from sddpc_ros.stored import Stored
from sddpc_ros.training import choices, feasibility, labels, responses, verification, widening
from sddpc_ros.training.draft import draft, with_usable_rests
from sddpc_ros.training.labels import Labels
from sddpc_ros.training.trial import Trials
from sddpc_ros.training.trimming import trimmed
from sddpc_ros.training.verification import Failure

SAMPLES = 30_000
ATTEMPTS = 5
_SHOWN = 400


def train(
    problem: Problem,
    identified: Identified,
    recordings: Sequence[Recording],
    seed: int = 0,
    samples: int | None = None,
    visited: Callable[[Design], Labels] | None = None,
    attempts_before: int = 0,
) -> Stored:
    """Raises InfeasibleError where no controller can be made. The result may fail verification.

    `visited` gives further labels for a design, from states that a running loop has met.
    `attempts_before` are the verifications that the same task has used up, with another model.
    """
    model, samples = identified.model, samples or problem.control.samples or SAMPLES
    design, warnings = draft(problem, identified, _covered(problem, model, recordings), seed)
    Trials(problem, model, design)  # Compiles the step once, for all workers.

    learned = labels.label(problem, model, design, samples // 3, (seed, 0))
    design = _with_policy(design, learned, seed, iterations=2000)
    design = trimmed(problem, model, design, (seed, 3))
    learned = Labels.joined(
        [learned, labels.label(problem, model, design, 2 * samples // 3, (seed, 1))]
    )
    learned = Labels.joined([learned, visited(design)]) if visited else learned
    design = _with_policy(design, learned, seed)
    unseen = labels.label(problem, model, design, 2500, (seed, 2))
    design = _with_policy_error(problem, model, design, unseen)

    widened_for_near_misses, failures = False, 0
    for attempt in range(attempts_before + 1, attempts_before + ATTEMPTS + 1):
        verdict, found = verification.verify(problem, model, design, seed, attempt=attempt)
        done = verdict.passed and (widened_for_near_misses or not widening.narrow(design, found))
        if done or attempt == attempts_before + ATTEMPTS:
            break
        widened_for_near_misses |= verdict.passed
        outcome = f"{verdict.failed_runs} of them broke" if found.failures else "Some came near"
        progress.note(f"{outcome} a limit. Widening its margin.")
        try:
            wider = with_usable_rests(problem, model, widening.widened(design, found, failures))
        except InfeasibleError:
            break
        failed, design = design, wider
        if found.failures:
            failures += 1
            more = _relabelled(problem, model, failed, design, found.failures)
            learned = Labels.joined([learned, more])
            design = _with_policy(design, learned, seed)
    fit = _policy_fit(problem, model, design, unseen, len(learned))
    warnings += feasibility.notes_on_limits(problem, model, design)
    warnings += feasibility.notes_on_coverage(problem, model, design)
    chosen = choices.describe(problem, model, design)
    return Stored(
        problem, identified, design, Training(seed, chosen, tuple(warnings), fit, verdict)
    )


def _covered(problem: Problem, model: Model, recordings: Sequence[Recording]) -> Floats:
    signals = np.vstack([each.signals for each in recordings])
    ends = np.array([signals.min(axis=0), signals.max(axis=0)])
    first = len(problem.outputs) + len(problem.inputs)
    for index, each in enumerate(problem.disturbances, first):
        ends[:, index] = problem.control.region.get(each.name, ends[:, index])
    return model.standardise(ends) + np.array([[-1e-6], [1e-6]])


def _with_policy(design: Design, learned: Labels, seed: int, iterations: int = 6000) -> Design:
    if len(learned) < 2 * learned.features.shape[1]:
        raise InfeasibleError(
            f"The NMPC converged at only {len(learned)} states, too few to fit a policy to. "
            "Raise control.samples, or record a richer log for a better model."
        )
    task = (learned.features, learned.plans, len(design.policy), seed, iterations, True)
    return replace(design, policy=run_all(fit_stf, [task], "Fitting the policy")[0])


def _with_policy_error(problem: Problem, model: Model, design: Design, unseen: Labels) -> Design:
    """Add ε_c to the cushion: how far the step's usual error moves each output at once."""
    inputs = len(problem.inputs)
    error = np.median(np.abs(unseen.stepped - unseen.plans[:, :inputs]), axis=0)
    cushion = design.limits.cushion + responses.kicks(model, inputs, design.rests) @ error
    return replace(design, limits=replace(design.limits, cushion=cushion))


def _relabelled(
    problem: Problem, model: Model, failed: Design, design: Design, failures: list[Failure]
) -> Labels:
    """Labels along the runs that failed."""
    before, trials = Trials(problem, model, failed), Trials(problem, model, design)
    runs = [verification.draw(before, failed, each.seed) for each in failures[:10]]
    return Labels.joined([labels.along(trials, *run) for run in runs])


def _policy_fit(
    problem: Problem, model: Model, design: Design, unseen: Labels, samples: int
) -> PolicyFit:
    count, limits = len(problem.inputs), tables.planned(problem, model, design)
    wanted = unseen.plans[:, :count]
    given = np.clip(design.policy(unseen.features)[:, :count], limits.low, limits.high)
    fit = np.nan_to_num(fit_percent(wanted, given))
    inputs = slice(len(problem.outputs), len(problem.outputs) + count)
    shown = slice(None, None, max(len(wanted) // _SHOWN, 1))
    nmpc, policy = (model.mean[inputs] + model.scale[inputs] * u[shown] for u in (wanted, given))
    return PolicyFit(samples, len(design.policy), fit, nmpc, policy)
