"""The one constrained problem, and how a few knots describe a whole plan.

In standard units, over N steps, with the decay rate γ as the last decision variable:

    min  J  +  Σₖ ½ λ Δuₖ²  +  ½ ω |R Δx_N|²  +  ½ P (γ − γ₀)²  +  ½ ρ Σ excess²
    excess = max(0, h(yₖ) + marginₖ + κ Σⱼ |eⱼₖ| + (1 − γ)ᵏ s₀)   and   max(0, h(v) + margin)

subject to the model, the inputs' range and moves, and γ₀ ≤ γ ≤ 1. Here h ≤ 0 is a limit, s₀ is the
distance to it now less the margin, eⱼₖ is what input j's planned change adds to h(yₖ), Δx_N is the
last change of the state, and v is the rest at which the plan ends (see `Terminal`). Only J depends
on the use:

    own step     Σₖ ½ w (yₖ − rₖ)² + m yₖ + ½ μ |Π (uₖ − ūₖ)|²  +  ½ |E (v − r)|²
    stopping     the same without m, and with r held at the rest that was nearest
    proposal p   ½ W |u₀ − p|², a predictive safety filter (Wabersich and Zeilinger, 2021)

ūₖ is the preferred or the nearest logged combination of inputs, and Π keeps the directions that
tracking leaves. A band is an excess of less weight.
"""

from dataclasses import dataclass

import numpy as np

from sddpc_ros.arrays import Floats, Ints
from sddpc_ros.design.tuning import EXCESS_WEIGHT


@dataclass(frozen=True)
class Terminal:
    """The terminal terms, with one set for each operating point on the first axis.

    From Δx_N, an LQR stops with the least effort at v = y_N + stop Δx_N, for a cost of |R Δx_N|².
    So the rest is free, as in MPC for tracking (Limon and others, 2008).
    """

    gates: Floats
    """Softmax gates on the present outputs, last inputs and disturbances; the constant is last."""
    stop: Floats
    root: Floats
    """[Δx_N, y_N − r] root = [√ω R Δx_N, E (v − r)]."""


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
    decay: float
    """γ₀"""
    proposal_decay: float = 0.0
    """γ₀ of the safety filter, where that is faster: a slow one would hold back sound proposals."""
    caution: float = 0.0
    """κ"""
    excess_weight: float = EXCESS_WEIGHT
    """ρ"""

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
