"""Probabilistic verification (Remark 4): random runs on the learned model, none of which may fail.

If N ≥ ln(1 / (1 − confidence)) / ln(1 / (1 − accuracy)) independent runs all keep the limits, then
with that confidence a further such run keeps them with probability 1 − accuracy or more.
"""

import math
from dataclasses import dataclass

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.errors import InputError
from sddpc_ros.model.narx import Model
from sddpc_ros.nmpc.limits import FAR
from sddpc_ros.parallel import run_all
from sddpc_ros.problem.spec import Problem
from sddpc_ros.runtime.design import Design
from sddpc_ros.runtime.evidence import Verification
from sddpc_ros.training.scenario import Scenario
from sddpc_ros.training.trial import Seed, Trials

ACCURACY, CONFIDENCE = 0.01, 0.999
_RUNS_A_TASK = 43
_MOST_TASKS = 2000
_KEPT_FAILURES = 40
_TOLD_FAILURES = 5
_RUNAWAY = 100.0
_TAIL, _TIP, _RARE = 21, 8, 4e-5
_LOADED = 0.4
"""The share of the policy's runs in which a declared load strikes at a limit: by chance, few do."""
_STREAM = 100
"""Keeps these runs apart from those of the labels."""


@dataclass(frozen=True)
class Failure:
    """A run that passed a limit."""

    seed: Seed
    excess: Floats
    """The most by which it passed each, in standard units, shaped as `Limits.bounds`."""
    foreign: bool
    """Whether proposals drove it."""
    story: str


@dataclass(frozen=True)
class Findings:
    """What training can learn from a verification."""

    failures: list[Failure]
    """The first few."""
    shortfall: Floats
    """What each margin lacks for a further verification to pass too, judged by the near misses:
    under the policy, and under proposals."""


def runs_needed(accuracy: float, confidence: float, attempt: int = 0) -> int:
    if not (0 < accuracy < 1 and 0 < confidence < 1):
        raise InputError(
            f"accuracy {accuracy:g} and confidence {confidence:g} must both lie between 0 and 1. "
            f"The defaults are {ACCURACY} and {CONFIDENCE}."
        )
    return math.ceil((math.log1p(-confidence) - attempt * math.log(2)) / math.log1p(-accuracy))


def run_length(design: Design) -> int:
    return int(np.clip(8 * max(design.horizon.steps, design.lookahead), 200, 500))


def draw(trials: Trials, design: Design, seed: Seed) -> tuple[Scenario, np.random.Generator]:
    """A verification run's scenario, and the generator of its surprises."""
    rng = np.random.default_rng(seed)
    scenario = trials.scenarios.draw(rng, run_length(design), hold=2.0, foreign=0.4)
    if scenario.loads.any() and scenario.proposer is None and rng.random() < _LOADED:
        scenario = trials.scenarios.loaded_at_a_limit(scenario, rng)
    return scenario, rng


