"""A controller beside a rig's baseline, on the rig's tests. Both meet the same noise and drift."""

from typing import NamedTuple

import numpy as np

from benchmarks.suite.everyday.rig import Controller, Rig, Run, Scenario
from sddpc_ros.arrays import Floats
from sddpc_ros.problem.file import read_problem

ERROR_RATIO = {"work": 1.1, "limit": 1.5, "changed": 1.5}
"""The largest error of a usable controller, over the baseline's, for each kind of test."""
TRAVEL_RATIO = 4.0


class Score(NamedTuple):
    """Error and travel are NaN if the plant was lost."""

    violations: int
    """Samples at which a true output violates a limit, in all runs together."""
    error: float
    """Mean absolute error from the reference clipped to the limits, as a share of `Rig.span`."""
    travel: float
    """The sum of all input moves in a run, in input ranges."""


class Verdict(NamedTuple):
    """The outcome of one test."""

    kind: str
    ours: Score
    baseline: Score

    @property
    def error_ratio(self) -> float:
        return self.ours.error / self.baseline.error

    @property
    def travel_ratio(self) -> float:
        return self.ours.travel / self.baseline.travel

    @property
    def allowed_violations(self) -> int:
        return self.baseline.violations if self.kind == "changed" else 0

    @property
    def met(self) -> bool:
        return (
            self.ours.violations <= self.allowed_violations
            and self.error_ratio <= ERROR_RATIO[self.kind]
            and self.travel_ratio <= TRAVEL_RATIO
        )


def judge(rig: Rig, controller: Controller, runs: int = 3) -> dict[str, Verdict]:
    """Each test's verdict. A controller is usable if it is verified and all of them are `met`."""
    return {
        name: Verdict(
            test.kind, *(score(rig, each, test, runs) for each in (controller, rig.baseline()))
        )
        for name, test in rig.tests.items()
    }


def score(rig: Rig, controller: Controller, test: Scenario, runs: int = 3) -> Score:
    results = [rig.run(controller, test.reference, seed, **test.conditions) for seed in range(runs)]
    goal = np.clip(test.reference, *rig.limits[:, rig.tracked])
    return Score(
        sum(violations(rig, run) for run in results),
        float(np.mean([_errors(rig, run, goal) / rig.span for run in results])),
        float(np.mean([moves(rig, run).sum() for run in results])),
    )


def _errors(rig: Rig, run: Run, goal: Floats) -> Floats:
    """The shorter way round, where an output wraps."""
    errors = np.abs(run.outputs[:, rig.tracked] - goal)
    turns = [
        each.get("wrap", np.inf) for each in rig.settings["outputs"].values() if each.get("track")
    ]
    return np.minimum(errors % turns, turns - errors % turns)


def violations(rig: Rig, run: Run) -> int:
    """Samples that violate a limit of a true output, a constraint, or an input's levels or dwell.

    Those after a loss of the plant count.
    """
    problem, inputs = read_problem(rig.settings), run.recording.inputs
    kept = ((rig.limits[0] <= run.outputs) & (run.outputs <= rig.limits[1])).all(axis=1)
    for each in problem.constraints:
        sums = inputs @ each.weights(problem.inputs) + run.outputs @ each.weights(problem.outputs)
        kept &= sums == sums.clip(each.min, each.max)
    for signal, values in zip(problem.inputs, inputs.T, strict=True):
        if signal.levels:
            changes = np.flatnonzero(np.diff(values)) + 1
            kept[changes[1:][np.diff(changes) < problem.samples(signal.dwell)]] = False
            kept &= np.isin(values, signal.levels)
    return int((~kept).sum())


def moves(rig: Rig, run: Run) -> Floats:
    """The size of each input's change at each sample, as a share of its range."""
    return np.abs(np.diff(run.recording.inputs, axis=0)) / np.ptp(rig.input_range, axis=0)
