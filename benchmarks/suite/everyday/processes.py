"""Processes, each logged under the loop that already runs it, or in a few bump tests."""

import math
from dataclasses import dataclass

import numpy as np

from benchmarks.suite.everyday.elements import Backlash, DeadTime, Drift, Stiction
from benchmarks.suite.everyday.pid import Decentralised, Loop, Override, Tuning
from benchmarks.suite.everyday.references import held, production, schedule
from benchmarks.suite.everyday.rig import Plant, Rig, Scenario
from sddpc_ros.arrays import Floats


@dataclass
class Extruder(Plant):
    """Two zones of a barrel, which exchange heat. Cold pellets cool one, and shear heats the other.

    Inputs: the duty of each band heater (%). Outputs: the two thermocouples (°C). The screw's speed
    (rpm) is a measured disturbance; the temperature of the hall drifts unmeasured.
    """

    power: float = 40.0
    """Of a heater (W/%)."""
    screw_swing: float = 10.0
    """How far the screw's speed strays from 60 rpm."""

    sample_time = 10.0
    noise, quantum = (0.1, 0.1), (0.25, 0.25)

    def start(self, rng: np.random.Generator) -> list[float]:
        self._barrel, self._sensed = [180.0, 200.0], [180.0, 200.0]
        self._hall, self.disturbances = Drift(1.5, 1000, rng), np.array([60.0])
        self._heat = self._losses(25.0)
        return [heat / self.power for heat in self._heat]

    def advance(self, *duties: float) -> list[float]:
        for i, loss in enumerate(self._losses(25 + self._hall())):
            self._heat[i] += (self.power * duties[i] - self._heat[i]) * self.sample_time / 70
            self._barrel[i] += (self._heat[i] - loss) * self.sample_time / 12000
            self._sensed[i] += (self._barrel[i] - self._sensed[i]) * self.sample_time / 30
        if self._rng.random() < 1 / 250:
            self.disturbances = np.rint(60 + self._rng.uniform(-1, 1, 1) * self.screw_swing)
        return self._sensed

    def _losses(self, hall: float) -> list[float]:
        (feed, die), screw = self._barrel, float(self.disturbances[0])
        conducted = 12 * (die - feed)
        return [
            10 * (feed - hall) - conducted + 0.03 * screw * (feed - 40),
            10 * (die - hall) + conducted - 0.1 * screw**2 * math.exp((200 - die) / 80),
        ]


def _extruder() -> Rig:
    settings = {
        "name": "extruder",
        "sample_time": Extruder.sample_time,
        "inputs": {
            "feed_heater": {"min": 0, "max": 100, "safe": 0},
            "die_heater": {"min": 0, "max": 100, "safe": 0},
        },
        "outputs": {
            "feed_zone": {"min": 150, "max": 212, "track": True},
            "die_zone": {"min": 168, "max": 232, "track": True},
        },
        "disturbances": {"screw": {}},
    }
    tuning = Tuning(3.0, 450, 15, weight=0.6)
    loops = [Loop(tuning, clamp=(153, 209)), Loop(tuning, clamp=(171, 229))]

    def bump_tests(rng: np.random.Generator) -> tuple[Decentralised, Floats]:
        bumps = [(0, 0), (8, 0), (8, 7), (0, 7), (0, 0), (-7, 0), (-7, -7), (0, -7), (0, 0)]
        duties = np.rint(np.array([39, 41]) + rng.uniform(0.95, 1.15, 2) * bumps)
        manual = schedule(duties, 2400, rng)
        return Decentralised(settings, [], manual), np.zeros((len(manual), 0))

    grades = held([(180, 200), (195, 215), (195, 200), (168, 185), (185, 212)], 200)
    return Rig(
        "2 in, 2 out, coupled lags, measured disturbance, bump tests",
        settings,
        Extruder,
        lambda: Decentralised(settings, loops),
        bump_tests,
        {
            "grades": Scenario("work", grades),
            "screw changes": Scenario("work", held([(190, 210)], 1000), {"screw_swing": 14.0}),
            "beyond": Scenario("limit", held([(225, 245), (190, 245), (135, 155)], 300)),
            "low mains": Scenario("changed", grades, {"power": 34.0}),
        },
    )


