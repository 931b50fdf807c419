"""Exported C, compiled and called from Python as a `Controller` is."""

import ctypes
import tempfile
from collections.abc import Mapping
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

    def set_limits(self, limits: Mapping[str, tuple[float | None, float | None]]) -> None:
        """Raises a ValueError at the first that the C refuses."""
        places = {x.name: ("output", i) for i, x in enumerate(self.problem.outputs)}
        places |= {x.name: ("input", i) for i, x in enumerate(self.problem.inputs)}
        for name, ends in limits.items():
            (kind, index), values = places[name], map(ctypes.c_double, np.array(ends, float))
            if self._call(f"set_{kind}_limits", index, *values):
                raise ValueError(f"{name}: the C refuses the limits {ends}.")

    def set_pace(self, pace: float) -> None:
        if self._call("set_pace", ctypes.c_double(pace)):
            raise ValueError(f"The C refuses the pace {pace}.")

    def step(
        self,
        y: Any,
        r: Any = (),
        d: Any = None,
        applied: Any = None,
        proposal: Any = None,
        pause: bool = False,
        manual: Mapping[str, float] | None = None,
    ) -> Result:
        u = np.zeros(len(self.problem.inputs))
        if pause:
            self._call("pause")
        if manual:
            self._call("manual", [manual.get(each.name, np.nan) for each in self.problem.inputs])
        if np.ndim(d) == 2:
            self._call("forecast", d[1:], len(d) - 1)
            d = d[0]
        if proposal is not None:
            status = self._call("step_proposal", y, proposal, d, applied, u)
        elif np.ndim(r) == 2:
            status = self._call("step_preview", y, r, len(r), d, applied, u)
        else:
            status = self._call("step", y, r, d, applied, u)
        return Result(u, Status(status))

    def _call(self, name: str, *arguments: Any) -> int:
        passed = [
            x
            if isinstance(x, int | ctypes.c_double | None)
            else np.ascontiguousarray(x, float).ctypes
            for x in (self._state, *arguments)
        ]
        return getattr(self._library, f"{self._prefix}_{name}")(*passed)
