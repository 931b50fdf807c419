"""From the port's references to the targets of the steps ahead."""

import math

import numpy as np

from sddpc_ros.design.limits import FAR
from sddpc_ros.design.tuning import EASING, STARTING_SAMPLES
from sddpc_ros.runtime.kernel.constants import Constants
from sddpc_ros.runtime.kernel.dynamics import nearest_turn
from sddpc_ros.runtime.kernel.state import State


def start(c: Constants, s: State) -> None:
    r = s.references
    r.last[:] = s.estimate.mean[c.tracked]
    r.paced[:], r.changes[:] = r.last, 0.0
    s.target[:], s.limits.by_hand[:] = r.last, 0
    r.eased = EASING * c.planner.steps


def _trend(s: State, i: int) -> float:
    """The slope at which a reference goes on: the least of its last changes, as far as they agree.

    It is zero for a step and for noise.
    """
    r = s.references
    most, least = r.changes[:, i].max(), -(-r.changes[:, i]).max()
    if least > 0.0:
        return least * (least / most)
    return most * (most / least) if most < 0.0 else 0.0


def read(c: Constants, s: State) -> bool:
    """Return whether all are finite. In place of one that is not, the one before it holds.

    After the last row, a preview holds, and a single row goes on at its trend. A pace below 1 lets
    the targets follow through a first-order lag: the reference trajectory of Richalet (1978).
    After a reset, the targets of an unstable output set off gently.
    """
    r, rows, good = s.references, s.port.reference_rows[0], True
    pace = c.planner.pace[0] * s.port.pace[0] + 1e-9
    lag = c.planner.response[0] * math.sqrt(max(1.0 - pace**2, 0.0)) / pace
    for i in range(len(c.tracked)):
        output = c.tracked[i]
        first = (s.port.reference[0, i] - c.mean[output]) / c.scale[output]
        if rows < 1 or not abs(first) < FAR:
            first, good = r.last[i], good and rows < 1
        r.changes[:-1, i] = r.changes[1:, i]
        r.changes[-1, i] = nearest_turn(c, output, first - r.last[i], 0.0)
        value = nearest_turn(c, output, first, s.estimate.mean[output])
        slope = _trend(s, i) if rows == 1 else 0.0
        r.last[i], paced = value, nearest_turn(c, output, r.paced[i], s.estimate.mean[output])
        value += lag * slope
        for k in range(c.planner.steps):
            value += slope
            if k > 0 and k < rows:
                given = (s.port.reference[k, i] - c.mean[output]) / c.scale[output]
                if abs(given) < FAR:
                    value = nearest_turn(c, output, given, value)
                else:
                    good = False
            inside = min(max(value, s.limits.targets[0, i]), s.limits.targets[1, i])
            paced = inside + (paced - inside) * (lag / (1.0 + lag)) if lag > 0.0 else inside
            s.target[k, i] = paced
        if s.health.age < STARTING_SAMPLES and c.filter.noise.largest_jump[c.inputs + output] == 0:
            began = nearest_turn(c, output, r.paced[i], s.estimate.mean[output])
            began = min(max(began, s.limits.targets[0, i]), s.limits.targets[1, i])
            share = (s.health.age / STARTING_SAMPLES) ** 2
            s.target[:, i] = began + share * (s.target[:, i] - began)
        r.paced[i] = s.target[0, i]
    if r.eased < EASING * c.planner.steps:
        _ease(c, s)
    return good


def _ease(c: Constants, s: State) -> None:
    """Bumpless transfer: blend the targets in by a smooth step, from the rest that a pause held,
    or from the error that an operator left."""
    r = s.references
    for i in range(len(c.tracked)):
        present = s.estimate.mean[c.tracked[i]]
        held = nearest_turn(c, c.tracked[i], s.held[i], present)
        if r.eased == 0:
            r.gap[i] = present - s.target[0, i]
        for k in range(c.planner.steps):
            done = min((r.eased + k) / (1.0 * EASING * c.planner.steps), 1.0)
            gap = r.gap[i] if r.returned == 1 else held - s.target[k, i]
            value = s.target[k, i] + gap * (1.0 - done**2 * (3.0 - 2.0 * done))
            s.target[k, i] = min(max(value, s.limits.targets[0, i]), s.limits.targets[1, i])
    r.eased += 1


def hold(c: Constants, s: State) -> None:
    """Make the rest of a stop the target, and the place from which a slow pace will resume."""
    for i in range(len(c.tracked)):
        s.held[i] = nearest_turn(c, c.tracked[i], s.held[i], s.estimate.mean[c.tracked[i]])
    s.references.paced[:] = np.clip(s.held, s.limits.targets[0], s.limits.targets[1])
    s.target[:] = s.references.paced
