"""The ancillary feedback of Theorem 3, repaired: estimate state and disturbance, feed both forward.

An extended Kalman filter on the output lags. A load walks at random on each input, and an offset
on each output's equation: either alone leaves a steady error on some plants.
"""

import math

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.runtime.kernel.constants import Constants
from sddpc_ros.runtime.kernel.dynamics import HUGE, predict
from sddpc_ros.runtime.kernel.state import State

IMPLAUSIBLE = 1e3
"""In standard deviations of the log."""
_SURPRISE = 4.2**2
"""Noise must rarely pass for a jump: behind a dead time, the answer to a false one is a blow."""
_TREND = 0.7
_UNEASE_AT_A_JUMP = 1.3
"""Behind a long dead time, the answer to a misjudged jump cannot be taken back."""
_ACTIVE, _LASTING = 0.5, 0.05
"""A wrong gain acts as noise on an input for as long as that moves, and a little of it lasts as a
load. Allowing for this recovers the gain margin that a Kalman filter takes from an LQR."""
_LASTING_MISFIT = 0.01
_CALMING = 0.96
_BOOST = 100.0
"""At a start, the disturbances are as uncertain as after so many samples unseen."""
_FADE = 0.999
"""Loads and offsets cannot all be told apart. Fading the loads' variance keeps it bounded."""


def fill_path(c: Constants, s: State) -> None:
    """Put the estimated past into the path."""
    s.path[: c.now + 1] = s.estimate.history + s.estimate.mean[c.filter.cells]


def settle(c: Constants, s: State, signals: Floats) -> None:
    """Believe that the plant rests at these signals. Offsets make up what the model misses."""
    e, noise = s.estimate, c.filter.noise
    e.history[:] = signals
    e.history[:, : c.outputs] = 0.0
    e.mean[:] = 0.0
    e.covariance[:] = 0.0
    for i in range(len(e.mean)):
        owner = c.filter.owners[i]
        if owner >= 0:
            e.mean[i] = signals[owner]
            for j in range(len(e.mean)):
                if c.filter.owners[j] == owner:
                    e.covariance[i, j] = noise.sensor[owner]
    fill_path(c, s)
    predict(c, s, c.now + 1, derive=False)
    for output in range(c.outputs):
        i = c.filter.offsets[output]
        e.mean[i] = signals[output] - s.path[c.now + 1, output]
        e.covariance[i, i] = e.mean[i] ** 2 + _BOOST * noise.offset_walk[output]
    e.activity[:] = 0.0
    walks = _BOOST * noise.load_walk
    _walk_loads(c, s, walks)
    e.innovation[:] = 0.0
    e.variance[:] = noise.sensor
    e.trend[:] = 0.0
    e.unease[:] = 0.0
    e.doubted[:] = 0


def beware(c: Constants, s: State, factor: float) -> None:
    """Have the guard keep room, as for innovations of this `factor` times the usual ones."""
    b, e = c.barrier, s.estimate
    for side in range(len(b.outputs)):
        e.unease[b.outputs[side]] = max(e.unease[b.outputs[side]], factor * b.usual[side])


def _walk_loads(c: Constants, s: State, walks: Floats) -> None:
    for j in range(c.inputs):
        mean, newest = c.filter.loads[j], c.filter.newest_loads[j]
        walk = walks[j]
        s.estimate.covariance[mean, mean] += walk
        s.estimate.covariance[mean, newest] += walk
        s.estimate.covariance[newest, mean] += walk
        s.estimate.covariance[newest, newest] += (
            walk + c.filter.noise.actuator[j] + s.estimate.activity[j]
        )


def _carry(c: Constants, s: State) -> None:
    """scratch ← F covariance."""
    e = s.estimate
    e.scratch[:] = e.covariance[c.filter.sources]
    for block in c.blocks:
        for i in range(len(block.outputs)):
            output = block.outputs[i]
            e.scratch[output] += s.jacobian[output, : len(block.lags)] @ e.covariance[block.states]
    for j in range(c.inputs):
        e.scratch[c.filter.loads[j]] *= _FADE


def pass_sample(c: Constants, s: State, applied: Floats) -> None:
    """Predict over one sample under the applied input. Disturbances are held."""
    e, noise = s.estimate, c.filter.noise
    e.history[c.now, c.outputs : c.outputs + c.inputs] = applied
    moves = np.zeros(c.inputs)
    for j in range(c.inputs):
        row, signal = c.now - c.filter.dead_times[j], c.outputs + j
        moves[j] = noise.gain[j] * (e.history[row, signal] - e.history[row - 1, signal]) ** 2
    e.activity[:] = _ACTIVE * e.activity + moves
    walks = noise.load_walk + _LASTING * moves
    fill_path(c, s)
    predict(c, s, c.now + 1, derive=True)
    shifted = e.mean[c.filter.sources]
    e.mean[:] = shifted
    e.mean[: c.outputs] = s.path[c.now + 1, : c.outputs]
    e.history[:-1] = e.history[1:]
    _carry(c, s)
    e.covariance[:] = e.scratch.T
    _carry(c, s)
    # No measurement damps an asymmetry, so on an unstable plant rounding would grow without end.
    e.covariance[:] = 0.5 * (e.scratch + e.scratch.T)
    _walk_loads(c, s, walks)
    for output in range(c.outputs):
        offset = c.filter.offsets[output]
        misfit = c.filter.misfit[output] @ e.activity
        e.covariance[output, output] += noise.equation[output] + misfit
        e.covariance[offset, offset] += noise.offset_walk[output] + _LASTING_MISFIT * misfit


