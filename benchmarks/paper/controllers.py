"""Table IV and the paper's closed-loop figures: four controllers on a shipped plant's profile."""

import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sddpc_ros import api, progress
from sddpc_ros.arrays import Floats
from sddpc_ros.model.prediction import fit_percent
from sddpc_ros.nmpc.methods import make_nmpc
from sddpc_ros.nmpc.reference import Driven, Nmpc
from sddpc_ros.plants.engine import Engine
from sddpc_ros.runtime import tables
from sddpc_ros.runtime.controller import Controller
from sddpc_ros.simulation.run import Run
from sddpc_ros.storage.stored import Stored
from sddpc_ros.training.model_source import models_for
from sddpc_ros.training.train import train

RCBF, TUBE, OFFLINE, ONLINE = "RCBF-NMPC", "Tube NMPC", "Offline policy", "Online policy"
ALL = (RCBF, TUBE, OFFLINE, ONLINE)
GRADE = 2.5
"""In percent: the steepest steady grade, and the steepest of the hills on top of it."""
_METHODS = {RCBF: "rcbf", TUBE: "tube"}


def with_horizon(shipped: Controller, steps: int, samples: int | None, seed: int) -> Stored:
    """Trained anew from the same model, as by `control: {horizon: steps}`."""
    problem = replace(shipped.problem, control=replace(shipped.problem.control, horizon=steps))
    with progress.as_one_step(f"Training the {problem.name} with N = {steps} ..."):
        return train(problem, *models_for(problem, (), shipped, seed), seed, samples)


class _Timed:
    """An NMPC whose solves are timed, without what other processes took meanwhile."""

    def __init__(self, nmpc: Nmpc) -> None:
        self._nmpc, self.reset, self.observe = nmpc, nmpc.reset, nmpc.observe
        self.seconds: list[float] = []

    def propose(self) -> Floats | None:
        used, began = time.process_time(), time.perf_counter()
        proposal = self._nmpc.propose()
        self.seconds.append(min(time.perf_counter() - began, time.process_time() - used))
        return proposal


def runs(stored: Stored, names: Sequence[str], seed: int) -> dict[str, Run]:
    """None has the safety filter. An NMPC's step time is that of its solver alone."""
    found = {}
    for name in names:
        controller = Controller(stored, correction=name != OFFLINE, guard=name == ONLINE)
        if name in _METHODS:
            timed: Any = _Timed(make_nmpc(stored, _METHODS[name]))
            driven: Any = Driven(controller, timed)
            run = api.simulate(driven, seed=seed)
            found[name] = replace(run, step_seconds=np.array(timed.seconds))
        else:
            found[name] = api.simulate(controller, seed=seed)
    return found


def score(stored: Stored, run: Run) -> dict[str, Any]:
    """On the true outputs. Tracking is against the reference clipped to the limit, and also
    against the one that the controller aims at, which stops a margin short of the limit.
    """
    problem, model, design = stored.problem, stored.identified.model, stored.design
    assert design is not None and run.true_outputs is not None and run.step_seconds is not None
    tracked = tables.tracked(problem)
    outputs = run.true_outputs[:, tracked]

    def tracking(ends: Any) -> float:
        low, high = model.mean[tracked] + model.scale[tracked] * np.array(ends)[:, tracked]
        return float(fit_percent(np.clip(run.reference, low, high), outputs).mean())

    return {
        "tracking": tracking(design.limits.bounds),
        "tracking_inside_margin": tracking(design.limits.targets()),
        "step_seconds": float(np.median(run.step_seconds)),
        "samples_past_a_limit": run.samples_past_a_limit(problem),
        "least_room": _least_room(stored, run),
    }


def _least_room(stored: Stored, run: Run) -> float:
    """Between the tracked output and its limits."""
    prefix = f"{stored.problem.tracked[0].name}_"
    margins = run.margins(stored.problem).items()
    return float(min(each.min() for name, each in margins if name.startswith(prefix)))


def on_hills(engine: Controller, count: int, seed: int) -> dict[str, Any]:
    """The profile on random roads."""
    grades = np.random.default_rng(seed).uniform(-GRADE, GRADE, count)
    scores = [
        score(engine.stored, api.simulate(engine, Engine(grade=grade, hills=GRADE), seed=seed + i))
        for i, grade in enumerate(grades.tolist())
    ]
    return {
        "runs": count,
        "samples_past_a_limit": sum(each["samples_past_a_limit"] for each in scores),
        "least_room": min(each["least_room"] for each in scores),
        "tracking": float(np.mean([each["tracking"] for each in scores])),
    }
