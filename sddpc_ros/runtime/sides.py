"""Lays a problem's limits, bands and weighted sums out as the sides of the kernel's `Barrier`."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.design.design import Design
from sddpc_ros.design.horizon import spread
from sddpc_ros.design.limits import FAR, OWN, PROPOSED
from sddpc_ros.design.tuning import (
    BAND_MARGIN,
    BAND_WEIGHT,
    CHECKPOINTS,
    EXCESS_WEIGHT,
    FEEDBACK_SAMPLES,
    FIRST_MARGIN,
    INPUT_SUM_WEIGHT,
    TAIL,
)
from sddpc_ros.model.narx import Model
from sddpc_ros.problem.spec import Problem
from sddpc_ros.runtime.kernel.constants import BAND, INPUT_SUM, LIMIT, Barrier, Sums


class _Side(NamedTuple):
    """weights @ (outputs, inputs) ≤ bound, from step `first` on."""

    kind: int
    weights: Floats
    bound: float
    margins: Floats
    first: int
    softness: float = 1.0


def barrier(problem: Problem, model: Model, design: Design) -> Barrier:
    """A margin grows from its first checkpoint to the whole at the middle one.

    The rest weighs as much as the steps that a short horizon leaves out. Otherwise the path's
    penalty would forbid the inverse response by which a plant returns from beyond a limit.
    """
    outputs, steps = len(problem.outputs), design.horizon.steps
    own = [*_of_limits(problem, design, range(outputs)), *_of_bands(problem, model, design)]
    sums = list(_of_limits(problem, design, range(outputs, len(problem.limited))))
    sums = [each for each in sums if each.bound < FAR] + list(_of_inputs(problem, model, design))
    kinds, _, bounds, margins, first, softness = map(np.array, zip(*own, *sums, strict=True))
    lengths = np.maximum(steps + (kinds != INPUT_SUM) - first, 0)
    checks = [start + spread(CHECKPOINTS, n, 1.5) for start, n in zip(first, lengths, strict=True)]
    counts, at = [len(each) for each in checks], np.concatenate(checks)
    sides, places = (
        np.repeat(np.arange(len(kinds)), counts),
        np.concatenate([*map(np.arange, counts)]),
    )
    row_sides = np.append(sides, np.arange(len(kinds)))
    live = np.pad(design.limits.live_margins.ravel(), (0, len(kinds) - 2 * outputs))
    live = np.maximum(live, margins[:, OWN])
    further = np.maximum(margins[:, PROPOSED] - margins[:, OWN], (TAIL - 1) * live)
    early = (kinds[sides] == LIMIT) & (at <= 2 * first[sides] + FEEDBACK_SAMPLES)
    return Barrier(
        kinds=kinds,
        outputs=np.array([np.abs(each.weights).argmax() for each in own]),
        signs=np.array([each.weights.sum() for each in own]),
        sums=np.reshape([each.weights for each in sums], (len(sums), len(own[0].weights))),
        bounds=bounds,
        margins=margins.T,
        live_margins=np.array([live, live + further]),
        shown_rows=np.maximum(model.depth - first, 0),
        first_checks=np.cumsum([0, *counts]),
        check_steps=at,
        check_shares=np.minimum(FIRST_MARGIN + (1 - FIRST_MARGIN) * 2 * places / CHECKPOINTS, 1.0),
        check_cautions=design.horizon.caution * early,
        row_sides=row_sides,
        softness=np.append(softness[sides], softness / (1 + max(design.step_samples - steps, 0))),
    )


def _weights(problem: Problem, design: Design) -> Floats:
    """One row for each limited quantity."""
    return design.limits.quantities(np.eye(len(problem.outputs) + len(problem.inputs))).T


def _of_limits(problem: Problem, design: Design, quantities: range) -> Iterator[_Side]:
    limits, weights = design.limits, _weights(problem, design)
    for end, sign in enumerate((-1.0, 1.0)):
        for i in quantities:
            bound, margins = sign * limits.bounds[end, i], limits.margins[:, end, i]
            yield _Side(LIMIT, sign * weights[i], bound, margins, limits.first[i])


def _of_bands(problem: Problem, model: Model, design: Design) -> Iterator[_Side]:
    """A checkpoint stands for the steps around it."""
    per_check = max(design.horizon.steps / CHECKPOINTS, 1.0)
    for i, output in enumerate(problem.outputs):
        if output.band and output.weight:
            ends = (np.array(output.band, float) - model.mean[i]) / model.scale[i]
            margin = BAND_MARGIN * np.fmin(np.ptp(ends), np.ptp(design.covered[:, i]))
            softness = design.horizon.excess_weight / (BAND_WEIGHT * output.weight * per_check)
            for sign, end in zip((-1.0, 1.0), ends, strict=True):
                if np.isfinite(end):
                    weights, first = sign * _weights(problem, design)[i], design.limits.first[i]
                    yield _Side(BAND, weights, sign * end, np.full(2, margin), first, softness)


def _of_inputs(problem: Problem, model: Model, design: Design) -> Iterator[_Side]:
    sums, outputs = input_sums(problem), len(problem.outputs)
    mean, scale = (each[outputs:][: len(problem.inputs)] for each in (model.mean, model.scale))
    softness = design.horizon.excess_weight / (INPUT_SUM_WEIGHT * EXCESS_WEIGHT)
    for weights, bound in zip(sums.weights, sums.bounds, strict=True):
        size = np.linalg.norm(weights * scale)
        standard, limit = np.pad(weights * scale, (outputs, 0)), bound - weights @ mean
        yield _Side(INPUT_SUM, standard / size, limit / size, np.zeros(2), 0, softness)


def input_sums(problem: Problem) -> Sums:
    """Drawn in by more than the rounding of single precision."""
    sizes, rows = np.abs(np.array([(x.min, x.max) for x in problem.inputs], float)).max(axis=1), []
    for each in problem.sums_of(problem.inputs):
        weights = np.array(each.weights(problem.inputs))
        for sign, end in ((-1.0, each.min), (1.0, each.max)):
            if end is not None:
                rows.append([*(sign * weights), sign * end - 1e-6 * np.abs(weights) @ sizes])
    table = np.reshape(rows, (len(rows), len(sizes) + 1))
    return Sums(table[:, :-1], table[:, -1])
