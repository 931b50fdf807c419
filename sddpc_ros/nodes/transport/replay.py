"""Brings an estimator to where the monitor's stands, by showing it the same samples."""

from collections.abc import Iterable
from typing import Any

from sddpc_ros.arrays import Floats
from sddpc_ros.nodes.transport.rows import Row
from sddpc_ros.problem.spec import Problem


def split(problem: Problem, measured: Floats) -> tuple[Floats, Floats | None]:
    """Outputs, and disturbances if there are any."""
    if not problem.disturbances:
        return measured, None
    return measured[: len(problem.outputs)], measured[len(problem.outputs) :]


def replay(engine: Any, problem: Problem, rows: Iterable[Row], reset: bool = True) -> None:
    """Let a controller or an NMPC observe the rows, after a `reset` at the first."""
    for row in rows:
        outputs, disturbances = split(problem, row.measured)
        if reset:
            engine.reset(outputs, row.applied, disturbances)
            reset = False
        engine.observe(outputs, row.reference, disturbances, row.applied)
