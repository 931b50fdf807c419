"""The suite's random plants, with friction, quantisation and drift, and logged in closed loop."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from benchmarks.suite import scenarios
from benchmarks.suite.case import Case
from benchmarks.suite.equations import Fast
from benchmarks.suite.everyday.elements import Backlash, DeadTime, Drift, Stiction
from benchmarks.suite.everyday.pid import Decentralised
from benchmarks.suite.everyday.references import schedule
from benchmarks.suite.everyday.rig import Controller, Plant, Rig, Scenario
from benchmarks.suite.everyday.set_points import set_points
from benchmarks.suite.everyday.tuning import Lqg, tuned_loops
from benchmarks.suite.generator import random_case
from sddpc_ros.arrays import Floats


@dataclass
class Imperfect(Plant):
    """A case's equations. An input meets friction, its gain, a drifting load and its dead time."""

    case: Case
    friction: type[Backlash] | type[Stiction]
    bands: Floats
    """Of each input's friction."""
    drift: Floats
    """The standard deviation of each input's load."""
    memory: float
    """Of the drift, in samples."""
    noise: tuple[float, ...]
    quantum: tuple[float, ...]
    gain: float | Floats = 1.0
    """Of each input, about the equilibrium."""

    def start(self, rng: np.random.Generator) -> list[float]:
        truth = self.case.equations
        self._advance, self._output = Fast(truth.advance), Fast(truth.output)
        self._state = truth.state.copy()
        gains = np.broadcast_to(self.gain, len(truth.inputs))
        self._paths = [
            (centre, gain, self.friction(band, 0.0), Drift(drift, self.memory, rng))
            for centre, gain, band, drift in np.column_stack(
                [truth.inputs, gains, self.bands, self.drift]
            ).tolist()
        ]
        self._lines = [DeadTime(delay, 0.0) for delay in truth.delays]
        return truth.inputs.tolist()

    def advance(self, *inputs: float) -> list[float]:
        acting = [
            centre + line(gain * friction(value - centre) + load())
            for value, line, (centre, gain, friction, load) in zip(
                inputs, self._lines, self._paths, strict=True
            )
        ]
        self._state = self._advance(self._state, np.array(acting), self.disturbances)
        return self._output(self._state).tolist()


@dataclass(frozen=True)
class RandomRig(Rig):
    """Its baseline is the controller that it was logged under."""

    case: Case
    conditions: dict[str, Floats]
    """How the plant has changed since its log, as keyword arguments of `run`."""


def random_rig(seed: int) -> RandomRig:
    """`random_case(seed)` with everyday faults. One plant in three changes after it is logged."""
    case, rng = random_case(seed), np.random.default_rng([seed, 12])
    settings = {**case.settings, "name": f"everyday_{seed}"}
    ranges, count = np.ptp(case.input_range, axis=0), len(case.tracked)
    friction = Stiction if rng.random() < 0.5 else Backlash
    bands = rng.uniform(0.005, 0.03, len(ranges))
    drift, memory = rng.uniform(0.002, 0.008, len(ranges)), rng.uniform(500, 2000)
    quantum = np.ptp(case.limits, axis=0) / 2 ** rng.uniform(7.5, 11, len(case.noise))
    gain = rng.uniform(0.9, 1.1, len(ranges))
    conditions = {"gain": gain} if rng.random() < 1 / 3 else {}
    ramped, rows = float(rng.choice([0.0, 0.5, 1.0])), min(max(30 * case.hold, 3000), 6000)
    loops = [] if case.unstable else tuned_loops(case, sensitivity=rng.uniform(1.3, 1.6))

    def controller(manual: Floats | None = None) -> Controller:
        return Lqg(case) if case.unstable else Decentralised(settings, loops, manual)

    def operation(rng: np.random.Generator) -> tuple[Controller, Floats]:
        """An input that no loop drives is moved by hand, five times."""
        reference = schedule(set_points(case, bands.max(), rng), rows, rng, ramped)
        by_hand = rng.uniform(-0.12, 0.12, (6, len(ranges))) * ranges
        by_hand[0] = 0.0
        manual = schedule(case.equations.inputs + by_hand, rows, rng)[:, count:]
        return controller(manual), reference

    traits = [
        case.covers,
        f"{friction.__name__.lower()} {100 * bands.max():.1f} %",
        *["changed"] * bool(conditions),
    ]
    faults = friction, bands * ranges, drift * ranges, memory, tuple(case.noise), tuple(quantum)
    steps = Scenario("changed" if conditions else "work", scenarios.steps(case), conditions)
    return RandomRig(
        ", ".join(traits),
        settings,
        partial(Imperfect, case, *faults),
        controller,
        operation,
        {"steps": steps},
        case,
        conditions,
    )
