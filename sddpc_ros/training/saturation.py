"""Finds the sensors that a log shows to saturate before their limit."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.design.tuning import RESOLVED
from sddpc_ros.logs.recording import Recording
from sddpc_ros.problem.spec import Problem
from sddpc_ros.training.feasibility import amount

_APPROACH = 5
"""The samples over which a reading's speed is measured as it reaches its extreme."""


def without_saturation(
    problem: Problem, recordings: Sequence[Recording]
) -> tuple[Problem, Sequence[Recording], list[str]]:
    """The problem with `valid` for those sensors, the rows that they could read, and warnings.

    A saturated reading runs into its extreme at speed, and stays exactly there. One that settles
    slows down first. Zero is taken for a true end, such as a standstill.
    """
    outputs, warnings = list(problem.outputs), []
    for index, output in enumerate(problem.outputs if recordings else ()):
        columns = [each.signals[:, index] for each in recordings]
        ends = [-np.inf, np.inf]
        for side, (sign, limit) in enumerate([(-1, output.min), (1, output.max)]):
            end = sign * max((sign * each).max() for each in columns)
            blind = (
                limit is not None
                and sign * limit >= sign * end
                and not (output.valid or output.period)
            )
            if blind and end != 0 and _saturates([sign * (x - end) for x in columns]):
                ends[side] = float(end)
                warnings.append(
                    f"The sensor of {output.name} saturates at {amount(end, output)}, and cannot "
                    f"show its {('min', 'max')[side]} of {amount(limit or 0.0, output)}. The "
                    "controller stays where it can see. Use a sensor of wider range, or, if "
                    f"{output.name} truly ends there, give it a wider `valid`."
                )
                outputs[index] = replace(output, valid=(ends[0], ends[1]))
    if not warnings:
        return problem, recordings, []
    low, high = np.transpose([each.valid or (-np.inf, np.inf) for each in outputs])
    kept = []
    for each in recordings:
        values = each.signals[:, : len(outputs)]
        seen = ~((values <= low) | (values >= high)).any(axis=1)
        edges = np.flatnonzero(np.diff(seen, prepend=False, append=False))
        kept += [each[first:last] for first, last in edges.reshape(-1, 2)]
    return replace(problem, outputs=tuple(outputs)), kept, warnings


def _saturates(columns: Sequence[Floats]) -> bool:
    """Whether these readings, which never exceed zero, are cut off there."""
    changes = np.abs(np.concatenate([np.diff(each) for each in columns]))
    noise = np.median(np.abs(np.concatenate([np.diff(each, 2) for each in columns])))
    least, arrivals = RESOLVED * max(changes[changes > 0].min(), noise), 0
    for values in columns:
        at_end = values == 0
        for row in np.flatnonzero(at_end[1:] & ~at_end[:-1]) + 1:
            stays = row >= _APPROACH and at_end[row : row + _APPROACH].sum() == _APPROACH
            if stays:
                early, late = np.diff(values[[row - _APPROACH, row - 3, row - 1]])
                arrivals += late > least and late > early / 2
    return arrivals > 1
