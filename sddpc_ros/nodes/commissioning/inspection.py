"""Listens to a rig, commands nothing, and says what stands in the way of control."""

import math
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

from rclpy.qos import DurabilityPolicy, LivelinessPolicy, QoSProfile

from sddpc_ros.errors import InputError
from sddpc_ros.nodes.base.tool import PATIENCE, Tool
from sddpc_ros.nodes.bridge.outlets import Outlet, outlets
from sddpc_ros.nodes.bridge.sources import Channel, Sources
from sddpc_ros.nodes.commissioning.ros2_control import Survey
from sddpc_ros.nodes.transport.stamps import OTHER_CLOCK, skew_complaint
from sddpc_ros.nodes.transport.wire import full_name, message_type
from sddpc_ros.problem.spec import Output

OK, WARNING, FAILED = "ok", "warning", "FAILED"
_OURS = ("check", "bridge", "display")
_BEYOND = 0.1
"""The share of the trained range by which a value may lie outside it."""


class Finding(NamedTuple):
    level: str
    subject: str
    text: str


class Inspection(Tool):
    NAME = "check"
    region: dict[str, tuple[float, float]]
    """Of a trained controller; else empty."""

    def prepare(self) -> None:
        self.findings: list[Finding] = []
        self._sources = Sources(self, self.clock, self.rig.problem, self.rig.settings)
        self._search, self._end = self.add_deadline(self._find), self.add_deadline(self._conclude)
        self._search.after(0)
        self._span = max(1.5, 6 * self.rig.problem.sample_time)
        self._end.after(PATIENCE + self._span)
        self._heard = False
        self._survey, self._give_up = Survey(self), time.monotonic() + PATIENCE + self._span
        self._outlets, self._refusal = [], ""
        try:
            if self.rig.bridge:
                self._outlets = outlets(self.rig.problem, self.rig.settings)
        except InputError as refusal:
            self._refusal = str(refusal)

    def _find(self) -> None:
        self._sources.find()
        for outlet in self._outlets:
            for listener in self._listeners(self.resolve_topic_name(outlet.topic)):
                self._survey.ask(full_name(listener))
        self._search.after(0.1)
        if not self._heard and all(
            channel.newest > -math.inf or not channel.expected for channel in self._sources.measured
        ):
            self._heard = True
            self._end.after(self._span)

    def _conclude(self) -> None:
        problem, sources = self.rig.problem, self._sources
        if self._survey.pending and time.monotonic() < self._give_up:
            self._end.after(0.1)
            return
        self.finish()
        if self.clock.now() == 0:
            text = "is silent. Start the simulator, or set use_sim_time to false."
            self.findings.append(Finding(FAILED, "/clock", text))
            return
        for signal, channel in zip(
            (*problem.outputs, *problem.disturbances), sources.measured, strict=True
        ):
            self.findings.append(self._measured(signal, channel))
        rates = [channel.interval for channel in sources.outputs]
        if rates and all(interval > 1.1 * problem.sample_time for interval in rates):
            text = (
                f"no output comes as often as the sample time of {problem.sample_time:g} s asks. "
                f"Publish faster, or train with sample_time: {min(rates):.3g}."
            )
            self.findings.append(Finding(FAILED, "rate", text))
        if skew := sources.skew():
            level = WARNING if skew < -OTHER_CLOCK else FAILED
            self.findings.append(Finding(level, "clock", f"{skew_complaint(skew)}."))
        for each, applied in zip(problem.inputs, sources.applied, strict=True):
            self.findings.append(self._input(each.name, applied))
        self.findings += self._commands()

    def _measured(self, signal: Any, channel: Channel) -> Finding:
        period, name = self.rig.problem.sample_time, channel.name
        channel.fault = channel.ambiguous or channel.fault
        slow, unheard = channel.between_results, channel.newest == -math.inf
        if slow and unheard and not channel.fault and self.count_publishers(channel.topic):
            text = f"{channel.topic} has had no result yet. One is due every {slow:g} s."
            return Finding(WARNING, name, text)
        if channel.fault or unheard:
            return Finding(FAILED, name, self._absence(channel))
        text = f"{channel.value:.4g} {signal.unit}".rstrip() + f" from {channel.topic}"
        delay = channel.delay if 0 < channel.delay < OTHER_CLOCK else 0.0
        text += "" if slow else f", {1 / channel.interval:.3g} Hz, {1e3 * delay:.3g} ms old"
        low, high = self.region.get(name, (-math.inf, math.inf))
        slack = _BEYOND * (high - low)
        check_units = "Check `scale`, `offset` and the units"
        if delay > max(period, 0.02) and not slow:
            return Finding(FAILED, name, f"{text}: older than a sample. Synchronise the clocks.")
        patience = max(1.0, 3 * period, 3 * channel.interval)
        if not slow and math.isnan(channel.sample(self.clock.now(), patience)):
            return Finding(FAILED, name, f"{channel.topic} has fallen silent. Check its publisher.")
        if isinstance(signal, Output) and (
            (signal.min is not None and channel.value < signal.min)
            or (signal.max is not None and channel.value > signal.max)
        ):
            return Finding(
                FAILED, name, f"{text}: beyond its limit. {check_units}, or move the rig."
            )
        if not (low - slack <= channel.value <= high + slack or getattr(signal, "wrap", None)):
            cure = f"{check_units}, or record a log there."
            return Finding(FAILED, name, f"{text}: trained on {low:.4g} to {high:.4g}. {cure}")
        if isinstance(signal, Output) and channel.interval > 1.1 * period and not slow:
            return Finding(WARNING, name, f"{text}: held between its messages. Publish it faster.")
        return Finding(OK, name, text)

    def _absence(self, channel: Channel) -> str:
        if not channel.topic:
            if self.rig.bridge:
                return f"{channel.fault} Is its driver running, in this ROS_DOMAIN_ID?"
            return (
                f"{self.resolve_topic_name('measurement')} has no publisher. Start the plant, "
                "check --namespace, or give --params-file with a section for the bridge."
            )
        if channel.fault:
            return f"{channel.fault.rstrip('.')}. Check the name in `source`, and the sensor."
        if not self.count_publishers(channel.topic):
            return f"{channel.topic} has no publisher. Start its driver."
        return (
            f"{channel.topic} has a publisher, but nothing comes. Check its driver and the network."
        )

    def _input(self, name: str, channel: Channel | None) -> Finding:
        if channel and channel.newest > -math.inf:
            return Finding(OK, name, f"{channel.value:.4g} is applied, says {channel.topic}")
        text = (
            "nothing tells its present value, so arming takes it to be at rest. If something "
            "else drives it, give its `source`, or publish `applied`."
        )
        return Finding(WARNING, name, text)

    def _commands(self) -> Iterator[Finding]:
        if self._refusal:
            yield Finding(FAILED, "commands", self._refusal)
        elif not self.rig.bridge:
            yield self._command(self.resolve_topic_name("command"), None)
        for outlet in self._outlets:
            yield self._command(self.resolve_topic_name(outlet.topic), outlet)

    def _listeners(self, topic: str) -> list[Any]:
        return [x for x in self.get_subscriptions_info_by_topic(topic) if x.node_name not in _OURS]

    def _command(self, topic: str, outlet: Outlet | None) -> Finding:
        kind = outlet.type_name if outlet else "sddpc_ros/msg/Signals"
        listeners, period = self._listeners(topic), self.rig.problem.sample_time
        try:
            message_type(kind, topic)
        except InputError as refusal:
            return Finding(FAILED, topic, str(refusal))
        if not listeners:
            return Finding(FAILED, topic, "has no subscriber. Start the actuator's driver.")
        for each in listeners:
            if each.topic_type != kind:
                text = f"{each.node_name} expects {each.topic_type}, not {kind}. Correct `type`."
                return Finding(FAILED, topic, text)
            if demand := _unmet(each.qos_profile):
                text = f"the QoS of {each.node_name} asks for {demand}, so it would hear nothing."
                return Finding(FAILED, topic, f"{text} Give its subscription the default QoS.")
            if outlet and (fault := self._survey.fault(full_name(each), outlet, period)):
                return Finding(FAILED, topic, fault)
        if self._survey.unknown or self._survey.pending:
            why = self._survey.unknown or "it did not answer."
            return Finding(WARNING, topic, f"its controller may be inactive: {why}")
        others = {x.node_name for x in self.get_publishers_info_by_topic(topic)}
        others -= {"monitor", *_OURS}
        if others:
            return Finding(WARNING, topic, f"{min(others)} publishes here too. Stop it as you arm.")
        return Finding(OK, topic, f"heard by {', '.join(x.node_name for x in listeners)}")


def _unmet(qos: QoSProfile) -> str:
    """What a subscriber asks for that our reliable, volatile publishers do not offer."""
    demands = {
        "transient local durability": qos.durability == DurabilityPolicy.TRANSIENT_LOCAL,
        "manual liveliness": qos.liveliness == LivelinessPolicy.MANUAL_BY_TOPIC,
        "a deadline": 0 < qos.deadline.nanoseconds < 10**18,
        "a lease": 0 < qos.liveliness_lease_duration.nanoseconds < 10**18,
    }
    return " and ".join(demand for demand, made in demands.items() if made)
