"""A controller in closed loop on a case's true plant."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from benchmarks.suite.case import Case, Simulated
from sddpc_ros.arrays import Floats

LOST = 20.0
"""A run ends when an output is this many times as far from its rest as its limit is."""

Law = Callable[[int, Floats, Floats, Floats | None], Floats]
"""From the sample's number, the measured outputs, the reference and disturbances, to inputs."""
Driver = Callable[[Simulated, Floats, Floats], Law]
"""Starts a law on a plant that rests at the given outputs and inputs."""


class Trace(NamedTuple):
    """Row k holds the inputs of sample k, and the true outputs after them. NaN once lost."""

    outputs: Floats
    inputs: Floats

    def samples_past_a_limit(self, case: Case) -> int:
        inside = (case.limits[0] <= self.outputs) & (self.outputs <= case.limits[1])
        return int((~inside.all(axis=1)).sum())


def run(case: Case, driver: Driver, reference: Floats, seed: int = 0, **plant_keys: Any) -> Trace:
    """One run from rest, with no preview. `plant_keys` go to `Case.plant`."""
    plant, problem = case.plant(**plant_keys), case.problem
    measured, resting = plant.reset(np.random.default_rng([seed, 1]))
    law = driver(plant, measured, resting)
    trace = Trace(*(np.full((len(reference), len(x)), np.nan) for x in (measured, resting)))
    rest = plant.true_outputs
    far = LOST * np.abs(case.limits - rest).max(axis=0)
    for sample, target in enumerate(reference):
        disturbances = plant.disturbances if problem.disturbances else None
        trace.inputs[sample] = law(sample, measured, target, disturbances)
        measured = plant.step(trace.inputs[sample])
        trace.outputs[sample] = plant.true_outputs
        if sample % 16 == 0 and not (np.abs(plant.true_outputs - rest) < far).all():
            break
    return trace


def product(controller: Any, proposals: Floats | None = None) -> Driver:
    """A `Controller`, which filters the rows of `proposals` where they are given."""

    def start(plant: Simulated, outputs: Floats, inputs: Floats) -> Law:
        controller.reset(outputs, inputs, plant.disturbances if controller.disturbances else None)
        if proposals is None:
            return lambda _, y, r, d: controller.step(y, r, d).u
        return lambda k, y, r, d: controller.step(y, r, d, proposal=proposals[k]).u

    return start


def learned_nmpc(nmpc: Any) -> Driver:
    """A `ReferenceNmpc`. After a failed solve, the inputs hold."""

    def start(plant: Simulated, outputs: Floats, inputs: Floats) -> Law:
        nmpc.reset(outputs, inputs, plant.disturbances if len(plant.disturbances) else None)

        def law(_: int, y: Floats, r: Floats, d: Floats | None) -> Floats:
            applied = plant.past_inputs[0].copy()
            nmpc.observe(y, r, d, applied)
            proposal = nmpc.propose()
            return applied if proposal is None else proposal

        return law

    return start
