"""Rigs that need `wrap`, `levels`, `dwell`, `period`, `band`, `prefer` or `constraints`."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np

from benchmarks.suite.everyday.elements import DeadTime, Drift, speed_with_friction
from benchmarks.suite.everyday.references import held, schedule
from benchmarks.suite.everyday.rig import Plant, Rig, Scenario
from sddpc_ros.arrays import Floats


class Law:
    """A controller from a function of its memory, the readings and the references."""

    def __init__(self, function: Callable[[SimpleNamespace, Floats, Floats], list[float]]) -> None:
        self._function = function

    def reset(self, y: Floats, u: Floats, d: Floats | None) -> None:
        self._memory = SimpleNamespace(u=u, sum=0.0, waited=0, last=y)

    def step(self, y: Floats, r: Floats, d: Floats | None) -> SimpleNamespace:
        self._memory.u = np.array(self._function(self._memory, y, r), float)
        return self._memory


def _shorter(degrees: float) -> float:
    return (degrees + 180) % 360 - 180


@dataclass
class Antenna(Plant):
    """An azimuth drive on a slip ring, with dry friction, in gusts.

    Input: torque (%). Outputs: bearing (°), which repeats, and speed (°/s).
    """

    inertia: float = 1.0
    noise, quantum = (0.01, 0.15), (360 / 2**14, 0.05)

    def start(self, rng: np.random.Generator) -> list[float]:
        self._bearing, self._speed, self._wind = 150.0, 0.0, Drift(2.0, 150, rng)
        return [0.0]

    def advance(self, torque: float) -> list[float]:  # type: ignore[override]
        force = torque + self._wind() - 1.2 * self._speed
        self._speed = speed_with_friction(self._speed, force, self.inertia, 2.0, 2.5, 0.05)
        self._bearing = _shorter(self._bearing + 0.05 * self._speed)
        return [self._bearing, self._speed]


def _slew(memory: SimpleNamespace, y: Floats, r: Floats) -> list[float]:
    error = np.clip(1.5 * _shorter(r[0] - y[0]), -36, 36) - y[1]
    wanted = 6 * error + memory.sum
    memory.sum += 0.4 * error * (abs(wanted) < 100)
    return [np.clip(wanted, -100, 100)]


@dataclass
class Kiln(Plant):
    """Three heater banks on contactors, behind a lagging element. Output: °C."""

    bank: float = 110.0
    """What one bank adds in the end (K)."""
    noise, quantum = (0.15,), (0.1,)

    def start(self, rng: np.random.Generator) -> list[float]:
        self._element = self._air = 20 + self.bank
        self._draught = Drift(3.0, 400, rng)
        return [1.0]

    def advance(self, banks: float) -> list[float]:  # type: ignore[override]
        self._element += (20 + self.bank * banks + self._draught() - self._element) / 4
        self._air += (self._element - self._air) / 90
        return [self._air]


def _thermostat(memory: SimpleNamespace, y: Floats, r: Floats) -> list[float]:
    error = min(r[0], 272) - y[0]
    wanted = float(np.clip(round((min(r[0], 272) - 20) / 110 + error / 6), 0, 3))
    memory.waited += 1
    if wanted == memory.u[0] or memory.waited < 3:
        return [memory.u[0]]
    memory.waited = 0
    return [wanted]


@dataclass
class Blender(Plant):
    """Syrup and water, from one pump, mix in a tank that is drawn from. Costly concentrate trims.

    Inputs: the three flows (l/min). Outputs: sugar (%), level (%).
    """

    draw: float = 40.0
    noise, quantum = (0.02, 0.1), (0.01, 0.1)

    def start(self, rng: np.random.Generator) -> list[float]:
        self._sugar, self._level, self._wander = 15.0, 50.0, Drift(2.0, 300, rng)
        return [self.draw / 2, self.draw / 2, 0.0]

    def advance(self, *flows: float) -> list[float]:
        self._sugar += float(np.dot(flows, np.array([30, 0, 70]) - self._sugar)) / 900
        self._level += (
            sum(flows) - (self.draw + self._wander()) * math.sqrt(self._level / 50)
        ) / 30
        self._level = max(self._level, 0.0)
        return [self._sugar, self._level]


def _ratio(
    memory: SimpleNamespace, y: Floats, r: Floats, trim: float = 0.0, level: float = 50.0
) -> list[float]:
    error = min(r[0], 23.5) - y[0]
    total, share = np.clip(40 + 0.8 * (level - y[1]), 20, 52), 0.5 + 0.08 * error + memory.sum
    memory.sum += 0.004 * error * (0 < share < 1)
    return [total * np.clip(share, 0, 1), total * (1 - np.clip(share, 0, 1)), trim]


@dataclass
class Evaporator(Plant):
    """Steam (%) thickens a liquor. Outputs: solids (%), from a laboratory, and temperature (°C)."""

    feed: float = 0.0
    """A change of the feed's solids (%)."""
    noise, quantum = (0.1, 0.1), (0.05, 0.1)

    def start(self, rng: np.random.Generator) -> list[float]:
        self._temperature, self._solids, self._sample = 95.0, 60.0 + self.feed, 0
        self._wander, self._laboratory = Drift(0.5, 400, rng), DeadTime(8, self._solids)
        return [50.0]

    def advance(self, steam: float) -> list[float]:  # type: ignore[override]
        self._temperature += (70 + 0.5 * steam - self._temperature) / 5
        aim = 60 + self.feed + self._wander() + 0.6 * (self._temperature - 95)
        self._solids += (aim - self._solids) / 30
        return [self._solids, self._temperature]

    def step(self, inputs: Floats) -> Floats:
        readings = super().step(inputs)
        result, self._sample = self._laboratory(readings[0]), self._sample + 1
        return np.array([result if self._sample % 20 == 1 else np.nan, readings[1]])


