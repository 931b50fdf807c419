"""What the monitor tells of each sample: its row, the margins, diagnostics and the flight log."""

import time
from collections import deque
from collections.abc import Collection
from itertools import islice

import numpy as np

from sddpc_ros.nodes.base.health import ERROR, WARN
from sddpc_ros.nodes.base.managed import ManagedNode
from sddpc_ros.nodes.monitor.flight_log import FlightLog
from sddpc_ros.nodes.transport.rows import HISTORY, STATE, Row, RowLayout, Source
from sddpc_ros.nodes.transport.wire import Writer, any_subscriber, latched
from sddpc_ros.problem.spec import Problem
from sddpc_ros.runtime.status import Status
from sddpc_ros.simulation.run import margins

_FAULTS = (
    (Status.LIMIT_AT_RISK.value, ERROR, "a limit is violated, or no input can keep it"),
    (Status.OUTSIDE_DATA.value, WARN, "outside the trained region: record there, and train again"),
    (Status.DRIFT.value, WARN, "the plant has drifted from its model: update the controller"),
)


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
        self._backups, self._unsaved = 0, False
        self._flight = FlightLog(node, problem)
        self.use(problem)
        self.restart()

    def use(self, problem: Problem) -> None:
        """Take this problem's limits. A margin is affine in one output: sign × output + offset."""
        count = len(problem.outputs)
        at_zero = margins(problem, np.zeros(count))
        gradients = [m - at_zero[name] for name, m in margins(problem, np.eye(count)).items()]
        self._names = list(at_zero)
        self._columns = np.array([np.abs(slope).argmax() for slope in gradients], dtype=int)
        self._signs = np.array([np.sign(slope.sum()) for slope in gradients])
        self._offsets = np.array(list(at_zero.values()), dtype=float)
        self._distances = np.full(len(self._names), np.nan)
        self._margins.rename(self._names)

    def restart(self) -> None:
        """The estimator has been reset: earlier rows no longer lead to its state."""
        self.epoch, self.number = time.time(), 0

    def history(self) -> list[Row]:
        """The last rows since the reset."""
        return list(islice(self._recent, max(len(self._recent) - self.number, 0), None))

    def add(self, row: Row) -> None:
        self._state.write(row.stamp, self._layout.pack(row))
        self._distances = self._signs * row.measured[self._columns] + self._offsets
        if not row.status & Status.BAD_MEASUREMENT.value or np.isfinite(self._distances).all():
            self._margins.write(row.stamp, self._distances)
        self.number += 1
        self._node.between_samples = True
        self._backups += row.source == Source.BACKUP
        self._recent.append(row)
        self._flight.rows.append(row)
        if self._unsaved:
            self.save_flight()
        for flag, level, text in _FAULTS if row.status else ():
            if row.status & flag:
                self._node.health.flag(text, level, text)

    def save_flight(self, after_next_row: bool = False) -> None:
        self._unsaved = after_next_row
        if not after_next_row:
            self._flight.save()

    def finish(self) -> None:
        if self._unsaved:
            self.save_flight()
        self._flight.wait()

    def values(self) -> dict[str, object]:
        distances = zip(self._names, self._distances.tolist(), strict=True)
        return {
            **{f"margin, {name}": distance for name, distance in distances},
            **guard_activity([row.status for row in self._recent if row.armed]),
            "samples on the backup law": self._backups,
            "last flight log": self._flight.last,
        }
