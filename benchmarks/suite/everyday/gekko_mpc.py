"""GEKKO as a user would set it up: `sysid` on the log, then its MPC on that ARX model."""

import contextlib
import io
import time
from dataclasses import dataclass
from typing import Any

import numpy as np
from gekko import GEKKO

from benchmarks.suite.everyday.pid import Command
from benchmarks.suite.everyday.rig import Rig
from sddpc_ros.arrays import Floats
from sddpc_ros.logs.recording import Recording

HORIZON = 25


@dataclass(frozen=True)
class Tuning:
    """By default, GEKKO's own. Times are in samples, and signals in standard units."""

    move_cost: float = 1e-5
    time_constant: float = 0.0
    """Of the reference trajectory; 0 for none."""
    margin: float = 0.0
    """As a share of the log's span."""


def sysid(log: Recording, **options: Any) -> tuple[Floats, dict[str, Floats]]:
    """The free run and the coefficients, in standard units."""
    signals = (log.signals - log.signals.mean(axis=0)) / log.signals.std(axis=0)
    outputs, drives = np.hsplit(signals, [log.outputs.shape[1]])
    with contextlib.redirect_stdout(io.StringIO()), np.errstate(all="ignore"):
        run, coefficients, _ = GEKKO(remote=False).sysid(
            np.arange(len(log)), drives, outputs, **options
        )
    return run - outputs, coefficients


class Mpc:
    """A failed solve holds the inputs."""

    def __init__(self, rig: Rig, log: Recording, model: dict[str, Floats], tuning: Tuning) -> None:
        self._rig, self._model, self._tuning = rig, model, tuning
        self._mean, self._scale = log.signals.mean(axis=0), log.signals.std(axis=0)
        self._count = count = log.outputs.shape[1]
        margin = tuning.margin * np.ptp(log.outputs, axis=0)
        limits = rig.limits + np.array([margin, -margin])
        self._limits = ((limits - self._mean[:count]) / self._scale[:count]).clip(-1e3, 1e3)
        self.seconds: list[float] = []
        self.failures = 0
        self._m: Any = None

    def close(self) -> None:
        if self._m is not None:
            self._m.cleanup()

    def _standard(self, y: Floats, u: Floats, d: Floats | None) -> list[Floats]:
        values = (np.concatenate([y, u, [] if d is None else d]) - self._mean) / self._scale
        return np.split(values, [self._count])

    def reset(self, y: Floats, u: Floats, d: Floats | None, /) -> None:
        self.close()
        self._m, self._u = GEKKO(remote=False), u
        m, (outputs, drives) = self._m, self._standard(y, u, d)
        self._cvs, self._mvs = [m.CV(x) for x in outputs], [m.MV(x) for x in drives]
        m.arx(self._model, self._cvs, self._mvs)
        m.options.IMODE = 1
        m.solve(disp=False, debug=0)
        m.options.IMODE, m.options.NODES, m.options.SOLVER = 6, 2, 3
        m.time = np.arange(HORIZON + self._model["b"].shape[1])
        settings, own = self._rig.settings, slice(self._count, self._count + len(u))
        inputs = zip(settings["inputs"].values(), self._mean[own], self._scale[own], strict=True)
        for mv, (keys, mean, scale) in zip(self._mvs, inputs, strict=False):
            mv.STATUS, mv.FSTATUS, mv.DCOST = 1, 0, self._tuning.move_cost
            mv.LOWER, mv.UPPER = (keys["min"] - mean) / scale, (keys["max"] - mean) / scale
            if "rate" in keys:
                mv.DMAX = keys["rate"] * settings["sample_time"] / scale
        for mv in self._mvs[len(u) :]:
            mv.STATUS, mv.FSTATUS = 0, 1
        for i, cv in enumerate(self._cvs):
            cv.STATUS, cv.FSTATUS, cv.TR_INIT = 1, 1, 0
            cv.SPLO, cv.SPHI = self._limits[:, i]
            if i not in self._rig.tracked:
                cv.WSPLO = cv.WSPHI = 1000
            elif self._tuning.time_constant:
                cv.TR_INIT, cv.TAU = 2, self._tuning.time_constant

    def step(self, y: Floats, r: Floats, d: Floats | None, /) -> Command:
        began, count = time.perf_counter(), len(self._u)
        outputs, drives = self._standard(y, self._u, d)
        for variable, value in zip(
            self._cvs + self._mvs[count:], [*outputs, *drives[count:]], strict=True
        ):
            variable.MEAS = value
        for i, wanted in zip(self._rig.tracked, r, strict=True):
            target = np.clip((wanted - self._mean[i]) / self._scale[i], *self._limits[:, i])
            self._cvs[i].SPLO, self._cvs[i].SPHI = target - 1e-3, target + 1e-3
        self._m.solve(disp=False, debug=0)
        if self._m.options.APPSTATUS == 1:
            own = slice(self._count, self._count + count)
            new = self._mean[own] + self._scale[own] * [mv.NEWVAL for mv in self._mvs[:count]]
            self._u = np.clip(new, *self._rig.input_range)
        else:
            self.failures += 1
        self.seconds.append(time.perf_counter() - began)
        return Command(self._u)
