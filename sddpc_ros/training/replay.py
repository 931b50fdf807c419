"""Runs the estimator over held-out data, for its outliers and its apparent drift."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.design.design import Design
from sddpc_ros.identification.held_out import Stretch
from sddpc_ros.problem.spec import Problem
from sddpc_ros.simulation.stepper import Stepper

_WARM_UP = 12
"""A stretch does not start at rest, so the estimator needs some samples beyond the lags."""
_SMALLEST_OUTLIER = 0.4
_LEAST_DRIFT, _DRIFT_ALLOWANCE = 0.18, 1.5


def innovations(problem: Problem, design: Design, data: Sequence[Stretch]) -> Floats:
    """Measured less predicted outputs, one row a sample."""
    return np.vstack([_replay(problem, design, x)[0][x.model.depth + _WARM_UP :] for x in data])


def gates(
    problem: Problem, design: Design, data: Sequence[Stretch], load_effect: Floats
) -> dict[str, Floats]:
    """The fields `unusual` and `outlier` of `Noise`: above the log's innovations and a load's."""
    sizes = np.abs(innovations(problem, design, data))
    usual = np.maximum(2 * np.quantile(sizes, 0.995, axis=0), 15 * np.median(sizes, axis=0))
    unusual = np.maximum(usual, 1.5 * load_effect)
    outlier = np.maximum(np.maximum(usual, 3 * load_effect), _SMALLEST_OUTLIER)
    return {"unusual": unusual, "outlier": outlier}


def cleaned(problem: Problem, design: Design, data: Sequence[Stretch]) -> list[Stretch]:
    """With a prediction in place of each lone sample that the estimator does not believe."""
    return [replace(each, signals=_replay(problem, design, each)[1]) for each in data]


def drift_tolerance(problem: Problem, design: Design, data: Sequence[Stretch]) -> Floats:
    """For each output and input, well above the largest gain error that the data seem to show."""
    errors, largest = np.zeros((2, len(problem.outputs), len(problem.inputs)))
    for stretch in data:
        stepper = Stepper(problem, stretch.model, design, planning=False)
        for row, _ in stepper.follow(stretch.signals):
            if row == 1:
                stepper.state.drift.errors[:] = errors
            errors = stepper.state.drift.errors
            np.maximum(largest, np.abs(errors), out=largest)
    return np.maximum(_DRIFT_ALLOWANCE * largest, _LEAST_DRIFT)


def _replay(problem: Problem, design: Design, stretch: Stretch) -> tuple[Floats, Floats]:
    """The innovations, and the signals without outliers."""
    stepper = Stepper(problem, stretch.model, design, planning=False)
    estimate, outputs = stepper.state.estimate, len(problem.outputs)
    signals = stretch.signals.copy()
    found, believed = np.zeros((2, len(signals), outputs))
    doubted = np.zeros(found.shape, bool)
    for row, _ in stepper.follow(signals):
        found[row], believed[row] = estimate.innovation, estimate.mean[:outputs]
        doubted[row] = estimate.doubted == 2
    lone = doubted & ~np.roll(doubted, 1, axis=0) & ~np.roll(doubted, -1, axis=0)
    lone[: stretch.model.depth + _WARM_UP] = False
    signals[:, :outputs][lone] = believed[lone]
    return found, signals
