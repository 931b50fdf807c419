"""The reference and the forecast of the disturbances over time, and the topics that carry them."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from trajectory_msgs.msg import JointTrajectory

from sddpc_ros.arrays import Floats
from sddpc_ros.errors import InputError
from sddpc_ros.msg import Preview, Signals
from sddpc_ros.nodes.base.health import WARN
from sddpc_ros.nodes.base.managed import ManagedNode
from sddpc_ros.nodes.transport.trajectory import Trajectory
from sddpc_ros.nodes.transport.wire import SECOND, Reader, any_publisher, latched, stamp_of
from sddpc_ros.problem.spec import Problem, Signal


class Table:
    """Rows that hold from their times on. A column is NaN until someone sets it."""

    def __init__(self, signals: Sequence[Signal], period: float) -> None:
        self.names, self._period = [each.name for each in signals], period
        self.times = np.zeros(1)
        self.values = np.full((1, len(self.names)), np.nan)

    def hold(self, values: Floats) -> bool:
        """Set these from now on, but for any NaN. Return whether that changed anything."""
        table = np.where(np.isnan(values), self.values, values)
        if np.array_equal(table, self.values, equal_nan=True):
            return False
        self.values = table
        self._shorten()
        return True

    def preview(self, times: Floats, values: Floats, now: float) -> None:
        """Follow rows (times, names) from their first time on. A NaN column is left as it is."""
        past = max(int(np.searchsorted(self.times, now - self._period)) - 1, 0)
        merged = np.union1d(self.times[past:], times)
        old = self.values[np.maximum(np.searchsorted(self.times, merged, "right") - 1, 0)]
        rows = np.searchsorted(times, merged, "right") - 1
        new = values[np.maximum(rows, 0)]
        self.times = merged
        self.values = np.where(np.isnan(new) | (rows < 0)[:, None], old, new)
        self._shorten()

    def replace(self, times: Floats, values: Floats) -> None:
        self.times, self.values = times, values

    def shift(self, seconds: float) -> None:
        """Carry on from the same place after the clock has jumped."""
        self.times = self.times + seconds

    def window(self, time: float, rows: int) -> Floats:
        """The values at `time` and the samples after it, shaped (rows, names), or one row."""
        if len(self.times) == 1:
            return self.values
        coming = time + self._period * (np.arange(rows) + 0.5)
        return self.values[np.maximum(self.times.searchsorted(coming, "right") - 1, 0)]

    def _shorten(self) -> None:
        before, after = self.values[:-1], self.values[1:]
        same = ((before == after) | (np.isnan(before) & np.isnan(after))).all(axis=1)
        keep = np.append(True, ~same)
        self.times, self.values = self.times[keep], self.values[keep]


class References(Table):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem.tracked, problem.sample_time)
        self.columns = [column for column, each in enumerate(problem.outputs) if each.track]
        """Of the tracked outputs, among all."""

    def coming(self, time: float, rows: int, outputs: Floats) -> Floats:
        """For a step at `time`: the next sample first, with `outputs` where none is set."""
        window = self.window(time + self._period, rows)
        if any(map(math.isnan, window[0].tolist())):
            return np.where(np.isnan(window), outputs[self.columns], window)
        return window


class Forecast(Table):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem.disturbances, problem.sample_time)

    def coming(self, time: float, rows: int, present: Floats | None) -> Floats | None:
        """`d` for a step at `time`. Once the last change has passed, the measurement holds."""
        if present is None or len(self.times) == 1 or time + self._period / 2 >= self.times[-1]:
            return present
        window = self.window(time + self._period, rows)
        return np.vstack([present, np.where(np.isnan(window), present, window)])


RELAY, FORECAST = "monitor/reference", "monitor/forecast"


class Relay:
    """A table of the monitor's, kept for nodes that start late, and numbered in its `frame_id`."""

    def __init__(self, node: ManagedNode, topic: str) -> None:
        self._publisher, self.count = node.create_publisher(Preview, topic, latched()), 0

    def publish(self, names: list[str], times: Floats, values: Floats) -> None:
        message = Preview(names=names, times=times.tolist(), values=values.ravel().tolist())
        self.count += 1
        message.header.frame_id = str(self.count)
        self._publisher.publish(message)


