"""The operating points that the log of a random plant visits."""

import numpy as np

from benchmarks.suite.case import Case
from benchmarks.suite.equations import Fast
from sddpc_ros.arrays import Floats

NEAR = (0.7, 0.95)
"""A visit to a limit comes this share of the way from the equilibrium."""
BACK_OFF = 4.0
"""Friction makes a loop hunt, so the nearest visit stays back by this many times its band."""
USUAL = 0.45
"""Every other set-point stays within this share of the way."""
AUTHORITY = 0.9
"""The share of each input's range that holding a set-point may take."""
UNTRACKED = 0.85
"""The share of the way to its limit at which an untracked output may settle."""


def set_points(case: Case, band: float, rng: np.random.Generator) -> Floats:
    """The equilibrium, then visits to each limit of each tracked output, between usual points.

    `band` is the friction, as a share of an input's range. A point that cannot be held is drawn in.
    """
    count, centre = len(case.tracked), case.equations.outputs[case.tracked]
    low, high = case.limits[:, case.tracked] - centre
    visits = [(place, sign) for place in range(count) for sign in (-1, 1)] * (1 + (count == 1))
    shares = rng.uniform(-USUAL, USUAL, (2 * len(visits) + 1, count))
    for row, (place, sign) in zip(shares[1::2], rng.permutation(visits), strict=True):
        row[place] = sign * rng.uniform(NEAR[0], NEAR[1] - BACK_OFF * band)
    shares[0] = 0.0
    offsets = shares * np.where(shares < 0, -low, high)
    equilibria = _Equilibria(case)
    for offset in offsets[1:]:
        while not equilibria.admit(centre + offset):
            offset *= 0.95
    return centre + offsets


class _Equilibria:
    """Finds the true plant's equilibrium at a set-point, by a damped chord method."""

    def __init__(self, case: Case) -> None:
        self._case, truth, count = case, case.equations, len(case.tracked)
        self._advance, self._output = Fast(truth.advance), Fast(truth.output)
        a, b, c = truth.linearised()
        jacobian = np.block(
            [[a - np.eye(len(a)), b[:, :count]], [c[case.tracked], np.zeros((count, count))]]
        )
        self._inverse = np.linalg.inv(jacobian)
        self._input_bounds = truth.inputs + AUTHORITY * (case.input_range - truth.inputs)
        self._output_bounds = truth.outputs + UNTRACKED * (case.limits - truth.outputs)
        self._output_bounds[:, case.tracked] = case.limits[:, case.tracked]

    def admit(self, set_point: Floats) -> bool:
        """Whether the inputs can hold it, with the untracked outputs inside their limits."""
        case, truth = self._case, self._case.equations
        state, inputs = truth.state.copy(), truth.inputs.copy()
        for _ in range(40):
            outputs = self._output(state)
            error = outputs[case.tracked] - set_point
            motion = self._advance(state, inputs, truth.disturbances) - state
            change = 0.5 * self._inverse @ np.concatenate([motion, error])
            state -= change[: len(state)]
            inputs[: len(error)] -= change[len(state) :]
            inputs = inputs.clip(*self._input_bounds)
        reached = np.abs(error) < 0.005 * np.ptp(case.limits, axis=0)[case.tracked]
        low, high = self._output_bounds
        return bool(reached.all() and ((low < outputs) & (outputs < high)).all())
