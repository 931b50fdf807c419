"""The `measurement` and `applied` topics as one stream of samples, alike in every node."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.msg import Signals
from sddpc_ros.nodes.base.health import ERROR, WARN
from sddpc_ros.nodes.base.managed import ManagedNode
from sddpc_ros.nodes.transport.pairing import Pairing
from sddpc_ros.nodes.transport.stamps import Stamps, skew_complaint
from sddpc_ros.nodes.transport.wire import SECOND, Reader, any_publisher
from sddpc_ros.problem.spec import Problem


@dataclass(slots=True)
class Sample:
    stamp: int
    """Nanoseconds."""
    measured: Floats
    """Outputs, then disturbances; NaN where one is absent."""
    reported: Floats | None = None
    """The newest report on `applied` since the last sample. It may be about an earlier period."""
    periods: int = 1
    """Since the last sample."""
    arrived: float = 0.0
    """On the monotonic clock."""
    at: float = -math.inf
    """On the node's steady clock."""
    jump: float = 0.0
    """Seconds by which the stamps have jumped."""
    rewound: bool = False
    """Simulated time went back, so the history is of no use."""
    good: bool = False
    """No value is bad or absent. Between its results, an output with a `period` needs none."""
    latest: Floats = field(default_factory=lambda: np.zeros(0))
    """As `measured`, but with the last result of each output that has a `period`."""


