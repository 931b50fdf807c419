"""The exported C against Python, each in its own closed loops on the learned model."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.export.built import Built
from sddpc_ros.export.examples import TOLERANCE
from sddpc_ros.runtime.controller import Controller
from sddpc_ros.simulation import closed_loop
from sddpc_ros.simulation.run import margins

_RUNS, _PREVIEW, _PROPOSALS = 12, 1, 2
_MOST_DEPARTURE = 0.01
"""How far single precision may move an output: RMS, as a share of its span in the log."""


@dataclass(frozen=True)
class Check:
    samples: int
    input_difference: float
    """The largest, as a share of the input's range."""
    output_difference: float
    """RMS, as a share of the output's span in the log, for the output that differs most."""
    runs_past_a_limit: int
    """Runs in which the C violated a limit and Python did not. The name is that of the JSON."""
    passed: bool


def check(controller: Controller, built: Built, single: bool) -> Check:
    """A third of the runs have preview, and a third have full-scale random proposals.

    Under those a loop is chaotic, and any rounding grows, so single precision need only keep
    the limits there.
    """
    constants = controller.engine.constants
    inputs, outputs, violations, samples = [], [], 0, 0
    for seed in range(_RUNS):
        (u, y, python_violated), (c_u, c_y, c_violated) = (
            _run(controller, each, seed) for each in (controller, built)
        )
        samples += len(u)
        if not single or seed % 3 != _PROPOSALS:
            inputs.append(abs(c_u - u) / (constants.user.high - constants.user.low))
            outputs.append(c_y - y)
        violations += c_violated and not python_violated
    spans = (constants.scale * np.ptp(constants.covered, axis=0))[: constants.outputs]
    moved = float(np.max(np.sqrt(np.mean(np.vstack(outputs) ** 2, axis=0)) / spans))
    largest = float(np.max(np.vstack(inputs)))
    close = moved <= _MOST_DEPARTURE if single else largest <= TOLERANCE
    return Check(samples, largest, moved, violations, close and not violations)


def _run(controller: Controller, driver: Any, seed: int) -> tuple[Floats, Floats, bool]:
    stored, actuators = controller.stored, controller.engine.constants.user
    plant = closed_loop.plant_for(stored, closed_loop.LEARNED)
    reference, rng = closed_loop.reference_for(stored, None, seed), np.random.default_rng(seed)
    y, u = plant.reset(rng)
    driver.reset(y, u)
    inputs, outputs = [], []
    for k in range(len(reference)):
        r = reference[k : k + controller.horizon] if seed % 3 == _PREVIEW else reference[k]
        proposal = np.where(rng.random(len(u)) < 0.5, actuators.low, actuators.high)
        d = plant.disturbances  # type: ignore[attr-defined]
        u = driver.step(y, r, d, proposal=proposal if seed % 3 == _PROPOSALS else None).u
        y = plant.step(np.asarray(u))
        inputs.append(u)
        outputs.append(y)
    distances = margins(stored.problem, np.array(outputs)).values()
    return np.array(inputs), np.array(outputs), any((each < 0).any() for each in distances)
