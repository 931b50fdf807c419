"""Tells sensor noise from disturbances, by the spectrum of the held-out residuals.

With A(q) y = B(q) u the linearised model, the residual of the equations is

    e = A v + w + B (a + load) + offset,

where v, w and a are white, and load and offset walk at random. Its spectrum is linear in the five
kinds of variance, which maximise Whittle's likelihood.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from sddpc_ros.arrays import Floats
from sddpc_ros.design.design import Noise
from sddpc_ros.design.limits import FAR
from sddpc_ros.design.tuning import (
    FASTEST_LOAD,
    FINEST_SENSOR,
    GAIN_ERROR,
    LEAST_WALK,
    OFFSET_SHARE,
)
from sddpc_ros.identification.held_out import Stretch
from sddpc_ros.problem.spec import Problem
from sddpc_ros.training import responses
from sddpc_ros.training.points import Points

_SEGMENT = 256
_ITERATIONS = 150
_SOON, _AT_ONCE = 10, 3
"""The samples within which a walk, and a jump, must show above the noise."""


def fit(data: Sequence[Stretch], points: Points, loads: Floats) -> Noise:
    """`loads` are the sudden loads to be ready for, one for each input."""
    jacobians, inputs = points.jacobians, len(loads)
    outputs = len(jacobians)
    frequencies, spectrum = _periodogram([each.residuals for each in data])
    shapes = _shapes(jacobians, inputs, frequencies)
    steps = responses.open_loop(points.typical, jacobians.shape[1] + _SOON)
    trust = _strength(steps[:, :, :inputs]) ** 4
    most = [np.full(2 * outputs, np.inf), trust, FASTEST_LOAD**2 * trust, np.full(outputs, np.inf)]
    variances = _most_likely(shapes, spectrum, np.concatenate(most))
    sensor, equation, actuator, load, offset = np.split(
        variances, np.cumsum([outputs, outputs, inputs, inputs])
    )
    sensor = np.maximum(sensor, FINEST_SENSOR**2)
    least = LEAST_WALK**2 * _just_visible(steps, sensor + equation, _SOON)
    kicks = np.abs(jacobians).sum(axis=1)[:, outputs : outputs + inputs]
    offset_share = OFFSET_SHARE * ~responses.runs_away(points.typical)
    return Noise(
        sensor=sensor,
        equation=equation,
        actuator=actuator,
        offset_walk=np.maximum(offset, least[inputs:]),
        load_walk=np.maximum(load, trust * least[:inputs]),
        gain=trust * GAIN_ERROR**2,
        jump=_just_visible(steps, sensor + equation, _AT_ONCE),
        largest_jump=np.append(np.sqrt(trust) * loads, offset_share * (kicks @ loads)) ** 2,
        unusual=np.full(outputs, FAR),
        outlier=np.full(outputs, FAR),
    )


def between_results(
    problem: Problem, noise: Noise, data: Sequence[Stretch], points: Points
) -> Noise:
    """For an output with a period, whose rows between results were filled in, and have no noise.

    The change of its error from result to result is put down to drift and to the sensor alike.
    """
    changed = {
        key: getattr(noise, key).copy() for key in ("sensor", "offset_walk", "unusual", "outlier")
    }
    for i, output in enumerate(problem.outputs):
        if (period := problem.samples(output.period)) > 1:
            settling = 1 - points.jacobians[i, :, i].sum()
            errors = [lfilter([1], [1, settling - 1], x.residuals[:, i]) for x in data]
            changes = np.concatenate([x[period:] - x[:-period] for x in errors])
            variance = np.square(changes).sum() / max(len(changes), 1) + FINEST_SENSOR**2
            changed["sensor"][i] = variance / 4
            changed["offset_walk"][i] = variance * settling**2 / period
            changed["unusual"][i] = 6 * np.sqrt(variance)
            changed["outlier"][i] = max(noise.outlier[i], 12 * np.sqrt(variance))
    return replace(noise, **changed)


def _strength(steps: Floats) -> Floats:
    """How each input compares with the strongest, on the output where it does best.

    A load on a weak input would have to be huge to explain anything, and would carry the model
    out of its data. What it would explain is left to the offsets.
    """
    effects = np.abs(steps).max(axis=0)
    return np.minimum(2 * (effects / (effects.max(axis=1, keepdims=True) + 1e-12)).max(axis=0), 1.0)


def _just_visible(steps: Floats, noise: Floats, samples: int) -> Floats:
    """The squared size of a step of each load and offset that shows above the noise within so
    many samples of its dead time.
    """
    visibility = np.maximum.accumulate((steps**2 / noise[:, None]).sum(axis=1))
    rows = (visibility > 0).argmax(axis=0) + samples - 1
    return 1 / visibility[rows, np.arange(len(rows))].clip(1.0)


def _periodogram(residuals: Sequence[Floats]) -> tuple[Floats, np.ndarray]:
    """Welch's estimate of the cross-spectral matrix, without its two ends."""
    length = min(_SEGMENT, int(np.median([len(each) for each in residuals])))
    taper = np.hanning(length + 2)[1:-1, None]
    segments = np.array(
        [
            each[start : start + length]
            for each in residuals
            for start in range(0, len(each) - length + 1, length // 2)
        ]
    )
    transforms = np.fft.rfft(segments * taper, axis=1)[:, 1:-1]
    spectrum = np.einsum("sfi,sfj->fij", transforms, transforms.conj())
    frequencies = 2 * np.pi * np.fft.rfftfreq(length)[1:-1]
    return frequencies, spectrum / (len(segments) * (taper**2).sum())


def _shapes(jacobians: Floats, inputs: int, frequencies: Floats) -> np.ndarray:
    """How each source of unit variance shows in the residuals: (frequencies, outputs, sources)."""
    outputs = len(jacobians)
    delays = np.exp(-1j * np.outer(frequencies, np.arange(jacobians.shape[1])))
    response = np.einsum("fl,ols->fos", delays, jacobians)
    direct = np.broadcast_to(np.eye(outputs), (len(frequencies), outputs, outputs))
    through_inputs = response[:, :, outputs : outputs + inputs]
    summed = 1 / (1 - delays[:, 1, None, None])
    sensors = direct - response[:, :, :outputs]
    return np.concatenate(
        [sensors, direct, through_inputs, summed * through_inputs, summed * direct], axis=2
    )


def _most_likely(shapes: np.ndarray, spectrum: np.ndarray, most: Floats) -> Floats:
    """Multiplicative updates, each of which raises the likelihood."""
    floor = 1e-12 * np.eye(shapes.shape[1])
    power = (np.abs(shapes) ** 2).sum(axis=1).mean(axis=0) + 1e-12
    variances = np.einsum("fii->", spectrum).real / len(spectrum) / power / len(power)
    for _ in range(_ITERATIONS):
        expected = (shapes * variances) @ shapes.conj().transpose(0, 2, 1) + floor
        weighted = np.linalg.solve(expected, shapes)
        seen = (weighted.conj() * (spectrum @ weighted)).real.sum(axis=(0, 1))
        due = (weighted.conj() * shapes).real.sum(axis=(0, 1))
        variances = np.minimum(variances * np.sqrt(np.maximum(seen, 0) / (due + 1e-300)), most)
    return variances
