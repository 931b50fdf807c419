"""Signals read from the rig's own topics, and sampled by the log reader's rule."""

import math
import statistics
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from rclpy.node import Node

from sddpc_ros.arrays import Floats
from sddpc_ros.errors import InputError
from sddpc_ros.logs import fields
from sddpc_ros.logs.timebase.sampling import LiveSampler
from sddpc_ros.nodes.base.clock import Clock
from sddpc_ros.nodes.base.managed import ManagedNode
from sddpc_ros.nodes.transport.stamps import OTHER_CLOCK, Interval
from sddpc_ros.nodes.transport.wire import any_publisher, message_type
from sddpc_ros.problem.spec import Output, Problem, Signal

_SAME_RATE = 0.05
"""How nearly a source's period must equal the sample time for its messages to trigger samples."""
_SKEW = 0.02
"""Seconds by which two clocks may differ unreported, however short the sample time."""


class Channel:
    """One signal in one topic: signal = scale × field + offset."""

    def __init__(
        self, signal: Signal, source: str, settings: dict[str, Any], period: float, filtered: bool
    ) -> None:
        self.name, self.source, self._period = signal.name, source, period
        self._scale, self._offset = (
            settings[f"signals.{signal.name}.{key}"] for key in ("scale", "offset")
        )
        wrap, between = (signal.wrap, signal.period) if isinstance(signal, Output) else (None, None)
        angle = source.rstrip("/").replace(".", "/").endswith(("/roll", "/yaw"))
        self._turn = 2 * math.pi * abs(self._scale) if angle and filtered and not wrap else 0.0
        self.sampler = LiveSampler(period, filtered, wrap or self._turn)
        self.between_results = between or 0.0
        """The `period` of an output that has one."""
        self._result, self._result_at = math.nan, -math.inf
        self.topic = self._name_at_place = ""
        self.path: fields.FieldPath = ()
        self.fault = f"{source} is not found"
        self.newest = -math.inf
        """The stamp of the last finite value."""
        self.value = math.nan
        self.ambiguous = ""
        """Set for good once an index has selected two different names."""
        self._delays: deque[float] = deque(maxlen=25)
        self.arrivals = Interval()
        self.interval = math.nan
        """Its own period; NaN until that is known."""

    @property
    def at_sample_rate(self) -> bool:
        return not self.between_results and abs(self.interval / self._period - 1) < _SAME_RATE

    @property
    def expected(self) -> bool:
        """Whether a sample without a value is a fault. Between results, it is none."""
        return not (self.between_results and self.topic)

    @property
    def delay(self) -> float:
        """The median of our clock at arrival less the message's stamp. Negative: it runs ahead."""
        return statistics.median(self._delays) if self._delays else math.nan

    def take(self, message: Any, stamp: float, delay: float) -> None:
        """May raise FieldError."""
        value = fields.extract(message, self.path)
        # Several publishers may share a topic, each with names of its own.
        if value is None and stamp - self.newest < max(1.0, 3 * self._period, 3 * self.interval):
            return
        if self.between_results and (value is None or math.isnan(value)):
            return
        if value is None or not math.isfinite(value):
            lacks = "/".join(self.path) or "data"
            self.fault = (
                f"{self.topic} has no {'' if value is None else 'finite '}value for {lacks}"
            )
            return
        name = fields.name_at(message, self.path)
        self._name_at_place = self._name_at_place or name
        if name != self._name_at_place:
            self.fault = self.ambiguous = (
                f"{self.source} was {self._name_at_place} and is now {name}. Select it by its name"
            )
            return
        if self._turn and abs(value) > math.pi + 1e-6:
            # No angle of a quaternion, but a field of that name, perhaps in degrees.
            self._turn, self.sampler = 0.0, LiveSampler(self._period, filtered=True)
        before, self.value = self.value, self._scale * value + self._offset
        due = abs(stamp - self._result_at) > self.between_results - self._period / 2
        if self.between_results and (self.value != before or due):
            self._result, self._result_at = self.value, stamp
        self._delays.append(delay)
        self.sampler.add(stamp, self.value)
        gap, self.fault = stamp - self.newest, ""
        if gap > 0 or gap < -4 * self._period:
            self.newest = stamp
        self.arrivals.add(gap)
        self.interval = self.arrivals.seconds

    def sample(self, time: float, timeout: float) -> float:
        """NaN if the source is stale: after `timeout`, or by its own period if that is 0.

        A result is given once, however often its source repeats it within its `period`.
        """
        if self.between_results:
            result, self._result = self._result, math.nan
            return result
        own = 3 * self.interval if self.interval > 0 else 0.0
        stale = self.sampler.age(time) > (timeout or max(own, self._period))
        return math.nan if stale else self.sampler.sample(time)

    def reset(self) -> None:
        self.sampler.reset()
        self.newest = -math.inf

    def complaint(self) -> str:
        if not self.fault and self._period < self.delay < OTHER_CLOCK:
            return f"{self.name}: {self.topic} is stamped {self.delay:.3g} s in the past"
        return f"{self.name}: {self.fault or self.topic + ' is silent'}"


