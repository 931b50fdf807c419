"""Tells when a sensor can no longer be believed, by analytical redundancy (Isermann, 2006).

Each output's equation gives a parity residual R = y − f(past readings, inputs), in which the
estimator has no part. With A(q) the output's own dynamics, and R̄ a slow mean of R,

    D = (R − R̄) / A(q)

is how far the reading has left the model's free run. A load leaves a D that settles and fades. A
real, sudden change of the output leaves one that decays. A sensor that has come loose leaves one
that keeps growing. While D is beyond the ordinary, the limits are kept for the free run too.

A wrong gain leaves a D too, which is a share of the motion M that the model expects. So both
thresholds rise with M (Frank and Ding, 1997). It is the same filter of the equation's drive.

While a reading stays exactly the same, R changes only with what drives that output. So the same
filter gives the motion that the reading should have shown.
"""

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.design.limits import FAR
from sddpc_ros.design.tuning import FAULT_SAMPLES, LEAD, MOST_GAIN_CHANGE, RESOLVED, SENSOR_WARM_UP
from sddpc_ros.runtime.kernel.constants import Constants
from sddpc_ros.runtime.kernel.dynamics import predict
from sddpc_ros.runtime.kernel.state import State

MISSING, IMPOSSIBLE, STUCK, DETACHED = 1, 2, 3, 4
"""The values of `Health.faults`."""
_RECENT = 0.25
"""The gain of the mean by which the growth of D is judged."""


def start(c: Constants, s: State) -> None:
    """Forget the past, but for the faults that have been found."""
    h = s.health
    h.readings[:] = s.estimate.mean[: c.outputs]
    h.departure[:], h.unshown[:], h.hidden[:] = 0.0, 0.0, 0.0
    h.expected[:], h.usual_drive[:] = 0.0, 0.0
    h.usual[:], h.frozen_mean[:], h.frozen_at[:], h.recent[:], h.peak[:] = 0.0, 0.0, 0.0, 0.0, 0.0
    h.last[:], h.finest[:] = FAR, FAR
    h.same[:], h.growing[:], h.overdue[:] = 0, 0, 0
    h.ahead[:], h.pushed[:] = 0.0, 0.0
    h.age = 0


def check_range(c: Constants, s: State, i: int, value: float) -> bool:
    """Whether a reading of signal i can be true. Too many in a row that cannot are a fault."""
    h = s.health
    if c.valid[0, i] < value and value < c.valid[1, i]:
        h.lacking[i] = 0.0
        return True
    impossible = abs(value) >= 0.0
    h.lacking[i] += 1.0 / FAULT_SAMPLES if impossible else c.lack[i]
    if h.lacking[i] > 0.999 and h.faults[i] == 0:
        h.faults[i] = IMPOSSIBLE if impossible else MISSING
    return False


def watch(c: Constants, s: State) -> None:
    """Call after each measurement. It overwrites the path."""
    h = s.health
    h.readings[:-1] = h.readings[1:]
    h.readings[-1] = s.estimate.taken
    s.path[: c.now + 1] = s.estimate.history
    s.path[: c.now + 1, : c.outputs] = h.readings
    predict(c, s, c.now, derive=False)
    residuals = h.readings[-1] - s.path[c.now, : c.outputs] + s.estimate.mean[c.filter.offsets]
    starting = h.age <= c.now
    if h.age < c.sensors.memory[0]:
        h.age += 1
    for i in range(c.outputs):
        if c.periods[i] == 1:
            drive = h.readings[-1, i] - residuals[i] - c.sensors.dynamics[i] @ h.readings[:-1, i]
            if starting:
                h.usual[i], h.usual_drive[i] = residuals[i], drive
            _count_repeats(c, s, i)
            _follow(c, s, i, residuals[i], drive)
            _test_motion(c, s, i, residuals[i])


def _respond(c: Constants, i: int, past: Floats, drive: float) -> None:
    """Move `past` on by one sample of output i's filter 1 / A(q)."""
    newest = drive + c.sensors.dynamics[i] @ past
    past[:-1] = past[1:]
    past[-1] = newest


