"""The horizon problem: its cost, and how a few knots describe a whole plan.

In standard units, over N steps, with the decay rate γ as the last decision variable:

    min  Σₖ ½ w (yₖ − rₖ)² + m yₖ + ½ λ Δuₖ²  +  ½ P (γ − γ₀)²  +  ½ |S φ_N|²  +  ½ ρ Σ excess²
    excess = max(0, h(yₖ) + marginₖ + retreat + (1 − γ)ᵏ room₀)

subject to the model, the inputs' range and rate, and γ₀ ≤ γ ≤ 1. Here h ≤ 0 is a limit, room₀ is
the room left to it now, and φ_N is the last change of the state beside the last tracking error.
The point at which the backup law would stop from φ_N must keep the limits too. The retreat is
that of `runtime.kernel.stir`.
"""

from dataclasses import dataclass

import numpy as np

from sddpc_ros.arrays import Floats, Ints

SLOWEST_DECAY = 0.5
"""γ₀"""
DECAY_WEIGHT = 0.2
"""P"""
EXCESS_WEIGHT = 1e3
"""ρ. The barrier is a steep penalty, so that a start outside the limits still has a solution."""
CHECKPOINTS = 14
"""The most steps at which a limit is imposed. The guard checks every step."""


@dataclass(frozen=True)
class Horizon:
    """Variable i × inputs + j is input j at its knot i. Between knots an input is a ramp."""

    steps: int
    knots: Ints
    """The step of each knot, shaped (knots, inputs). The first is 0; after the last, hold."""
    tracking: Floats
    """w for each output."""
    economy: Floats
    """m for each output."""
    moves: Floats
    """λ for each input."""

    @property
    def gaps(self) -> Floats:
        """For each variable but γ, the steps since the knot before it."""
        return np.diff(self.knots, axis=0, prepend=-1).ravel().astype(float)

    @property
    def move_weights(self) -> Floats:
        """The weight on each variable's change: a ramp of size Δ costs λ Δ² / gap."""
        return np.tile(self.moves, len(self.knots)) / self.gaps

    def ramps(self) -> tuple[Ints, Ints, Floats]:
        """Input j at step k is plan[left] + share × (plan[right] − plan[left]), all at [k, j]."""
        count, inputs = self.knots.shape
        steps = np.arange(self.steps + 1)
        place = np.stack([np.interp(steps, times, np.arange(count)) for times in self.knots.T], 1)
        before = place.astype(np.int64)
        after = np.minimum(before + 1, count - 1)
        return (
            before * inputs + np.arange(inputs),
            after * inputs + np.arange(inputs),
            place - before,
        )


def spread(count: int, length: int, power: float = 2.0) -> Ints:
    """At most `count` distinct steps from 0 to `length` − 1, dense at the start."""
    count = min(count, length)
    shape = np.linspace(0, 1, count) ** power
    return np.arange(count) + np.floor((length - count) * shape + 1e-9).astype(np.int64)
