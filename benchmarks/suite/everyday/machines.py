"""Machines, each logged under the loops that already run it."""

import math
from dataclasses import dataclass

import numpy as np

from benchmarks.suite.everyday.elements import Backlash, Drift, dead_zone, speed_with_friction
from benchmarks.suite.everyday.pid import Decentralised, Loop, Override, Tuning
from benchmarks.suite.everyday.references import held, production
from benchmarks.suite.everyday.rig import Plant, Rig, Scenario


@dataclass
class Web(Plant):
    """A pull roll draws 3 m of film off a braked, eccentric reel. Both have a radius of 0.15 m.

    Inputs: the torques of the brake, which has hysteresis, and of the pull roll (N m). Outputs:
    tension (N) and line speed (m/s). The span is a spring, which resonates near 1.8 Hz.
    """

    reel_mass: float = 40.0
    """The reel's inertia as a mass at its rim (kg)."""
    stiffness: float = 2000.0
    """Of the span (N/m)."""

    sample_time = 0.04
    noise, quantum = (0.8, 0.002), (0.5, 0.005)

    def start(self, rng: np.random.Generator) -> list[float]:
        self._reel = self._roll = 1.5
        self._stretch, self._angle = 160.0, rng.uniform(0, 2 * math.pi)
        self._brake, self._drag = Backlash(0.8, 22.2), Drift(2.5, 800, rng)
        self._braking, self._pulling = 148.0, 184.0
        return [22.2, 27.6]

    def advance(self, brake: float, pull: float) -> list[float]:
        braking, drag, h = self._brake(brake) / 0.15, 12 + self._drag(), self.sample_time / 5
        for _ in range(5):
            self._braking += (braking - self._braking) * h / 0.08
            self._pulling += (pull / 0.15 - self._pulling) * h / 0.02
            draw = self._roll - self._reel
            tension = max(self._stretch + 60 * draw, 0.0)
            unwinding, holding = tension + 1.5 * math.sin(self._angle), self._braking + drag
            self._reel = speed_with_friction(
                self._reel, unwinding, self.reel_mass, holding, holding, h
            )
            driving = self._pulling - tension - 6 * self._roll
            self._roll = speed_with_friction(self._roll, driving, 25, 15, 22, h)
            carried_off = abs(self._roll) * (self._stretch - 160) / 3
            self._stretch += (self.stiffness * (self._roll - self._reel) - carried_off) * h
            self._angle += self._reel / 0.15 * h
        return [tension, self._roll]


def _web() -> Rig:
    settings = {
        "name": "web",
        "sample_time": Web.sample_time,
        "inputs": {
            "brake": {"min": 0, "max": 60, "safe": "hold"},
            "pull": {"min": 0, "max": 80, "safe": 0},
        },
        "outputs": {
            "tension": {"min": 60, "max": 280, "track": True},
            "speed": {"max": 2.7, "track": True},
        },
    }
    loops = [
        Loop(Tuning(0.025, 0.15), clamp=(85, 255), ramp=70),
        Loop(Tuning(55, 0.7, weight=0.5), clamp=(0.3, 2.5), ramp=0.5),
    ]
    recipes = [(90, 1.0), (120, 2.2), (250, 1.2), (200, 2.4), (160, 0.7), (230, 1.9), (110, 1.6)]
    jobs = held([(160, 1.5), (220, 1.5), (220, 2.2), (120, 2.2), (120, 0.9), (190, 1.3)], 200)
    return Rig(
        "2 in, 2 out, resonance, brake hysteresis, eccentric reel",
        settings,
        Web,
        lambda: Decentralised(settings, loops),
        lambda rng: (
            Decentralised(settings, loops),
            production((160, 1.5), recipes, (8, 0.06), 4000, rng, ramped=0.5),
        ),
        {
            "jobs": Scenario("work", jobs),
            "beyond": Scenario("limit", held([(320, 1.5), (320, 3), (30, 3), (30, 1)], 250)),
            "small reel": Scenario("changed", jobs, {"reel_mass": 30.0}),
        },
    )