def _count_repeats(c: Constants, s: State, i: int) -> None:
    h, reading = s.health, s.port.outputs[i]
    if reading == h.last[i]:
        h.same[i] += 1 if h.same[i] < 1_000_000 else 0
    elif abs(reading) < FAR:
        h.finest[i] = min(h.finest[i], abs(reading - h.last[i]) / c.scale[i])
        h.last[i], h.same[i] = reading, 0


def _follow(c: Constants, s: State, i: int, residual: float, drive: float) -> None:
    """Move D on, and say how much of it the limits must allow for."""
    h, t = s.health, c.sensors
    young = h.age < SENSOR_WARM_UP * t.memory[0]
    if not young:
        _respond(c, i, h.departure[i], residual - h.usual[i])
        _respond(c, i, h.expected[i], drive - h.usual_drive[i])
    departure = h.departure[i, -1]
    h.recent[i] += _RECENT * (departure - h.recent[i])
    excused = MOST_GAIN_CHANGE * abs(h.expected[i, -1])
    size = abs(departure) - excused
    growing = size > max(h.peak[i], t.ordinary[i])
    h.peak[i] = max(h.peak[i], size) if size > t.ordinary[i] else 0.0
    if not growing and (young or h.same[i] <= c.now or size > t.ordinary[i]):
        h.usual[i] += (residual - h.usual[i]) / max(h.age - c.now, 1.0)
        h.usual_drive[i] += (drive - h.usual_drive[i]) / max(h.age - c.now, 1.0)

    h.ahead[i] = departure + LEAD * _RECENT * (departure - h.recent[i])
    hidden = min(max(RESOLVED * (abs(h.ahead[i]) - t.ordinary[i] - excused), 0.0), abs(h.ahead[i]))
    hidden = -hidden if h.ahead[i] > 0.0 else hidden
    if h.same[i] == 0:
        h.frozen_at[i] = departure
    elif h.same[i] >= RESOLVED:
        lost, unresolved = (
            h.frozen_at[i] - h.ahead[i],
            0.5 * min(h.finest[i], t.motion[i] / RESOLVED),
        )
        lost -= min(max(lost, -unresolved), unresolved)
        hidden = lost if abs(lost) > abs(hidden) else hidden
    h.hidden[i] = t.telling[i] * hidden

    if size < t.ordinary[i]:
        h.growing[i] = 0
    elif growing:
        h.growing[i] += 1
    free_run = h.readings[-1, i] - h.ahead[i]
    side = i if departure > 0.0 else c.outputs + i
    endangered = c.barrier.signs[side] * free_run > s.limits.wanted[side]
    endangered = endangered and t.telling[i] > 0.0
    if h.growing[i] >= FAULT_SAMPLES and size > t.fault[i] * (1.0 if endangered else 2.0):
        h.faults[i] = DETACHED if h.faults[i] == 0 else h.faults[i]


def _test_motion(c: Constants, s: State, i: int, residual: float) -> None:
    """A reading is stuck if the inputs have changed by more than friction can hold, or if it has
    left the free run: by far, or at all where noise has always kept it moving."""
    h, t = s.health, c.sensors
    if h.same[i] <= c.now:
        h.frozen_mean[i], h.unshown[i], h.pushed[i] = residual, 0.0, 0.0
    else:
        h.frozen_mean[i] += (residual - h.frozen_mean[i]) / (h.same[i] - c.now + 1)
        h.pushed[i] = residual - h.frozen_mean[i]
        beyond = h.pushed[i] - min(max(h.pushed[i], -t.friction[i]), t.friction[i])
        _respond(c, i, h.unshown[i], beyond)
    resolved = RESOLVED * h.finest[i] if h.finest[i] < 1e3 else t.motion[i]
    pushed = abs(h.unshown[i, -1]) > max(t.motion[i], resolved)
    left = abs(h.departure[i, -1] - h.frozen_at[i]) > max(0.25 * t.motion[i], resolved)
    far = abs(h.departure[i, -1]) > t.fault[i]
    stuck = pushed or far or (left and h.same[i] > t.repeats[i])
    h.overdue[i] = h.overdue[i] + 1 if stuck and h.same[i] > 0 and h.faults[i] == 0 else 0
    if h.overdue[i] >= FAULT_SAMPLES:
        h.faults[i] = STUCK


def failed(c: Constants, s: State) -> bool:
    return (np.zeros(len(c.mean)) + s.health.faults).max() > 0.0