def _expect_a_jump(c: Constants, s: State, surprise: float) -> None:
    """Allow that each load and each offset stepped during the last sample."""
    e = s.estimate
    sizes = np.minimum(surprise * c.filter.noise.jump, c.filter.noise.largest_jump)
    for j in range(c.inputs):
        newest = c.filter.newest_loads[j]
        jump = np.zeros(len(e.mean))
        for i in range(len(jump)):
            if c.filter.sources[i] == newest or c.filter.sources[i] == c.filter.loads[j]:
                jump[i] = 1.0
        for block in c.blocks:
            for term in range(len(block.lags)):
                if block.states[term] == newest:
                    jump[block.outputs] += s.jacobian[block.outputs, term]
        e.covariance += sizes[j] * np.outer(jump, jump)
    for output in range(c.outputs):
        # What shows only in a trend began earlier. Put down to one sample, it would seem huge.
        if e.trend[output] ** 2 * e.variance[output] > e.innovation[output] ** 2:
            e.covariance[output, output] += e.innovation[output] ** 2
        jump = np.zeros(len(e.mean))
        jump[output] = 1.0
        jump[c.filter.offsets[output]] = 1.0
        e.covariance += sizes[c.inputs + output] * np.outer(jump, jump)


def _note(c: Constants, s: State, output: int) -> float:
    """Take in an innovation. Return its square in units of its spread, or that of its trend."""
    e = s.estimate
    sudden = e.innovation[output] / math.sqrt(abs(e.variance[output]))
    e.trend[output] = _TREND * e.trend[output] + math.sqrt(1.0 - _TREND**2) * sudden
    e.unease[output] = max(_CALMING * e.unease[output], abs(e.innovation[output]), 1e-9)
    return max(sudden**2 if c.filter.prompt else 0.0, e.trend[output] ** 2)


def measure(c: Constants, s: State, outputs: Floats) -> bool:
    """Correct the estimate by each output that can be believed. Return whether all could."""
    e, noise = s.estimate, c.filter.noise
    surprise, believed = 0.0, np.zeros(c.outputs)
    for i in range(c.outputs):
        innovation = outputs[i] - e.mean[i]
        e.innovation[i] = 0.0
        e.variance[i] = e.covariance[i, i] + noise.sensor[i]
        ordinary = abs(innovation) <= noise.outlier[i]
        if abs(outputs[i]) < IMPLAUSIBLE and (ordinary or e.doubted[i] == 1):
            believed[i] = 1.0
            e.innovation[i] = innovation
            surprise = max(surprise, _note(c, s, i))
        e.doubted[i] = 0 if ordinary else 1
    if surprise > _SURPRISE:
        _expect_a_jump(c, s, surprise - _SURPRISE)
        if not c.filter.prompt:
            beware(c, s, _UNEASE_AT_A_JUMP)
    for i in range(c.outputs):
        if believed[i] > 0.0:
            row = e.covariance[i].copy()
            weight = 1.0 / (max(row[i], 0.0) + noise.sensor[i])
            correction = weight * (outputs[i] - e.mean[i])
            e.mean += correction * row
            e.covariance -= np.outer(row, row) * weight
    if not c.linear:
        _confine_loads(c, s)
    return believed.sum() > c.outputs - 0.5


def _confine_loads(c: Constants, s: State) -> None:
    """Project the estimate onto plausible loads, which leaves the rest to the offsets.

    A huge load takes a nonlinear model out of its data, where its errors would feed that load.
    """
    e = s.estimate
    for j in range(c.inputs):
        i, most = c.filter.loads[j], c.filter.largest_loads[j]
        excess = e.mean[i] - min(max(e.mean[i], -most), most)
        if excess != 0.0 and e.covariance[i, i] > 0.0:
            pull = excess / e.covariance[i, i]
            e.mean -= pull * e.covariance[i]


def is_sound(c: Constants, s: State) -> bool:
    """False once the estimate has run away, as it does on an unstable plant with no sensor."""
    size = abs(s.estimate.mean).sum()
    for i in range(c.outputs):
        size += abs(s.estimate.covariance[i, i])
    return size < HUGE
