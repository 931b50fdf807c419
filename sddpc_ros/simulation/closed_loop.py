"""A controller and a simulated plant in one process."""

import os
import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from sddpc_ros import progress
from sddpc_ros.arrays import Floats
from sddpc_ros.errors import InputError
from sddpc_ros.plants import registry
from sddpc_ros.plants.checked import CheckedPlant
from sddpc_ros.plants.protocol import Plant
from sddpc_ros.problem.spec import Problem
from sddpc_ros.runtime import tables
from sddpc_ros.simulation.learned import LearnedPlant
from sddpc_ros.simulation.run import Run
from sddpc_ros.simulation.scenario import reference_range
from sddpc_ros.storage.stored import Stored

LEARNED = "model"
"""The name of the plant that is made from the controller's log."""


def plant_name(stored: Stored) -> str:
    return registry.shipped_plant_for(stored.problem) or LEARNED


def plant_for(stored: Stored, plant: Any, parameters: Mapping[str, Any] | None = None) -> Plant:
    plant = plant_name(stored) if plant is None else plant
    if not isinstance(plant, str):
        return plant
    if plant != LEARNED:
        return registry.make_plant(plant, parameters)
    if parameters:
        raise InputError("The learned model has no parameters. Name a plant with --plant.")
    assert stored.design is not None
    return LearnedPlant(stored.problem, stored.identified.model, stored.design)


def reference_for(stored: Stored, reference: Any, seed: int) -> Floats:
    """One row a sample. By default a shipped plant's profile, or steps across the region."""
    problem = stored.problem
    if reference is None and (name := registry.shipped_plant_for(problem)):
        reference = registry.reference_file(name) if problem.tracked else None
    if reference is None:
        return _steps(stored, np.random.default_rng(seed))
    if isinstance(reference, str | os.PathLike):
        from sddpc_ros.logs.reference import read_reference

        return read_reference(reference, problem)
    return _rows(reference, [each.name for each in problem.tracked], "reference")


def _steps(stored: Stored, rng: np.random.Generator) -> Floats:
    """Four values at which the plant can rest, and then one beyond its limits or its data."""
    problem, model, design = stored.problem, stored.identified.model, stored.design
    assert design is not None
    tracked = tables.tracked(problem)
    values = design.equilibria[rng.integers(len(design.equilibria), size=5)][:, tracked]
    values[-1, :1] = reference_range(problem, model, design)[1, :1]
    hold = max(4 * design.horizon.steps, 60)
    return np.repeat(model.mean[tracked] + model.scale[tracked] * values, hold, axis=0)


def _rows(values: Any, names: list[str], what: str) -> Floats:
    try:
        rows = np.array(values, dtype=float)
    except (TypeError, ValueError):
        rows = np.zeros((0, 0))
    rows = rows.reshape(-1, len(names)) if rows.ndim < 2 and len(names) in (1, rows.size) else rows
    if rows.ndim != 2 or rows.shape[1] != len(names) or not len(rows):
        raise InputError(f"{what}: give one row a sample, with the columns {', '.join(names)}.")
    return rows


def run(
    controller: Any,
    plant: Plant,
    reference: Floats,
    steps: int | None = None,
    seed: int = 0,
    preview: bool = True,
    proposals: Any = None,
) -> Run:
    """`controller` has a `Controller`'s problem, horizon, reset and step. The last rows hold."""
    problem: Problem = controller.problem
    steps = (len(reference) if len(reference) > 1 else 300) if steps is None else steps
    if steps < 1:
        raise InputError(f"steps is {steps}. Give at least 1.")
    ahead = controller.horizon if preview else 0
    reference = _held(reference, steps + ahead)
    if proposals is not None:
        proposals = _held(_rows(proposals, [i.name for i in problem.inputs], "proposals"), steps)
    checked = CheckedPlant(problem, plant)
    measured, resting = checked.reset(np.random.default_rng(seed))
    controller.reset(measured, resting, checked.disturbances)
    record = Run(
        time=problem.sample_time * np.arange(steps, dtype=np.float64),
        outputs=np.zeros((steps, len(problem.outputs))),
        inputs=np.zeros((steps, len(problem.inputs))),
        disturbances=np.zeros((steps, len(problem.disturbances))),
        reference=reference[:steps],
        status=np.zeros(steps, np.int64),
        true_outputs=None if checked.true_outputs is None else np.zeros((steps, len(measured))),
        step_seconds=(seconds := np.zeros(steps)),
    )
    for k in progress.bar(range(steps), "Simulating"):
        record.outputs[k], record.disturbances[k] = measured, checked.disturbances
        if record.true_outputs is not None:
            record.true_outputs[k] = checked.true_outputs
        wanted = reference[k + 1 : k + 1 + ahead] if preview else reference[k]
        proposal = None if proposals is None else proposals[k]
        began = time.perf_counter()
        result = controller.step(measured, wanted, record.disturbances[k], proposal=proposal)
        seconds[k] = time.perf_counter() - began
        record.inputs[k], record.status[k] = result
        measured = checked.step(result.u)
    return record


def _held(rows: Floats, count: int) -> Floats:
    return rows[np.minimum(np.arange(count), len(rows) - 1)]
