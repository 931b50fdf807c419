"""Margins from closed-loop runs: how far the plants overshoot the tightened limits."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sddpc_ros.arrays import Floats, Ints
from sddpc_ros.design.design import Design
from sddpc_ros.design.limits import FAR, OWN, PROPOSED, Limits
from sddpc_ros.design.tuning import (
    CLEARANCE,
    KEPT_MARGIN,
    LEAST_MARGIN,
    PROPOSAL_MOVES,
    UNSEEN_MARGIN,
    WIDEST_MARGIN,
)
from sddpc_ros.model.narx import Model
from sddpc_ros.problem.spec import Problem
from sddpc_ros.runtime import tables
from sddpc_ros.simulation.loop import Loop
from sddpc_ros.simulation.scenario import Draws, run_length
from sddpc_ros.training.behaviour import followed, ways

Seed = Sequence[int]


def units(problem: Problem, model: Model) -> tuple[Floats, Floats, Floats]:
    """The mean and the scale of each of `problem.limited`, and `Limits.sums`."""
    mean, scale = (each[: len(problem.outputs)] for each in (model.mean, model.scale))
    sums = [each.weights(problem.outputs) for each in problem.sums_of(problem.outputs)]
    weights = np.reshape(sums, (len(sums), len(mean)))
    sizes = np.linalg.norm(weights * scale, axis=1)
    return (
        np.append(mean, weights @ mean),
        np.append(scale, sizes),
        weights * scale / sizes[:, None],
    )


def stated(problem: Problem, model: Model, first: Ints) -> Limits:
    """The problem's limits, without margins. `first` is that of each output.

    The end of a sensor's range is a limit too, where it hides a limit or a reference.
    """
    given = np.array([(each.min, each.max) for each in problem.limited], dtype=float).T
    for ends, each in zip(given.T, problem.limited, strict=True):
        if each.valid and not each.wrap:
            seen = np.fmax(ends[0], each.valid[0]), np.fmin(ends[1], each.valid[1])
            ends[:] = np.where(np.isfinite(seen) & (each.track | np.isfinite(ends)), seen, ends)
    mean, scale, sums = units(problem, model)
    bounds = np.where(np.isnan(given), [[-FAR], [FAR]], ((given - mean) / scale).clip(-FAR, FAR))
    first = np.append(first, [first[row != 0].min() for row in sums]).astype(np.int64)
    return Limits(bounds, np.zeros((2, *bounds.shape)), first, sums, np.zeros((2, sums.shape[1])))


class Extremes(NamedTuple):
    """Of each run, on the first axis."""

    excess: Floats
    """By how much it violates each limit, negative inside, shaped as `Limits.margins`."""
    departure: Floats
    """The furthest that each reading leaves the model's free run."""


def extremes(
    problem: Problem,
    model: Model,
    design: Design,
    whose: int,
    runs: int,
    severity: float,
    seed: Seed,
    only: Sequence[int] = (),
) -> Extremes:
    """Of rough runs, or `only` some of them. The excess is minus infinity but for `whose`.

    A run that gets 90 standard deviations from the log has diverged, limit or none.
    """
    rng = np.random.default_rng(seed)
    draws = Draws(problem, model, design, rng)
    scenarios = draws.rough(runs, run_length(design), whose == PROPOSED, severity)
    traces = Loop(problem, model, design, scenarios, rng).traces(only)
    outputs = design.limits.quantities(traces.outputs * (tables.turns(problem, model) == 0))
    lower, upper = design.limits.bounds.clip(-90, 90) if whose == OWN else design.limits.bounds
    found = np.full((len(only) or runs, *design.limits.margins.shape), -np.inf)
    found[:, whose] = np.stack([lower - outputs.min(axis=0), outputs.max(axis=0) - upper], axis=1)
    return Extremes(found, np.abs(traces.departures).max(axis=0))


def least(problem: Problem, model: Model, design: Design) -> Floats:
    """The margins that need no run: the user's own, or those for noise and for unseen places."""
    variances = design.noise.sensor + design.noise.equation
    noise = 3 * np.sqrt(np.append(variances, design.limits.sums**2 @ variances))
    floor = np.minimum(np.maximum(noise, UNSEEN_MARGIN * design.beyond_the_data), ways(design) / 2)
    floor = np.maximum(floor, np.where(followed(design), *LEAST_MARGIN) * ways(design))
    for output, each in enumerate(problem.outputs):
        if each.margin is not None:
            floor[:, output] = each.margin / model.scale[output]
    return floor * design.limits.given


def with_slower_proposals(design: Design, excess: Floats) -> tuple[Design, Floats]:
    """Where proposals overshoot by a whole further margin, a wider one would only leave less room
    to swing in. Their moves are cut instead. Returns the excess that is left for the margins."""
    own, proposed = design.inputs.moves
    slower = proposed * PROPOSAL_MOVES[1]
    tolerated = np.maximum(design.limits.margins[PROPOSED], LEAST_MARGIN[1] * ways(design))
    if (excess[PROPOSED] <= tolerated).all() or (slower < PROPOSAL_MOVES[-1] * own).any():
        return design, excess
    inputs = replace(design.inputs, moves=np.array([own, slower]))
    return replace(design, inputs=inputs), np.array([excess[OWN], excess[PROPOSED] - np.inf])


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
