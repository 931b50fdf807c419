"""Runs a graph's nodes as processes, without `ros2 launch`, and leaves none behind."""

import ctypes
import math
import os
import re
import shlex
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, cast

import yaml

if TYPE_CHECKING:
    from sddpc_ros.nodes.bringup.graph import NodeSpec

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
LAUNCHER = "SDDPC_LAUNCHER"
"""In a node's environment: the id of the process that it must not outlive."""
_PR_SET_PDEATHSIG = 1
_NEEDED = re.compile(
    r"(ROS|RMW|RCL|RCUTILS|AMENT|FASTRTPS|FASTDDS|CYCLONEDDS|ZENOH|SDDPC|LD|LC|OMP|OPENBLAS)_.*"
    r"|PYTHON.*|PATH|HOME|LANG|CC|CXX|TMPDIR|XDG_CACHE_HOME"
)
"""The environment variables that bear on a node."""


class Processes:
    """A context in which the nodes run. Their output goes to standard error.

    `patience` is how many seconds a node may take to end, on top of five, before it is killed.
    """

    def __init__(
        self,
        nodes: Iterable["NodeSpec"],
        environment: Mapping[str, str] | None = None,
        patience: float = 0.0,
        log_level: str = "info",
    ) -> None:
        self._nodes = list(nodes)
        self._environment = ONE_THREAD | dict(os.environ if environment is None else environment)
        self._patience = 5.0 + patience
        self._log_level = log_level
        self.running: dict[str, subprocess.Popen[bytes]] = {}

    def __enter__(self) -> "Processes":
        self._folder = tempfile.TemporaryDirectory(prefix="sddpc-")
        try:
            for node in self._nodes:
                self.start(node)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        handlers = {number: signal.signal(number, signal.SIG_IGN) for number in STOP_SIGNALS}
        try:
            for process in self.running.values():
                process.send_signal(signal.SIGINT)
                process.send_signal(signal.SIGCONT)
            deadline = time.monotonic() + self._patience
            for process in self.running.values():
                try:
                    process.wait(max(deadline - time.monotonic(), 0))
                except subprocess.TimeoutExpired:
                    process.kill()
                    process.wait()
            self._folder.cleanup()
        finally:
            for number, handler in handlers.items():
                signal.signal(number, handler)

    def start(self, node: "NodeSpec") -> None:
        file = write_parameters(node, self._folder.name)
        command = [sys.executable, "-m", f"sddpc_ros.nodes.{node.kind}_node", "--ros-args"]
        command += ["--params-file", str(file), "--log-level", self._log_level]
        for old, new in {"__ns": node.namespace, **node.remappings}.items():
            command += ["-r", f"{old}:={new}"]
        self.running[node.kind] = subprocess.Popen(
            command,
            env=self._environment,
            stdin=subprocess.DEVNULL,
            stdout=2,
            preexec_fn=_prepare_child,
        )

    def next_to_end(self, timeout: float = math.inf) -> tuple[str, int | None, str]:
        """Wait for a node to end. Return its kind, exit status, and a command to start it again."""
        deadline = time.monotonic() + timeout
        while time.monotonic() < deadline:
            for kind, process in self.running.items():
                if (status := process.poll()) is not None:
                    del self.running[kind]
                    return kind, status, self._for_any_shell(cast(list[str], process.args))
            time.sleep(0.1)
        return "", None, ""

    def _for_any_shell(self, command: list[str]) -> str:
        own = [f"{k}={v}" for k, v in sorted(self._environment.items()) if _NEEDED.fullmatch(k)]
        return shlex.join(["env", "-i", "-C", str(Path.cwd()), *own, *command])


def write_parameters(node: "NodeSpec", folder: str) -> Path:
    """The node's parameter file, in a folder that lasts as long as the loop."""
    values, file = node.parameters, Path(folder, f"{node.kind}.yaml")
    if node.kind == "bridge":
        values = {"command_file": str(Path(folder, "last_command"))} | values
    file.write_text(_as_yaml(values), encoding="utf-8")
    return file


def end_with_launcher() -> None:
    """On SIGTERM, `ros2 launch` ends without a word to its nodes. Have the kernel tell this one."""
    if launcher := os.environ.pop(LAUNCHER, ""):
        _end_with_parent()
        # It may have ended while this process started.
        if sys.platform == "linux" and not Path("/proc", launcher, "exe").exists():
            sys.exit(0)


def _as_yaml(values: Mapping[str, object]) -> str:
    """With text always quoted, or ROS would read `y`, `off` and `12` as other types."""

    class Dumper(yaml.SafeDumper):
        pass

    Dumper.add_representer(str, lambda d, s: d.represent_scalar("tag:yaml.org,2002:str", s, '"'))
    return yaml.dump({"/**": {"ros__parameters": dict(values)}}, Dumper=Dumper, allow_unicode=True)


def _prepare_child() -> None:
    """Hold signals back until the node can act on them, and stop it if this process is killed."""
    signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    _end_with_parent()


def _end_with_parent() -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)
