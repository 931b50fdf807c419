"""`controller`: one step for each measurement, published on `proposal`."""

from collections import deque

from sddpc_ros.arrays import Floats
from sddpc_ros.nodes.base import managed, parameters
from sddpc_ros.nodes.base.health import WARN
from sddpc_ros.nodes.monitor.flight_log import FlightLog
from sddpc_ros.nodes.monitor.reporter import guard_activity
from sddpc_ros.nodes.transport.follower import Follower
from sddpc_ros.nodes.transport.rows import HISTORY, Row, replay
from sddpc_ros.runtime.controller import Controller
from sddpc_ros.runtime.status import Status
from sddpc_ros.storage.stored import Stored

_SILENT = 5
"""Periods without a row after which the monitor is taken for dead."""


class ControllerNode(Follower):
    NAME = "controller"
    TABLE = parameters.CONTROLLER
    TOPIC = "proposal"

    def make(self, stored: Stored) -> Controller:
        return Controller(stored, correction=self.settings["correction"])

    def prepare(self) -> None:
        super().prepare()
        self._statuses: deque[int] = deque(maxlen=HISTORY)
        self._sensor_fault = False
        self._flight = FlightLog(self, self.problem)
        self._silence = self.add_deadline(self._on_silence)

    def propose(self) -> Floats | None:
        inputs, status = self.engine.decide()
        self._statuses.append(status)
        self._sensor_fault = bool(status & Status.SENSOR_FAULT)
        return None if self._sensor_fault else inputs

    def describe(self) -> tuple[str, dict[str, object]]:
        summary, values = super().describe()
        return summary, values | guard_activity(self._statuses)

    def heard(self, row: Row) -> None:
        self._flight.rows.append(row)
        if self._sensor_fault and not row.status & Status.SENSOR_FAULT:
            # The monitor decides on faults. This estimate began later, and must not latch alone.
            replay(self.engine, self.problem, (row,))
        self._sensor_fault = False
        self.health.clear("silence")
        self._silence.cancel()
        if row.armed and self.active:
            self._await_row()

    def end(self) -> None:
        self._flight.wait()

    def _await_row(self) -> None:
        self._silence.at = self.clock.steady() + max(_SILENT * self.problem.sample_time, 0.5)

    def _on_silence(self) -> None:
        """A monitor that has died cannot write its own flight log."""
        if stall := self.recent_stall():
            self.health.flag("stall", WARN, f"the controller itself was frozen for {stall:.2g} s")
            self._await_row()
            return
        self.health.flag("silence", WARN, "the monitor has gone silent", lasting=True)
        self._flight.save("the monitor went silent")


def main() -> None:
    managed.main(ControllerNode)


if __name__ == "__main__":
    main()
