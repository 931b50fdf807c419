"""`learner`: follows the monitor's rows, and asks it to run each better, verified version."""

import os
import sys
import threading
import time
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from sddpc_ros.errors import InputError
from sddpc_ros.files import cache_folder
from sddpc_ros.learning.learner import Learner
from sddpc_ros.learning.versions import Versions, digest
from sddpc_ros.msg import Handover, Signals
from sddpc_ros.nodes.base import managed, parameters
from sddpc_ros.nodes.base.health import WARN
from sddpc_ros.nodes.transport.handover import HANDOVER, REQUEST, first_file
from sddpc_ros.nodes.transport.rows import HISTORY, STATE, Row, RowLayout
from sddpc_ros.nodes.transport.wire import Reader, any_subscriber, latched, stamp_of
from sddpc_ros.storage.stored import Stored
from sddpc_ros.training import loading

_QUEUED = 20_000
_ANSWER = 120.0
"""Seconds that the monitor may take to load a version, which it may have to compile."""
_NICENESS = 15


class _Swap(NamedTuple):
    path: str
    due: int


class LearnerNode(managed.ManagedNode):
    """All learning is done in a thread of low priority. Rows wait for it in a bounded queue."""

    NAME = "learner"
    TABLE = parameters.LEARNER

    def prepare(self) -> None:
        stored, self._path = first_file(self), self.settings["controller"]
        self._versions = Versions(self._path)
        self._spare = Versions(cache_folder() / "learned" / f"{digest(stored)}.sddpc")
        self._learner = Learner(stored, self._versions)
        self._layout = RowLayout(stored.problem)
        self._reader = Reader(self._layout.names)
        self._rows: deque[Row] = deque(maxlen=_QUEUED)
        self._faults: deque[str] = deque(maxlen=10)
        self._swap: _Swap | None = None
        self._last: Row | None = None
        self._asked_at, self._thinking = -_ANSWER, False
        self._requests = self.create_publisher(Handover, REQUEST, any_subscriber(4))
        self.create_subscription(Handover, HANDOVER, self._on_handover, latched())
        self.listen(Signals, STATE, self._on_row, latched(HISTORY), raw=True)

    def begin(self) -> None:
        self._ended = threading.Event()
        earlier = getattr(self, "_thread", None)
        self._thread = threading.Thread(target=self._work, args=(self._ended, earlier), daemon=True)
        self._thread.start()

    def end(self) -> None:
        self._ended.set()

    def describe(self) -> tuple[str, dict[str, object]]:
        learner = self._learner
        history = learner.stored.history
        return "training a candidate" if self._thinking else learner.state, {
            "samples": learner.samples,
            "samples waiting": len(self._rows),
            "version": history[-1].version if history else 0,
            "file": self._path,
        }

    def _on_handover(self, message: Any) -> None:
        self._swap = _Swap(message.path, stamp_of(message))

    def _on_row(self, data: bytes) -> None:
        stamp, values = self._reader.read(data)
        if self._reader.absent:
            self._faults.append("the monitor runs other signals. Give both one file.")
        else:
            self._rows.append(self._layout.unpack(stamp, values))
        while self._faults:
            self.health.flag("learning", WARN, self._faults.popleft())

    def _work(self, ended: threading.Event, earlier: threading.Thread | None) -> None:
        if earlier is not None:
            earlier.join()
        if sys.platform == "linux":
            with suppress(OSError):
                os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), _NICENESS)
        while not ended.wait(0.02):
            while self._rows:
                self._take(self._rows.popleft())
            if self._learner.due and not self._swap and time.monotonic() > self._asked_at + _ANSWER:
                self._thinking = True
                if (new := self._learner.think()) and not ended.is_set():
                    self._offer(new)
                self._thinking = False

    def _take(self, row: Row) -> None:
        """Only an armed loop teaches: otherwise the inputs that act are not known for sure."""
        last, self._last = self._last, row
        if self._swap and row.stamp >= self._swap.due:
            self._follow(self._swap.path)
        if last and last.epoch != row.epoch and self._path != self.settings["controller"]:
            # A monitor that was started again runs the first file.
            self._requests.publish(Handover(path=self._path))
        if not (last and last.armed and (last.epoch, last.number + 1) == (row.epoch, row.number)):
            self._learner.interrupt()
        if row.armed:
            self._learner.take(row.measured, row.applied, row.reference, row.status, row.assist)

    def _follow(self, path: str) -> None:
        self._swap, self._asked_at = None, -_ANSWER
        if path != self._path:
            try:
                self._learner.running(loading.read_controller(path))
                self._path = path
            except InputError as error:
                self._faults.append(str(error))

    def _offer(self, new: Stored) -> None:
        """The other nodes need a file, so a folder that cannot be written has a stand-in."""
        for versions in (self._versions, self._spare):
            try:
                path: Path = versions.save(new)
            except InputError as error:
                self._faults.append(f"a version is not saved: {error}")
            else:
                self.get_logger().info(f"Wrote {path}: {new.history[-1].reason}")
                self._asked_at = time.monotonic()
                self._requests.publish(Handover(path=str(path)))
                return


def main() -> None:
    os.environ.setdefault("SDDPC_JOBS", "1")
    managed.main(LearnerNode)


if __name__ == "__main__":
    main()