def _by_results(memory: SimpleNamespace, y: Floats, r: Floats) -> list[float]:
    memory.last = memory.last if np.isnan(y[0]) else y
    error = min(r[0], 67) - memory.last[0]
    memory.sum = np.clip(memory.sum + 0.035 * error, -30, 30)
    return [np.clip(50 + 1.2 * error + memory.sum, 0, 80)]


def _rig(
    covers: str, settings: dict, plant: type, law: Callable, logged: tuple, tests: tuple
) -> Rig:
    """`logged` is the set points' range, their count and the rows; `tests` the steps of everyday
    work, their length, references beyond the limits, and a change of the plant."""
    (span, count, rows), (steps, hold, beyond, change) = logged, tests

    def operation(rng: np.random.Generator) -> tuple[Law, Floats]:
        trims = iter(schedule(rng.uniform(0, 4, (30, 1)), rows, rng)[:, 0])
        logging = (lambda *x: law(*x, next(trims))) if law is _ratio else law
        return Law(logging), schedule(rng.uniform(*span, (count, 1)), rows, rng)

    scenarios = {
        "steps": Scenario("work", held(steps, hold)),
        "beyond": Scenario("limit", held(beyond, 2 * hold)),
        "changed": Scenario("changed", held(steps, hold), change),
    }
    return Rig(covers, settings, plant, lambda: Law(law), operation, scenarios)


_RIGS = (
    _rig(
        "wrap, friction, a limit on speed",
        {
            "name": "antenna",
            "sample_time": 0.05,
            "inputs": {"torque": {"min": -100, "max": 100, "safe": 0}},
            "outputs": {"bearing": {"track": True, "wrap": 360}, "speed": {"min": -45, "max": 45}},
        },
        Antenna,
        _slew,
        ((-180, 180), 25, 3500),
        ([170, -160, -175, 120, -150], 120, [-40, 130], {"inertia": 1.2}),
    ),
    _rig(
        "levels, dwell",
        {
            "name": "kiln",
            "sample_time": 10.0,
            "inputs": {
                "banks": {"min": 0, "max": 3, "safe": 0, "levels": [0, 1, 2, 3], "dwell": 30}
            },
            "outputs": {"air": {"max": 280, "track": True}},
        },
        Kiln,
        _thermostat,
        ((80, 270), 12, 3000),
        ([160, 240, 200, 110], 200, [320, 200], {"bank": 100.0}),
    ),
    _rig(
        "band, prefer, constraints",
        {
            "name": "blender",
            "sample_time": 2.0,
            "inputs": {
                "syrup": {"min": 0, "max": 60, "safe": 0},
                "water": {"min": 0, "max": 60, "safe": 0},
                "concentrate": {"min": 0, "max": 5, "safe": 0, "prefer": 0},
            },
            "outputs": {
                "sugar": {"max": 24, "track": True},
                "level": {"min": 20, "max": 80, "band": [42, 58]},
            },
            "constraints": {"pump": {"terms": {"syrup": 1, "water": 1}, "max": 52.001}},
        },
        Blender,
        _ratio,
        ((8, 23), 20, 3000),
        ([18, 12, 21, 15], 120, [30, 10], {"draw": 46.0}),
    ),
    _rig(
        "period, a laboratory's delay",
        {
            "name": "evaporator",
            "sample_time": 60.0,
            "inputs": {"steam": {"min": 0, "max": 100, "safe": 20}},
            "outputs": {
                "solids": {"max": 69, "track": True, "period": 1200},
                "temperature": {"max": 112},
            },
        },
        Evaporator,
        _by_results,
        ((53, 67), 14, 4000),
        ([64, 57, 62, 55], 300, [75, 60], {"feed": -1.5}),
    ),
)


def _with_level_moves(blender: Rig) -> Rig:
    """In the blender's own log the total flow only follows the level, so its effect is unknown."""

    def operation(rng: np.random.Generator) -> tuple[Law, Floats]:
        by_hand = iter(schedule(rng.uniform([0, 35], [4, 65], (15, 2)), 3000, rng))
        law = Law(lambda memory, y, r: _ratio(memory, y, r, *next(by_hand)))
        return law, schedule(rng.uniform(8, 23, (20, 1)), 3000, rng)

    return replace(blender, settings=blender.settings | {"name": "mixer"}, operation=operation)


KEYED = (*_RIGS, _with_level_moves(_RIGS[2]))
