"""The last seconds before a stop, as a run that `sddpc report` opens."""

import math
import os
import threading
import time
from collections import deque
from contextlib import suppress
from pathlib import Path

from sddpc_ros.errors import InputError
from sddpc_ros.nodes.base.managed import ManagedNode
from sddpc_ros.nodes.transport.rows import HISTORY, Row, as_run
from sddpc_ros.problem.spec import Problem

KEPT = 100
"""Flight logs of one loop in the folder; older ones are removed."""


class FlightLog:
    def __init__(self, node: ManagedNode, problem: Problem) -> None:
        self._node, self._problem = node, problem
        rows = math.ceil(node.settings["flight_seconds"] / problem.sample_time)
        self.rows: deque[Row] = deque(maxlen=rows and min(max(rows, HISTORY), 30_000))
        home = Path(os.environ.get("ROS_HOME") or Path.home() / ".ros")
        logs = Path(os.environ.get("ROS_LOG_DIR") or home / "log")
        self._folder = Path(node.settings["flight_folder"] or logs / "sddpc").expanduser()
        self._prefix = "flight" + node.get_namespace().rstrip("/").replace("/", "-") + "_"
        self._writers: list[threading.Thread] = []
        self.last = ""

    def save(self, reason: str) -> None:
        """Write in the background, so that the safe input keeps going out."""
        if not self.rows:
            return
        now = time.time()
        moment = time.strftime("%Y%m%d-%H%M%S", time.localtime(now)) + f"-{int(now % 1 * 1e3):03}"
        path = self._folder / f"{self._prefix}{moment}.csv"
        self.last = str(path)
        writer = threading.Thread(target=self._write, args=(path, list(self.rows), reason))
        self._writers = [*filter(threading.Thread.is_alive, self._writers), writer]
        writer.start()

    def wait(self) -> None:
        for writer in self._writers:
            writer.join()

    def _write(self, path: Path, rows: list[Row], reason: str) -> None:
        from sddpc_ros.report.runs import write_run

        try:
            write_run(path, self._problem, as_run(self._problem, rows), reason)
        except InputError as refusal:
            self._node.get_logger().error(f"No flight log: {refusal}")
            return
        self._node.get_logger().info(f"Flight log: {path}")
        pattern = self._prefix + "[0-9]" * 8 + "-" + "[0-9]" * 6 + "-[0-9][0-9][0-9].csv"
        for old in sorted(self._folder.glob(pattern))[:-KEPT]:
            with suppress(OSError):
                old.unlink()
