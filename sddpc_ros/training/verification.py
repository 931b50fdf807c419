"""Probabilistic verification (Remark 4), on plants that the log cannot rule out.

If N ≥ ln(1 / (1 − confidence)) / ln(1 / (1 − accuracy)) independent runs all keep the limits, then
with that confidence a further such run keeps them with probability 1 − accuracy or more. Beyond the
limits, the controller must settle, arrive, reach most of the range and keep its inputs quiet, and
the log must not rule its model out.
"""

import math
from dataclasses import replace

import numpy as np

from sddpc_ros.design.design import STEP_VERSION, Design
from sddpc_ros.design.evidence import Verification
from sddpc_ros.design.limits import OWN, PROPOSED
from sddpc_ros.design.tuning import LEAST_REACH
from sddpc_ros.errors import InputError
from sddpc_ros.identification.likelihood import contradiction
from sddpc_ros.model.identified import Identified
from sddpc_ros.model.narx import Model
from sddpc_ros.parallel import run_all
from sddpc_ros.problem.spec import Problem
from sddpc_ros.simulation.scenario import PROPOSERS, Draws, run_length
from sddpc_ros.training import margins
from sddpc_ros.training.behaviour import Behaviour, reach
from sddpc_ros.training.feasibility import amount

ACCURACY, CONFIDENCE = 0.01, 0.999
_RUNS_A_TASK = 39
_MOST_TASKS = 2000
_PROPOSED = 0.4
_CALM_RUNS, _DISTURBED_RUNS = 48, 16
_TOLD_FAILURES = 5
_STREAM = 100
"""Keeps these runs apart from those of calibration and of the labels."""


def runs_needed(accuracy: float, confidence: float, attempt: int = 0) -> int:
    if not (0 < accuracy < 1 and 0 < confidence < 1):
        raise InputError(
            f"accuracy {accuracy:g} and confidence {confidence:g} must both lie between 0 and 1. "
            f"The defaults are {ACCURACY} and {CONFIDENCE}."
        )
    return math.ceil((math.log1p(-confidence) - attempt * math.log(2)) / math.log1p(-accuracy))