class Sources:
    """Finds each channel's topic as it appears, whatever its type, and feeds the channel."""

    def __init__(
        self,
        node: Node,
        clock: Clock,
        problem: Problem,
        settings: dict[str, Any],
        heard: Callable[[], None] = lambda: None,
    ) -> None:
        self._node, self._clock, self._heard = node, clock, heard
        self._period = period = problem.sample_time

        def channel(signal: Signal, key: str, default: str = "") -> Channel | None:
            source = settings[f"signals.{signal.name}.{key}"] or default
            return Channel(signal, source, settings, period, bool(default)) if source else None

        measured = (channel(s, "source", s.name) for s in (*problem.outputs, *problem.disturbances))
        self.measured = [each for each in measured if each]
        self.outputs = [x for x in self.measured[: len(problem.outputs)] if not x.between_results]
        """Those that are due at every sample."""
        self.applied = [channel(each, "source") for each in problem.inputs]
        self.proposed = [channel(each, "proposal") for each in problem.inputs]
        self.channels = [each for each in (*self.measured, *self.applied, *self.proposed) if each]
        self._ahead = (2.0 if clock.simulated else 0.25) * period
        self._jumps_back = 0
        self._by_topic: dict[str, list[Channel]] = {}

    def find(self) -> bool:
        """Subscribe to what has appeared. Return whether every channel has had a value.

        Until it has, a topic with a longer name may yet turn out to be the one that is meant.
        """
        topics = dict(self._node.get_topic_names_and_types())
        for channel in (each for each in self.channels if each.newest == -math.inf):
            source = channel.source
            if not source.startswith("/"):
                source = f"{self._node.get_namespace().rstrip('/')}/{source}"
            try:
                topic, path = fields.resolve(source, topics)
                if topic not in self._by_topic:
                    self._subscribe(topic, topics[topic][0])
            except InputError as refusal:
                channel.fault = str(refusal)
                continue
            if topic != channel.topic:
                if channel.topic:
                    self._by_topic[channel.topic].remove(channel)
                self._by_topic[topic].append(channel)
                channel.topic, channel.path, channel.fault = topic, path, ""
        return all(channel.newest > -math.inf for channel in self.channels)

    def inputs(self, sent: Floats) -> Floats:
        """Those that the rig reports; those `sent`, where it has not reported lately."""
        applied, now = sent.copy(), self._clock.now()
        for column, channel in enumerate(self.applied):
            if channel and channel.newest > -math.inf:
                patience = 3 * (
                    channel.interval if channel.interval > self._period else self._period
                )
                if now - channel.newest < patience or math.isnan(applied[column]):
                    applied[column] = channel.value
        return applied

    def skew(self) -> float:
        """Seconds by which the rig's clock is ahead of ours; 0 if that is too little to tell.

        A clock that is behind looks like a slow sensor, so it counts only if all stamps are old.
        """
        delays = [x.delay for x in self.channels if abs(x.delay) > 0 and not x.between_results]
        least = min(delays, default=0.0)
        return 0.0 if -max(self._ahead, _SKEW) <= least <= max(self._period, _SKEW) else -least

    def slow_rate(self) -> str:
        """A complaint if every output comes less often than the sample time asks."""
        if not self.outputs:
            return ""
        fastest = min(self.outputs, key=lambda channel: channel.arrivals.ratio(self._period))
        if fastest.arrivals.ratio(self._period) <= 1:
            return ""
        return fastest.arrivals.complaint(f"{fastest.topic} comes", self._period)

    def _subscribe(self, topic: str, type_name: str) -> None:
        kind = message_type(type_name, topic)
        channels = self._by_topic[topic] = []
        self._node.create_subscription(
            kind, topic, partial(self._take, channels), any_publisher(50)
        )

    def _take(self, channels: list[Channel], message: Any) -> None:
        if not (now := self._clock.now()):
            return
        if self._jumps_back != self._clock.jumps_back:
            self._jumps_back = self._clock.jumps_back
            for channel in self.channels:
                channel.reset()
        for channel in channels:
            stamp = fields.stamp(message, channel.path) or now
            delay = now - stamp
            try:
                channel.take(message, stamp if -self._ahead <= delay < OTHER_CLOCK else now, delay)
            except fields.FieldError as error:
                channel.fault = f"{channel.source}: {error}"
        self._heard()