class Relayed:
    """Hears relays. `count` is their sum, to compare with that in the monitor's last row."""

    def __init__(self, node: ManagedNode, heard: Callable[[], None]) -> None:
        self._node, self._heard, self.count = node, heard, 0
        self._counts: dict[str, int] = {}

    def follow(self, topic: str, names: list[str], take: Callable[[Floats, Floats], None]) -> None:
        def on_relay(message: Preview) -> None:
            if list(message.names) == names and (table := _table(message)):
                take(*table)
            number = message.header.frame_id
            self._counts[topic] = int(number) if number.isdecimal() else 0
            self.count = sum(self._counts.values())
            self._heard()

        self._node.create_subscription(Preview, topic, on_relay, latched())


class _Listener:
    def __init__(self, node: ManagedNode, problem: Problem, changed: Callable[[], None]) -> None:
        self._node, self._changed = node, changed
        self.table = References(problem)
        self._reader = Reader(self.table.names)
        node.listen(Signals, "reference", self._on_reference, any_publisher(10), raw=True)

    def _on_reference(self, data: bytes) -> None:
        values = self._reader.read(data)[1]
        finite = np.isfinite(values)
        if finite.sum() < max(len(self._reader.heard), 1):
            self._node.health.flag(
                "reference",
                WARN,
                "part of a reference is ignored. Give finite values for: "
                + ", ".join(self.table.names),
            )
        if self.table.hold(np.where(finite, values, np.nan)):
            self._changed()


class FollowedReference(_Listener):
    """For the nodes that propose: the monitor's table, and `reference` with no detour."""

    def __init__(self, node: ManagedNode, problem: Problem, heard: Callable[[], None]) -> None:
        super().__init__(node, problem, lambda: None)
        self.relays = Relayed(node, heard)
        self.relays.follow(RELAY, self.table.names, self.table.replace)


class KeptReference(_Listener):
    """For the monitor, which keeps the reference on behalf of all.

    During a pause the table's clock stands still. At its end, the table is moved on by its length.
    """

    def __init__(self, node: ManagedNode, problem: Problem) -> None:
        super().__init__(node, problem, self._publish)
        self._problem, self._period = problem, problem.sample_time
        self.relay = Relay(node, RELAY)
        self._from_arming = np.zeros(len(self.table.names), dtype=bool)
        self._armed_at = self.table.values[0]
        self._unstarted: tuple[Floats, Floats] | None = None
        self.time = self._paused_for = 0.0
        """The last sample on the table's clock, and how far that clock has fallen behind."""
        self._paused = False
        self._file: Floats | None = None
        if path := node.settings["reference"]:
            from sddpc_ros.logs.reference import read_reference

            self._file = read_reference(path, problem)
        node.listen(Preview, "reference_preview", self._on_preview, any_publisher(4))
        node.listen(JointTrajectory, "reference_trajectory", self._on_trajectory, any_publisher(4))

    def start(self, time: float, outputs: Floats) -> None:
        """At arming: the outputs stand in for any reference that nobody has given."""
        values, tracked = self.table.values, outputs[self.table.columns]
        untouched = self._from_arming & (values == self._armed_at).all(axis=0)
        self._from_arming, self._armed_at = untouched | np.isnan(values).any(axis=0), tracked
        self.table.values = np.where(np.isnan(values) | untouched, tracked, values)
        if self._file is not None:
            self._unstarted = self._period * np.arange(len(self._file), dtype=float), self._file
        self._start_preview(self.time if self._paused else time)
        self._publish()

    def complete(self, outputs: Floats) -> None:
        """An output with a `period` may have its first result only after arming."""
        tracked = outputs[self.table.columns]
        if (first := np.isnan(self._armed_at) & self._from_arming & np.isfinite(tracked)).any():
            self._armed_at, values = np.where(first, tracked, self._armed_at), self.table.values
            self.table.values = np.where(np.isnan(values) & first, tracked, values)
            self._publish()

    def present(self, time: float) -> Floats:
        """Once a sample."""
        if self._paused:
            self._paused_for = time - self.time
        else:
            self.time = time
        if self._unstarted:
            self._start_preview(self.time)
            self._publish()
        return self.table.window(self.time, 1)[0]

    def pause(self, paused: bool) -> None:
        self._paused = paused
        if not paused:
            seconds, self._paused_for = self._paused_for, 0.0
            self.shift(seconds)

    def shift(self, seconds: float) -> None:
        self.table.shift(seconds)
        self.time += seconds
        self._publish()

    def _start_preview(self, time: float) -> None:
        if self._unstarted:
            times, values = self._unstarted
            self.table.preview(time + times, values, time)
            self._unstarted = None

    def _on_trajectory(self, message: JointTrajectory) -> None:
        """One with no points ends the motion, and holds the next sample's reference."""
        last, stamp = self.time or self._node.clock.now(), stamp_of(message) / SECOND
        begins = stamp - self._paused_for if stamp and message.points else last + self._period
        first = last + self._period * max(math.ceil((begins - last) / self._period - 1e-3), 1)
        rows = self.table.window(first, 1)
        try:
            if message.points:
                trajectory = Trajectory(self._problem, message)
                if begins + trajectory.seconds < last - self._period:
                    raise InputError("it ends in the past. Stamp it with zero, or check the clocks")
                rows = trajectory.sample(first - begins, rows[0])
        except InputError as refusal:
            self._node.health.flag("trajectory", WARN, f"a trajectory is ignored: {refusal}")
            return
        self.table.preview(first + self._period * np.arange(len(rows)), rows, last)
        self._publish()

    def _on_preview(self, message: Preview) -> None:
        if not (rows := _preview(self._node, "reference", message, self.table.names)):
            return
        if stamp_of(message):
            times, now = rows[0] - self._paused_for, self._node.clock.now() - self._paused_for
            self.table.preview(times, rows[1], min(now, times[0]))
            self._publish()
        else:
            self._unstarted = rows

    def _publish(self) -> None:
        self.relay.publish(self.table.names, self.table.times, self.table.values)