def verify(
    problem: Problem,
    identified: Identified,
    design: Design,
    seed: int,
    accuracy: float = ACCURACY,
    confidence: float = CONFIDENCE,
    attempt: int = 0,
) -> tuple[Verification, margins.Extremes]:
    """The verdict, and the extremes over all its runs.

    Each attempt has plants and runs of its own. Training tries until one passes, so its attempts,
    numbered from 1, share the risk: each takes half of what is left.
    """
    model, runs = identified.model, runs_needed(accuracy, confidence, attempt)
    size, proposed = max(_RUNS_A_TASK, -(-runs // _MOST_TASKS)), int(_PROPOSED * runs)
    stream = seed, _STREAM + attempt
    tasks = [
        (problem, model, design, whose, range(start, min(start + size, end)), stream)
        for whose, first, end in ((PROPOSED, 0, proposed), (OWN, proposed, runs))
        for start in range(first, end, size)
    ]
    counts, stories, worst = zip(
        *run_all(_limit_runs, tasks, f"Verifying on {runs:,} runs"), strict=True
    )
    failed, steps = sum(counts), run_length(design)
    faults = [
        *filter(None, [contradiction(problem, identified)]),
        *_too_narrow(problem, model, design),
    ]
    faults += _misbehaviour(problem, model, design, np.random.default_rng(stream))
    told = [story for some in reversed(stories) for story in some][:_TOLD_FAILURES]
    statement = _statement(problem, design, runs, failed, bool(faults), accuracy, confidence)
    verdict = Verification(
        accuracy, confidence, seed, runs, steps, failed, statement, (*faults, *told), STEP_VERSION
    )
    return verdict, margins.Extremes(*(np.max(each, axis=0) for each in zip(*worst, strict=True)))


def _limit_runs(
    problem: Problem, model: Model, design: Design, whose: int, runs: range, seed: margins.Seed
) -> tuple[int, list[str], margins.Extremes]:
    """The count of failed runs, the story of the worst, and the extremes over them all."""
    worst, failed, story, most = np.full(design.limits.margins.shape, -np.inf), 0, [], 0.0
    furthest = np.zeros(len(problem.outputs))
    for start in runs[::_RUNS_A_TASK]:
        count = min(_RUNS_A_TASK, runs.stop - start)
        excess, departure = margins.extremes(
            problem, model, design, whose, count, 1.0, (*seed, start)
        )
        failed += int((excess > 0).any(axis=(1, 2, 3)).sum())
        worst = np.maximum(worst, excess.max(axis=0))
        furthest = np.maximum(furthest, departure.max(axis=0))
        if excess.max() > most:
            run, _, side, index = np.unravel_index(excess.argmax(), excess.shape)
            output, most, what = problem.limited[index], excess.max(), "ran away"
            if design.limits.given[side, index]:
                excess_text = amount(most * margins.units(problem, model)[1][index], output)
                what = f"violated its {('min', 'max')[side]} by {excess_text}"
            driver = f"{PROPOSERS[run % 3]} proposals" if whose == PROPOSED else "the controller"
            story = [f"Run {start + run}, under {driver}: {output.name} {what}."]
    return failed, story, margins.Extremes(worst, furthest)


def _too_narrow(problem: Problem, model: Model, design: Design) -> list[str]:
    shares, faults, scale = reach(design), [], margins.units(problem, model)[1]
    for side, index in np.argwhere(shares < LEAST_REACH):
        output, margin = problem.limited[index], design.limits.margins[OWN, side, index]
        if output.margin is None or margin * scale[index] > 1.001 * output.margin:
            faults.append(
                f"{output.name} must stay {amount(margin * scale[index], output)} from its "
                f"{('min', 'max')[side]}, and so reaches only {shares[side, index]:.0%} of the way "
                "there. Record small steps of each input near that limit, or widen it."
            )
    return faults


def _misbehaviour(
    problem: Problem, model: Model, design: Design, rng: np.random.Generator
) -> list[str]:
    """On steps under sensor noise alone, where whatever lasts is the controller's own doing."""
    severity = np.repeat([0.0, 1.0], [_CALM_RUNS, _DISTURBED_RUNS])
    scenarios = Draws(problem, model, design, rng).steps(severity)
    scenarios = replace(scenarios, loads=np.zeros_like(scenarios.loads))
    seen = Behaviour.measure(problem, model, design, scenarios, rng)
    calm, disturbed = seen.of_runs(severity == 0), seen.of_runs(severity > 0)
    gentler = "Remove or raise control.move_weight" if problem.control.move_weight else None
    steps = "Record steps of each input with the loop open, or with quick set-point changes"
    texts = {
        "swing": "{} keeps oscillating by {} at a constant reference, where {} is allowed. ",
        "offset": "{} stays {} off a reference that it could reach, where {} is allowed. ",
        "travel": "{} chatters by {} a sample at rest, where the log's travel allows {}. ",
    }
    signals, faults = [*problem.outputs, *problem.inputs], []
    for name, table in calm.excesses(problem, model, design, disturbed).items():
        for signal, (shown, most) in zip(
            problem.inputs if name == "travel" else problem.tracked, table.T, strict=True
        ):
            if not shown <= most:
                scale = model.scale[signals.index(signal)]
                amounts = (amount(float(f"{scale * x:.2g}"), signal) for x in (shown, most))
                cure = gentler if gentler and name != "offset" else steps
                faults.append(f"{texts[name].format(signal.name, *amounts)}{cure}.")
    return faults


def _statement(
    problem: Problem,
    design: Design,
    runs: int,
    failed: int,
    faulty: bool,
    accuracy: float,
    confidence: float,
) -> str:
    loads = "loads up to the declared size, " * any(each.load for each in problem.inputs)
    trial = (
        f"{runs:,} random runs of {run_length(design)} samples, with references beyond the "
        f"limits, pauses, {loads}the held-out errors as disturbances, and hostile proposals in "
        "two runs of five"
    )
    plants = "on plants that the log cannot rule out"
    if failed:
        return f"Not verified: {plants}, {failed:,} of {trial}, violated a limit."
    if faulty:
        return f"Not verified: {plants}, it keeps the limits, but fails another check."
    behaviour = "settles without offset, oscillation or chatter"
    if design.plausible.hysteresis is not None:
        behaviour = "ends in the hunting that its actuators' dead band causes"
    if any(each.levels for each in problem.inputs):
        behaviour = (
            "ends in a ripple, as inputs with levels must, whose mean may miss the reference"
        )
    return (
        f"Verified {plants}, not on the rig itself: no limit was violated in {trial}. With "
        f"{100 * confidence:.6g} % confidence, at most {100 * accuracy:.6g} % of such runs "
        f"violate one. On steps it {behaviour}."
    )