@dataclass
class Sump(Plant):
    """A pump empties a horizontal drum, 3 m across, through a throttle valve with stiction.

    Input: the valve (%). Outputs: level (m) and discharge (L/s). The inflow (L/s) is a measured
    disturbance; a smaller side stream drifts unmeasured.
    """

    stiction: float = 1.5
    capacity: float = 0.4
    """Of the valve at a level of 1.5 m (L/s per %)."""
    inflow_swing: float = 5.0
    """How far the inflow strays from 18 L/s."""

    sample_time = 5.0
    noise, quantum = (0.004, 0.15), (0.005, 0.1)

    def start(self, rng: np.random.Generator) -> list[float]:
        self._level, self._discharge, self._inflow, self._upstream = 1.5, 18.0, 18.0, 18.0
        self._valve = Stiction(self.stiction, 18 / self.capacity)
        self._side_stream = Drift(0.4, 700, rng)
        return [18 / self.capacity]

    def advance(self, valve: float) -> list[float]:
        flow = self.capacity * self._valve(valve) * math.sqrt((self._level + 8) / 9.5)
        self._discharge += (flow - self._discharge) * (1 - math.exp(-self.sample_time / 8))
        area = 2 * math.sqrt(max(self._level * (3 - self._level), 0.1))
        net = self._inflow + self._side_stream() - self._discharge
        self._level = min(max(self._level + net / 1000 / area * self.sample_time, 0.0), 3.0)
        if self._rng.random() < 1 / 150:
            self._upstream = 18 + self._rng.uniform(-1, 1) * self.inflow_swing
        self._inflow += (self._upstream - self._inflow) * self.sample_time / 40
        self.disturbances = np.array([round(self._inflow + self._rng.normal(0, 0.1), 1)])
        return [self._level, self._discharge]


def _sump() -> Rig:
    settings = {
        "name": "sump",
        "sample_time": Sump.sample_time,
        "inputs": {"valve": {"min": 0, "max": 100, "safe": "hold"}},
        "outputs": {"level": {"min": 0.5, "max": 2.5, "track": True}, "discharge": {"max": 32}},
        "disturbances": {"inflow": {}},
    }
    discharge_limit = Override(1, 30.0, Tuning(1.5, 12))
    loops = [Loop(Tuning(-130, 240, weight=0.5), clamp=(0.68, 2.32), override=discharge_limit)]
    batches = held([1.5, 2.0, 1.1, 1.3, 2.1], 220)
    return Rig(
        "1 in, 2 out, integrator, stiction, measured disturbance, untracked limit",
        settings,
        Sump,
        lambda: Decentralised(settings, loops),
        lambda rng: (
            Decentralised(settings, loops),
            production(1.5, [0.75, 1.0, 1.4, 1.7, 2.0, 2.25], 0.05, 4000, rng),
        ),
        {
            "batches": Scenario("work", batches),
            "surges": Scenario("work", held([1.5], 1000), {"inflow_swing": 7.0}),
            "beyond": Scenario("limit", held([2.9, 0.1], 500)),
            "worn": Scenario("changed", batches, {"stiction": 2.5, "capacity": 0.36}),
        },
    )


@dataclass
class Neutraliser(Plant):
    """Caustic is dosed into a stirred tank of acid effluent. The probe sits 20 s downstream.

    Input: the dosing pump's stroke (%), which has backlash. Output: pH, an S-shaped titration curve
    of the excess of caustic, whose slope varies threefold within the limits. The acid load drifts.
    """

    buffering: float = 8.0
    """The excess, in % of stroke, for one unit of pH at the steepest point."""
    delay: int = 10
    """In samples."""

    sample_time = 2.0
    noise, quantum = (0.008,), (0.01,)

    def start(self, rng: np.random.Generator) -> list[float]:
        self._excess, self._ph = 0.0, 7.0
        self._stroke, self._pipe = Backlash(1.0, 45.0), DeadTime(self.delay, 7.0)
        self._acid = Drift(0.7, 600, rng)
        return [45.0]

    def advance(self, stroke: float) -> list[float]:
        entering = self._stroke(stroke) - 45 - self._acid()
        self._excess += (entering - self._excess) * self.sample_time / 60
        arriving = self._pipe(7 + math.asinh(self._excess / self.buffering))
        self._ph += (arriving - self._ph) * self.sample_time / 8
        return [self._ph]


def _neutraliser() -> Rig:
    settings = {
        "name": "neutraliser",
        "sample_time": Neutraliser.sample_time,
        "inputs": {"stroke": {"min": 0, "max": 100, "safe": "hold"}},
        "outputs": {"ph": {"min": 6.0, "max": 8.8, "track": True}},
    }
    loops = [Loop(Tuning(7.0, 60), clamp=(6.25, 8.65))]
    targets = held([7.0, 7.8, 6.6, 8.3, 7.3], 220)
    return Rig(
        "1 in, 1 out, dead time, titration curve, backlash",
        settings,
        Neutraliser,
        lambda: Decentralised(settings, loops),
        lambda rng: (
            Decentralised(settings, loops),
            production(7.0, [6.35, 6.8, 7.2, 7.6, 8.1, 8.55], 0.08, 3000, rng),
        ),
        {
            "targets": Scenario("work", targets),
            "beyond": Scenario("limit", held([9.5, 7.0, 5.3], 400)),
            "less buffer": Scenario("changed", targets, {"buffering": 6.8, "delay": 12}),
        },
    )


PROCESSES = (_extruder(), _sump(), _neutraliser())
