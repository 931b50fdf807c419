"""What a rig is, and a controller in closed loop on it."""

import math
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np

from benchmarks.suite.loop import LOST
from sddpc_ros.arrays import Floats
from sddpc_ros.logs.recording import Recording


class Controller(Protocol):
    """The product's controller, or anything else whose `step` returns an object with `u`."""

    def reset(self, y: Floats, u: Floats, d: Floats | None, /) -> None: ...

    def step(self, y: Floats, r: Floats, d: Floats | None, /) -> Any: ...


class Plant:
    """A plant that starts at an equilibrium, and whose sensors add noise and then quantise."""

    noise: tuple[float, ...]
    """The standard deviation of each sensor."""
    quantum: tuple[float, ...]
    true_outputs: Floats
    disturbances: Floats = np.zeros(0)
    """The measured ones, which act during the coming sample."""

    def start(self, rng: np.random.Generator) -> list[float]:
        """Go to the equilibrium, and return its inputs."""
        raise NotImplementedError

    def advance(self, *inputs: float) -> list[float]:
        """Simulate one sample, and return the true outputs."""
        raise NotImplementedError

    def reset(self, rng: np.random.Generator) -> tuple[Floats, Floats]:
        self._rng = rng
        inputs = np.array(self.start(rng))
        return self.step(inputs), inputs

    def step(self, inputs: Floats) -> Floats:
        self.true_outputs = np.array(self.advance(*inputs.tolist()))
        noisy = self.true_outputs + self._rng.standard_normal(len(self.noise)) * self.noise
        return np.rint(noisy / self.quantum) * self.quantum


@dataclass(frozen=True)
class Scenario:
    """A test: everyday use (work), pressing on a limit (limit), or another plant (changed)."""

    kind: Literal["work", "limit", "changed"]
    reference: Floats
    conditions: Mapping[str, Any] = field(default_factory=dict)
    """Keyword arguments of the plant."""


class Run(NamedTuple):
    outputs: Floats
    """Row k holds the true outputs after the inputs of sample k. NaN once the plant is lost."""
    recording: Recording
    """What a logger sees."""


@dataclass(frozen=True)
class Rig:
    """Only `settings` and a `log` are shown to the product."""

    covers: str
    settings: dict[str, Any]
    """The problem file."""
    plant: Callable[..., Plant]
    baseline: Callable[[], Controller]
    operation: Callable[[np.random.Generator], tuple[Controller, Floats]]
    """Draws the controller and the references under which a log is recorded."""
    tests: Mapping[str, Scenario]

    @property
    def name(self) -> str:
        return self.settings["name"]

    @cached_property
    def input_range(self) -> Floats:
        """Rows: min and max."""
        return self._bounds("inputs")

    @cached_property
    def limits(self) -> Floats:
        """Rows: each output's min and max, infinite where there is none."""
        return self._bounds("outputs")

    @cached_property
    def tracked(self) -> list[int]:
        return [i for i, keys in enumerate(self.settings["outputs"].values()) if keys.get("track")]

    @cached_property
    def span(self) -> Floats:
        """The spread of each reference in the first test, by which errors are scaled."""
        return np.ptp(next(iter(self.tests.values())).reference, axis=0)

    def log(self, seed: int = 0) -> Recording:
        return self.logging_run(seed).recording

    def logging_run(self, seed: int = 0) -> Run:
        """The log, with the true outputs behind it."""
        rng = self._generator(seed, 0)
        return self._run(*self.operation(rng), self.plant(), rng)

    def run(
        self, controller: Controller, reference: Floats, seed: int = 0, **conditions: Any
    ) -> Run:
        """One run from the equilibrium, with no preview. No seed repeats the noise of a log."""
        rng = self._generator(seed, 1)
        return self._run(controller, reference, self.plant(**conditions), rng)

    def _generator(self, seed: int, purpose: int) -> np.random.Generator:
        return np.random.default_rng([zlib.crc32(self.name.encode()), purpose, seed])

    def _run(
        self, controller: Controller, reference: Floats, plant: Plant, rng: np.random.Generator
    ) -> Run:
        measured, resting = plant.reset(rng)
        widths = map(len, (measured, measured, resting, plant.disturbances))
        outputs, *logged = (np.full((len(reference), width), np.nan) for width in widths)
        log, start = Recording(*logged), plant.true_outputs
        far = LOST * np.abs(self.limits - start).min(axis=0)
        disturbed = bool(len(plant.disturbances))
        controller.reset(measured, resting, plant.disturbances if disturbed else None)
        for k, target in enumerate(reference):
            log.outputs[k], log.disturbances[k] = measured, plant.disturbances
            log.inputs[k] = controller.step(
                measured, target, plant.disturbances if disturbed else None
            ).u
            if not math.isfinite(sum(log.inputs[k].tolist())):
                break  # Friction would take NaN for no move at all.
            measured = plant.step(log.inputs[k])
            outputs[k] = plant.true_outputs
            if k % 16 == 0 and not (np.abs(outputs[k] - start) < far).all():
                break
        return Run(outputs, log)

    def _bounds(self, section: str) -> Floats:
        signals = self.settings[section].values()
        return np.array([(s.get("min", -np.inf), s.get("max", np.inf)) for s in signals], float).T
