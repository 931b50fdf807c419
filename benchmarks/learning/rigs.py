"""Plants that change while they run, and controllers trained on them before and after."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from benchmarks.suite.cases import case_named
from benchmarks.suite.equations import Fast
from benchmarks.suite.training import trained
from sddpc_ros.arrays import Floats
from sddpc_ros.collection.collect import collect
from sddpc_ros.plants import registry
from sddpc_ros.plants.engine import Engine
from sddpc_ros.problem.file import read_problem
from sddpc_ros.shipped import config_folder

ENGINE_ROWS, ENGINE_HOLD = 27_000, 80


@dataclass(frozen=True)
class Change:
    """Factors on the inputs' gains and on the time constants, reached in `ramp` samples."""

    gain: float = 1.0
    slowness: float = 1.0
    start: int = 0
    ramp: int = 0

    def at(self, sample: int) -> tuple[float, float]:
        share = min(max((sample + 1 - self.start) / (self.ramp + 1), 0.0), 1.0)
        return 1 + share * (self.gain - 1), 1 + share * (self.slowness - 1)

    @property
    def lasting(self) -> "Change":
        """The same, from the first sample on."""
        return Change(self.gain, self.slowness)


class _ChangingEngine(Engine):
    """The throttle acts more or less strongly about its resting value, and the car gains mass."""

    change = Change()

    def reset(self, rng: np.random.Generator) -> Any:
        measured, inputs = super().reset(rng)
        self._sample, self._resting = 0, inputs[0]
        return measured, inputs

    def step(self, inputs: Floats) -> Any:
        gain, self.mass_factor = self.change.at(self._sample)
        self._sample += 1
        throttle = np.clip(self._resting + gain * (inputs[0] - self._resting), 0.0, 100.0)
        return super().step(np.array([throttle, *inputs[1:]]))


class Rig:
    """The engine, or a case of the suite."""

    def __init__(self, name: str) -> None:
        self.name, self.case = name, None if name == "engine" else case_named(name)

    @cached_property
    def settings(self) -> dict[str, Any]:
        if self.case:
            return self.case.settings
        return yaml.safe_load(registry.problem_file(self.name).read_text(encoding="utf-8"))

    def plant(self, change: Change) -> Any:
        if not self.case:
            engine = _ChangingEngine()
            engine.change = change
            return engine
        truth = self.case.equations

        def simulator() -> Any:
            advance, samples = Fast(truth.advance), iter(range(2**62))

            def changed(state: Floats, inputs: Floats, disturbances: Floats) -> Floats:
                gain, slowness = change.at(next(samples))
                acting = truth.inputs + gain * (inputs - truth.inputs)
                return state + (advance(state, acting, disturbances) - state) / slowness

            return changed

        plant = replace(self.case, simulator=simulator, build=lambda: truth).plant()
        if self.case.unstable:
            # Its owner would retune the controller that holds it while it is logged.
            stabilise, past = plant.stabilise, change.gain

            def retuned(outputs: Floats, reference: Floats) -> Floats:
                plant.past_inputs[0] = truth.inputs + past * (plant.past_inputs[0] - truth.inputs)
                return truth.inputs + (stabilise(outputs, reference) - truth.inputs) / past

            plant.stabilise = retuned
        return plant

    def references(self, samples: int, seed: int = 0) -> Floats:
        """Steps between values that the unchanged plant can hold."""
        rng, hold = np.random.default_rng([seed, 7]), self.case.hold if self.case else ENGINE_HOLD
        count = samples // hold + 1
        levels = (
            rng.choice(self.case.reachable, count)
            if self.case
            else rng.uniform(40, 100, (count, 1))
        )
        return np.repeat(levels, hold, axis=0)[:samples]

    def controller(self, change: Change) -> Path | None:
        """Trained on a log of the plant with this change; None if that was not verified."""
        shipped = config_folder() / f"{self.name}.sddpc"
        if change == Change() and shipped.is_file():
            return shipped
        rows = 3000 if self.case else ENGINE_ROWS
        log = collect(read_problem(self.settings), self.plant(change), rows, 0)
        name = f"{self.name}_gain_{change.gain:g}_slowness_{change.slowness:g}"
        result = trained(self.settings | {"name": name}, log)
        return result.path if result.verified else None
