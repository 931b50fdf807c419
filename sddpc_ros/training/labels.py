"""Solutions of the NMPC at states that closed-loop runs visit."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.design.design import Design
from sddpc_ros.model.narx import Model
from sddpc_ros.parallel import run_all
from sddpc_ros.problem.spec import Problem
from sddpc_ros.simulation.loop import Loop
from sddpc_ros.simulation.scenario import Draws
from sddpc_ros.training.margins import Seed

_RUN = 125
_RUNS_A_TASK = 10


@dataclass(frozen=True)
class Labels:
    """One row for each solve that converged."""

    features: Floats
    plans: Floats

    def __len__(self) -> int:
        return len(self.plans)

    @classmethod
    def joined(cls, parts: Sequence["Labels"]) -> "Labels":
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*map(np.vstack, columns))


def label(problem: Problem, model: Model, design: Design, count: int, seed: Seed) -> Labels:
    """About `count` labels from fresh runs, on all cores."""
    runs = -(-count // _RUN)
    tasks = [
        (problem, model, design, min(runs - start, _RUNS_A_TASK), (*seed, start))
        for start in range(0, runs, _RUNS_A_TASK)
    ]
    return Labels.joined(run_all(_label_runs, tasks, "Solving the NMPC"))


def _label_runs(problem: Problem, model: Model, design: Design, runs: int, seed: Seed) -> Labels:
    """A third of the runs are driven by the policy alone, to teach it to mend its own errors."""
    rng = np.random.default_rng(seed)
    scenarios = Draws(problem, model, design, rng).rough(runs, _RUN, proposed=False)
    uncorrected = range(0, runs * design.policy.local_models.any(), 3)
    solutions = Loop(problem, model, design, scenarios, rng).solutions(uncorrected)
    return Labels.joined([Labels(*each) for each in solutions])
