"""One timed closed loop, and its figures."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from benchmarks.speed.plants import Case
from sddpc_ros.arrays import Floats
from sddpc_ros.plants.checked import CheckedPlant
from sddpc_ros.simulation.run import margins

REPEATS = 5


class Law(Protocol):
    def reset(self, y: Floats, u: Floats, d: Floats) -> None: ...

    def prepare(self, y: Floats, r: Floats, d: Floats, applied: Floats) -> Callable[[], Any]:
        """Return the call to time. What is done here, such as a peer's estimate, is not timed."""

    def inputs(self, answer: Any) -> Floats:
        """From what the call returned."""


@dataclass(frozen=True)
class Trace:
    """One row a sample."""

    measured: Floats
    disturbances: Floats
    outputs: Floats
    inputs: Floats
    rest: Floats
    """The inputs before the first sample."""
    seconds: Floats
    answers: list[Any]


def run(case: Case, law: Law, brief: bool = False) -> Trace:
    """A call's time leaves out what other processes took, unless it is too `brief` for that."""
    plant, clock = CheckedPlant(case.controller.problem, case.plant), time.perf_counter
    y, rest = plant.reset(np.random.default_rng(0))
    law.reset(y, u := rest, plant.disturbances)
    rows, answers = [], []
    for r in case.reference:
        d, true = plant.disturbances, plant.true_outputs
        call = law.prepare(y, r, d, u)
        used = 0.0 if brief else time.process_time()
        began = clock()
        answer = call()
        seconds = clock() - began
        seconds = seconds if brief else min(seconds, time.process_time() - used)
        u = np.array(law.inputs(answer), dtype=float).ravel()
        rows.append((y, d, y if true is None else true, u, seconds))
        answers.append(answer)
        y = plant.step(u)
    measured, disturbances, outputs, inputs, times = map(np.array, zip(*rows, strict=True))
    return Trace(measured, disturbances, outputs, inputs, rest, times, answers)


def run_briefly(case: Case, law: Law) -> Trace:
    """For calls of microseconds: each sample's median time over several identical runs."""
    traces = [run(case, law, brief=True) for _ in range(REPEATS)]
    return replace(traces[0], seconds=np.median([each.seconds for each in traces], axis=0))


@dataclass(frozen=True)
class Row:
    """Times are in microseconds."""

    name: str
    steps: int
    median: float
    p99: float
    worst: float
    cost: float
    """The NMPC's stage cost on the plant's true outputs, as a mean over the run."""
    violations: int
    """Samples past a limit."""
    note: str = ""


def row(name: str, case: Case, trace: Trace, chosen: Any = slice(None), note: str = "") -> Row:
    """The times are those of the `chosen` samples."""
    times = 1e6 * trace.seconds[chosen]
    spread = np.quantile(times, [0.5, 0.99, 1]) if len(times) else np.full(3, np.nan)
    distances = np.array(list(margins(case.controller.problem, trace.outputs).values()))
    past = int(np.sum(np.any(~(distances >= 0), axis=0)))
    return Row(name, len(times), spread[0], spread[1], spread[2], _cost(case, trace), past, note)


def _cost(case: Case, trace: Trace) -> float:
    c, design = case.controller.engine.constants, case.controller.stored.design
    assert design is not None
    mean, scale, weights = c.mean[: c.outputs], c.scale[: c.outputs], design.horizon
    errors = (trace.outputs[1:, c.tracked] - case.reference[:-1]) / scale[c.tracked]
    spent = (trace.outputs[1:] - mean) / scale - c.covered[0, : c.outputs]
    moves = np.diff(trace.inputs, axis=0) / c.scale[c.outputs :][: c.inputs]
    squares = errors**2 @ weights.tracking[c.tracked] + moves**2 @ weights.moves
    return float(np.mean(squares / 2 + spent @ weights.economy))
