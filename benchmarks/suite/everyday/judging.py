"""A controller beside a rig's baseline, on the rig's tests. Both meet the same noise and drift."""

from typing import NamedTuple

import numpy as np

from benchmarks.suite.everyday.rig import Controller, Rig, Run, Scenario
from sddpc_ros.arrays import Floats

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
        float(np.mean([np.abs(run.outputs[:, rig.tracked] - goal) / rig.span for run in results])),
        float(np.mean([moves(rig, run).sum() for run in results])),
    )


def violations(rig: Rig, run: Run) -> int:
    """Samples at which a true output violates a limit. Those after a loss of the plant count."""
    inside = (rig.limits[0] <= run.outputs) & (run.outputs <= rig.limits[1])
    return int((~inside.all(axis=1)).sum())


def moves(rig: Rig, run: Run) -> Floats:
    """The size of each input's change at each sample, as a share of its range."""
    return np.abs(np.diff(run.recording.inputs, axis=0)) / np.ptp(rig.input_range, axis=0)
