"""How far from the log's inputs the model of an unstable plant is believed.

There, one misjudged input can be the last, and a log made under feedback holds few large ones.
"""

from dataclasses import replace

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.model.narx import Model
from sddpc_ros.nmpc.limits import Limits
from sddpc_ros.runtime.kernel.constants import Actuators

_MOVE_SHARE = 0.35
"""Of the largest moves in the log."""
_TOWARDS_THE_END = 0.4
"""The share of the way from the log's inputs to an actuator's end, where it is least linear."""
_DARING = 0.4
"""Of the trusted range, on each side."""
_CURVED = 0.3
"""The relative change of an input's effect across the log at which no daring is left."""


def near_the_log(
    limits: Limits, model: Model, windows: Floats, whole: Actuators, loads: Floats
) -> Limits:
    """The limits, with the inputs' ranges and moves that these windows of the log bear out."""
    inputs = slice(model.output_count, model.output_count + len(loads))
    trusted = trusted_range(windows[:, -1, inputs], whole, loads)
    planned = planned_range(trusted, model.linearise(windows)[..., inputs])
    boldest = boldest_moves(windows[..., inputs])
    return replace(limits, trusted=trusted, planned=planned, boldest=boldest)


def boldest_moves(windows: Floats) -> Floats:
    """From windows of the inputs, as `Model.predict` takes those of all signals."""
    return _MOVE_SHARE * np.quantile(np.abs(windows[:, -1] - windows[:, -2]), 0.999, axis=0)


def trusted_range(inputs: Floats, actuators: Actuators, loads: Floats) -> Floats:
    """Rows: each input's lowest and highest value, at most one span beyond the logged ones."""
    low, high = np.quantile(inputs, [0.005, 0.995], axis=0)
    below = np.minimum(high - low, _TOWARDS_THE_END * (low - actuators.low))
    above = np.minimum(high - low, _TOWARDS_THE_END * (actuators.high - high))
    return np.array([low - below - loads, high + above + loads])


def planned_range(trusted: Floats, gains: Floats) -> Floats:
    """The trusted range, widened for each input as far as its effect is the same all over the log.

    `gains` is `Model.linearise` in the inputs alone. A push that is misjudged shows in the next
    sample, and can be braked; with a curved actuator, that is too late.
    """
    low, middle, high = np.quantile(np.linalg.norm(gains.sum(axis=2), axis=1), [0.01, 0.5, 0.99], 0)
    evenness = np.maximum(1.0 - (high - low) / (_CURVED * middle + 1e-12), 0.0)
    return trusted + _DARING * np.outer([-1, 1], evenness * np.ptp(trusted, axis=0))
