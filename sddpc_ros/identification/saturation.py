"""Finds the ends at which a log shows a sensor to saturate.

A saturated reading runs into its extreme at speed, and stays exactly there. One that settles slows
down first.
"""

from collections.abc import Sequence

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.design.limits import FAR
from sddpc_ros.design.tuning import RESOLVED
from sddpc_ros.logs.recording import Recording

_APPROACH = 5
"""The samples over which a reading's speed is measured as it reaches its extreme."""


def sensor_ends(recordings: Sequence[Recording]) -> Floats:
    """Rows: the lowest and the highest reading of each output; `FAR` off where it has none."""
    ends = np.outer([-FAR, FAR], np.ones(recordings[0].outputs.shape[1]))
    for side, output in np.ndindex(ends.shape):
        sign = 2 * side - 1
        columns = [sign * each.outputs[:, output] for each in recordings]
        extreme = max(each.max() for each in columns)
        if _cut_off([each - extreme for each in columns]):
            ends[side, output] = sign * extreme
    return ends


def _cut_off(columns: Sequence[Floats]) -> bool:
    """Whether these readings, which never exceed zero, are cut off there."""
    changes = np.abs(np.concatenate([np.diff(each) for each in columns]))
    noise = np.median(np.abs(np.concatenate([np.diff(each, 2) for each in columns])))
    least, arrivals = RESOLVED * max(changes[changes > 0].min(initial=FAR), noise), 0
    for values in columns:
        at_end = values == 0
        for row in np.flatnonzero(at_end[1:] & ~at_end[:-1]) + 1:
            stays = row >= _APPROACH and at_end[row : row + _APPROACH].sum() == _APPROACH
            if stays:
                early, late = np.diff(values[[row - _APPROACH, row - 3, row - 1]])
                arrivals += late > least and late > early / 2
    return arrivals > 1
