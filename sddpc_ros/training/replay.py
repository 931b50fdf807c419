"""Runs the estimator over held-out data, to see what surprises it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.problem.spec import Problem
from sddpc_ros.runtime.design import Design, Surprises
from sddpc_ros.training.held_out import Stretch
from sddpc_ros.training.loop import Stepper, violence

_WARM_UP = 12
"""A stretch does not start at rest, so the estimator needs some samples beyond the lags."""
_SMALLEST_OUTLIER = 0.4
_CALM, _CALM_RESERVE = 0.5, 1.15
"""The share of the samples that count as calm. Noise and disturbances strike these like any other,
so an error well beyond their largest is the model's own."""


def innovations(problem: Problem, design: Design, data: Sequence[Stretch]) -> Floats:
    """Measured less predicted outputs, one row a sample."""
    return np.vstack([_replay(problem, design, x)[0][x.model.depth + _WARM_UP :] for x in data])


def outlier_size(
    problem: Problem, design: Design, data: Sequence[Stretch], load_effect: Floats
) -> Floats:
    """For each output, a surprise well above the ordinary ones and those of a load."""
    sizes = np.abs(innovations(problem, design, data))
    usual = np.maximum(2 * np.quantile(sizes, 0.995, axis=0), 15 * np.median(sizes, axis=0))
    return np.maximum(np.maximum(usual, 3 * load_effect), _SMALLEST_OUTLIER)


def cleaned(problem: Problem, design: Design, data: Sequence[Stretch]) -> list[Stretch]:
    """With a prediction in place of each lone sample that the estimator does not believe."""
    return [replace(each, signals=_replay(problem, design, each)[1]) for each in data]


def surprises(problem: Problem, data: Sequence[Stretch]) -> Surprises:
    """The stretches end to end, their residuals fading in and out."""
    outputs, first = len(problem.outputs), len(problem.outputs) + len(problem.inputs)
    cut = [each.windows for each in data]
    windows, residuals, violences = np.concatenate(cut), [], []
    for each, own in zip(data, cut, strict=True):
        rows = np.arange(len(own)) + 0.5
        fade = np.minimum(np.minimum(rows, rows[::-1]) / min(_WARM_UP, len(rows) / 4), 1.0)
        residuals.append(fade[:, None] * each.residuals)
        moved = violence(each.model, own[:-1], own[1:])
        violences.append(np.append(moved[0], moved))
    changes = windows[:, -1, first:] - windows[:, -2, first:]
    errors, moved = np.vstack(residuals), np.concatenate(violences)
    level = _CALM_RESERVE * np.abs(errors[moved <= np.quantile(moved, _CALM)]).max(axis=0)
    calm = np.clip(errors, -level, level)
    return Surprises(windows[:, -1, :outputs], calm, changes, errors - calm, moved)


def _replay(problem: Problem, design: Design, stretch: Stretch) -> tuple[Floats, Floats]:
    """The innovations, and the signals without outliers."""
    stepper = Stepper(problem, stretch.model, design, planning=False)
    port, estimate, outputs = stepper.port, stepper.state.estimate, len(problem.outputs)
    signals = stretch.signals.copy()
    measured, inputs, disturbances = np.split(
        signals, [outputs, outputs + len(problem.inputs)], axis=1
    )
    stepper.rest(signals[0])
    surprise, believed = np.zeros((2, *measured.shape))
    doubted = np.zeros(measured.shape, bool)
    for row in range(1, len(measured)):
        port.outputs[:], port.applied[:] = measured[row], inputs[row - 1]
        port.disturbances[:] = disturbances[row]
        stepper.observe()
        surprise[row], believed[row] = estimate.innovation, estimate.mean[:outputs]
        doubted[row] = estimate.doubted
    lone = doubted & ~np.roll(doubted, 1, axis=0) & ~np.roll(doubted, -1, axis=0)
    lone[: stretch.model.depth + _WARM_UP] = False
    measured[lone] = believed[lone]
    return surprise, signals
