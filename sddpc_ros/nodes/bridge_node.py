"""`bridge`: between the loop's signals and the rig's own topics. It owns the last timeout."""

import math
import time

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.errors import InputError
from sddpc_ros.msg import Signals
from sddpc_ros.nodes.base import managed, parameters
from sddpc_ros.nodes.base.health import ERROR, WARN, Timing
from sddpc_ros.nodes.bridge.outlets import outlets
from sddpc_ros.nodes.bridge.pace import Pace
from sddpc_ros.nodes.bridge.safe_input import SafeInput
from sddpc_ros.nodes.bridge.senders import Sender
from sddpc_ros.nodes.bridge.sources import Sources
from sddpc_ros.nodes.bringup.graph import problem_in
from sddpc_ros.nodes.transport.wire import (
    SECOND,
    Reader,
    Writer,
    any_publisher,
    any_subscriber,
    flush,
)


class BridgeNode(managed.ManagedNode):
    NAME = "bridge"
    TABLE = parameters.BRIDGE

    def prepare(self) -> None:
        if not self.settings["controller"]:
            raise InputError("bridge: no file is given. Set the parameter `controller`.")
        problem = problem_in(self.settings["controller"])
        self.declare(parameters.bridge_table(problem))
        self._period, self._safe, self._timing = problem.sample_time, SafeInput(problem), Timing()
        self._sources = Sources(self, self.clock, problem, self.settings, self._on_source)
        self._pace = Pace(self, self._sources.measured, self._period, self._on_sample)
        inputs = [each.name for each in problem.inputs]
        names = [tap.name for tap in self._sources.measured]
        self._measurements = Writer(self, "measurement", names, any_subscriber())
        self._applied = Writer(self, "applied", inputs, any_subscriber())
        self._search, self._timeout = self.alarm(self._find), self.alarm(self._on_silence)
        self._propose = self.alarm(self._pass_proposal)
        self._sent = np.full(len(inputs), np.nan)
        self._stamp, self._timed_out, self._senders = 0, False, []
        if any(self.settings[f"commands.{name}.topic"] for name in inputs):
            self._senders = [Sender(self, each) for each in outlets(problem, self.settings)]
            self._reader = Reader(inputs)
            self.listen(Signals, "command", self._on_command, any_publisher(), raw=True)
        if any(self._sources.proposed):
            self._proposals = Writer(self, "proposal", inputs, any_subscriber())
        if passed_on := outlets(problem, self.settings, references=True):
            self._references = [Sender(self, each) for each in passed_on]
            self._reference_reader = Reader([each.name for each in problem.tracked])
            self.listen(Signals, "reference", self._on_reference, any_publisher(), raw=True)

    def begin(self) -> None:
        self._search.after(0)
        self._pace.begin()

    def end(self) -> None:
        if not np.isnan(self._sent).any():
            self._safe.ramp(self._sent, self._send, paced=True)
            for sender in self._senders:
                flush(sender.publisher)

    def describe(self) -> tuple[str, dict[str, object]]:
        now, values = self.clock.now(), self._timing.values()
        for tap in self._sources.measured:
            values[f"age of data, {tap.name} (ms)"] = 1e3 * tap.sampler.age(now)
        return "reading" if np.isnan(self._sent).any() else "reading and commanding", values

    def _find(self) -> None:
        if not self._sources.find():
            self._search.after(0.25)

    def _on_source(self) -> None:
        if self.active:
            self._pace.heard()
            if self._propose.at < math.inf and all(
                tap and tap.newest > self._stamp / SECOND - self._period / 4
                for tap in self._sources.proposed
            ):
                self._pass_proposal()

    def _pass_proposal(self) -> None:
        """Another controller's answer to this sample, or else its latest."""
        self._propose.cancel()
        now, timeout = self.clock.now(), self.settings["source_timeout"]
        given = [tap.sample(now, timeout) if tap else math.nan for tap in self._sources.proposed]
        self._proposals.write(self._stamp, np.array(given))

    def _on_sample(self, when: float, values: Floats) -> None:
        began = time.monotonic()
        absent = [tap for tap, x in zip(self._sources.measured, values, strict=True) if x != x]
        if absent:
            self.health.flag("sources", WARN, "; ".join(tap.complaint() for tap in absent))
        if len(absent) == len(values):
            return
        self._stamp = round(when * SECOND)
        applied = self._sources.inputs(self._sent)
        if not np.isnan(applied).all():
            self._applied.write(self._stamp, applied)
        self._measurements.write(self._stamp, values)
        if any(self._sources.proposed):
            self._propose.at = self.clock.steady() + 0.3 * self._period
        self._timing.add(began, self._period / 2)

    def _on_command(self, data: bytes) -> None:
        stamp, inputs = self._reader.read(data)
        timeout = self.settings["timeout"] * self._period
        if stamp and self._stamp - stamp > timeout * SECOND and self._timed_out:
            return
        if not all(map(math.isfinite, inputs.tolist())):
            self.health.flag("command", ERROR, "a command that is not finite is refused")
            return
        self._send(np.clip(inputs, self._safe.low, self._safe.high))
        self._timeout.at, self._timed_out = self.clock.steady() + timeout, False
        self.lull = True
        self.health.clear("silence")

    def _on_reference(self, data: bytes) -> None:
        values = self._reference_reader.read(data)[1]
        for sender in self._references if np.isfinite(values).all() else ():
            sender.send(round(self.clock.now() * SECOND), values)

    def _on_silence(self) -> None:
        self._send(self._safe.step(self._sent))
        self._timeout.at, self._timed_out = self.clock.steady() + self._period, True
        self.health.flag("silence", ERROR, "`command` is silent: the safe input goes out", True)

    def _send(self, inputs: Floats) -> None:
        self._sent, stamp = inputs, round(self.clock.now() * SECOND)
        for sender in self._senders:
            sender.send(stamp, inputs)


def main() -> None:
    managed.main(BridgeNode)


if __name__ == "__main__":
    main()