class KeptForecast:
    """For the monitor: `disturbance_preview`. Each replaces the last, for the names in it."""

    def __init__(self, node: ManagedNode, problem: Problem) -> None:
        self._node, self.table, self.relay = node, Forecast(problem), Relay(node, FORECAST)
        self._period, self._time = problem.sample_time, 0.0
        if problem.disturbances:
            node.listen(Preview, "disturbance_preview", self._on_preview, any_publisher(4))
            self._publish()

    def coming(self, time: float, rows: int, present: Floats | None) -> Floats | None:
        """Once a sample."""
        self._time = time
        return self.table.coming(time, rows, present)

    def shift(self, seconds: float) -> None:
        if self.table.names:
            self.table.shift(seconds)
            self._publish()

    def _on_preview(self, message: Preview) -> None:
        if rows := _preview(self._node, "forecast", message, self.table.names):
            times, values = rows
            last = self._time or self._node.clock.now()
            self.table.values[:, np.isfinite(values[0])] = np.nan
            start = 0.0 if stamp_of(message) else last + self._period
            self.table.preview(start + times, values, last)
            self._publish()

    def _publish(self) -> None:
        self.relay.publish(self.table.names, self.table.times, self.table.values)


def _preview(
    node: ManagedNode, key: str, message: Preview, wanted: list[str]
) -> tuple[Floats, Floats] | None:
    """Times, and a column for each name wanted, NaN if it is absent. Warns of a bad message."""
    table, names = _table(message), list(message.names)
    if not table or not np.isfinite(table[1]).all() or not set(names) & set(wanted):
        node.health.flag(
            key,
            WARN,
            "a preview is ignored. Give rising times, and a finite value for each time and "
            "name, of: " + ", ".join(wanted),
        )
        return None
    padded = np.column_stack([table[1], np.full(len(table[0]), np.nan)])
    return table[0], padded[:, [names.index(name) if name in names else -1 for name in wanted]]


def _table(message: Preview) -> tuple[Floats, Floats] | None:
    """Absolute times, and values shaped (times, names); None if the message is malformed."""
    times, values = np.array(message.times, dtype=float), np.array(message.values, dtype=float)
    if not len(times) or len(values) != len(times) * len(message.names):
        return None
    if not (np.isfinite(times).all() and (np.diff(times) > 0).all()):
        return None
    return times + stamp_of(message) / SECOND, values.reshape(len(times), len(message.names))
