"""How well a plant explains a log, and whether the log rules a model out.

The measure is the likelihood of the held-out data. A plant's residuals are whitened by an
autoregression of their own, so each plant gets the disturbance model that suits it best, and

    misfit = Σ over the outputs of log var(innovation).

A smooth log recorded under feedback barely changes that for a wrong gain or lag, and so leaves
much open. A log of steps leaves little.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.signal import lfilter

from sddpc_ros.arrays import Floats
from sddpc_ros.design.tuning import (
    FINEST_SENSOR,
    WRONG_GAINS,
    WRONG_MODEL,
    WRONG_SAMPLES,
)
from sddpc_ros.identification.held_out import Stretch, newest
from sddpc_ros.model.cells import dead_times
from sddpc_ros.model.identified import Identified
from sddpc_ros.problem.spec import Problem

ORDER = 12
"""Of the autoregression, and the samples over which a stretch's residuals fade in and out."""
_ACAUSAL = "acts before it is applied"

Change = Callable[[Floats], Floats]


def misfit(data: Sequence[Stretch]) -> float:
    return misfit_of(aligned(data))


def aligned(data: Sequence[Stretch]) -> list[Floats]:
    """Each stretch's last residuals, so that models of any depth meet the same samples."""
    return [each.residuals[-(len(each.signals) * 19 // 20) :] for each in data]


def misfit_of(residuals: Sequence[Floats]) -> float:
    outputs = residuals[0].shape[1]
    order = min(ORDER, sum(map(len, residuals)) // (20 * outputs), min(map(len, residuals)) // 2)
    lagged = np.vstack(
        [
            np.hstack([each[order - lag : len(each) - lag] for lag in range(order + 1)])
            for each in (x - x.mean(axis=0) for x in residuals)
        ]
    )
    squares = lagged.T @ lagged / len(lagged) + 1e-4 * FINEST_SENSOR**2 * np.eye(lagged.shape[1])
    innovations = np.linalg.inv(np.linalg.inv(squares)[:outputs, :outputs])
    return float(np.log(np.diag(innovations) + FINEST_SENSOR**2).sum())


def contradiction(problem: Problem, identified: Identified) -> str | None:
    """In words, how the newest held-out data rule the model out, if they do."""
    if not (held_out := [each.acting for each in newest(identified)]):
        return None
    data = [replace(each, model=identified.model) for each in held_out]
    rivals, dead = [], dead_times(identified.model, len(problem.inputs))
    for j, signal in enumerate(problem.inputs):
        changes: dict[str, Change] = {
            f"acts {gain:g} times as strongly": partial(np.multiply, gain) for gain in WRONG_GAINS
        }
        for count in WRONG_SAMPLES:
            samples = f"{count} sample{'s' * (count > 1)}"
            sooner = f"acts {samples} sooner" if count <= dead[j] else _ACAUSAL
            changes[f"acts {samples} later"] = partial(shifted, count)
            changes.setdefault(sooner, partial(shifted, -count))
            changes[f"lags by {samples} more"] = partial(lagged, count)
        column = len(problem.outputs) + j
        rivals += [
            (misfit(with_changed(data, column, change)), f"a plant on which {signal.name} {how}")
            for how, change in changes.items()
        ]
    best, rival = min(rivals)
    if misfit(held_out) < best - WRONG_MODEL:
        best, rival = misfit(held_out), "the model as it was identified"
    if (excess := misfit(data) - best) <= WRONG_MODEL:
        return None
    cure = (
        "So the model has learned the controller that ran during the log, or the log's inputs "
        "are recorded late. Record steps that are added to that input, with a true clock."
        if rival.endswith(_ACAUSAL)
        else "If you gave the model, correct it or train without it. Otherwise set "
        "model.dead_time or model.input_lags, or record quick steps of that input."
    )
    return (
        f"The log rules the model out: its errors are {np.exp(excess / 2):.2g} times those of "
        f"{rival}. {cure}"
    )


def lagged(samples: float, values: Floats) -> Floats:
    """Through a first-order lag with this mean delay."""
    pole = samples / (1 + samples)
    return values[0] + lfilter([1 - pole], [1, -pole], values - values[0])


def filtered(coefficients: Floats, values: Floats) -> Floats:
    """Through a column of `Unmodelled.filters`."""
    return values[0] + lfilter(coefficients[:3], [1, *-coefficients[3:]], values - values[0])


def shifted(samples: int, values: Floats) -> Floats:
    return values[np.clip(np.arange(len(values)) - samples, 0, len(values) - 1)]


def with_changed(data: Sequence[Stretch], column: int, change: Change) -> list[Stretch]:
    copies = [replace(each, signals=each.signals.copy()) for each in data]
    for each in copies:
        each.signals[:, column] = change(each.signals[:, column])
    return copies
