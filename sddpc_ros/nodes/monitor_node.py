"""`monitor`: the last node before the actuator. It alone publishes `command`."""

import math
import time
from typing import Any

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.nodes.base import loop_id, managed, parameters
from sddpc_ros.nodes.base.health import ERROR, WARN, Timing
from sddpc_ros.nodes.monitor.arming import Arming
from sddpc_ros.nodes.monitor.equilibrium import equilibrium_inputs
from sddpc_ros.nodes.monitor.safety_filter import SafetyFilter
from sddpc_ros.nodes.monitor.selection import Selection
from sddpc_ros.nodes.transport.feed import Feed, Sample
from sddpc_ros.nodes.transport.proposals import SIMULATED_WAIT
from sddpc_ros.nodes.transport.rows import Source
from sddpc_ros.nodes.transport.stamps import LATE
from sddpc_ros.nodes.transport.wire import Writer, any_subscriber, flush, publishers_of

_DISCOVERY = 1.0
"""Seconds for which a simulation looks for a rig in its namespace before it arms itself."""


class MonitorNode(managed.ManagedNode):
    """A sample is opened by its measurement, and closed by a proposal or the deadline for one."""

    NAME = "monitor"
    TABLE = parameters.MONITOR

    def prepare(self) -> None:
        self._filter = SafetyFilter(self)
        controller = self._filter.controller
        self._period = controller.sample_time
        self._feed = Feed(self, controller.problem, self._on_sample)
        self._selection = Selection(self, controller.problem, self._on_proposal)
        self._arming = Arming(self, self._period, self._refusal, self._on_stop, self._filter.pause)
        self._commands = Writer(self, "command", controller.inputs, any_subscriber())
        self._deadline, self._silence = (
            self.add_deadline(self._close),
            self.add_deadline(self._on_silence),
        )
        self._survey = self.add_deadline(self._look_for_conflict)
        self._exclusive = [self.resolve_topic_name("command")]
        """The topics that no other node may publish."""
        if loop_id.is_simulation(self.loop):
            self._exclusive.append(self.resolve_topic_name("measurement"))
        self._timing = Timing()
        self._open: Sample | None = None
        self._command = self._applied = np.full(len(controller.inputs), np.nan)
        """The last one sent; before the first, what the plant is taken to have."""

    def begin(self) -> None:
        self._filter.needs_reset, self._sent_at, self._misses = True, -math.inf, 0
        self._doubted = self._reset_at_arming = False
        self._due = math.inf
        """When the next sample counts as missing."""
        self._filled = 0
        """Samples predicted since the last that came."""
        self._survey.after(0)
        self._discovered_at = time.monotonic() + _DISCOVERY

    def end(self) -> None:
        self._arming.stop("the monitor was shut down or deactivated", fault=False)
        if self._arming.commanding:
            self._filter.safe.ramp(self._ramp_start(), self._send, not self.settings["simulated"])
            flush(self._commands.publisher)
        self._arming.commanding = False
        self._feed.commanded(self._command, by_this_loop=False)
        self._filter.reporter.finish()

    def change(self, values: dict[str, Any]) -> None:
        self._filter.change(values)

    def describe(self) -> tuple[str, dict[str, object]]:
        state = self._arming.state
        values = self._timing.values() | self._feed.values() | self._filter.reporter.values()
        values["distance from the trained region"] = self._filter.controller.distance
        values["manual"] = ", ".join(self._filter.operation.by_hand) or "none"
        why = "" if self._arming.armed else self._refusal()
        return f"{state}: {why}" if why else state, {"state": state, **values}

    def _refusal(self) -> str:
        """A simulation that armed before it found a rig shares that rig's `monitor/arm`, and must
        not tell the caller that the rig is armed."""
        if self._arming.armed:
            return self._conflict() if self.settings["simulated"] else ""
        if not self.active or self._filter.unfit:
            return self._filter.unfit or "the monitor is inactive. Activate it."
        if conflict := self._conflict():
            return conflict
        if self.clock.steady() - self._feed.last.at > self._arming.window:
            return self._feed.silence()
        return self._feed.fault() if self._doubted else ""

    def _conflict(self) -> str:
        """Why this loop is not alone in its namespace; empty if it is."""
        for topic in self._exclusive:
            if self.count_publishers(topic) > 1:
                return (
                    f"{topic} has more than one publisher ({publishers_of(self, topic)}). "
                    "Stop the other, or give this loop a namespace of its own."
                )
        return ""

    def _look_for_conflict(self) -> None:
        """An armed rig is not stopped for it: its bridge obeys this loop alone."""
        conflict = self._conflict()
        self.health.hold("conflict", ERROR, conflict)
        if conflict and not self.settings["simulated"]:
            self._arming.withdraw()
        self._survey.after(0.5)

    def _on_sample(self, sample: Sample) -> None:
        self._close()
        self._stop_if_stalled()
        missing = sample.periods - 1 - self._filled if sample.stamp and not sample.jump else 0
        if sample.jump:
            self._filter.reference.shift(sample.jump)
            self._filter.forecast.shift(sample.jump)
            self._selection.forget()
            self._filter.needs_reset |= sample.rewound
        if missing < 0 and not self._filter.needs_reset:
            # Too late: a prediction has stood in for it.
            self._filled = -missing - 1
            self._publish(sample.stamp, self._command)
        else:
            self._filled = 0
            self._skip(max(missing, 0))
            self._take(sample)
        if self._arming.commanding:
            self._silence.at = self._due = sample.at + (1 + LATE) * self._period

    def _skip(self, missing: int) -> None:
        if missing and self._misses + missing >= self.settings["max_missed"]:
            self._filter.needs_reset = True
            self._arming.stop(f"{self._misses + missing} measurements in a row were bad or lost")
        for _ in range(0 if self._filter.needs_reset else min(missing, 100)):
            self._observe(None)
            self._record(Source.PROPOSAL if self._arming.armed else self._idle_source())

    def _take(self, sample: Sample) -> None:
        arming = not self._arming.armed and self._arm_if_wanted(sample)
        self._observe(sample)
        if not self._arming.armed:
            self._rest()
            self._timing.add(sample.arrived, self._period)
        elif arming or self._filter.reporter.number == 0:
            # The others learn of the arming, or of the reset, only from this sample's row.
            self._release(Source.PROPOSAL, None)
        else:
            self._open = sample
            self._deadline.at = sample.at + self.settings["wait"] * self._period
            if self.clock.simulated:
                self._deadline.after(max(SIMULATED_WAIT, 2 * self._period))
            self._on_proposal()

    def _arm_if_wanted(self, sample: Sample) -> bool:
        simulated = self.settings["simulated"]
        started = not simulated or (
            self._selection.all_heard()
            and time.monotonic() > self._discovered_at
            and self._commands.publisher.get_subscription_count() > 0
        )
        wanted = self._arming.wanted(started) and sample.good and not self._filter.unfit
        wanted = wanted and not self._conflict()
        if np.isnan(self._feed.applied(sample)).any():
            self._filter.needs_reset |= wanted
            if self._filter.needs_reset:
                self._command = equilibrium_inputs(
                    self._filter.controller.stored, self._filter.safe, sample.latest
                )
        if wanted:
            self._filter.needs_reset |= simulated and not self._arming.commanding
            self._filter.needs_reset |= self._reset_at_arming
            self._reset_at_arming = False
            self._filter.reference.start(self._filter.time(sample.stamp), sample.latest)
            self._selection.forget()
            self._sent_at, self._misses = self.clock.steady(), 0
            self._arming.arm()
        return wanted

    def _observe(self, sample: Sample | None) -> None:
        applied = self._feed.applied(sample)
        if math.isnan(sum(applied.tolist())):
            applied = np.where(np.isnan(applied), self._command, applied)
        if not self._arming.commanding or math.isnan(sum(self._command.tolist())):
            self._command = applied
        self._applied = applied
        self._doubted = not self._filter.observe(sample, applied)
        self._selection.as_trained = self._filter.operation.as_trained
        self._stop_if_a_sensor_failed()
        if sample and sample.good:
            # Whether to go on without a reading that is not credible is for the step to decide.
            self._misses = 0
            if self._doubted:
                self.health.flag(
                    "measurement", WARN, f"a sample is ridden out: {self._feed.fault()}"
                )
            return
        self._misses += 1
        why = self._feed.fault() if sample else self._feed.silence()
        if self._misses < self.settings["max_missed"]:
            self.health.flag("measurement", WARN, f"a sample is ridden out: {why}")
        else:
            self._filter.needs_reset = True
            self.health.flag("measurement", WARN, why)
            self._arming.stop(f"{self._misses} measurements in a row were bad or missing: {why}")

    def _stop_if_a_sensor_failed(self) -> None:
        """The step's fault lasts until a reset, which the next good sample brings. The stop lasts
        until arming, which resets the step again: the plant may have moved in any way meanwhile.
        """
        if not self._filter.sensor_fault:
            return
        self._filter.needs_reset = True
        if found := self._filter.failed_sensors():
            self._reset_at_arming |= self._arming.armed
            cure = "Check the sensor and its cable, then arm again, which resets the controller"
            self._arming.stop(f"sensor fault: {'; '.join(found)}. {cure}")

    def _on_proposal(self) -> None:
        if self._open and not self._selection.pending(self._open):
            self._close()

    def _close(self) -> None:
        if self._open is None:
            return
        self._stop_if_stalled()
        if sample := self._open:
            self._open = None
            self._deadline.cancel()
            deadline = sample.at + self.settings["wait"] * self._period
            self._release(*self._selection.take(sample, deadline))
            self._timing.add(sample.arrived, self._period)

    def _on_silence(self) -> None:
        now = self.clock.steady()
        on_time = abs(now - self._due) < self._period / 2
        self._silence.at = self._due = (self._due if on_time else now) + self._period
        self._close()
        self._stop_if_stalled()
        self._filled += 1
        self._observe(None)
        if self._arming.armed:
            # The plant has had the last command for most of this period already.
            self._release(Source.PROPOSAL, self._command)
        else:
            self._rest()

    def _stop_if_stalled(self) -> None:
        """After so long a pause, the bridge has begun to send the safe input."""
        allowed = max(self.settings["max_missed"], 2) * self._period
        pause = self.clock.steady() - self._sent_at
        if pause > allowed and self._arming.armed:
            self._filter.needs_reset = True
            self._arming.stop(f"no command went out for {pause:.3g} s")

    def _on_stop(self, reason: str, fault: bool) -> None:
        """A fault is found within a sample, which then sends the safe input itself."""
        self._deadline.cancel()
        was_open, self._open = self._open, None
        self._filter.reporter.save_flight(reason, after_next_row=fault or bool(was_open))
        if was_open:
            self._rest()
        elif not fault:
            self._send(self._filter.safe.at_once(self._ramp_start()))

    def _release(self, source: Source, proposal: Floats | None) -> None:
        may_assist = self.settings["nmpc"] == "assist" and self._selection.as_trained
        self._selection.assist = may_assist and self._filter.needs_help()
        inputs, safe = self._filter.decide(proposal), self._filter.safe
        if self._applied is not self._command and safe.has_rate.any():
            # The step keeps the rate from the reported input, which may yet be an old one. Keep it
            # from the last command too, where one value can do both.
            both = safe.limit_rate(inputs, self._command)
            inputs = np.where(safe.limit_rate(both, self._applied) == both, both, inputs)
            inputs = safe.within_sums(inputs, self._command)
        self._send(safe.keep_dwell(inputs, self._command))
        self._record(source)

    def _rest(self) -> None:
        self._selection.assist = False
        if self._arming.commanding:
            self._send(self._filter.safe.step(self._ramp_start()))
        self._record(self._idle_source())

    def _ramp_start(self) -> Floats:
        return self._filter.safe.start(self._command, self._feed.applied(None))

    def _idle_source(self) -> Source:
        return Source.SAFE if self._arming.commanding else Source.NONE

    def _send(self, inputs: Floats) -> None:
        self._publish(self._filter.stamp, inputs)
        self._command, self._sent_at = inputs, self.clock.steady()
        self._feed.commanded(inputs)

    def _publish(self, stamp: int, inputs: Floats) -> None:
        """A simulation falls silent beside a rig, which might obey `command` with no bridge."""
        if not (loop_id.is_simulation(self.loop) and self._conflict()):
            self._commands.write(stamp, inputs)

    def _record(self, source: Source) -> None:
        self._filter.record(source, self._command, self._selection.assist)


def main() -> None:
    managed.main(MonitorNode)


if __name__ == "__main__":
    main()
