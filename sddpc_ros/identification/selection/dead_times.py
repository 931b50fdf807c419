"""Settles the dead times that a log leaves open, on the side that is safer for control."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.identification.dataset import Dataset
from sddpc_ros.identification.fit.linear import bic
from sddpc_ros.identification.fit.predictor import (
    Predictor,
)
from sddpc_ros.identification.fit.priors import Fit
from sddpc_ros.identification.fit.refine import refine
from sddpc_ros.identification.fit.structure import Structure
from sddpc_ros.identification.selection.purpose import Purpose
from sddpc_ros.identification.selection.windows import (
    DEAD_TIME_CHARGE,
    LagRange,
    best_of_order,
    best_windows,
)

_REFITS = 8


class Dating(NamedTuple):
    """For each drive, when it first acts on one output, and how clearly it does."""

    firsts: list[int]
    evidence: Floats
    work: float


def dating(data: Dataset, output: int, ranges: tuple[LagRange, ...], purpose: Purpose) -> Dating:
    """From a first-order fit."""
    start = [span.earliest for span in ranges]
    _, fit, work = best_of_order(data, (output,), 1, ranges, purpose, [start])
    predictor = Predictor(data, fit.structure, fit.whitening, None)
    run = predictor.run(fit.parameters)
    if run is None:
        return Dating(start, np.full(len(ranges), -np.inf), work)
    evidence = best_windows(predictor, fit, run, ranges)[1]
    return Dating([first for _, first, _ in fit.structure.windows], evidence, work + predictor.work)


def expecting(ranges: tuple[LagRange, ...], datings: Sequence[Dating]) -> tuple[LagRange, ...]:
    """With each drive's dead time expected as in the output that shows the drive most clearly.

    A weak effect cannot be dated by itself. Taken for a prompt one, it is what a controller would
    steer by.
    """
    clearest = np.argmax([each.evidence for each in datings], axis=0)
    return tuple(replace(x, expected=datings[clearest[i]].firsts[i]) for i, x in enumerate(ranges))


def postponed(
    data: Dataset, fit: Fit, ranges: tuple[LagRange, ...]
) -> tuple[tuple[LagRange, ...], float]:
    """The ranges without a response that is earlier than the log shows, and the work spent.

    A log of ramps cannot tell a dead time from a lag, nor date a weak effect, and the criterion
    then takes no dead time. A controller would count on that early effect, and oscillate. So all
    windows wait until shortly before the latest start that fits as well.
    """
    structure, work = fit.structure, 0.0
    start = latest = min(first for _, first, _ in structure.windows)

    def error(tried: Structure) -> float:
        nonlocal fit, work
        predictor = Predictor(data, tried, fit.whitening, None)
        fit, run = refine(predictor, replace(fit, structure=tried), predictor.scored, _REFITS)
        work += predictor.work
        return np.inf if run is None else bic(run, predictor.scored)

    allowed = error(structure) + DEAD_TIME_CHARGE * np.log(len(data)) / (2 * len(data))
    while (later := latest + 1 + latest // 4) <= max(span.latest for span in ranges):
        windows = tuple(
            (signal, max(first, min(later, span.latest)), taps)
            for (signal, first, taps), span in zip(structure.windows, ranges, strict=True)
        )
        if error(replace(structure, windows=windows)) > allowed:
            break
        latest = later
    earliest = latest - 1 - (latest + 4) // 5
    if earliest <= start:
        return ranges, work
    return tuple(
        replace(x, earliest=min(max(earliest, x.earliest), x.latest)) for x in ranges
    ), work
