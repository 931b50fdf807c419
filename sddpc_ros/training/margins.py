"""Margins from closed-loop runs: how far the plants overshoot the tightened limits."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.design.design import Design
from sddpc_ros.design.limits import FAR, OWN, PROPOSED
from sddpc_ros.design.tuning import (
    CLEARANCE,
    KEPT_MARGIN,
    LEAST_MARGIN,
    UNSEEN_MARGIN,
    WIDEST_MARGIN,
)
from sddpc_ros.model.narx import Model
from sddpc_ros.problem.spec import Problem
from sddpc_ros.simulation.loop import Loop, Traces
from sddpc_ros.simulation.scenario import Draws, run_length
from sddpc_ros.training.behaviour import ways

Seed = Sequence[int]


def stated_bounds(problem: Problem, model: Model) -> Floats:
    """The problem's limits in standard units, shaped as `Limits.bounds`. The end of a sensor's
    range is one too, where it hides a limit or a reference."""
    given = np.array([(each.min, each.max) for each in problem.outputs], dtype=float).T
    for ends, each in zip(given.T, problem.outputs, strict=True):
        if each.valid:
            seen = np.fmax(ends[0], each.valid[0]), np.fmin(ends[1], each.valid[1])
            ends[:] = np.where(np.isfinite(seen) & (each.track | np.isfinite(ends)), seen, ends)
    count = len(problem.outputs)
    standard = np.clip((given - model.mean[:count]) / model.scale[:count], -FAR, FAR)
    return np.where(np.isnan(given), [[-FAR], [FAR]], standard)


def rough_runs(
    problem: Problem,
    model: Model,
    design: Design,
    whose: int,
    runs: int,
    severity: float,
    seed: Seed,
) -> Traces:
    rng = np.random.default_rng(seed)
    draws = Draws(problem, model, design, rng)
    scenarios = draws.rough(runs, run_length(design), whose == PROPOSED, severity)
    return Loop(problem, model, design, scenarios, rng).traces()


def excesses(
    problem: Problem,
    model: Model,
    design: Design,
    whose: int,
    runs: int,
    severity: float,
    seed: Seed,
) -> Floats:
    """By how much each run violates each limit, negative inside: (runs, *`Limits.margins`).

    It is minus infinity but for `whose`. A run that gets 90 standard deviations from the log has
    diverged, limit or none.
    """
    outputs = rough_runs(problem, model, design, whose, runs, severity, seed).outputs
    lower, upper = design.limits.bounds.clip(-90, 90) if whose == OWN else design.limits.bounds
    found = np.full((runs, *design.limits.margins.shape), -np.inf)
    found[:, whose] = np.stack([lower - outputs.min(axis=0), outputs.max(axis=0) - upper], axis=1)
    return found


def least(problem: Problem, model: Model, design: Design) -> Floats:
    """The margins that need no run: the user's own, or those for noise and for unseen places."""
    noise = 3 * np.sqrt(design.noise.sensor + design.noise.equation)
    floor = np.minimum(np.maximum(noise, UNSEEN_MARGIN * design.beyond_the_data), ways(design) / 2)
    floor = np.maximum(floor, np.where(design.horizon.tracking > 0, *LEAST_MARGIN) * ways(design))
    for output, each in enumerate(problem.outputs):
        if each.margin is not None:
            floor[:, output] = each.margin / model.scale[output]
    return floor * design.limits.given


def adjusted(design: Design, excess: Floats, floor: Floats) -> Design:
    """With the margins under which the worst `excess` would have left the clearance.

    A plan keeps only a share of a margin, so a lack counts by its inverse. Where `excess` is minus
    infinity, the margin stays.
    """
    margins = design.limits.margins
    lack = np.where(np.isneginf(excess), 0.0, excess.clip(-FAR, 1e3) + CLEARANCE * margins)
    changed = margins + np.where(lack > 0, lack / KEPT_MARGIN, lack)
    margins = np.maximum(np.minimum(changed, WIDEST_MARGIN * ways(design)), floor)
    margins = np.maximum(margins, margins[OWN])
    return replace(design, limits=replace(design.limits, margins=margins * design.limits.given))