@dataclass
class Cylinder(Plant):
    """A hydraulic cylinder of 12 cm² moves a carriage, through a valve with 8 % of overlap.

    Input: the valve's command (V). Outputs: position (mm) and load pressure (bar). The oil column
    resonates near 6 Hz, the seals stick, and the valve's null drifts.
    """

    mass: float = 1500.0
    supply: float = 160.0
    """The pump's pressure (bar)."""

    sample_time = 0.02
    noise, quantum = (0.02, 0.3), (0.05, 0.1)

    def start(self, rng: np.random.Generator) -> list[float]:
        self._position, self._speed, self._pressure, self._spool = 0.2, 0.0, 0.0, 0.0
        self._null = Drift(0.04, 1500, rng)
        return [0.0]

    def advance(self, valve: float) -> list[float]:
        command, h = valve + self._null(), self.sample_time / 8
        for _ in range(8):
            self._spool += (command - self._spool) * h / 0.02
            opening = dead_zone(self._spool, 0.8) / 9.2
            drop = max(self.supply - math.copysign(1, opening) * self._pressure, 0.0)
            flow = 0.2 * opening * math.sqrt(drop / 160)  # Over the piston's area: m/s.
            self._pressure += (19000 * (flow - self._speed) - 8 * self._pressure) * h
            force = 120 * self._pressure - 15000 * self._speed
            self._speed = speed_with_friction(self._speed, force, self.mass, 500, 750, h)
            self._position += self._speed * h
        return [1000 * self._position, self._pressure]


def _cylinder() -> Rig:
    settings = {
        "name": "cylinder",
        "sample_time": Cylinder.sample_time,
        "inputs": {"valve": {"min": -10, "max": 10, "safe": 0}},
        "outputs": {
            "position": {"min": 20, "max": 380, "track": True},
            "pressure": {"min": -34, "max": 34},
        },
    }
    loops = [Loop(Tuning(0.25), clamp=(25, 375), ramp=150, overlap=0.7)]
    stations = [40, 90, 130, 170, 210, 215, 260, 300, 330, 360] * 2
    moves = held([200, 300, 120, 135, 340, 70], 150)
    return Rig(
        "1 in, 2 out, integrator, valve overlap, seal friction, untracked limit",
        settings,
        Cylinder,
        lambda: Decentralised(settings, loops),
        lambda rng: (
            Decentralised(settings, loops),
            production(200, stations, 8, 4000, rng, ramped=0.3),
        ),
        {
            "moves": Scenario("work", moves),
            "beyond": Scenario("limit", held([430, -30, 430], 300)),
            "heavier": Scenario("changed", moves, {"mass": 1800.0, "supply": 145.0}),
        },
    )


@dataclass
class Blower(Plant):
    """An induction motor turns a blower that charges a vessel, from which consumers draw air.

    Input: the inverter's frequency (%). Outputs: pressure (kPa) and motor current (A). Torque is
    proportional to slip, and a check valve stops reverse flow. Speed, torque and flow are per unit.
    """

    demand: float = 0.8
    """The consumers' mean flow at 45 kPa."""
    head: float = 70.0
    """The pressure at full speed and no flow (kPa)."""

    sample_time = 0.1
    noise, quantum = (0.06, 0.12), (0.1, 0.1)

    def start(self, rng: np.random.Generator) -> list[float]:
        self._speed, self._consumers = 0.7, Drift(0.025, 600, rng)
        self._pressure = self.head * 0.7**2 / (1 + 25 * self.demand**2 / 45)
        return [70 + 8 * self._load(self.demand * math.sqrt(self._pressure / 45))]

    def advance(self, frequency: float) -> list[float]:
        demand, h = self.demand + self._consumers(), self.sample_time / 4
        for _ in range(4):
            flow = math.sqrt(max(self.head * self._speed**2 - self._pressure, 0.0) / 25)
            torque = (frequency / 100 - self._speed) / 0.08
            self._speed += (torque - self._load(flow)) * h / 4
            self._pressure += 12 * (flow - demand * math.sqrt(max(self._pressure, 0.0) / 45)) * h
        return [self._pressure, math.hypot(8, 28 * torque)]

    def _load(self, flow: float) -> float:
        return self._speed * (0.3 * self._speed + 0.7 * flow)


def _blower() -> Rig:
    settings = {
        "name": "blower",
        "sample_time": Blower.sample_time,
        "inputs": {"frequency": {"min": 30, "max": 100, "rate": 15, "safe": 30}},
        "outputs": {"pressure": {"max": 42, "track": True}, "current": {"max": 27}},
    }
    current_limit = Override(1, 25.5, Tuning(0.3, 0.3))
    loops = [Loop(Tuning(2.5, 2.5), clamp=(10, 40.8), override=current_limit)]
    shifts = held([25, 34, 18, 38, 29], 200)
    return Rig(
        "1 in, 2 out, square laws, drifting demand, rate limit, untracked limit",
        settings,
        Blower,
        lambda: Decentralised(settings, loops),
        lambda rng: (
            Decentralised(settings, loops),
            production(25, [15, 20, 24, 28, 31, 35, 38, 39.5], 1, 3000, rng),
        ),
        {
            "shifts": Scenario("work", shifts),
            "beyond": Scenario("limit", held([50, 15, 50], 300)),
            "fouled": Scenario("changed", shifts, {"head": 65.0, "demand": 0.85}),
        },
    )


MACHINES = (_web(), _cylinder(), _blower())
