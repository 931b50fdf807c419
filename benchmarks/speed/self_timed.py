"""The closed loop of a solver in C that reports its own time, so that Python's is left out."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from benchmarks.speed import loop
from benchmarks.speed.loop import Row
from benchmarks.speed.plants import Case
from sddpc_ros.arrays import Floats
from sddpc_ros.runtime.controller import Controller
from sddpc_ros.runtime.kernel.entries import pose_tracking


class Solution(NamedTuple):
    plan: Floats | None
    """The inputs at the knots, in standard units, or None if the solve failed."""
    seconds: float


class Peer(ABC):
    """It gets our estimate and our posed problem. After a failed solve the last input holds."""

    def __init__(self, controller: Controller) -> None:
        self._follower = Controller(controller.stored)
        self._pose = self._follower.engine.bind(pose_tracking)
        self.c, self.s = self._follower.engine.constants, self._follower.engine.state

    @abstractmethod
    def solve(self, cold: bool) -> Solution:
        """Solve the problem that `s` holds: from the last solution, unless `cold`."""

    def reset(self, y: Floats, u: Floats, d: Floats) -> None:
        self._follower.reset(y, u, d)
        self._cold = True

    def prepare(self, y: Floats, r: Floats, d: Floats, applied: Floats) -> Callable[[], Solution]:
        self._follower.observe(y, r, d, applied)
        self._pose()
        self._last = applied
        return functools.partial(self.solve, self._cold)

    def inputs(self, answer: Solution) -> Floats:
        c, self._cold = self.c, answer.plan is None
        if answer.plan is None:
            return self._last
        self.s.plan[:-1] = answer.plan
        own = slice(c.outputs, c.outputs + c.inputs)
        inputs = c.mean[own] + c.scale[own] * answer.plan[: c.inputs]
        return np.clip(inputs, c.user.low, c.user.high)


def row(name: str, case: Case, peer: Peer, note: str = "", repeats: int = loop.REPEATS) -> Row:
    """Each sample counts with the median of the solver's times over identical runs."""
    traces = [loop.run(case, peer, brief=True) for _ in range(repeats)]
    seconds = np.median([[each.seconds for each in trace.answers] for trace in traces], axis=0)
    failed = sum(each.plan is None for each in traces[0].answers)
    note = ", ".join(filter(None, [note, f"{failed} failed" if failed else ""]))
    return loop.row(name, case, replace(traces[0], seconds=seconds), note=note)