class Feed:
    """Calls `take` once for each new sample.

    Topics are not ordered among themselves. So a sample is held for a moment if it lacks names,
    or if `applied` is in use and has not come.
    """

    def __init__(self, node: ManagedNode, problem: Problem, take: Callable[[Sample], None]) -> None:
        self._node, self._take = node, take
        self._period = problem.sample_time
        self._reader = Reader([s.name for s in (*problem.outputs, *problem.disturbances)])
        self._slow = np.array(
            [bool(x.period) for x in problem.outputs] + [False] * len(problem.disturbances)
        )
        self._any_slow = bool(self._slow.any())
        self._results = self._latest = self._none = np.full(len(self._slow), np.nan)
        """Results that came in a message of their own, and wait for the next sample."""
        self._applied_reader = Reader([each.name for each in problem.inputs])
        self._stamps = Stamps(self._period, node.settings["max_age"])
        self._pairing = Pairing(problem)
        self._reviewed_at = 0.0
        self._jumps_back = node.clock.jumps_back
        self._held: Sample | None = None
        self._hold = node.add_deadline(self._release)
        self._applied: Floats | None = None
        self._applied_at = -math.inf
        self._since_applied = math.inf
        self._age = math.nan
        self.inputs = np.full(len(problem.inputs), np.nan)
        """The present inputs, from `applied` or the last command, whichever is newer."""
        self._command = self.inputs
        self.last = Sample(0, self._none, arrived=-math.inf, latest=self._none)
        node.listen(Signals, "applied", self._on_applied, any_publisher(), raw=True)
        node.listen(Signals, "measurement", self._on_measurement, any_publisher(4), raw=True)

    def commanded(self, inputs: Floats, by_this_loop: bool = True) -> None:
        self.inputs = self._command = inputs
        if by_this_loop:
            self._pairing.commanded(inputs)
        else:
            self._pairing.forget()

    def applied(self, sample: Sample | None) -> Floats:
        """The inputs up to this sample; NaN where nothing is known."""
        reported = self.inputs if sample is None or sample.reported is None else sample.reported
        return reported if reported is self._command else self._pairing.estimate(reported)

    def fault(self) -> str:
        """What is wrong with the last sample."""
        usable = zip(self._reader.names, self._usable(self.last.measured), strict=True)
        bad = [name for name, ok in usable if not ok]
        if absent := [name for name in bad if name in self._reader.absent]:
            return f"the measurement lacks a value for {', '.join(absent)}"
        return f"{', '.join(bad)} is not finite" if bad else "the measurement is not credible"

    def silence(self) -> str:
        """Why no sample comes."""
        topic = self._node.resolve_topic_name("measurement")
        types = {each.topic_type for each in self._node.get_publishers_info_by_topic(topic)}
        if types and "sddpc_ros/msg/Signals" not in types:
            return f"{topic} has no compatible publisher: it carries {min(types)}, not Signals"
        if self._node.clock.now() == 0:
            return "waiting for /clock"
        return self._stamps.complaint or f"{topic} {'is silent' if types else 'has no publisher'}"

    def values(self) -> dict[str, object]:
        return {"age of data (ms)": 1e3 * (self._age + time.monotonic() - self.last.arrived)}

    def _on_applied(self, data: bytes) -> None:
        values, now = self._applied_reader.read(data)[1], time.monotonic()
        if (impossible := self._pairing.impossible(values)).any():
            column = int(impossible.argmax())
            text = (
                f"`applied` reports {self._applied_reader.names[column]} = {values[column]:.4g}, "
                "far outside its range, and is ignored. Check its source, scale and offset"
            )
            self._node.health.flag("applied", WARN, text)
            values = np.where(impossible, self._command, values)
        if not all(map(math.isfinite, values.tolist())):
            known = self.inputs if self._applied is None else self._applied
            values = np.where(np.isfinite(values), values, known)
        self.inputs = self._applied = values
        self._applied_at, self._since_applied = now, 0
        self._retry()

    def _on_measurement(self, data: bytes) -> None:
        arrived, clock = time.monotonic(), self._node.clock
        stamp, values = self._reader.read(data)
        if self._held and self._held.stamp == stamp:
            self._held.measured = np.where(np.isnan(values), self._held.measured, values)
            self._retry()
            return
        if self._any_slow and self._only_results():
            self._results = np.where(np.isnan(values), self._results, values)
            return
        self._release()
        seconds, now = stamp / SECOND, clock.now()
        if now == 0:
            return
        # /clock may come after the measurement that it stamps.
        at = max(now, min(seconds, now + 2 * self._period)) if clock.simulated else arrived
        rewound = self._jumps_back != clock.jumps_back
        if rewound:
            self._stamps.forget()
        periods = self._stamps.judge(seconds, now, at)
        if abs(now - self._reviewed_at) > 0.5:
            self._reviewed_at = now
            self._review(seconds - now)
        if periods == Stamps.IGNORE:
            if self._stamps.complaint:
                self._node.health.flag("stamps", WARN, self._stamps.complaint)
            return
        self._jumps_back, self._age = clock.jumps_back, now - seconds if stamp else 0.0
        self._held = sample = Sample(stamp, values, None, max(periods, 1), arrived, at)
        if rewound or periods == Stamps.JUMP:
            sample.jump = (stamp - self.last.stamp) / SECOND - self._period
            sample.rewound = rewound
            self._node.health.flag("jump", WARN, f"time jumped by {sample.jump:+.3g} s")
        if self._complete(sample):
            self._release()
        else:
            self._hold.wall = arrived + min(0.1 * self._period, 0.005)

    def _only_results(self) -> bool:
        """Whether the last message holds none of the signals that come at every sample."""
        fast = {name for name, slow in zip(self._reader.names, self._slow, strict=True) if not slow}
        return bool(fast) and fast <= set(self._reader.absent) != set(self._reader.names)

    def _usable(self, measured: Floats) -> np.ndarray:
        return np.isfinite(measured) | (self._slow & np.isnan(measured))

    def _review(self, ahead: float) -> None:
        """Report a wrong rate, and stamps that lie `ahead` seconds in the future."""
        stamps, health = self._stamps, self._node.health
        if stamps.arrivals.ratio(self._period) == 1:
            health.clear("rate")
        else:
            text = stamps.arrivals.complaint("measurements come", self._period)
            health.hold("rate", WARN if stamps.thinned else ERROR, text)
        skewed = ahead > max(self._period, 0.05) and not self._node.clock.simulated
        health.hold("clock", WARN, skew_complaint(ahead) if skewed else "")

    def _retry(self) -> None:
        if self._held and self._complete(self._held):
            self._release()

    def _complete(self, sample: Sample) -> bool:
        if self._reader.absent and not self._usable(sample.measured).all():
            return False
        if self._applied is None:
            return self._since_applied > 2
        # An old report that is not the last command may be about the period before.
        recent = sample.arrived - self._applied_at < self._period / 2
        return recent or self._applied.tobytes() == self._command.tobytes()

    def _release(self) -> None:
        if (sample := self._held) is None:
            return
        self._hold.cancel()
        sample.reported, sample.latest = self._applied, sample.measured
        if self._any_slow:
            measured = np.where(np.isnan(sample.measured), self._results, sample.measured)
            sample.measured, self._results = measured, self._none
            held = self._slow & ~np.isfinite(measured)
            sample.latest = self._latest = np.where(held, self._latest, measured)
            sample.good = bool(self._usable(measured).all())
        else:
            sample.good = all(map(math.isfinite, sample.measured.tolist()))
        self._held = self._applied = None
        self._since_applied += 1
        self.last = sample
        self._take(sample)
