"""Swaps the controller file while the loop runs, in every node at the same sample.

Anyone may ask on `monitor/request`. The monitor checks and loads the file, then names on
`monitor/handover` the stamp from which it runs. Files load in a thread, beside the steps.
"""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sddpc_ros.errors import InputError
from sddpc_ros.msg import Handover
from sddpc_ros.nodes.base.health import WARN
from sddpc_ros.nodes.base.managed import ManagedNode
from sddpc_ros.nodes.bridge.safe_input import SafeInput
from sddpc_ros.nodes.transport.wire import SECOND, any_subscriber, latched, stamp_of, stamped
from sddpc_ros.problem.spec import Problem
from sddpc_ros.storage.stored import Stored
from sddpc_ros.training import loading

REQUEST, HANDOVER = "monitor/request", "monitor/handover"
_LEAD = 1.0
"""Seconds for the other nodes to load the file."""


def first_file(node: ManagedNode) -> Stored:
    if not (path := node.settings["controller"]):
        raise InputError(f"{node.NAME}: no file is given. Set the parameter `controller`.")
    return loading.read_controller(path)


def successor(path: str, running: Problem) -> Stored:
    """The file, if it may replace a controller for `running`."""
    new = loading.read_controller(path)
    for group in ("inputs", "outputs", "tracked", "disturbances"):
        was, now = ([each.name for each in getattr(p, group)] for p in (running, new.problem))
        if was != now:
            raise InputError(
                f"{path}: its {group} are {', '.join(now) or 'none'}, but the loop's are "
                f"{', '.join(was) or 'none'}. Give a controller for the same signals."
            )
    if new.problem.sample_time != running.sample_time:
        raise InputError(
            f"{path}: its sample time is {new.problem.sample_time:g} s, but the loop's is "
            f"{running.sample_time:g} s. Give a controller for the same sample time."
        )
    if not new.verified:
        raise InputError(f"{path}: has not passed its verification. See `sddpc verify`.")
    if not SafeInput(running).refusal() and (refusal := SafeInput(new.problem).refusal()):
        raise InputError(f"{path}: {refusal}")
    return new


@dataclass
class _Job:
    path: str
    due: int | None
    """The first stamp that it serves; None until the monitor has named one."""
    thread: threading.Thread | None = None
    engine: Any = None
    refusal: str = ""


class _Swaps:
    def __init__(self, node: ManagedNode, problem: Problem, make: Callable[[Stored], Any]) -> None:
        self._node, self._problem, self._make = node, problem, make
        self._lead = round(max(_LEAD, 3 * problem.sample_time) * SECOND)
        self._job: _Job | None = None
        self._poll = node.add_deadline(self._look)
        self._path = node.settings["controller"]

    def take(self, stamp: int) -> Any:
        """The new engine if it serves from this sample on; else None."""
        job = self._job
        if job is None or job.due is None or job.due - 2 * self._lead < stamp < job.due:
            return None
        if job.thread and self._node.clock.simulated:
            job.thread.join()
        if job.engine is None:
            return None
        self._job, self._path = None, job.path
        self._node.note_parameter("controller", job.path)
        self._node.get_logger().info(f"Now running {job.path}")
        return job.engine

    def _load(self, path: str, due: int | None) -> None:
        def work() -> None:
            try:
                job.engine = self._make(successor(path, self._problem))
            except InputError as refusal:
                job.refusal = str(refusal)

        self._job = job = _Job(path, due)
        job.thread = threading.Thread(target=work, daemon=True)
        job.thread.start()
        self._poll.after(0.02)

    def _look(self) -> None:
        if (job := self._job) is None:
            return
        if job.thread and job.thread.is_alive():
            self._poll.after(0.02)
        elif job.engine is None:
            self._job = None
            self._node.note_parameter("controller", self._path)
            self._node.health.flag("file", WARN, f"a file is refused: {job.refusal or job.path}")
        else:
            self._loaded(job)

    def _loaded(self, job: _Job) -> None:
        pass


class FollowedSwaps(_Swaps):
    def __init__(self, node: ManagedNode, problem: Problem, make: Callable[[Stored], Any]) -> None:
        super().__init__(node, problem, make)
        self._requests = node.create_publisher(Handover, REQUEST, any_subscriber(4))
        node.create_subscription(Handover, HANDOVER, self._on_handover, latched())

    def _on_handover(self, message: Any) -> None:
        self._load(message.path, stamp_of(message))

    def request(self, path: str) -> None:
        """Ask the monitor for this file. Raises InputError if it is unfit."""
        successor(path, self._problem)
        self._requests.publish(Handover(path=str(Path(path).absolute())))


class LedSwaps(_Swaps):
    """For the monitor. `latest` gives the stamp of the last measurement.

    `check` raises a ValueError for a problem that the operator's limits do not fit.
    """

    def __init__(
        self,
        node: ManagedNode,
        problem: Problem,
        make: Callable[[Stored], Any],
        latest: Callable[[], int],
        check: Callable[[Problem], None],
    ) -> None:
        super().__init__(node, problem, make)
        self._latest, self._check = latest, check
        self._announcements = node.create_publisher(Handover, HANDOVER, latched())
        node.listen(Handover, REQUEST, lambda m: self._load(m.path, None), any_subscriber(4))

    @property
    def coming(self) -> Problem | None:
        """Of the file that is about to take over."""
        return self._job.engine.problem if self._job and self._job.due is not None else None

    def request(self, path: str) -> None:
        """Raises InputError if the file is unfit."""
        if refusal := self._refusal(path, successor(path, self._problem).problem):
            raise InputError(refusal)
        self._load(str(Path(path).absolute()), None)

    def _refusal(self, path: str, problem: Problem) -> str:
        try:
            self._check(problem)
        except ValueError as error:
            return f"{path}: does not fit the monitor's `limits`: {error}"
        return ""

    def _loaded(self, job: _Job) -> None:
        if refusal := self._refusal(job.path, job.engine.problem):
            job.engine, job.refusal = None, refusal
            self._look()
            return
        latest = self._latest()
        job.due = latest + self._lead if latest else 0
        self._announcements.publish(stamped(Handover(path=job.path), job.due))
