"""`plant`: a simulated plant, in real time or in lockstep on /clock.

It rests until the first command, so that an unstable one does not fall while the others start.
"""

import time
from dataclasses import replace

import numpy as np
from rosgraph_msgs.msg import Clock
from visualization_msgs.msg import MarkerArray

from sddpc_ros.arrays import Floats
from sddpc_ros.msg import Signals
from sddpc_ros.nodes.base import managed, parameters
from sddpc_ros.nodes.base.health import ERROR, Timing
from sddpc_ros.nodes.bridge.safe_input import SafeInput
from sddpc_ros.nodes.bringup.graph import problem_in
from sddpc_ros.nodes.display.markers import markers
from sddpc_ros.nodes.transport.proposals import SIMULATED_WAIT
from sddpc_ros.nodes.transport.rows import HISTORY, STATE, Row, RowLayout, as_run
from sddpc_ros.nodes.transport.wire import (
    SECOND,
    Reader,
    Writer,
    any_publisher,
    any_subscriber,
    latched,
)
from sddpc_ros.plants import registry
from sddpc_ros.plants.checked import CheckedPlant

_TIMEOUT = 3
"""Periods without a command before the safe input."""
_RESTING_PERIOD = 0.05
"""In lockstep, wall seconds between measurements while it rests."""


class PlantNode(managed.ManagedNode):
    NAME = "plant"
    TABLE = parameters.PLANT

    def prepare(self) -> None:
        settings = self.settings
        defaults = registry.plant_parameters(settings["plant"])
        self.declare(table := parameters.plant_table(defaults))
        own = {key: settings[key] for key in table if key not in parameters.PLANT}
        self._problem = problem = problem_in(
            settings["controller"] or registry.problem_file(settings["plant"])
        )
        self._model = registry.make_plant(settings["plant"], own)
        self._plant = CheckedPlant(problem, self._model)
        self._outputs, self._inputs = self._plant.reset(np.random.default_rng(settings["seed"]))
        self._safe, self._timing = SafeInput(problem), Timing()
        self._period, self._lockstep = problem.sample_time, settings["lockstep"]
        self._stamp, self._steps, self._unanswered = 0, 0, 0
        self._started, self._acknowledged = False, True
        self._rows: list[Row] = []
        self._truths: dict[int, Floats | None] = {}
        self._layout = RowLayout(problem)
        self._row_reader = Reader(self._layout.names)
        inputs = [each.name for each in problem.inputs]
        names = [each.name for each in (*problem.outputs, *problem.disturbances)]
        self._reader = Reader(inputs)
        self._measurements = Writer(self, "measurement", names, any_subscriber())
        self._applied = Writer(self, "applied", inputs, any_subscriber())
        self._markers = self.create_publisher(MarkerArray, "markers", 1)
        self._tick = self.add_deadline(self._advance)
        self.listen(Signals, "command", self._on_command, any_publisher(4), raw=True)
        if self._lockstep:
            self._time = self.create_publisher(Clock, "/clock", 1)
        if self._lockstep or settings["record"]:
            self.listen(Signals, STATE, self._on_row, latched(HISTORY), raw=True)

    def begin(self) -> None:
        self._due = time.monotonic()
        self._tick.after(0)

    def describe(self) -> tuple[str, dict[str, object]]:
        summary = "running" if self._started else "resting until the first command"
        return summary, self._timing.values()

    def _on_command(self, data: bytes) -> None:
        self._accept(*self._reader.read(data))

    def _accept(self, stamp: int, inputs: Floats) -> None:
        if self._lockstep and stamp < self._stamp:
            return
        if not np.isfinite(inputs).all():
            self.health.flag("command", ERROR, "a command that is not finite is refused")
            return
        self._inputs, self._unanswered, self._started = inputs, 0, True
        self.health.clear("silence")
        if self._lockstep:
            self._advance()

    def _on_row(self, data: bytes) -> None:
        stamp, values = self._row_reader.read(data)
        if self._row_reader.absent:
            return
        row = self._layout.unpack(stamp, values)
        if stamp == self._stamp:
            self._acknowledged = True
            if self._lockstep and row.source:
                self._accept(stamp, row.command)
        if self.settings["record"] and row.source and not self.finished:
            self._rows.append(row)
            if len(self._rows) == self.settings["steps"]:
                self._write_run()

    def _advance(self) -> None:
        if self._started:
            self._step()
        if self._steps > self.settings["steps"] + 1 > 1:
            if self.settings["record"] and not self.finished:
                self._write_run()
            self.finish()
        now = time.monotonic()
        if self._lockstep:
            if self._started or self._acknowledged:
                self._stamp += round(self._period * SECOND)
            self._acknowledged, clock = False, Clock()
            clock.clock.sec, clock.clock.nanosec = divmod(self._stamp, SECOND)
            self._time.publish(clock)
            self._tick.after(
                2 * max(SIMULATED_WAIT, 2 * self._period) if self._started else _RESTING_PERIOD
            )
        else:
            if now - self._due > self._period / 2:
                self._due = now
            self._stamp = round((time.time() - (now - self._due)) * SECOND)
        self._publish()
        self._timing.add(now if self._lockstep else self._due, self._period / 2)
        if not self._lockstep:
            self._tick.wall = self._due = self._due + self._period

    def _step(self) -> None:
        if self.settings["record"]:
            self._truths[self._stamp] = self._plant.true_outputs
        self._unanswered += 1
        if self._unanswered > _TIMEOUT:
            self._inputs = self._safe.step(self._inputs)
            self.health.flag("silence", ERROR, "no command comes: the safe input acts", True)
        self._safe.note(self._inputs)
        self._outputs = self._plant.step(self._inputs)
        self._steps += 1

    def _publish(self) -> None:
        if not self._started or self._unanswered > 1:
            self._applied.write(max(self._stamp - round(self._period * SECOND), 1), self._inputs)
        self._measurements.write(self._stamp, np.append(self._outputs, self._plant.disturbances))
        if hasattr(self._model, "shapes") and self._markers.get_subscription_count():
            self._markers.publish(markers(self._model.shapes(), self._stamp))

    def _write_run(self) -> None:
        from sddpc_ros.report.runs import write_run

        self.finish()
        self._truths.setdefault(self._stamp, self._plant.true_outputs)
        if rows := [row for row in self._rows if row.stamp in self._truths]:
            run = as_run(self._problem, rows)
            if self._plant.true_outputs is not None:
                run = replace(run, true_outputs=np.array([self._truths[r.stamp] for r in rows]))
            write_run(self.settings["record"], self._problem, run)
            self.get_logger().info(f"Wrote {self.settings['record']}.")


def main() -> None:
    managed.main(PlantNode)


if __name__ == "__main__":
    main()