class SampleTrigger:
    """Calls `take(time, values)` once a period.

    Sources that come at the sample rate trigger it, as a timer beside them would add up to a
    period of delay. With none such, a timer does.
    """

    def __init__(
        self,
        node: ManagedNode,
        channels: Sequence[Channel],
        period: float,
        take: Callable[[float, Floats], None],
    ) -> None:
        self._node, self._channels, self._period, self._take = node, channels, period, take
        self._deadline = node.add_deadline(self._on_time)
        self._last = -math.inf
        self._jumps_back = 0

    def begin(self) -> None:
        self._due = 0.0
        self._deadline.after(0)

    def heard(self) -> None:
        if self._jumps_back != self._node.clock.jumps_back:
            self._jumps_back, self._last = self._node.clock.jumps_back, -math.inf
            self.begin()
        stamps = [channel.newest for channel in self._channels if channel.at_sample_rate]
        if not stamps or min(stamps) == -math.inf:
            return
        clock = self._node.clock
        if min(stamps) - self._last > self._period / 2:
            self._sample(max(stamps), -math.inf)
            start = max(clock.steady(), self._last) if clock.simulated else clock.steady()
            self._due = start + self._period
            self._deadline.cancel()
            self._deadline.at = self._due + self._period / 2

    def _on_time(self) -> None:
        clock, period = self._node.clock, self._period
        now, steady = clock.now(), clock.steady()
        if now == 0:
            self._deadline.after(0.05)
            return
        if steady - self._due > 2 * period:
            self._due = math.floor(steady / period + 1e-6) * period
        paced = any(channel.at_sample_rate for channel in self._channels)
        time = self._due + now - steady
        if paced and abs(time - self._last - period) < period:
            time = self._last + period
        self._sample(time, self._last + period / 2)
        self._due += period
        self._deadline.at = self._due + paced * period / 2

    def _sample(self, time: float, fresh: float) -> None:
        """A source at the sample rate has missed this one if nothing is stamped after `fresh`."""
        timeout = self._node.settings["source_timeout"]
        values = [
            math.nan
            if channel.at_sample_rate and not timeout and channel.newest < fresh
            else channel.sample(time, timeout)
            for channel in self._channels
        ]
        self._last = time
        self._take(time, np.array(values))
