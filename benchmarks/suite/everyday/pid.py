"""The controllers that run a rig today, behind the product's own `reset` and `step`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sddpc_ros.arrays import Floats

DERIVATIVE_FILTER = 5.0
"""The derivative time over the time constant of its filter."""


class Command(NamedTuple):
    u: Floats


@dataclass(frozen=True)
class Tuning:
    """u = K (b r − y + ∫(r − y) dt / Tᵢ − T_d dy/dt), with times in seconds."""

    gain: float
    integral_time: float = math.inf
    derivative_time: float = 0.0
    weight: float = 1.0
    """The set-point weight b."""


class Pid:
    """A PID with external reset feedback (Åström and Hägglund, Advanced PID Control, 2006).

    Its integral is a lag of the input that was applied, so that it winds up neither in saturation
    nor while an override is selected.
    """

    def __init__(self, tuning: Tuning, sample_time: float, output: float, applied: float) -> None:
        self._tuning, self._share = tuning, sample_time / tuning.integral_time
        self._filter = sample_time / (sample_time + tuning.derivative_time / DERIVATIVE_FILTER)
        self._lead = tuning.derivative_time / sample_time
        self._integral, self._lagged_set_point, self._filtered = applied, output, output

    def __call__(self, set_point: float, output: float, applied: float) -> float:
        """`applied` is the input of the previous sample."""
        self._integral += self._share * (applied - self._integral)
        change = self._filter * (output - self._filtered)
        self._filtered += change
        ahead = set_point - self._lagged_set_point
        weighted = self._lagged_set_point + self._tuning.weight * ahead
        self._lagged_set_point += self._share * ahead
        return self._integral + self._tuning.gain * (weighted - output - self._lead * change)


class Override(NamedTuple):
    """A second PID that lowers the loop's input to keep `output` below `ceiling`."""

    output: int
    ceiling: float
    tuning: Tuning


@dataclass(frozen=True)
class Loop:
    """One input's loop. Its set-point is clamped to `clamp`, and moves by `ramp` per second."""

    tuning: Tuning
    clamp: tuple[float, float]
    ramp: float = math.inf
    override: Override | None = None
    overlap: float = 0.0
    """Dead-zone compensation: small commands are tripled, up to this much more."""


class Actuators:
    """Keeps inputs inside the range and rate of a problem file."""

    def __init__(self, settings: Mapping[str, Any]) -> None:
        self._bounds = [
            (keys["min"], keys["max"], keys.get("rate", math.inf) * settings["sample_time"])
            for keys in settings["inputs"].values()
        ]

    def __call__(self, wanted: Sequence[float], last: Sequence[float]) -> list[float]:
        return [
            min(max(value, low, before - move), high, before + move)
            for value, before, (low, high, move) in zip(wanted, last, self._bounds, strict=True)
        ]


class Decentralised:
    """Loop i drives input i from output i and reference i.

    Inputs beyond the loops are in manual: they follow the rows of `manual`, or else hold.
    """

    def __init__(
        self, settings: Mapping[str, Any], loops: Sequence[Loop], manual: Floats | None = None
    ) -> None:
        self._sample_time, self._actuators = settings["sample_time"], Actuators(settings)
        self._loops, self._manual = loops, manual

    def reset(self, y: Floats, u: Floats, d: Floats | None = None) -> None:
        outputs, self._applied, self._sample = y.tolist(), u.tolist(), 0
        self._set_points, self._pids, self._overrides = outputs[: len(self._loops)], [], {}
        for i, loop in enumerate(self._loops):
            self._pids.append(Pid(loop.tuning, self._sample_time, outputs[i], self._applied[i]))
            if loop.override:
                output, _, tuning = loop.override
                self._overrides[i] = Pid(
                    tuning, self._sample_time, outputs[output], self._applied[i]
                )

    def step(self, y: Floats, r: Floats, d: Floats | None = None) -> Command:
        outputs, wanted = y.tolist(), self._applied.copy()
        for i, loop in enumerate(self._loops):
            target = min(max(float(r[i]), loop.clamp[0]), loop.clamp[1])
            move = loop.ramp * self._sample_time
            self._set_points[i] += min(max(target - self._set_points[i], -move), move)
            wanted[i] = self._pids[i](self._set_points[i], outputs[i], self._applied[i])
            if loop.override:
                output, ceiling, _ = loop.override
                allowed = self._overrides[i](ceiling, outputs[output], self._applied[i])
                wanted[i] = min(wanted[i], allowed)
            wanted[i] += min(max(2 * wanted[i], -loop.overlap), loop.overlap)
        if self._manual is not None:
            wanted[len(self._loops) :] = self._manual[self._sample].tolist()
        self._applied, self._sample = self._actuators(wanted, self._applied), self._sample + 1
        return Command(np.array(self._applied))