def verify(
    problem: Problem,
    model: Model,
    design: Design,
    seed: int,
    accuracy: float = ACCURACY,
    confidence: float = CONFIDENCE,
    attempt: int = 0,
) -> tuple[Verification, Findings]:
    """Each attempt has runs of its own. Training tries until one passes, so its attempts, numbered
    from 1, share the risk: each takes half of what is left.
    """
    runs = runs_needed(accuracy, confidence, attempt)
    size = max(_RUNS_A_TASK, -(-runs // _MOST_TASKS))
    tasks = [
        (problem, model, design, (seed, _STREAM + attempt), range(start, min(start + size, runs)))
        for start in range(0, runs, size)
    ]
    counts, kept, nearest = zip(
        *run_all(_verify_runs, tasks, f"Verifying on {runs:,} runs"), strict=True
    )
    failed, failures = sum(counts), [each for some in kept for each in some][:_KEPT_FAILURES]
    steps = run_length(design)
    statement = _statement(problem, runs, steps, failed, accuracy, confidence)
    stories = tuple(each.story for each in failures[:_TOLD_FAILURES])
    verdict = Verification(accuracy, confidence, seed, runs, steps, failed, statement, stories)
    return verdict, Findings(failures, _shortfall(np.concatenate(nearest), runs))


def _shortfall(nearest: Floats, runs: int) -> Floats:
    """How far past each limit one run in 1 / `_RARE` would go, if the tail is exponential.

    The tip of the tail must bear that out: a guard that holds cuts it short.
    """
    tail = np.sort(nearest, axis=0)[-_TAIL:]
    tip = tail[-_TIP:]
    ends = [
        part[0] + scale * math.log(len(part) / runs / _RARE)
        for part, scale in (
            (tail, np.median(tail - tail[0], axis=0) / math.log(2)),
            (tip, (tip - tip[0]).sum(axis=0) / max(len(tip) - 1, 1)),
        )
    ]
    return np.maximum(np.min(ends, axis=0), 0.0)


def _verify_runs(
    problem: Problem, model: Model, design: Design, seed: Seed, runs: range
) -> tuple[int, list[Failure], Floats]:
    """The count of failures, the first few, and the closest approaches to each limit, under the
    policy and under proposals."""
    trials, failed = Trials(problem, model, design), 0
    failures: list[Failure] = []
    bounds = np.clip(stated_bounds(problem, model), -_RUNAWAY, _RUNAWAY)
    nearest = np.full((_TAIL, 2, *bounds.shape), -_RUNAWAY)
    for run in runs:
        scenario, rng = draw(trials, design, (*seed, run))
        outputs = trials.outputs(scenario, rng)
        excess = np.nan_to_num(np.stack([bounds[0] - outputs, outputs - bounds[1]], 1), nan=FAR)
        foreign = scenario.proposer is not None
        nearest[0, int(foreign)] = np.maximum(nearest[0, int(foreign)], excess.max(axis=0))
        nearest.sort(axis=0)
        if (excess > 0).any():
            failed += 1
            if len(failures) < _TOLD_FAILURES:
                story = _story(problem, model, scenario, excess, run)
                failures.append(Failure((*seed, run), excess.max(axis=0), foreign, story))
    return failed, failures, nearest


def stated_bounds(problem: Problem, model: Model) -> Floats:
    """The problem's limits in standard units, shaped as `Limits.bounds`."""
    given = np.array([(each.min, each.max) for each in problem.outputs], dtype=float).T
    count = len(problem.outputs)
    standard = np.clip((given - model.mean[:count]) / model.scale[:count], -FAR, FAR)
    return np.where(np.isnan(given), [[-FAR], [FAR]], standard)


def _story(problem: Problem, model: Model, scenario: Scenario, excess: Floats, run: int) -> str:
    sample, side, index = np.argwhere(excess > 0)[0]
    output, amount = problem.outputs[index], excess[:, side, index].max() * model.scale[index]
    what = "ran away"
    if (output.min, output.max)[side] is not None:
        what = f"passed its {('min', 'max')[side]} by {amount:.3g} {output.unit}".rstrip()
    start = model.mean + model.scale * scenario.rest
    place = ", ".join(f"{each.name} {start[i]:.4g}" for i, each in enumerate(problem.outputs))
    driver = f"{scenario.proposer} proposals" if scenario.proposer else "the policy"
    load = " and a load" * bool(scenario.loads[sample].any())
    return (
        f"Run {run}, from {place}, under {driver}{load}: {output.name} {what}, at sample {sample}."
    )


def _statement(
    problem: Problem, runs: int, steps: int, failed: int, accuracy: float, confidence: float
) -> str:
    loads = "loads up to the declared size, " * any(each.load for each in problem.inputs)
    trial = (
        f"{runs:,} random runs of {steps} samples, with references beyond the limits, {loads}"
        "the model's held-out errors as disturbances, and hostile proposals in two runs of five"
    )
    if failed:
        return f"Not verified: on the learned model, {failed:,} of {trial}, passed a limit."
    return (
        f"Verified on the learned model, not on the plant: no limit was passed in {trial}. With "
        f"{100 * confidence:.6g} % confidence, at most {100 * accuracy:.6g} % of such runs "
        "pass one."
    )
