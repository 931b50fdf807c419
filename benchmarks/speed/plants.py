"""The plants of the benchmark: the two shipped ones, and two that are trained on first use."""

import math
from contextlib import suppress
from typing import Any, ClassVar, NamedTuple

import numpy as np

from sddpc_ros import api, progress
from sddpc_ros.arrays import Floats
from sddpc_ros.collection.collect import collect
from sddpc_ros.errors import InputError
from sddpc_ros.files import cache_folder
from sddpc_ros.plants import registry
from sddpc_ros.plants.equations import Vector, runge_kutta
from sddpc_ros.plants.protocol import Plant, Values
from sddpc_ros.problem.file import read_problem
from sddpc_ros.runtime.controller import Controller
from sddpc_ros.shipped import config_folder
from sddpc_ros.simulation import closed_loop
from sddpc_ros.version import __version__


class _Small:
    """The outputs are the first states, with white noise on the sensors."""

    problem: ClassVar[dict[str, Any]]
    rest: ClassVar[tuple[Vector, Values]]
    noise: ClassVar[float]

    def slope(self, x: Vector, u: Floats) -> Vector:
        raise NotImplementedError

    def reset(self, rng: np.random.Generator) -> tuple[Values, Values]:
        self._rng, self._state = rng, self.rest[0]
        return self.true_outputs, self.rest[1]

    def step(self, inputs: Floats) -> Values:
        period = self.problem["sample_time"]
        self._state = runge_kutta(lambda x: self.slope(x, inputs), self._state, period)
        return self._rng.normal(self.true_outputs, self.noise)

    @property
    def true_outputs(self) -> Values:
        return self._state[: len(self.problem["outputs"])]


class Tanks(_Small):
    """Two tanks, each with a pump. The upper drains into the lower, by Torricelli's law."""

    problem: ClassVar = {
        "name": "tanks",
        "sample_time": 2.0,
        "inputs": {pump: {"min": 0, "max": 1} for pump in ("upper_pump", "lower_pump")},
        "outputs": {level: {"max": 0.8, "track": True} for level in ("upper", "lower")},
    }
    rest, noise = ((0.25, 0.25), (0.5, 0.5)), 0.002

    def slope(self, x: Vector, u: Floats) -> Vector:
        upper, lower = (math.sqrt(max(level, 0.0)) for level in x)
        return 0.04 * (u[0] - upper), 0.04 * (0.5 * upper + 0.5 * u[1] - lower)


class Crane(_Small):
    """A trolley on a sprung, damped drive, with a load that swings below it."""

    problem: ClassVar = {
        "name": "crane",
        "sample_time": 0.2,
        "inputs": {"drive": {"min": -1, "max": 1}},
        "outputs": {
            "trolley": {"min": -0.8, "max": 0.8, "track": True},
            "swing": {"min": -0.3, "max": 0.3},
        },
    }
    rest, noise = ((0.0, 0.0, 0.0, 0.0), (0.0,)), 0.001

    def slope(self, x: Vector, u: Floats) -> Vector:
        place, angle, speed, spin = x
        push = 1.5 * (u[0] - place) - 2.5 * speed
        return speed, spin, push, -(9.81 * math.sin(angle) + push * math.cos(angle)) / 2 - spin / 2


_TRAINED = {"tanks": Tanks, "crane": Crane}
NAMES = (*registry.SHIPPED, *_TRAINED)


class Case(NamedTuple):
    controller: Controller
    plant: Plant
    reference: Floats


def case(name: str) -> Case:
    """One of `NAMES`, or a controller's file, to run on the plant that `simulate` takes."""
    if name in _TRAINED:
        plant: Plant = _TRAINED[name]()
        controller = _trained(name)
    else:
        controller = api.load(config_folder() / f"{name}.sddpc" if name in NAMES else name)
        plant = closed_loop.plant_for(controller.stored, None)
    return Case(controller, plant, closed_loop.reference_for(controller.stored, None, 0))


def _trained(name: str) -> Controller:
    path = cache_folder() / "bench" / f"{name}-{__version__}.sddpc"
    with suppress(InputError):
        return api.load(path)
    progress.note(f"Training a controller for the {name}, once ...")
    plant = _TRAINED[name]()
    log = collect(read_problem(plant.problem), plant)
    controller = api.train(plant.problem, np.hstack([log.inputs, log.outputs]))
    controller.save(path)
    return controller
