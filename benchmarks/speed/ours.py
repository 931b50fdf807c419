"""The whole step, timed from Python and in its exported C."""

import ctypes
import functools
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.speed import loop
from benchmarks.speed.loop import Row, Trace
from benchmarks.speed.plants import Case
from sddpc_ros.arrays import Floats
from sddpc_ros.codegen.compiler import compile_library
from sddpc_ros.export import sources
from sddpc_ros.runtime.controller import Controller

PYTHON, C = "ours, from Python", "ours, in C"
WITHOUT_POLICY = "ours, without the policy"
HOSTILE = ": filtering random proposals"

_TIMER = """
#define _POSIX_C_SOURCE 199309L
#include <time.h>
#include "controller.h"

void replay(int count, const double *y, const double *wanted, const double *d, const double *rest,
            int proposed, double *u, double *seconds)
{
    static sddpc_state state;
    sddpc_reset(&state, y, rest);
    for (int k = 0; k < count; k++) {
        struct timespec a, b;
        clock_gettime(CLOCK_MONOTONIC, &a);
        (proposed ? sddpc_step_proposal : sddpc_step)(&state, y + k * SDDPC_OUTPUTS,
            wanted + k * (proposed ? SDDPC_INPUTS : SDDPC_TRACKED), d + k * SDDPC_DISTURBANCES,
            0, u + k * SDDPC_INPUTS);
        clock_gettime(CLOCK_MONOTONIC, &b);
        seconds[k] = (b.tv_sec - a.tv_sec) + 1e-9 * (b.tv_nsec - a.tv_nsec);
    }
}
"""


class Step:
    """`propose` gives a proposal from the outputs and the reference."""

    def __init__(self, controller: Controller, propose: Callable[..., Any] | None = None) -> None:
        self._controller, self._propose = controller, propose

    def reset(self, y: Floats, u: Floats, d: Floats) -> None:
        self._controller.reset(y, u)

    def prepare(self, y: Floats, r: Floats, d: Floats, applied: Floats) -> Callable[[], Any]:
        proposal = self._propose and self._propose(y, r)
        return functools.partial(self._controller.step, y, r, d if len(d) else None, None, proposal)

    def inputs(self, answer: Any) -> Floats:
        return answer.u


def rows(case: Case) -> list[Row]:
    controller, actuators = case.controller, case.controller.engine.constants.user
    shares = np.random.default_rng(0).random((len(case.reference), len(controller.inputs)))
    proposals = actuators.low + shares * (actuators.high - actuators.low)
    offered = iter(np.tile(proposals, (loop.REPEATS, 1)))
    own = loop.run_briefly(case, Step(controller))
    hostile = loop.run_briefly(case, Step(controller, lambda *_: next(offered)))
    timer = c_timer(controller)
    in_c = _replayed(timer, own, case.reference, False), _replayed(timer, hostile, proposals, True)
    whole = [
        each
        for name, (plain, attacked) in {PYTHON: (own, hostile), C: in_c}.items()
        for each in (
            loop.row(name, case, plain),
            loop.row(name + HOSTILE, case, attacked),
        )
    ]
    return [*whole, _without_policy(case)]


def _without_policy(case: Case) -> Row:
    """A policy of zeros is not evaluated, so the correction starts from the last plan alone."""
    stored = case.controller.stored
    assert stored.design is not None
    policy = stored.design.policy
    policy = replace(policy, local_models=np.zeros_like(policy.local_models))
    controller = Controller(replace(stored, design=replace(stored.design, policy=policy)))
    trace = loop.run(case, Step(controller), brief=True)
    in_c = _replayed(c_timer(controller), trace, case.reference, False)
    return loop.row(WITHOUT_POLICY, case, in_c, note="in C")


def c_timer(controller: Controller) -> Callable[..., Any]:
    files = {
        "controller.h": sources.header(controller, "sddpc", single=False),
        "controller.c": sources.source(controller, "sddpc", single=False),
        "timer.c": _TIMER,
    }
    with tempfile.TemporaryDirectory(prefix="sddpc-") as folder:
        return ctypes.CDLL(str(compile_library(files, Path(folder)))).replay


def _replayed(timer: Callable[..., Any], trace: Trace, wanted: Floats, proposed: bool) -> Trace:
    """The C gives Python's very bits, so the recorded loop is its own closed loop too."""
    given = (trace.measured, wanted, trace.disturbances, trace.rest)
    inputs, seconds = np.zeros_like(trace.inputs), np.zeros((loop.REPEATS, len(wanted)))
    for times in seconds:
        pointers = [np.ascontiguousarray(each, float).ctypes for each in given]
        timer(len(wanted), *pointers, int(proposed), inputs.ctypes, times.ctypes)
    if not np.allclose(inputs, trace.inputs, rtol=1e-6, atol=1e-9):
        raise RuntimeError("The exported C left the loop that Python recorded.")
    return replace(trace, seconds=np.median(seconds, axis=0))
