"""A `trajectory_msgs/JointTrajectory` as references on the sample grid. Needs no ROS."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.errors import InputError
from sddpc_ros.problem.spec import Output, Problem

MOST_SAMPLES = 200_000
_FIELDS = {
    "position": ("positions", "velocities"),
    "velocity": ("velocities", "accelerations"),
    "effort": ("effort", ""),
}
"""For each field of a joint's state: the points' field that holds it, and that of its slope."""


class Trajectory:
    """Cubic Hermite splines where the points give slopes, and else straight lines.

    Raises InputError for a message that cannot be followed.
    """

    def __init__(self, problem: Problem, message: Any) -> None:
        self._tracked, self._period = problem.tracked, problem.sample_time
        joints, points = list(message.joint_names), message.points
        spans = [point.time_from_start for point in points]
        self._times = times = np.array([span.sec + 1e-9 * span.nanosec for span in spans])
        if times[0] < 0 or (np.diff(times) <= 0).any():
            raise InputError("its times do not rise. Give each point a later time_from_start")
        if times[-1] > MOST_SAMPLES * self._period:
            raise InputError(f"it lasts more than {MOST_SAMPLES:,} samples. Send it in parts")
        self.seconds = float(times[-1])
        self._curves: dict[int, tuple[Floats, Floats]] = {}
        for column, output in enumerate(self._tracked):
            if found := _joint_of(output, joints):
                joint, field, scale, offset = found
                values, slopes = (_column(points, x, joint, len(joints)) for x in _FIELDS[field])
                if not np.isfinite(values).all() or np.isinf(slopes).any():
                    raise InputError(f"give finite {_FIELDS[field][0]} for each point and joint")
                self._curves[column] = scale * values + offset, scale * slopes
        if not self._curves:
            names = ", ".join(output.name for output in self._tracked)
            raise InputError(f"it has no tracked joint. Name {names}, or the joint in its `source`")

    def sample(self, elapsed: float, start: Floats) -> Floats:
        """Rows (samples, tracked) from `elapsed` seconds on; NaN for an output that it leaves.

        The way to a first point that is yet to come begins at rest, at the references `start`.
        """
        count = max(math.ceil((self.seconds - elapsed) / self._period - 1e-9), 0) + 1
        grid = elapsed + self._period * np.arange(count)
        rows = np.full((count, len(self._tracked)), np.nan)
        for column, (values, slopes) in self._curves.items():
            times = self._times
            if elapsed < times[0] and math.isfinite(start[column]):
                times, slopes = np.append(elapsed, times), np.append(0.0, slopes)
                values = np.append(start[column], values)
            if wrap := self._tracked[column].wrap:
                values = np.unwrap(values, period=wrap)
            rows[:, column] = _interpolate(times, values, slopes, grid)
        return rows


def _interpolate(times: Floats, values: Floats, slopes: Floats, grid: Floats) -> Floats:
    """With s from 0 to 1 over a span h, in which the value changes by Δ:

    y = y₀ + s Δ + s (1 − s) ((1 − s) (h y₀′ − Δ) − s (h y₁′ − Δ))
    """
    line = np.interp(grid, times, values)
    if len(times) == 1:
        return line
    i = np.clip(times.searchsorted(grid) - 1, 0, len(times) - 2)
    span, change = np.diff(times)[i], np.diff(values)[i]
    s = np.clip((grid - times[i]) / span, 0.0, 1.0)
    bend = (1 - s) * (span * slopes[i] - change) - s * (span * slopes[i + 1] - change)
    return line + s * (1 - s) * np.nan_to_num(bend)


def _joint_of(output: Output, joints: list[str]) -> tuple[int, str, float, float] | None:
    """Its place, field, scale and offset. A joint in `source` is in the source's units."""
    source = "/" + re.sub(r"[/.\[\]]+", "/", str(output.source or "")).strip("/")
    for place, joint in enumerate(joints):
        name = joint.replace(".", "/").strip("/")
        for field in _FIELDS:
            if source.endswith((f"/{name}/{field}", f"/{field}/{name}")):
                return place, field, output.scale, output.offset
    return (joints.index(output.name), "position", 1.0, 0.0) if output.name in joints else None


def _column(points: Sequence[Any], field: str, joint: int, joints: int) -> Floats:
    """NaN for a point that lacks the field."""
    rows = [getattr(point, field, ()) for point in points]
    return np.array([row[joint] if len(row) == joints else np.nan for row in rows], float)
