"""The backup law of `nmpc.gains`: its input now, and the path along which it would go on."""

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.runtime.kernel.constants import Constants
from sddpc_ros.runtime.kernel.dynamics import advance, predict
from sddpc_ros.runtime.kernel.state import State


def coast(c: Constants, s: State, inputs: Floats, motion: Floats) -> None:
    """Write the change of the state over this sample under these inputs."""
    s.path[c.now, c.outputs : c.outputs + c.inputs] = inputs + s.estimate.mean[c.filter.loads]
    predict(c, s, c.now + 1, derive=False)
    motion[:] = s.path[c.now + 1 - c.lags, c.signals] - s.path[c.now - c.lags, c.signals]


def steer(c: Constants, s: State, inputs: Floats) -> None:
    """Write the backup law's input for this sample, towards the remembered set point."""
    last = s.estimate.history[c.now - 1, c.outputs : c.outputs + c.inputs].copy()
    motion, a = np.zeros(len(c.lags)), c.actuators
    coast(c, s, last, motion)
    error = s.path[c.now, : c.outputs] - s.set_point
    move = -(s.schedule.drift @ motion) - s.schedule.error @ error
    inputs[:] = np.clip(last + np.clip(move, -a.rate, a.rate), a.low, a.high)


def follow(c: Constants, s: State, trial: Floats, share: float, derive: bool) -> None:
    """Predict the path of a trial: an input for this sample, then a set point for the law.

    The law spares this `share` of an input's range at each end, unless the input is there already.
    """
    a, law, guard = c.reserved, s.schedule, s.guard
    loads = s.estimate.mean[c.filter.loads]
    inputs = trial[: c.inputs].copy()
    s.path[c.now, c.outputs : c.outputs + c.inputs] = inputs + loads
    held = s.estimate.history[c.now - 1, c.outputs : c.outputs + c.inputs].copy()
    spare = share * (c.trusted.high - c.trusted.low)
    low = np.maximum(a.low, np.minimum(c.trusted.low + spare, held))
    high = np.minimum(a.high, np.maximum(c.trusted.high - spare, held))
    for row in range(c.now + 1, c.now + c.lookahead):
        advance(c, s, guard, row, derive)
        motion = s.path[row - c.lags, c.signals] - s.path[row - 1 - c.lags, c.signals]
        error = s.path[row, : c.outputs] - trial[c.inputs :]
        if derive:
            motion_slopes = (
                guard.slopes[row - c.lags, c.signals] - guard.slopes[row - 1 - c.lags, c.signals]
            )
        for j in range(c.inputs):
            signal, last = c.outputs + j, inputs[j]
            wanted = last - law.motion[j] @ motion - law.error[j] @ error
            ranged = min(max(wanted, low[j]), high[j])
            inputs[j] = min(max(ranged, last - a.rate[j]), last + a.rate[j])
            s.path[row, signal] = inputs[j] + loads[j]
            if derive:
                slope = guard.slopes[row - 1, signal].copy()
                if inputs[j] == wanted:
                    slope -= law.motion[j] @ motion_slopes
                    slope -= law.error[j] @ guard.slopes[row, : c.outputs]
                    slope[c.inputs :] += law.error[j]
                elif inputs[j] == ranged:
                    slope[:] = 0.0
                guard.slopes[row, signal] = slope
    end = c.now + c.lookahead
    advance(c, s, guard, end, derive)
