"""Keeps a controller where its sensors can see, if they saturate before their limit."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sddpc_ros.identification.saturation import sensor_ends
from sddpc_ros.logs.recording import Recording
from sddpc_ros.problem.spec import Problem
from sddpc_ros.training.feasibility import amount


def without_saturation(
    problem: Problem, recordings: Sequence[Recording]
) -> tuple[Problem, Sequence[Recording], list[str]]:
    """The problem with `valid` for those sensors, the rows that they could read, and warnings.

    Zero is taken for a true end, such as a standstill.
    """
    if not recordings:
        return problem, recordings, []
    outputs, warnings, logged = list(problem.outputs), [], sensor_ends(recordings)
    for index, output in enumerate(problem.outputs):
        ends = [-np.inf, np.inf]
        for side, (sign, limit) in enumerate([(-1, output.min), (1, output.max)]):
            end = logged[side, index]
            blind = (
                limit is not None
                and sign * limit >= sign * end
                and not (output.valid or output.period)
            )
            if blind and end != 0:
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
