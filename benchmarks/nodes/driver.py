"""The plant's end of the graph: the simulated pendulum, with a stopwatch."""

import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray

from sddpc_ros.msg import Signals
from sddpc_ros.nodes.base.managed import Executor
from sddpc_ros.nodes.bringup import graph
from sddpc_ros.nodes.bringup.processes import Processes
from sddpc_ros.nodes.transport.wire import Reader, Writer, any_publisher, any_subscriber
from sddpc_ros.plants.pendulum import Pendulum
from sddpc_ros.shipped import config_folder
from sddpc_ros.storage import stored

PENDULUM = config_folder() / "pendulum.sddpc"


def sped_up(folder: Path, rate: float) -> Path:
    """The shipped controller with another sample time. The pendulum then runs that much faster."""
    original, path = stored.read(PENDULUM), folder / f"pendulum_{rate:g}.sddpc"
    stored.write(path, replace(original, problem=replace(original.problem, sample_time=1 / rate)))
    return path


@contextmanager
def product(file: Path, namespace: str, **parameters):
    """A stall of the machine is counted as late samples, and does not stop the loop."""
    nodes = graph.loop(file, namespace=namespace, arm=True, max_missed=10**6, **parameters)
    with Processes(nodes, log_level="fatal") as processes:
        yield processes.running


@contextmanager
def empty(namespace: str):
    with ExitStack() as stack:
        for kind in ("controller", "monitor"):
            command = [sys.executable, "-m", "benchmarks.nodes.empty", kind]
            process = subprocess.Popen([*command, "--ros-args", "-r", f"__ns:=/{namespace}"])
            stack.callback(process.wait)
            stack.callback(process.terminate)
        yield


class Driver:
    def __init__(self, namespace: str) -> None:
        self.node = rclpy.create_node("driver", namespace=namespace)
        self._executor = Executor()
        self._writer = Writer(self.node, "measurement", ["position", "angle"], any_subscriber())
        self._reader = Reader(["force"])
        self.node.create_subscription(Signals, "command", self._take, any_publisher(4), raw=True)
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_report, 10)
        self._executor.add_node(self.node)
        self._plant, self._force, self._stamp = Pendulum(), np.zeros(1), 0
        self._reset()

    def _reset(self) -> None:
        self._outputs = self._plant.reset(np.random.default_rng(0))[0]

    def _take(self, data: bytes) -> None:
        arrived = time.perf_counter()
        stamp, self._force = self._reader.read(data)
        if stamp == self._stamp:
            self._answered = min(self._answered, arrived)

    def settle(self, rate: float) -> None:
        """Until commands come, and for two seconds more."""
        end = time.monotonic() + 60
        while not np.isfinite(self.run(rate, 5, move=False)).any():
            if time.monotonic() > end:
                raise RuntimeError("no command came")
        self.run(rate, round(2 * rate), move=False)

    def run(self, rate: float, samples: int, move: bool = True) -> np.ndarray:
        """Seconds from each measurement to its command; infinite if none came in its period."""
        latencies, due = np.empty(samples), time.perf_counter()
        for sample in range(samples):
            self._stamp, self._answered = time.time_ns(), np.inf
            sent = time.perf_counter()
            self._writer.write(self._stamp, np.array(self._outputs))
            due = max(due, sent - 0.25 / rate) + 1 / rate
            while (left := due - time.perf_counter()) > 0:
                self._executor.spin_once(timeout_sec=left)
            latencies[sample] = self._answered - sent
            if move:
                self._outputs = self._plant.step(self._force)
                if abs(self._outputs[1]) > 0.5:
                    self._reset()
        return latencies

    def backups(self, rate: float) -> int:
        """How many samples have run on the backup law so far, by the monitor's next report."""
        self._backups = None
        while self._backups is None:
            self.run(rate, 10)
        return self._backups

    def _on_report(self, message: DiagnosticArray) -> None:
        for status in message.status:
            if status.name == f"{self.node.get_namespace()[1:]}/monitor":
                for each in status.values:
                    if each.key == "samples on the backup law":
                        self._backups = int(each.value)

    def close(self) -> None:
        self._executor.shutdown()
        self.node.destroy_node()
