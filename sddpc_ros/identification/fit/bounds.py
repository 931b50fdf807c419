"""Two penalties that keep a block safe to use beyond its data.

A controller tries inputs in any order and up to their ends. `OutputBounds` keeps the block's
departure from the linear model there within the largest that the log shows.

Far from the data, the gates select a single local model. If that is unstable, a run that gets there
never returns. `pole_excess` penalises local models that are less stable than the plant.

Each gives residuals r, which add |r|² to the cost, and their Jacobian.
"""

from dataclasses import dataclass

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.identification.dataset import Dataset
from sddpc_ros.identification.fit.predictor import Parameters
from sddpc_ros.identification.fit.structure import Structure
from sddpc_ros.model.narx import companion
from sddpc_ros.stf.blend import Stf, with_one
from sddpc_ros.stf.whitening import Whitening

_POINTS = 2000
_BEYOND = 1.2
"""The test points span this many times the range of each signal."""
_STIFFNESS = 3.0
_TOLERANCE = 0.005


@dataclass(frozen=True)
class OutputBounds:
    """Test points (whitened regressors), with bounds on each output and the unit of an excess."""

    points: Floats
    low: Floats
    high: Floats
    unit: Floats
    linear: Stf

    @classmethod
    def of(
        cls, data: Dataset, structure: Structure, whitening: Whitening, linear: Stf
    ) -> "OutputBounds":
        """Each signal takes its past from a row of the log, or, if it is a drive, at random."""
        rng, terms = np.random.default_rng(0), structure.terms
        regressors = data.lagged(terms)
        misfit = data.signals[:, structure.outputs] - linear(whitening(regressors))
        rows = rng.integers(len(data), size=_POINTS)
        points = regressors[rows]
        for signal in np.unique(terms[:, 0]):
            columns, values = terms[:, 0] == signal, data.signals[:, signal]
            # Evenly over the signal's range, however seldom the log went to its ends.
            order = np.argsort(values)
            levels = rng.uniform(values.min(), values.max(), _POINTS)
            past = regressors[order[np.searchsorted(values[order], levels)]][:, columns]
            middle, half = (values.max() + values.min()) / 2, _BEYOND * np.ptp(values) / 2
            if signal in structure.outputs:
                past += (_BEYOND - 1) * (past[:, -1:] - middle)
            else:
                past = middle + half * np.clip(rng.uniform(-2, 2, past.shape), -1, 1)
            points[:, columns] = np.where(rng.random((_POINTS, 1)) < 0.7, past, points[:, columns])
        margin = np.quantile(np.abs(misfit[data.age >= data.lead_in]), 0.999, axis=0) + 1e-9
        centre = linear(whitening(points))
        return cls(whitening(points), centre - margin, centre + margin, margin + 0 * centre, linear)

    def joined(self, points: Floats, low: Floats, high: Floats, unit: Floats) -> "OutputBounds":
        old, new = (self.points, self.low, self.high, self.unit), (points, low, high, unit)
        points, low, high, unit = map(np.concatenate, zip(old, new, strict=True))
        return OutputBounds(points, low, high, unit, self.linear)

    def excess(self, parameters: Parameters) -> tuple[Floats, Floats]:
        """How far each output lies beyond its bounds, where it does, and ∂/∂parameters."""
        stf = parameters.stf
        values = stf(self.points)
        beyond = values - np.clip(values, self.low, self.high)
        sample, output = np.nonzero(beyond)
        points, each = self.points[sample], np.arange(len(sample))
        validity, local = stf.validity(points), stf.local_outputs(points)[each, :, output]
        departures = (validity * (local - (validity * local).sum(axis=1, keepdims=True)))[:, 1:]
        jacobian = np.zeros((len(sample), sum(parameters.group_sizes)))
        size, outputs = stf.gates.size, values.shape[1]
        jacobian[each[:, None], output[:, None] * size + np.arange(size)] = stf.features(points)
        gates = departures[:, :, None] * with_one(points)[:, None]
        jacobian[:, outputs * size :][:, : gates[:1].size] = gates.reshape(
            len(sample), gates[:1].size
        )
        weights = _STIFFNESS / self.unit[sample, output]
        return weights * beyond[sample, output], weights[:, None] * jacobian


def pole_excess(parameters: Parameters, feedback: Floats, bound: float) -> tuple[Floats, Floats]:
    """(|p| − bound) / tolerance for each local pole p beyond `bound`, and ∂/∂parameters.

    A pole with left and right eigenvectors w and v moves by dp = wᵀ dA v / wᵀv.
    `feedback` is ∂z̃/∂(the block's own past), one row for each of those terms.
    """
    count, outputs, width = parameters.stf.local_models.shape
    size = sum(parameters.group_sizes)
    coefficients = parameters.stf.local_models[:, :, :-1] @ feedback.T
    if count == 1 or bound == np.inf or not np.isfinite(coefficients).all():
        return np.zeros(0), np.zeros((0, size))
    poles, right = np.linalg.eig(companion(coefficients))
    beyond = np.argwhere(np.abs(poles) > bound)
    jacobian = np.zeros((len(beyond), size))
    models = jacobian[:, : outputs * count * width].reshape(len(beyond), outputs, count, width)
    for row, (model, index) in enumerate(beyond):
        left, pole = np.linalg.pinv(right[model])[index, -outputs:], poles[model, index]
        change = np.real(np.outer(left, right[model, :, index]) * np.conj(pole)) / abs(pole)
        models[row, :, model, :-1] = change @ feedback
    return (np.abs(poles[tuple(beyond.T)]) - bound) / _TOLERANCE, jacobian / _TOLERANCE
