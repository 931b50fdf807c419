"""NMPC by CasADi's solvers, on the very problem that the step approximates."""

from collections.abc import Callable
from typing import Any

from benchmarks.speed import loop
from benchmarks.speed.loop import Row
from benchmarks.speed.plants import Case
from sddpc_ros.arrays import Floats
from sddpc_ros.nmpc.reference import ReferenceNmpc

TITLES = {"ipopt": "NMPC, IPOPT", "fatrop": "NMPC, fatrop", "sqp": "NMPC, SQP with DAQP"}


class _Solved:
    """With no safety filter. After a failed solve the last input holds."""

    def __init__(self, nmpc: ReferenceNmpc) -> None:
        self._nmpc, self.reset = nmpc, nmpc.reset

    def prepare(self, y: Floats, r: Floats, d: Floats, applied: Floats) -> Callable[[], Any]:
        self._nmpc.observe(y, r, d, applied)
        self._last = applied
        return self._nmpc.propose

    def inputs(self, answer: Any) -> Floats:
        return self._last if answer is None else answer


def rows(case: Case, solver: str) -> list[Row]:
    nmpc = ReferenceNmpc(case.controller.stored, solver)
    trace = loop.run(case, _Solved(nmpc))
    counts = {
        "fell back to IPOPT": nmpc.fallbacks,
        "failed": sum(answer is None for answer in trace.answers),
    }
    note = ", ".join(f"{count} {what}" for what, count in counts.items() if count)
    return [loop.row(TITLES[solver], case, trace, note=note)]
