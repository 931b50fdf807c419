"""What the monitor tells of each sample: its row, the margins, diagnostics and the flight log."""

import math
import time
from collections import deque
from collections.abc import Collection
from itertools import islice

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.nodes.base.health import ERROR, WARN
from sddpc_ros.nodes.base.managed import ManagedNode
from sddpc_ros.nodes.monitor.flight_log import FlightLog
from sddpc_ros.nodes.transport.rows import HISTORY, STATE, Row, RowLayout, Source
from sddpc_ros.nodes.transport.wire import Writer, any_subscriber, latched
from sddpc_ros.problem.spec import Problem
from sddpc_ros.runtime.controller import Controller
from sddpc_ros.runtime.status import Status
from sddpc_ros.simulation.run import margins

_AT_RISK, _OUTSIDE = Status.LIMIT_AT_RISK.value, Status.OUTSIDE_DATA.value


def guard_activity(statuses: Collection[int]) -> dict[str, object]:
    flag = Status.GUARDED.value
    guarded = sum(bool(int(status) & flag) for status in statuses)
    return {"guard activity (% of recent samples)": 100 * guarded / max(len(statuses), 1)}


class Reporter:
    def __init__(self, node: ManagedNode, problem: Problem) -> None:
        self._node = node
        self._layout = RowLayout(problem)
        self._state = Writer(node, STATE, self._layout.names, latched(HISTORY))
        self._margins = Writer(node, "margins", [], any_subscriber())
        self._recent: deque[Row] = deque(maxlen=HISTORY)
        self._backups, self._unsaved = 0, ""
        self._flight = FlightLog(node, problem)
        self.use(problem)
        self.restart()

    def use(self, problem: Problem) -> None:
        """Take this problem's limits."""
        names = list(
            margins(problem, np.zeros(len(problem.outputs)), np.zeros(len(problem.inputs)))
        )
        self._problem, self._distances = problem, dict.fromkeys(names, math.nan)
        self._margins.rename(names)

    def restart(self) -> None:
        """The estimator has been reset: earlier rows no longer lead to its state."""
        self.epoch, self.number = time.time(), 0

    def history(self) -> list[Row]:
        """The last rows since the reset."""
        return list(islice(self._recent, max(len(self._recent) - self.number, 0), None))

    def add(self, row: Row, latest: Floats, controller: Controller) -> None:
        """`latest` is the measurement, with the last result of each output that has a `period`."""
        self._state.write(row.stamp, self._layout.pack(row))
        found = margins(self._problem, latest, row.command)
        self._distances = {name: float(distance) for name, distance in found.items()}
        distances = np.array(list(self._distances.values()))
        if not row.status & Status.BAD_MEASUREMENT.value or np.isfinite(distances).all():
            self._margins.write(row.stamp, distances)
        self.number += 1
        self._node.between_samples = True
        self._backups += row.source == Source.BACKUP
        self._recent.append(row)
        self._flight.rows.append(row)
        if self._unsaved:
            self.save_flight(self._unsaved)
        if row.status:
            self._flag(row.status, controller)

    def _flag(self, status: int, controller: Controller) -> None:
        health = self._node.health
        if status & _AT_RISK:
            health.flag("limit", ERROR, "a limit is violated, or no input can keep it")
        if status & _OUTSIDE:
            names = ", ".join(controller.outside_data)
            text = f"outside the trained region in {names}: record there, and train again"
            health.flag("region", WARN, text)
        if status & Status.DRIFT.value:
            names = " answers ".join(controller.drifting)
            text = f"the plant has drifted from its model, in how {names}: update the controller"
            health.flag("drift", WARN, text)

    def save_flight(self, reason: str, after_next_row: bool = False) -> None:
        self._unsaved = reason if after_next_row else ""
        if not after_next_row:
            self._flight.save(reason)

    def finish(self) -> None:
        if self._unsaved:
            self.save_flight(self._unsaved)
        self._flight.wait()

    def values(self) -> dict[str, object]:
        return {
            **{f"margin, {name}": distance for name, distance in self._distances.items()},
            **guard_activity([row.status for row in self._recent if row.armed]),
            "samples on the backup law": self._backups,
            "last flight log": self._flight.last,
        }
