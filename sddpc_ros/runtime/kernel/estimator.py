"""The ancillary feedback of Theorem 3, repaired: estimate state and disturbance, feed both forward.

An extended Kalman filter on the output lags. A load walks at random on each input, and an offset
on each output's equation: either alone leaves a steady error on some plants.
"""

import math

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.design.tuning import (
    ACTIVITY_MEMORY,
    JUMP,
    LASTING,
    LOAD_FADE,
    TREND,
    UNSEEN_SAMPLES,
)
from sddpc_ros.runtime.kernel.constants import Constants
from sddpc_ros.runtime.kernel.dynamics import HUGE, nearest_turn, predict
from sddpc_ros.runtime.kernel.state import State

IMPLAUSIBLE = 1e3
"""In standard deviations of the log."""
_SPREADS = 3.0
_OVERDUE = 0.4
"""A result of an output with a period is missed after this share of the time to a fault."""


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
        e.covariance[i, i] = e.mean[i] ** 2 + UNSEEN_SAMPLES * noise.offset_walk[output]
    e.activity[:] = 0.0
    walks = UNSEEN_SAMPLES * noise.load_walk
    _walk_loads(c, s, walks)
    e.innovation[:] = 0.0
    e.variance[:] = noise.sensor
    e.trend[:], e.recent_error[:], e.error_bound[:] = 0.0, 0.0, 0.0
    e.doubted[:] = 0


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
        e.scratch[c.filter.loads[j]] *= LOAD_FADE


def pass_sample(c: Constants, s: State, applied: Floats) -> None:
    """Predict over one sample under the applied input. Disturbances are held."""
    e, noise = s.estimate, c.filter.noise
    e.history[c.now, c.outputs : c.outputs + c.inputs] = applied
    moves = np.zeros(c.inputs)
    for j in range(c.inputs):
        row, signal = c.now - c.filter.dead_times[j], c.outputs + j
        moves[j] = noise.gain[j] * (e.history[row, signal] - e.history[row - 1, signal]) ** 2
    e.activity[:] = ACTIVITY_MEMORY * e.activity + moves
    walks = noise.load_walk + LASTING * moves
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
        e.covariance[output, output] += noise.equation[output]
        e.covariance[offset, offset] += noise.offset_walk[output]


def _expect_a_jump(c: Constants, s: State, squared: float) -> None:
    """Allow that each load and each offset stepped during the last sample."""
    e = s.estimate
    sizes = np.minimum(squared * c.filter.noise.jump, c.filter.noise.largest_jump)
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
    e.trend[output] = TREND * e.trend[output] + math.sqrt(1.0 - TREND**2) * sudden
    return max(sudden**2, e.trend[output] ** 2)


def _bound_the_error(c: Constants, s: State) -> None:
    """A reading that has not changed is left to the test for a stuck sensor."""
    e = s.estimate
    for i in range(c.outputs):
        changed = s.port.outputs[i] != s.health.last[i]
        e.recent_error[i] = TREND * e.recent_error[i] + (e.innovation[i] if changed else 0.0)
    e.error_bound[:] = np.maximum(abs(e.recent_error), e.error_bound * (1 - 1.0 / c.planner.steps))


def measure(c: Constants, s: State, outputs: Floats) -> bool:
    """Correct the estimate by each output that can be believed. Return whether all could.

    An unusual innovation may be a spike, so it counts in full only if the last was unusual too.
    """
    e, noise = s.estimate, c.filter.noise
    squared, believed, excused = 0.0, np.zeros(c.outputs), 0.0
    e.taken[:], e.innovation[:] = e.mean[: c.outputs], 0.0
    for i in range(c.outputs):
        e.variance[i] = e.covariance[i, i] + noise.sensor[i]
        if abs(outputs[i]) < IMPLAUSIBLE:
            innovation, confirmed = outputs[i] - e.mean[i], e.doubted[i] > 0
            spread = _SPREADS * math.sqrt(abs(e.covariance[i, i]))
            usual = noise.unusual[i] + spread
            e.doubted[i] = 1 if abs(innovation) > usual else 0
            if abs(innovation) > noise.outlier[i] + spread:
                e.doubted[i] = 2
            if confirmed or e.doubted[i] == 0:
                believed[i], e.innovation[i] = 1.0, innovation
                squared = max(squared, _note(c, s, i))
            elif e.doubted[i] == 1:
                believed[i], e.innovation[i] = 1.0, min(max(innovation, -usual), usual)
        elif (
            c.periods[i] > 1
            and s.health.lacking[i] < _OVERDUE
            and not abs(s.port.outputs[i]) >= 0.0
        ):
            excused += 1.0
    e.taken += e.innovation
    _bound_the_error(c, s)
    if squared > JUMP**2:
        _expect_a_jump(c, s, squared - JUMP**2)
    for i in range(c.outputs):
        if believed[i] > 0.0:
            row = e.covariance[i].copy()
            weight = 1.0 / (max(row[i], 0.0) + noise.sensor[i])
            correction = weight * (e.taken[i] - e.mean[i])
            e.mean += correction * row
            e.covariance -= np.outer(row, row) * weight
    _bound_the_loads(c, s)
    return believed.sum() + excused > c.outputs - 0.5


def _bound_the_loads(c: Constants, s: State) -> None:
    """Project the estimate onto the bounds, in the metric of its covariance (Simon, 2010)."""
    e = s.estimate
    for j in range(c.inputs):
        i, most = c.filter.loads[j], c.filter.largest_loads[j]
        if abs(e.mean[i]) > most:
            excess = e.mean[i] - min(max(e.mean[i], -most), most)
            e.mean -= excess / (e.covariance[i, i] + 1e-12) * e.covariance[i]


def recentre(c: Constants, s: State) -> None:
    """Take whole turns off a wrapping output. Its model depends on its changes alone."""
    e = s.estimate
    for output in range(c.outputs):
        turns = e.mean[output] - nearest_turn(c, output, e.mean[output], 0.0)
        s.health.readings[:, output] -= turns
        for i in range(len(e.mean)):
            if c.filter.owners[i] == output:
                e.mean[i] -= turns


def is_sound(c: Constants, s: State) -> bool:
    """False once the estimate has run away, as it does on an unstable plant with no sensor."""
    size = abs(s.estimate.mean).sum()
    for i in range(c.outputs):
        size += abs(s.estimate.covariance[i, i])
    return size < HUGE
