"""The controller that the owner of a random plant would run it under."""

import numpy as np

from benchmarks.suite.case import Case, Stabilised
from benchmarks.suite.everyday.pid import Actuators, Command, Loop, Tuning
from sddpc_ros.arrays import Floats

CLAMP = 0.95
"""Set-points are clamped at this share of the way from the equilibrium to a limit."""
SET_POINT_WEIGHT = 0.5
LARGEST_GAIN = 1.5
"""In input ranges for the range between an output's limits: more would amplify the noise."""
LARGEST_PEAK = 1.01
"""Of the frequency response from set-point to output, so that steps hardly overshoot."""


def clamps(case: Case) -> Floats:
    """Rows: the lowest and highest set-point of each tracked output."""
    centre = case.equations.outputs
    return (centre + CLAMP * (case.limits - centre))[:, case.tracked]


def tuned_loops(case: Case, sensitivity: float) -> list[Loop]:
    """A PI from each tracked output to the input of the same number, on the linearised plant.

    Each has the largest integral gain, on a grid, for which its own loop is stable and has
    |1 / (1 + L)| ≤ `sensitivity` (Åström, Panagopoulos and Hägglund, Automatica 34, 1998).
    """
    a, b, c = case.equations.linearised()
    z = np.exp(1j * np.geomspace(1e-5, np.pi, 500))
    responses = c @ np.linalg.solve(z[:, None, None] * np.eye(len(a)) - a, b[None])
    shares, integral_samples = np.meshgrid(np.geomspace(2e-4, 1, 40), np.geomspace(4, 300, 12))
    shares, integral_samples = shares.ravel(), integral_samples.ravel()
    integral = 1 / np.outer(integral_samples, z - 1)
    loops = []
    for i, (low, high) in enumerate(clamps(case).T.tolist()):
        gains = shares * LARGEST_GAIN * np.ptp(case.input_range[:, i]) / np.ptp(case.limits[:, i])
        proportional = np.outer(gains, responses[:, i, i] / z ** case.equations.delays[i])
        difference = 1 + proportional * (1 + integral)
        # Nyquist: 1 + L gains 90° for each integrator if stable, and loses 360° an encirclement.
        stable = np.angle(difference[:, 1:] / difference[:, :-1]).sum(axis=1) > 0
        robust = np.abs(difference).min(axis=1) >= 1 / sensitivity
        peak = np.abs(proportional * (SET_POINT_WEIGHT + integral) / difference).max(axis=1)
        allowed = np.flatnonzero(stable & robust & (peak <= LARGEST_PEAK))
        best = allowed[np.argmax((gains / integral_samples)[allowed])]
        integral_time = float(integral_samples[best]) * case.settings["sample_time"]
        tuning = Tuning(float(gains[best]), integral_time, weight=SET_POINT_WEIGHT)
        loops.append(Loop(tuning, (low, high)))
    return loops


class Lqg:
    """The LQG law of `Stabilised` as a controller of its own, which knows only what it sent."""

    def __init__(self, case: Case) -> None:
        self._law = Stabilised(case, load=0.0, load_start=0, calm=True)
        self._clamps, self._actuators = clamps(case), Actuators(case.settings)

    def reset(self, y: Floats, u: Floats, d: Floats | None = None) -> None:
        self._law.reset(np.random.default_rng(0))
        self._law.past_inputs[0] = u

    def step(self, y: Floats, r: Floats, d: Floats | None = None) -> Command:
        wanted = self._law.stabilise(y, r.clip(*self._clamps))
        applied = self._law.past_inputs[0]
        applied[:] = self._actuators(wanted.tolist(), applied.tolist())
        return Command(applied.copy())
