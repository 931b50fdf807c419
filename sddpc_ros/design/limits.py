"""Output limits with their margins, and the inputs that the log bears out."""

from dataclasses import dataclass

import numpy as np

from sddpc_ros.arrays import Floats, Ints

FAR = 1e30
"""Stands for no bound, in single precision too."""
OWN, PROPOSED = 0, 1
"""Whose input it is: the index of `Limits.margins` and `InputBounds.moves`."""


@dataclass(frozen=True)
class Limits:
    """In standard units. The last two axes are (lower and upper, limited quantities), which are
    the outputs and then their weighted sums.

    The robust barrier of a limit h ≤ 0 is h + margin ≤ 0.
    """

    bounds: Floats
    margins: Floats
    """For the controller's own plans, and for proposals: the paper's ε_w + ε_s + ε_c.

    It is subtracted whole, not times the decay rate as in Theorem 2, because the error returns at
    every step.
    """
    first: Ints
    """For each output, the first step ahead at which its limits are imposed. During the dead time
    the inputs cannot affect it."""
    sums: Floats
    """The weights of each sum, shaped (sums, outputs)."""
    live_margins: Floats
    """For a limit of an output that is tightened while the controller runs: (2, outputs)."""

    @property
    def given(self) -> np.ndarray:
        """Which bounds exist."""
        return np.abs(self.bounds) < FAR

    def quantities(self, signals: Floats) -> Floats:
        """The limited quantities, from signals on the last axis."""
        outputs = signals[..., : self.sums.shape[1]]
        return np.concatenate([outputs, outputs @ self.sums.T], axis=-1)

    def ranges(self, ends: Floats) -> Floats:
        """Their lowest and highest values, from those of the signals."""
        half = np.ptp(ends, axis=0)[: self.sums.shape[1]] / 2
        half = np.append(half, np.abs(self.sums) @ half)
        return self.quantities(ends.mean(axis=0)) + np.outer([-1, 1], half)

    def targets(self) -> tuple[Floats, Floats]:
        """The range that the margins leave, to which a reference is clipped."""
        lower, upper = self.bounds
        room = np.minimum(self.margins[OWN], (upper - lower) / 2)
        return lower + room[0], upper - room[1]


@dataclass(frozen=True)
class InputBounds:
    """Where the inputs stay, inside the actuators' own range and rate. In standard units."""

    ends: Floats
    """Rows: each input's lowest and highest value."""
    leeway: Floats
    """How far each input may get beyond both the log and its own running mean. So it reaches the
    rest of `ends` only slowly."""
    moves: Floats
    """The largest change of each input in a sample: of a plan, and of a proposal."""
    combinations: Floats
    """Boxes that cover the logged inputs, shaped (lower and upper, boxes, inputs)."""
    spare: Floats
    """The projection on the directions of the inputs that leave the tracked outputs alone."""
