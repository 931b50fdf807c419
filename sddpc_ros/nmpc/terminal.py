"""The terminal cost and rest, by LQR on the model's velocity form.

With φ = [Δx, y − v], where Δx is the last change of the state and v a set point,

    Δx⁺ = A Δx + B Δu,    (y − v)⁺ = (y − v) + C Δx⁺.

Constant disturbances drop out, and φ = 0 is rest at v, whatever inputs that takes. So one law
serves stable, integrating and unstable plants, and needs no steady-state map.
"""

from dataclasses import dataclass

import numpy as np

from sddpc_ros.arrays import Floats, Ints
from sddpc_ros.design.tuning import REST_WEIGHT

_DAMPING = 1e-3
"""The weight on each output's change, which makes every mode count."""
_LONG = 2048


@dataclass(frozen=True)
class VelocityForm:
    """φ⁺ = transition φ + control Δu at one operating point."""

    transition: Floats
    control: Floats
    state_count: int

    @classmethod
    def of(cls, jacobians: Floats, cells: Ints, input_count: int) -> "VelocityForm":
        """From one sample of `Model.linearise`, and the state's cells."""
        outputs, count = len(jacobians), len(cells)
        lag, signal = cells.T
        inputs = outputs + np.arange(input_count)
        a = ((lag[:, None] == lag + 1) & (signal[:, None] == signal)).astype(float)
        b = ((lag[:, None] == 1) & (signal[:, None] == inputs)).astype(float)
        a[:outputs], b[:outputs] = jacobians[:, lag + 1, signal], jacobians[:, 1, inputs]
        transition = np.block([[a, np.zeros((count, outputs))], [a[:outputs], np.eye(outputs)]])
        return cls(transition, np.vstack([b, b[:outputs]]), count)

    def cost_to_go(self, weights: Floats, moves: Floats, steps: int = _LONG) -> Floats:
        """The Riccati matrix after at least `steps`, by doubling.

        The horizon is finite because, with more outputs than inputs, some set points are out of
        reach and the infinite sum has no value.
        """
        diagonal = np.concatenate([np.zeros(self.state_count), weights])
        diagonal[: len(weights)] = _DAMPING
        a, cost = self.transition, np.diag(diagonal)
        reach = self.control / moves @ self.control.T
        for _ in range(int(np.ceil(np.log2(max(steps, 2))))):
            solved = np.linalg.solve(np.eye(len(a)) + reach @ cost, np.hstack([a, reach]))
            ahead, spread = np.hsplit(solved, 2)
            a, reach, cost = a @ ahead, reach + a @ spread @ a.T, cost + a.T @ cost @ ahead
            cost = (cost + cost.T) / 2
            if not np.abs(cost).max() < 1e13:
                break
        return cost

    def feedback(self, cost: Floats, moves: Floats) -> Floats:
        """K in Δu = −K (transition φ): the gain on where φ would go under a held input."""
        pull = self.control.T @ cost
        return np.asarray(np.linalg.solve(np.diag(moves) + pull @ self.control, pull), float)

    def terminal(
        self, weights: Floats, moves: Floats, steps: int, kept: Ints, tracked: Ints
    ) -> tuple[Floats, Floats]:
        """The fields `stop` and `root` of `Terminal`, on the `kept` entries of Δx.

        Completing the square splits the Riccati cost, where v = y + stop Δx and r is a set point:

            φᵀ P φ = |R Δx|² + (v − r)ᵀ P_ee (v − r).

        An output that is not tracked takes the set point that costs least, which leaves EᵀE.
        """
        n, cost = self.state_count, self.cost_to_go(weights, moves, steps)
        coupling, inverse = cost[n:, kept], np.linalg.inv(cost[n:, n:])
        stop = inverse @ coupling
        rest = _root(REST_WEIGHT * (cost[np.ix_(kept, kept)] - coupling.T @ stop))
        offset = _root(np.linalg.inv(inverse[np.ix_(tracked, tracked)]))
        none = np.zeros((len(tracked), len(kept)))
        return stop, np.block([[rest, stop[tracked].T @ offset], [none, offset]])


def _root(matrix: Floats) -> Floats:
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
