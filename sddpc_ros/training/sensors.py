"""Sets the sensor tests from what the log shows of healthy sensors."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from sddpc_ros.arrays import Floats
from sddpc_ros.design.design import Design
from sddpc_ros.design.sensors import Sensors
from sddpc_ros.design.tuning import (
    FAULT_LOAD,
    FAULT_SAMPLES,
    LEAST_FRICTION,
    LEAST_MOTION,
    ORDINARY_LOAD,
    RESOLVED,
    SENSOR_MEMORY,
    SENSOR_RESERVE,
)
from sddpc_ros.identification.held_out import Stretch
from sddpc_ros.problem.spec import Problem
from sddpc_ros.runtime import tables
from sddpc_ros.simulation.stepper import Stepper


def untested(jacobian: Floats, step_samples: int) -> Sensors:
    """`jacobian` is the model's mean one. No pole is left slower than the memory."""
    memory, outputs = max(SENSOR_MEMORY, 3.0 * step_samples), np.arange(len(jacobian))
    own = jacobian[outputs, 1:, outputs]
    radii = np.array([np.abs(np.roots([1, *-row])).max(initial=0.0) for row in own])
    damping = np.minimum((1 - 1 / memory) / (radii + 1e-12), 1.0)
    return Sensors.untested(
        (own * damping[:, None] ** np.arange(1, own.shape[1] + 1))[:, ::-1], memory
    )


def thresholds(
    problem: Problem, design: Design, jacobian: Floats, data: Sequence[Stretch]
) -> Sensors:
    """Each lies well above what the held-out data show, and above the effect of a load."""
    model, sensors, outputs = data[0].model, design.sensors, len(problem.outputs)
    whole, spans = tables.actuators(problem, model), np.ptp(design.covered, axis=0)[:outputs]
    drives = np.abs(jacobian.sum(axis=1)[:, outputs:][:, : len(problem.inputs)])
    authority = (drives * (whole.high - whole.low)).max(axis=1)
    declared = drives @ tables.declared_loads(problem, model)
    fading = np.exp(-np.arange(3 * sensors.memory[0]) / sensors.memory[0])
    peak = np.array([np.abs(lfilter([1], [1, *-x[::-1]], fading)).max() for x in sensors.dynamics])

    ahead, unshown, pushed, same, changes = _replayed(problem, design, data)
    quantum = np.where(changes > 1e-9, changes, spans).min(axis=0)
    motion = np.maximum(RESOLVED * quantum, LEAST_MOTION * spans)
    held = (pushed * (unshown > motion / SENSOR_RESERVE)).max(axis=0)
    ordinary = np.max(
        [
            SENSOR_RESERVE * ahead.max(axis=0),
            peak * np.maximum(ORDINARY_LOAD * authority, 2 * SENSOR_RESERVE * declared),
            ORDINARY_LOAD * spans,
        ],
        axis=0,
    )
    far = FAULT_LOAD * np.maximum(peak * authority, spans)
    return replace(
        sensors,
        ordinary=ordinary,
        fault=np.maximum(SENSOR_RESERVE * ordinary, far),
        telling=1.0 * (ordinary < spans / 2),
        motion=motion,
        friction=np.maximum(SENSOR_RESERVE * held, LEAST_FRICTION * authority),
        repeats=np.where(same.max(axis=0) < FAULT_SAMPLES, RESOLVED * (same.max(axis=0) + 2), 1e7),
    )


def _replayed(problem: Problem, design: Design, data: Sequence[Stretch]) -> Floats:
    """The sizes of the tests' statistics and of the readings' changes: (5, samples, outputs)."""
    rows, outputs = [], len(problem.outputs)
    for stretch in data:
        stepper = Stepper(problem, stretch.model, design, planning=False)
        health, changes = stepper.state.health, np.diff(stretch.signals[:, :outputs], axis=0)
        for row, _ in stepper.follow(stretch.signals):
            seen = health.ahead, health.unshown[:, -1], health.pushed, health.same, changes[row - 1]
            rows.append(np.abs(seen))
    return np.stack(rows, axis=1)
