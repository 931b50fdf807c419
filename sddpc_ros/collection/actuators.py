"""What may be sent to the actuators where no control step runs: in an excitation or a stop."""

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.problem.spec import Problem

_ROUNDING = 1e-9


class Actuators:
    """Range, rate, levels, dwell and the constraints on inputs. Call `note` once a sample."""

    def __init__(self, problem: Problem) -> None:
        inputs = problem.inputs
        self.low = np.array([-np.inf if each.min is None else each.min for each in inputs], float)
        self.high = np.array([np.inf if each.max is None else each.max for each in inputs], float)
        self.move = np.array([each.rate or np.inf for each in inputs]) * problem.sample_time
        self.has_rate = np.isfinite(self.move)
        self.has_levels = np.array([bool(each.levels) for each in inputs])
        self._levels = {j: np.array(x.levels, float) for j, x in enumerate(inputs) if x.levels}
        self.dwells = np.array([problem.samples(each.dwell) for each in inputs])
        self._unchanged, self._noted = self.dwells, np.full(len(inputs), np.nan)
        self._sums = [
            (sign * np.array(each.weights(inputs)), sign * end)
            for each in problem.sums_of(inputs)
            for sign, end in ((-1.0, each.min), (1.0, each.max))
            if end is not None
        ]
        """Pairs: weights @ inputs ≤ bound."""

    @property
    def dwelling(self) -> np.ndarray:
        """Which inputs must keep their level for the next sample."""
        return self._unchanged < self.dwells

    def note(self, inputs: Floats, samples: int = 1) -> None:
        """These inputs act for so many samples."""
        if self._levels:
            inputs = self.nearest_levels(inputs)
            changed = self.has_levels & (np.abs(inputs - self._noted) > 0)
            self._unchanged, self._noted = np.where(changed, 0, self._unchanged) + samples, inputs

    def nearest_levels(self, inputs: Floats) -> Floats:
        result = inputs.copy()
        for j, levels in self._levels.items():
            if np.isfinite(result[j]):
                result[j] = levels[np.abs(levels - result[j]).argmin()]
        return result

    def towards(self, wanted: Floats, last: Floats) -> Floats:
        """The inputs that come one sample after `last`, on the way to `wanted`."""
        last = self.nearest_levels(last)
        moved = self.nearest_levels(np.clip(wanted, last - self.move, last + self.move))
        return self.within_sums(np.where(self.dwelling, last, moved), last)

    def within_sums(self, inputs: Floats, last: Floats) -> Floats:
        """Shorten the moves from `last` that would violate a constraint, or violate it further.

        An input with levels makes its whole move or none.
        """
        for _ in range(4 * len(self._sums)):
            before = inputs
            for weights, bound in self._sums:
                inputs = self._within(weights, bound, inputs, last)
            if inputs is before:
                return inputs
        return last if self._sums else inputs

    def _within(self, weights: Floats, bound: float, inputs: Floats, last: Floats) -> Floats:
        excess = weights @ inputs - max(bound, float(weights @ last))
        tolerance = _ROUNDING * (np.abs(weights) @ (np.abs(inputs) + np.abs(last)))
        if not excess > 0:
            return inputs
        rises = np.maximum(weights * (inputs - last), 0.0)
        smooth = np.where(self.has_levels, 0.0, rises)
        if smooth.sum() + tolerance < excess or not smooth.any():
            return np.where(np.arange(len(last)) == (rises - smooth).argmax(), last, inputs)
        kept = smooth.sum() - excess - tolerance
        share = kept / smooth.sum() if kept > tolerance else 0.0
        return np.where(smooth > 0, last + share * (inputs - last), inputs)
