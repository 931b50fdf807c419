"""A dense quadratic program with soft bounds, by a dual active-set method with bounded work.

    step = argmin ½ xᵀ H x + gradientᵀ x + Σ (violation of lower ≤ x columns ≤ upper)² / 2 softness

It works on a square root of H⁻¹, never on H⁻¹ itself, and so holds in single precision.
"""

import math

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.runtime.kernel.state import Program

HARD = 1e-9
"""The softness of a bound that is meant to hold exactly."""
_TOLERANCE = 1e-7
_SMALLEST_PIVOT = 1e-20


def factorise(q: Program) -> None:
    """Replace H in `hessian` by the inverse K of its Cholesky factor, so that H⁻¹ = Kᵀ K."""
    for i in range(len(q.step)):
        row, inverse = q.hessian[i].copy(), np.zeros(len(q.step))
        for k in range(i):
            share = q.root[k, i]
            row -= share * q.root[k]
            inverse -= share * q.hessian[k]
        q.root[i] = row
        scale = 1.0 / math.sqrt(max(abs(q.root[i, i]), _SMALLEST_PIVOT))
        q.root[i], q.hessian[i] = scale * row, scale * inverse
        q.hessian[i, i] = scale


def solve(q: Program) -> None:
    """After `factorise`. From the unbounded minimum, take in the most violated bound, one at a
    time, as Goldfarb and Idnani do, and let go of a held one when its force falls to zero.
    """
    q.step[:] = -((q.hessian @ q.gradient) @ q.hessian)
    direction = np.zeros(len(q.step))
    seen = np.zeros(len(q.step))
    entering, used, side, force, excess = -1, 0, 0.0, 0.0, 0.0
    q.used = 0
    for _ in range(3 * len(q.slots)):
        if entering < 0:
            entering, force = _most_violated(q, used), 0.0
            if entering < 0:
                return
            value = q.values[entering]
            side = 1.0 if value > q.upper[entering] else -1.0
            excess = max(value - q.upper[entering], q.lower[entering] - value)
        if used == 0:
            q.root[:] = q.hessian
        curvature = _probe(q, entering, side, used, seen, direction)
        length, leaving = excess / curvature, -1
        for i in range(used):
            if q.shifts[i] > 0.0 and q.forces[i] < length * q.shifts[i]:
                length, leaving = q.forces[i] / q.shifts[i], i
        q.step -= length * direction
        for i in range(used):
            q.forces[i] -= length * q.shifts[i]
        force += length
        excess -= length * curvature
        if leaving >= 0:
            used -= 1
            q.used = used
            _release(q, leaving, used, seen, direction)
        elif used == len(q.slots):
            return
        else:
            q.slots[used], q.sides[used], q.forces[used] = entering, side, force
            _hold(q, used, curvature, seen, direction)
            entering, used = -1, used + 1
            q.used = used


def _most_violated(q: Program, used: int) -> int:
    """Leaves the value of each bound's row in `values`. A held one counts as met."""
    q.values[:] = q.step @ q.columns
    for i in range(used):
        q.values[q.slots[i]] = q.upper[q.slots[i]]
    found, worst = -1, _TOLERANCE
    for i in range(len(q.values)):
        excess = max(q.values[i] - q.upper[i], q.lower[i] - q.values[i])
        if excess > worst:
            found, worst = i, excess
    return found


def _probe(
    q: Program, bound: int, side: float, used: int, seen: Floats, direction: Floats
) -> float:
    """Write how the step and the held forces yield to a force on this bound. Return how it does."""
    normal = side * q.columns[:, bound]
    seen[:] = q.root @ normal
    direction[:] = seen @ q.root
    for i in range(used):
        q.shifts[i] = q.gains[i] @ normal
    return seen @ seen + q.softness[bound]


def _hold(q: Program, slot: int, curvature: float, seen: Floats, direction: Floats) -> None:
    """Potter's update of the root: a held bound is a measurement, its softness the noise."""
    gain = direction * (1.0 / curvature)
    for i in range(slot):
        shift = q.shifts[i]
        q.gains[i] -= shift * gain
    q.gains[slot] = gain
    gain *= 1.0 / (1.0 + math.sqrt(q.softness[q.slots[slot]] / curvature))
    q.root -= np.outer(seen, gain)


def _release(q: Program, slot: int, used: int, seen: Floats, direction: Floats) -> None:
    """The other bounds are held anew, since undoing an update would lose all precision."""
    q.slots[slot], q.sides[slot], q.forces[slot] = q.slots[used], q.sides[used], q.forces[used]
    q.root[:] = q.hessian
    for i in range(used):
        _hold(q, i, _probe(q, q.slots[i], q.sides[i], i, seen, direction), seen, direction)
