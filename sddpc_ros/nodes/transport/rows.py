"""What the monitor saw and did in one sample: the rows of `monitor/state` and of a flight log."""

import math
from collections.abc import Iterable, Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.problem.spec import Problem
from sddpc_ros.simulation.run import Run
from sddpc_ros.storage.stored import Stored

STATE = "monitor/state"
HISTORY = 100
"""Rows that rebuild an estimator after a restart or a swap."""


class Source(IntEnum):
    """Where a command came from."""

    NONE = 0
    SAFE = 1
    BACKUP = 2
    PROPOSAL = 3
    NMPC = 4


class Row(NamedTuple):
    stamp: int
    epoch: float
    """Changes whenever the estimator is reset."""
    number: int
    """Of rows since that reset."""
    source: int
    status: int
    assist: bool
    """The NMPC's proposal is wanted for the next sample."""
    step_seconds: float
    period: float
    relays: int
    """How often the monitor has published its references, forecasts and settings."""
    measured: Floats
    applied: Floats
    reference: Floats
    command: Floats
    target: Floats
    """The reference for the next sample, as the step was given it."""

    @property
    def armed(self) -> bool:
        return self.source > Source.SAFE

    @property
    def missing(self) -> bool:
        return bool(np.isnan(self.measured).all())


_SCALARS = Row._fields[1:9]


class RowLayout:
    """Rows as flat arrays with names."""

    def __init__(self, problem: Problem) -> None:
        groups = {
            "measured": (*problem.outputs, *problem.disturbances),
            "applied": problem.inputs,
            "reference": problem.tracked,
            "command": problem.inputs,
            "target": problem.tracked,
        }
        self.names = list(_SCALARS)
        self._slices = []
        for group, signals in groups.items():
            self._slices.append(slice(len(self.names), len(self.names) + len(signals)))
            self.names += [f"{group}/{signal.name}" for signal in signals]

    def pack(self, row: Row) -> Floats:
        return np.concatenate((np.array(row[1:9], dtype=float), *row[9:]))

    def unpack(self, stamp: int, values: Floats) -> Row:
        epoch, number, source, status, assist, seconds, period, relays = values[:8].tolist()
        measured, applied, reference, command, target = self._slices
        return Row(
            stamp,
            epoch,
            int(number),
            int(source),
            int(status),
            bool(assist),
            seconds,
            period,
            int(relays),
            values[measured],
            values[applied],
            values[reference],
            values[command],
            values[target],
        )


def as_run(problem: Problem, rows: Sequence[Row]) -> Run:
    """One row a period from time 0, with the inputs that were really applied after each."""
    measured = np.array([row.measured for row in rows])
    return Run(
        time=np.round(np.arange(len(rows)) * problem.sample_time, 12),
        outputs=measured[:, : len(problem.outputs)],
        inputs=np.array([row.applied for row in rows[1:]] + [rows[-1].command]),
        disturbances=measured[:, len(problem.outputs) :],
        reference=np.array([row.reference for row in rows]),
        status=np.array([row.status for row in rows]),
        step_seconds=np.array([row.step_seconds for row in rows]),
    )


def split(problem: Problem, measured: Floats) -> tuple[Floats, Floats | None]:
    """Outputs, and disturbances if there are any."""
    if not problem.disturbances:
        return measured, None
    return measured[: len(problem.outputs)], measured[len(problem.outputs) :]


def or_mean(stored: Stored, measured: Floats) -> Floats:
    """With the log's mean for a signal that has had no result yet, as a reset assumes."""
    if not any(map(math.isnan, measured.tolist())):
        return measured
    outputs, mean = len(stored.problem.outputs), stored.identified.model.mean
    usual = np.delete(mean, slice(outputs, outputs + len(stored.problem.inputs)))
    return np.where(np.isnan(measured), usual, measured)


def replay(engine: Any, problem: Problem, rows: Iterable[Row], reset: bool = True) -> None:
    """Let a controller or an NMPC observe the rows, after a `reset` at the first."""
    for row in rows:
        outputs, disturbances = split(problem, row.measured)
        if reset:
            engine.reset(outputs, row.applied, disturbances)
            reset = False
        engine.observe(outputs, row.target, disturbances, row.applied)
