"""Exported C, compiled and called from Python as a `Controller` is."""

import ctypes
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from sddpc_ros.codegen.compiler import compile_library
from sddpc_ros.export.sources import state_bytes
from sddpc_ros.runtime.controller import Controller, Result
from sddpc_ros.runtime.status import Status


class Built:
    """Raises CompilerError where the files cannot be compiled on this machine."""

    def __init__(self, controller: Controller, files: dict[str, str], prefix: str) -> None:
        self.problem, self.horizon = controller.problem, controller.horizon
        with tempfile.TemporaryDirectory(prefix="sddpc-") as folder:
            sources = {name: files[name] for name in ("controller.c", "controller.h")}
            self._library = ctypes.CDLL(str(compile_library(sources, Path(folder), "-std=c99 -O1")))
        self._prefix = prefix
        self._state = np.zeros(state_bytes(controller, single=False) // 8 + 4)

    def reset(self, y: Any, u: Any, d: Any = None) -> None:
        """The C takes its first disturbances from the first step."""
        self._call("reset", y, u)

    def step(
        self, y: Any, r: Any = (), d: Any = None, applied: Any = None, proposal: Any = None
    ) -> Result:
        u = np.zeros(len(self.problem.inputs))
        if proposal is not None:
            status = self._call("step_proposal", y, proposal, d, applied, u)
        elif np.ndim(r) == 2:
            status = self._call("step_preview", y, r, len(r), d, applied, u)
        else:
            status = self._call("step", y, r, d, applied, u)
        return Result(u, Status(status))

    def _call(self, name: str, *arguments: Any) -> int:
        passed = [
            x if x is None or isinstance(x, int) else np.ascontiguousarray(x, float).ctypes
            for x in (self._state, *arguments)
        ]
        return getattr(self._library, f"{self._prefix}_{name}")(*passed)
