"""The reference over time, and the topics that carry it."""

import math
from collections.abc import Callable

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.msg import Preview, Signals
from sddpc_ros.nodes.base.health import WARN
from sddpc_ros.nodes.base.managed import ManagedNode
from sddpc_ros.nodes.transport.wire import SECOND, Reader, any_publisher, latched, stamp_of
from sddpc_ros.problem.spec import Problem


class References:
    """A table whose rows hold from their times on. A column is NaN until someone sets it."""

    def __init__(self, problem: Problem) -> None:
        self.names = [each.name for each in problem.tracked]
        self.columns = [column for column, each in enumerate(problem.outputs) if each.track]
        """Of the tracked outputs, among all."""
        self._period = problem.sample_time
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
        """Follow rows (times, tracked) from their first time on. A NaN column is left as it is."""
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
        """The reference at `time` and the samples after it, shaped (rows, tracked), or one row."""
        if len(self.times) == 1:
            return self.values
        coming = time + self._period * (np.arange(rows) + 0.5)
        return self.values[np.maximum(self.times.searchsorted(coming, "right") - 1, 0)]

    def coming(self, time: float, rows: int, outputs: Floats) -> Floats:
        """For a step at `time`: the next sample first, with `outputs` where none is set."""
        window = self.window(time + self._period, rows)
        if any(map(math.isnan, window[0].tolist())):
            return np.where(np.isnan(window), outputs[self.columns], window)
        return window

    def _shorten(self) -> None:
        before, after = self.values[:-1], self.values[1:]
        same = ((before == after) | (np.isnan(before) & np.isnan(after))).all(axis=1)
        keep = np.append(True, ~same)
        self.times, self.values = self.times[keep], self.values[keep]


RELAY = "monitor/reference"
"""The monitor's whole table, kept for nodes that start late."""


class _Listener:
    def __init__(self, node: ManagedNode, problem: Problem, changed: Callable[[], None]) -> None:
        self._node, self._changed = node, changed
        self.table = References(problem)
        self._reader = Reader(self.table.names)
        self.relays = 0
        """How often the monitor has published its table."""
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
        self._heard = heard
        node.create_subscription(Preview, RELAY, self._on_relay, latched())

    def _on_relay(self, message: Preview) -> None:
        if list(message.names) == self.table.names and (table := _table(message)):
            self.table.replace(*table)
        self.relays = int(message.header.frame_id) if message.header.frame_id.isdecimal() else 0
        self._heard()


class KeptReference(_Listener):
    """For the monitor, which keeps the reference on behalf of all."""

    def __init__(self, node: ManagedNode, problem: Problem) -> None:
        super().__init__(node, problem, self._publish)
        self._period = problem.sample_time
        self._relay = node.create_publisher(Preview, RELAY, latched())
        self._from_arming = np.zeros(len(self.table.names), dtype=bool)
        self._armed_at = self.table.values[0]
        self._unstarted: tuple[Floats, Floats] | None = None
        self._file: Floats | None = None
        if path := node.settings["reference"]:
            from sddpc_ros.logs.reference import read_reference

            self._file = read_reference(path, problem)
        node.listen(Preview, "reference_preview", self._on_preview, any_publisher(4))

    def start(self, time: float, outputs: Floats) -> None:
        """At arming: the outputs stand in for any reference that nobody has given."""
        values, tracked = self.table.values, outputs[self.table.columns]
        untouched = self._from_arming & (values == self._armed_at).all(axis=0)
        self._from_arming, self._armed_at = untouched | np.isnan(values).any(axis=0), tracked
        self.table.values = np.where(np.isnan(values) | untouched, tracked, values)
        if self._file is not None:
            self._unstarted = self._period * np.arange(len(self._file), dtype=float), self._file
        self._start_preview(time)
        self._publish()

    def present(self, time: float) -> Floats:
        if self._unstarted:
            self._start_preview(time)
            self._publish()
        return self.table.window(time, 1)[0]

    def shift(self, seconds: float) -> None:
        self.table.shift(seconds)
        self._publish()

    def _start_preview(self, time: float) -> None:
        if self._unstarted:
            times, values = self._unstarted
            self.table.preview(time + times, values, time)
            self._unstarted = None

    def _on_preview(self, message: Preview) -> None:
        table, names = _table(message), list(message.names)
        if not table or not np.isfinite(table[1]).all() or not set(names) & set(self.table.names):
            self._node.health.flag(
                "reference",
                WARN,
                "a preview is ignored. Give rising times, and a finite value for each time and "
                "name, of: " + ", ".join(self.table.names),
            )
            return
        times, given = table
        values = np.full((len(times), len(self.table.names)), np.nan)
        for column, name in enumerate(self.table.names):
            if name in names:
                values[:, column] = given[:, names.index(name)]
        if stamp_of(message):
            self.table.preview(times, values, min(self._node.clock.now(), times[0]))
            self._publish()
        else:
            self._unstarted = times, values

    def _publish(self) -> None:
        times, values = self.table.times.tolist(), self.table.values.ravel().tolist()
        message = Preview(names=self.table.names, times=times, values=values)
        self.relays += 1
        message.header.frame_id = str(self.relays)
        self._relay.publish(message)


def _table(message: Preview) -> tuple[Floats, Floats] | None:
    """Absolute times, and values shaped (times, names); None if the message is malformed."""
    times, values = np.array(message.times, dtype=float), np.array(message.values, dtype=float)
    if not len(times) or len(values) != len(times) * len(message.names):
        return None
    if not (np.isfinite(times).all() and (np.diff(times) > 0).all()):
        return None
    return times + stamp_of(message) / SECOND, values.reshape(len(times), len(message.names))
