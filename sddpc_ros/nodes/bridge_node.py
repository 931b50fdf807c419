"""`bridge`: between the loop's signals and the rig's own topics. It owns the last timeout."""

import math
import time

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.errors import InputError
from sddpc_ros.msg import Signals
from sddpc_ros.nodes.base import loop_id, managed, parameters
from sddpc_ros.nodes.base.health import ERROR, WARN, Timing
from sddpc_ros.nodes.bridge.last_command import LastCommand
from sddpc_ros.nodes.bridge.outlets import outlets
from sddpc_ros.nodes.bridge.safe_input import SafeInput
from sddpc_ros.nodes.bridge.senders import Sender
from sddpc_ros.nodes.bridge.sources import SampleTrigger, Sources
from sddpc_ros.nodes.bringup.graph import problem_in
from sddpc_ros.nodes.transport.stamps import skew_complaint
from sddpc_ros.nodes.transport.wire import (
    SECOND,
    Reader,
    Writer,
    any_publisher,
    any_subscriber,
    flush,
)

_DISCOVERY = 1.0
"""Seconds for which a restarted bridge stays silent once it has found a listener on each topic."""
_LONGEST_DISCOVERY = 10.0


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
        self._trigger = SampleTrigger(self, self._sources.measured, self._period, self._on_sample)
        inputs = [each.name for each in problem.inputs]
        names = [channel.name for channel in self._sources.measured]
        self._measurements = Writer(self, "measurement", names, any_subscriber())
        self._applied = Writer(self, "applied", inputs, any_subscriber())
        self._search, self._timeout = (
            self.add_deadline(self._find),
            self.add_deadline(self._on_silence),
        )
        self._propose = self.add_deadline(self._pass_proposal)
        self._review, self._skew = self.add_deadline(self._on_review), 0.0
        self._last_command = LastCommand(self.settings["command_file"], len(inputs))
        self._sent = self._last_command.read()
        self._answered = 0
        self._stamp, self._timed_out, self._senders = 0, False, []
        if any(self.settings[f"commands.{name}.topic"] for name in inputs):
            self._senders = [Sender(self, x, self._period) for x in outlets(problem, self.settings)]
            self._reader = Reader(inputs)
            self.create_subscription(
                Signals, "command", self._on_command, any_publisher(4), raw=True
            )
        if any(self._sources.proposed):
            self._proposals = Writer(self, "proposal", inputs, any_subscriber())
        if passed_on := outlets(problem, self.settings, references=True):
            self._references = [Sender(self, each, self._period) for each in passed_on]
            self._reference_reader = Reader([each.name for each in problem.tracked])
            self.listen(Signals, "reference", self._on_reference, any_publisher(), raw=True)

    def begin(self) -> None:
        self._search.after(0)
        self._review.after(0)
        self._trigger.begin()
        self._began, self._resume_by = time.monotonic(), 0.0
        if self._senders and not np.isnan(self._sent).any():
            self._resume_after(_DISCOVERY)

    def end(self) -> None:
        if not np.isnan(self._sent).any():
            self._resume()
            self._safe.ramp(self._sent, self._send, paced=True)
            for sender in self._senders:
                flush(sender.publisher)

    def describe(self) -> tuple[str, dict[str, object]]:
        now, values = self.clock.now(), self._timing.values()
        for channel in self._sources.measured:
            values[f"age of data, {channel.name} (ms)"] = 1e3 * channel.sampler.age(now)
            values[f"rate, {channel.name} (Hz)"] = 1 / channel.interval
        return "reading" if np.isnan(self._sent).any() else "reading and commanding", values

    def _find(self) -> None:
        if not self._sources.find():
            self._search.after(0.25)

    def _on_review(self) -> None:
        self._skew = self._sources.skew()
        self.health.hold("clock", WARN, skew_complaint(self._skew) if self._skew else "")
        self.health.hold("rate", WARN, self._sources.slow_rate())
        conflicts = [sender.conflict() for sender in self._senders]
        self.health.hold("conflict", ERROR, "; ".join(filter(None, conflicts)))
        unheard = not all(sender.publisher.get_subscription_count() for sender in self._senders)
        if self._resume_by and unheard and time.monotonic() < self._began + _LONGEST_DISCOVERY:
            self._resume_after(_DISCOVERY)
        self._review.after(0.25)

    def _on_source(self) -> None:
        if self.active:
            self._trigger.heard()
            if self._propose.at < math.inf and all(
                channel and channel.newest > self._stamp / SECOND - self._period / 4
                for channel in self._sources.proposed
            ):
                self._pass_proposal()

    def _pass_proposal(self) -> None:
        """Another controller's answer to this sample, or else its latest."""
        self._propose.cancel()
        now, timeout = self.clock.now(), self.settings["source_timeout"]
        given = [
            channel.sample(now, timeout) if channel else math.nan
            for channel in self._sources.proposed
        ]
        self._proposals.write(self._stamp, np.array(given))

    def _on_sample(self, when: float, values: Floats) -> None:
        began = time.monotonic()
        channels = zip(self._sources.measured, values, strict=True)
        absent = [channel for channel, x in channels if x != x and channel.expected]
        if absent:
            self.health.flag("sources", WARN, "; ".join(channel.complaint() for channel in absent))
        if absent and np.isnan(values).all():
            return
        self._stamp = round(when * SECOND)
        applied = self._sources.inputs(self._rounded())
        if not np.isnan(applied).all():
            self._applied.write(self._stamp, applied)
        self._measurements.write(self._stamp, values)
        if any(self._sources.proposed):
            self._propose.at = self.clock.steady() + 0.3 * self._period
        self._timing.add(began, self._period / 2)

    def _rounded(self) -> Floats:
        """What an integer or a Bool made of the last command.

        An input with a rate is left as it is: in steps below one unit it could never move.
        """
        rounded = self._sent.copy()
        for sender in () if np.isnan(rounded).any() else self._senders:
            sender.round(rounded)
        return np.where(self._safe.has_rate, self._sent, rounded)

    def _obeys(self, data: bytes) -> bool:
        """Only its own loop. A bridge that belongs to none obeys all but a simulation."""
        sender = loop_id.sender(data)
        if sender == self.loop or not (self.loop or loop_id.is_simulation(sender)):
            return True
        text = (
            f"`command` from {sender or 'another publisher'} is refused, as this bridge obeys its "
            f"own monitor alone. A monitor that is started by hand needs loop:={self.loop}"
        )
        self.health.flag("stranger", ERROR, text)
        return False

    def _resume_after(self, seconds: float) -> None:
        """A ramp that began before the rig could hear it would reach the actuator as a jump."""
        self._resume_by = time.monotonic() + seconds
        self._timeout.after(seconds + self.settings["timeout"] * self._period)

    def _resume(self) -> None:
        """After a restart, the rig's own report counts for more than what was last sent."""
        if self._resume_by:
            self._sent, self._resume_by = self._present_inputs(), 0.0

    def _present_inputs(self) -> Floats:
        """As the rig reports them, where that can be true; else as they were sent."""
        reported, safe = self._sources.inputs(self._sent), self._safe
        return np.where(safe.impossible(reported), self._sent, reported.clip(safe.low, safe.high))

    def _on_command(self, data: bytes) -> None:
        if not (self.active and self._obeys(data)):
            return
        if time.monotonic() < self._resume_by and self._safe.has_rate.any():
            return
        self._resume()
        stamp, inputs = self._reader.read(data)
        timeout = self.settings["timeout"] * self._period
        if stamp and self._stamp - stamp > timeout * SECOND and self._timed_out:
            return
        if not all(map(math.isfinite, inputs.tolist())):
            self.health.flag("command", ERROR, "a command that is not finite is refused")
            return
        inputs = np.clip(inputs, self._safe.low, self._safe.high)
        if self._safe.has_rate.any():
            # Commands may have been lost, or something else may have moved the actuator.
            reported = self._present_inputs()
            nearer = np.abs(reported - inputs) < np.abs(self._sent - inputs)
            inputs = self._safe.limit_rate(inputs, np.where(nearer, reported, self._sent))
        self._send(inputs)
        # A stop answers its sample a second time, which must not shorten a dwell.
        self._safe.note(inputs, int(stamp != self._answered or not stamp))
        self._answered = stamp
        self._timeout.cancel()
        self._timeout.at, self._timed_out = self.clock.steady() + timeout, False
        self.between_samples = True
        self.health.clear("silence")

    def _on_reference(self, data: bytes) -> None:
        values = self._reference_reader.read(data)[1]
        for sender in self._references if np.isfinite(values).all() else ():
            sender.send(self._rig_time(), values)

    def _on_silence(self) -> None:
        self._resume()
        self._send(self._safe.step(self._sent))
        self._safe.note(self._sent)
        self._timeout.at, self._timed_out = self.clock.steady() + self._period, True
        why = (
            "the bridge was frozen" if self.recent_stall() else "the monitor's `command` is silent"
        )
        self.health.hold("silence", ERROR, f"{why}: the safe input goes out")

    def _rig_time(self) -> int:
        """A controller drops a command whose stamp is old by its own clock."""
        return round((self.clock.now() + max(self._skew, 0.0)) * SECOND)

    def _send(self, inputs: Floats) -> None:
        self._sent, stamp = inputs, self._rig_time()
        self._last_command.write(inputs)
        for sender in self._senders:
            sender.send(stamp, inputs)


def main() -> None:
    managed.main(BridgeNode)


if __name__ == "__main__":
    main()
