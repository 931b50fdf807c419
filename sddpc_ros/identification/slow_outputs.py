"""Models of outputs that have a result only now and then, as from a laboratory.

Between results there are no lags to predict from, so such an output is fitted by output error:

    y(k) = a y(k − 1) + (1 − a) (bᵀ x(k − 1 − d) + c),

where x holds either the inputs or the other outputs, and the disturbances. That is a soft sensor.
The pole a and the dead time d come from a grid. Unmeasured drift correlates the errors of
successive results, so b and c are fitted by generalised least squares (Cochrane and Orcutt, 1949).
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from sddpc_ros.arrays import Floats
from sddpc_ros.errors import InputError
from sddpc_ros.identification.held_out import Stretch
from sddpc_ros.logs.recording import Recording
from sddpc_ros.model.identified import Identified
from sddpc_ros.model.narx import Block, Model, regressors_of
from sddpc_ros.problem.spec import Problem
from sddpc_ros.stf.blend import Stf

FEWEST_RESULTS = 20
_CORRELATIONS = (0.0, 0.5, 0.8, 0.95)
_LONGEST_DELAY, _POLES = 60, 24


class SoftSensor(NamedTuple):
    """In the user's units. `weights` ends with c."""

    output: int
    signals: list[int]
    pole: float
    delay: int
    weights: Floats

    def regressors(self, signals: Floats) -> Floats:
        """The filtered x and a one, from rest at the first row."""
        x = signals[:, self.signals]
        late = x[np.maximum(np.arange(len(x)) - 1 - self.delay, 0)] - x[0]
        filtered = x[0] + lfilter([1 - self.pole], [1, -self.pole], late, axis=0)
        return np.column_stack([filtered, np.ones(len(x))])

    def block(self, model: Model) -> Block:
        mean, scale, gains = model.mean, model.scale, (1 - self.pole) * self.weights
        constant = gains @ [*mean[self.signals], 1] - (1 - self.pole) * mean[self.output]
        row = np.array([*gains[:-1] * scale[self.signals], constant]) / scale[self.output]
        terms = [(self.output, 1), *((signal, 1 + self.delay) for signal in self.signals)]
        affine = np.append(self.pole, row)
        return Block((self.output,), np.array(terms), Stf(affine[None, None], 0 * affine[None]))


def soft_sensors(problem: Problem, recordings: Sequence[Recording]) -> list[SoftSensor]:
    slow = [i for i, each in enumerate(problem.outputs) if problem.samples(each.period) > 1]
    return [_fitted(problem, [each.signals for each in recordings], i, slow) for i in slow]


def _fitted(problem: Problem, logs: list[Floats], output: int, slow: list[int]) -> SoftSensor:
    """The one with the least Bayesian information criterion."""
    signal, first, count = problem.outputs[output], len(problem.outputs), len(problem.inputs)
    known = [np.isfinite(each[:, output]) for each in logs]
    results = np.concatenate([x[rows, output] for x, rows in zip(logs, known, strict=True)])
    if len(results) < FEWEST_RESULTS:
        raise InputError(
            f"The log has {len(results)} results of {signal.name}, and a model needs "
            f"{FEWEST_RESULTS}; a hundred are better. Record for longer, with steps of the inputs "
            "that each last several periods."
        )
    inputs, measured = [*range(first, first + count)], [*range(first + count, logs[0].shape[1])]
    fast = [i for i in range(first) if i not in slow and not problem.outputs[i].wrap]
    period = problem.samples(signal.period)
    choices = [inputs, fast] if fast else [inputs]
    poles = np.exp(-1 / np.geomspace(0.5, 20 * period, _POLES))
    delays = np.unique(np.linspace(0, min(3 * period, _LONGEST_DELAY), 21).round()).astype(int)
    scored = []
    for signals, pole, delay in product(choices, poles, delays.tolist()):
        sensor = SoftSensor(output, signals + measured, pole, delay, np.zeros(0))
        parts = [sensor.regressors(x)[rows] for x, rows in zip(logs, known, strict=True)]
        table = np.column_stack([np.vstack(parts), results])
        for correlation in _CORRELATIONS:
            white = table[1:] - correlation * table[:-1]
            weights = np.linalg.lstsq(white[:, :-1], white[:, -1], rcond=None)[0]
            variance = np.square(white @ np.append(weights, -1)).mean() + 1e-12 * results.var()
            price = len(weights) * np.log(len(white)) / len(white)
            scored.append((np.log(variance) + price, sensor._replace(weights=weights)))
    return min(scored, key=lambda each: each[0])[1]


def filled(recording: Recording, sensors: Sequence[SoftSensor]) -> Recording:
    """Between results, the soft sensor plus its interpolated error."""
    outputs, rows = recording.outputs.copy(), np.arange(len(recording))
    for sensor in sensors:
        predicted = sensor.regressors(recording.signals) @ sensor.weights
        errors = outputs[:, sensor.output] - predicted
        known = np.isfinite(errors)
        between = np.interp(rows, rows[known], errors[known]) if known.any() else 0.0
        outputs[:, sensor.output] = predicted + between
    return replace(recording, outputs=outputs)


def with_soft_sensors(identified: Identified, sensors: Sequence[SoftSensor]) -> Identified:
    """In place of what was fitted to the filled rows, which has learned the interpolation.

    No other output may depend on those rows either, so they are projected out of its regressors.
    """
    slow = [each.output for each in sensors]
    logged = [x.signals for fold in identified.folds for x in fold.held_out]

    def replaced(model: Model) -> Model:
        blocks = [each.block(model) for each in sensors]
        for block in model.blocks:
            if kept := [i for i, output in enumerate(block.outputs) if output not in slow]:
                others = np.append(~np.isin(block.terms[:, 0], slow), True)
                points = _points(block, model, logged)
                projection = np.linalg.lstsq(points[:, others], points, rcond=None)[0].T
                stf = Stf(
                    block.stf.local_models[:, kept] @ projection, block.stf.gates @ projection
                )
                outputs = tuple(block.outputs[i] for i in kept)
                blocks.append(Block(outputs, block.terms[others[:-1]], stf))
        return replace(model, blocks=tuple(blocks))

    return identified.with_models(replaced) if sensors else identified


def _points(block: Block, model: Model, logged: Sequence[Floats]) -> Floats:
    """The block's regressors and a one, in each row of these signals."""
    stretches = [Stretch(model, model.standardise(x)) for x in logged if len(x) > model.depth]
    regressors = np.vstack([regressors_of(block, each.windows) for each in stretches])
    return np.column_stack([regressors, np.ones(len(regressors))])
