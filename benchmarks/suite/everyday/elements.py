"""The imperfections of real actuators and sensors, each for one scalar signal."""

import math
from collections import deque

import numpy as np


class Backlash:
    """Mechanical play: the output rests until the input is `width` / 2 away, then trails it."""

    def __init__(self, width: float, position: float) -> None:
        self._half, self._position = width / 2, position

    def __call__(self, command: float) -> float:
        self._position = min(max(self._position, command - self._half), command + self._half)
        return self._position


class Stiction:
    """Stick-slip: the output rests until the input is more than `band` away, then jumps to it.

    This is the one-parameter valve model of Stenman, Gustafsson and Forsman (2003).
    """

    def __init__(self, band: float, position: float) -> None:
        self._band, self._position = band, position

    def __call__(self, command: float) -> float:
        if abs(command - self._position) > self._band:
            self._position = command
        return self._position


class DeadTime:
    """A delay of whole samples, filled at first with `value`."""

    def __init__(self, samples: int, value: float) -> None:
        self._line = deque([value] * samples)

    def __call__(self, value: float) -> float:
        self._line.append(value)
        return self._line.popleft()


class Drift:
    """A first-order autoregressive process from 0: x⁺ = a x + σ √(1 − a²) w, with w standard.

    σ is `deviation`, and a = exp(−1 / `memory`), with `memory` in samples.
    """

    def __init__(self, deviation: float, memory: float, rng: np.random.Generator) -> None:
        self._pole, self._rng, self._value = math.exp(-1 / memory), rng, 0.0
        self._gain = deviation * math.sqrt(1 - self._pole**2)

    def __call__(self) -> float:
        self._value = self._pole * self._value + self._gain * self._rng.standard_normal()
        return self._value


def dead_zone(value: float, half_width: float) -> float:
    """Zero within ±`half_width`, and of slope 1 outside."""
    return value - min(max(value, -half_width), half_width)


def speed_with_friction(
    speed: float, force: float, mass: float, coulomb: float, breakaway: float, seconds: float
) -> float:
    """The speed of a mass after `seconds` under `force` and dry friction.

    At rest it stays until the force exceeds `breakaway`. In motion, friction is `coulomb`, and can
    stop the mass but not reverse it.
    """
    if speed == 0 and abs(force) <= breakaway:
        return 0.0
    return dead_zone(speed + force * seconds / mass, coulomb * seconds / mass)
