"""The text of `example.c`, and of `selftest.c` with its recorded vectors."""

from dataclasses import dataclass

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.codegen.layout import initialiser
from sddpc_ros.export.sources import wrapped
from sddpc_ros.export.text import filled
from sddpc_ros.runtime.controller import Controller
from sddpc_ros.simulation import closed_loop

TOLERANCE, SINGLE_TOLERANCE = 1e-9, 2e-2
"""As shares of each input's range. In single precision a close choice can fall the other way."""
_SAMPLES, _FIRST_PROPOSAL, _MISSING = 200, 160, 50


@dataclass(frozen=True)
class Vector:
    y: Floats
    d: Floats
    proposed: int
    wanted: Floats
    u: Floats


@dataclass(frozen=True)
class Record:
    """A closed loop on the learned model."""

    outputs: Floats
    inputs: Floats
    vectors: list[Vector]


def record(controller: Controller) -> Record:
    rng, actuators = np.random.default_rng(0), controller.engine.constants.user
    plant = closed_loop.plant_for(controller.stored, closed_loop.LEARNED)
    references = closed_loop.reference_for(controller.stored, None, 0)
    y, u = map(np.array, plant.reset(rng))
    made = Record(y, u, [])
    controller.reset(y, u)
    for k in range(_SAMPLES):
        d, r = np.array(plant.disturbances), references[k * len(references) // _SAMPLES]  # type: ignore[attr-defined]
        y = np.full_like(y, np.nan) if k == _MISSING else y
        proposal = rng.uniform(actuators.low, actuators.high) if k >= _FIRST_PROPOSAL else None
        u = controller.step(y, r, d, proposal=proposal).u
        wanted = r if proposal is None else proposal
        made.vectors.append(Vector(y, d, int(proposal is not None), wanted, u))
        y = np.array(plant.step(u))
    return made


def example(made: Record, prefix: str) -> str:
    first = made.vectors[0]
    rows = {
        "outputs": made.outputs,
        "inputs": made.inputs,
        "reference": first.wanted,
        "disturbances": first.d,
    }
    short = {name: np.array([float(f"{x:.4g}") for x in row]) for name, row in rows.items()}
    return filled("example.c", prefix, **{name: _array(row) for name, row in short.items()})


def selftest(controller: Controller, made: Record, prefix: str, single: bool) -> str:
    actuators = controller.engine.constants.user
    return filled(
        "selftest.c",
        prefix,
        tolerance=SINGLE_TOLERANCE if single else TOLERANCE,
        ranges=_array(actuators.high - actuators.low),
        outputs=_array(made.outputs),
        inputs=_array(made.inputs),
        disturbance_room=max(len(controller.disturbances), 1),
        wanted_room=max(len(controller.tracked), len(controller.inputs)),
        vectors="".join(
            wrapped("{" + ", ".join(map(_array, vars(vector).values())) + "},")
            for vector in made.vectors
        ),
    )


def _array(values: Floats) -> str:
    """C has no empty arrays."""
    return initialiser(values if np.size(values) else [0.0])
