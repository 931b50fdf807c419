"""Output limits, and the margins that keep the plant inside them."""

from dataclasses import dataclass

import numpy as np

from sddpc_ros.arrays import Floats, Ints

FAR = 1e30
"""Stands for no bound, in single precision too."""


@dataclass(frozen=True)
class Limits:
    """In standard units. The last two axes are (lower and upper, outputs).

    The robust barrier of a limit is h + margin ≤ 0.
    """

    bounds: Floats
    margins: Floats
    """For each step ahead from 0: room for disturbance and model error, ε_w + ε_s.

    The last row holds from there on. It is subtracted whole, not times the decay rate as in
    Theorem 2, because the error returns at every step.
    """
    cushion: Floats
    """What the NMPC adds: the policy's error ε_c, and enough to rest the guard."""
    headroom: Floats
    """For each input, the part of its range that the guard holds back to meet a load."""
    trusted: Floats | None = None
    """The inputs' range within which the model is believed, if that is not all of it. The guard
    counts on no more for braking, and allows no more to a foreign proposer."""
    planned: Floats | None = None
    """The range of the NMPC's inputs, where that is wider."""
    boldest: Floats | None = None
    """The largest move of each input that the guard allows a proposer it distrusts."""
    unmoved: Ints | None = None
    """For each output, the steps after its dead time in which the inputs barely move it. No limit
    is imposed there, as only a blow could mend a small excess."""
    foreign: Floats | None = None
    """The room beyond the margin that verification found only foreign proposers to need."""

    @property
    def given(self) -> np.ndarray:
        """Which bounds exist. `table[..., given]` has one entry for each of `sides`."""
        return np.abs(self.bounds) < FAR

    def sides(self) -> tuple[Ints, Floats, Floats]:
        """Each limit's output, sign and bound, which mean sign × output ≤ bound."""
        upper, outputs = np.nonzero(self.given)
        signs = 2.0 * upper - 1.0
        return outputs, signs, signs * self.bounds[self.given]

    def margin(self, steps: Ints) -> Floats:
        """For these steps ahead, shaped (steps, sides)."""
        return self.margins[np.minimum(steps, len(self.margins) - 1)][:, self.given]

    def targets(self) -> tuple[Floats, Floats]:
        """The range to which a reference is clipped."""
        lower, upper = self.bounds
        room = np.minimum(self.margins[-1] + self.cushion, (upper - lower) / 2)
        return lower + room[0], upper - room[1]
