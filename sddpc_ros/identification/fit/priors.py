"""A block while it is fitted, and the Gaussian prior on its parameters θ.

The prior adds θᵀ Λ θ to the cost. Its weights follow from the data by evidence maximisation
(MacKay, Bayesian interpolation, 1992).
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.linalg import block_diag

from sddpc_ros.arrays import Floats
from sddpc_ros.identification.fit.bounds import OutputBounds, pole_excess
from sddpc_ros.identification.fit.predictor import Parameters, Predictor
from sddpc_ros.identification.fit.structure import Structure
from sddpc_ros.model.narx import Block, companion
from sddpc_ros.stf.blend import Stf
from sddpc_ros.stf.whitening import Whitening

_COEFFICIENT_PRECISION = 0.25
_NOISE_PRECISION = 1.0
_SHARED_CHANGE, _OWN_CHANGE, _GATE_CHANGE = 0.03, 0.01, 0.2
"""Standard deviations about an anchor: of all local models alike, of each, and of the gates."""


@dataclass(frozen=True)
class Fit:
    """A block's structure and parameters, and the weights of their priors."""

    structure: Structure
    whitening: Whitening
    parameters: Parameters
    sharpness: float
    """The largest standard deviation that the prior on the gates' coefficients may take."""
    shrinkage: Floats | None = None
    """Precisions: of each output's local models about their mean, then of the gates."""
    pole_bound: float = np.inf
    """The radius beyond which a local model's poles are penalised."""
    robust: bool = False
    """Large errors count by their size, not its square, so that rare ones do not rule the fit."""
    bounds: OutputBounds | None = None
    anchor: Stf | None = None
    """An earlier fit. The prior then keeps what the data leaves open as it was."""

    @property
    def departure(self) -> Floats:
        """The parameters, less the centre of their prior."""
        if self.anchor is None:
            return self.parameters.vector
        centre = Parameters(self.anchor, 0 * self.parameters.noise, 0 * self.parameters.load)
        return self.parameters.vector - centre.vector

    @property
    def block(self) -> Block:
        stf = self.whitening.restore(self.parameters.stf)
        return Block(self.structure.outputs, self.structure.terms, stf)

    @property
    def feedback(self) -> Floats:
        """[Aₙ … A₁], the coefficients in the block's own past, at the centre of the data."""
        return self.block.stf.jacobian(self.whitening.mean[None])[0, :, : self.structure.fed_back]

    @property
    def radius(self) -> float:
        """The largest pole at the centre of the data."""
        return float(np.abs(np.linalg.eigvals(companion(self.feedback))).max())


def prior(fit: Fit) -> Floats:
    """Λ, in the order of `Parameters.vector`. A weak term on the local models' mean settles what
    collinear regressors leave open.
    """
    count, outputs, width = fit.parameters.stf.local_models.shape
    noise = _NOISE_PRECISION * np.eye(sum(fit.parameters.group_sizes[-2:]))
    if fit.anchor is not None:
        standard = block_diag(fit.whitening.matrix.T @ fit.whitening.matrix, 1.0)
        change = np.linalg.inv(_SHARED_CHANGE**2 + _OWN_CHANGE**2 * np.eye(count))
        gates = np.kron(np.eye(count - 1) / _GATE_CHANGE**2, standard)
        return block_diag(*[np.kron(change, standard)] * outputs, gates, noise)
    shrinkage = np.zeros(outputs + 1) if fit.shrinkage is None else fit.shrinkage
    standard = fit.whitening.matrix.T @ fit.whitening.matrix
    mean = np.diag([*fit.structure.redundant_terms, 1e-6])
    mean[:-1, :-1] += _COEFFICIENT_PRECISION * standard
    shared = np.tile(1 / count**2 * mean, (count, count))
    apart, gates = _spreads(count, width)
    parts = [*(shared + s * apart for s in shrinkage[:-1]), shrinkage[-1] * gates, noise]
    # SciPy's block_diag is slow enough to take a twentieth of an identification here.
    ends = np.cumsum([len(part) for part in parts])
    precision = np.zeros((ends[-1], ends[-1]))
    for part, end in zip(parts, ends, strict=True):
        precision[end - len(part) : end, end - len(part) : end] = part
    return precision


@lru_cache(maxsize=4)
def _spreads(count: int, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Quadratic forms for the spread about their mean: of one output's models, and of the gates."""
    centring = np.eye(count) - 1 / count
    offset_is_freer = np.diag([1.0] * (width - 1) + [0.25])
    return np.kron(centring, np.eye(width)), np.kron(centring[1:, 1:], offset_is_freer)


def reweigh(fit: Fit, curvature: Floats, rows: int) -> Fit:
    """MacKay's update: a precision is the number of well-determined parameters over their size."""
    count, outputs, width = fit.parameters.stf.local_models.shape
    if count == 1 or fit.anchor is not None:
        return fit
    size, softest = count * width, 1 / fit.sharpness**2
    if fit.shrinkage is None:
        typical = np.diag(curvature)[: outputs * size].reshape(outputs, size).mean(axis=1)
        return replace(fit, shrinkage=np.append(0.3 * typical / rows + 1e-6, max(softest, 0.25)))
    total = curvature + prior(fit)
    covariance = np.linalg.inv(total + 1e-13 * np.diag(np.diag(total)))
    apart, gates = _spreads(count, width)
    vector, shrinkage = fit.parameters.vector, fit.shrinkage.copy()
    for group, form in enumerate([apart] * outputs + [gates]):
        part = slice(group * size, group * size + len(form))
        determined = size - width - shrinkage[group] * np.sum(covariance[part, part] * form)
        extent = vector[part] @ form @ vector[part]
        wanted = max(float(determined), 1.0) / max(float(extent), 1e-300)
        shrinkage[group] = np.clip(wanted, shrinkage[group] / 2, shrinkage[group] * 1.5)
    shrinkage[-1] = np.clip(shrinkage[-1], softest, max(softest, 1.0))
    return replace(fit, shrinkage=shrinkage)


def excess_of(predictor: Predictor, fit: Fit, parameters: Parameters) -> tuple[Floats, Floats]:
    """The residuals of the priors that only act beyond a bound, and their derivatives."""
    parts = [pole_excess(parameters, predictor.feedback, fit.pole_bound)]
    if fit.bounds is not None and len(parameters.stf) > 1:
        parts.append(fit.bounds.excess(parameters))
    return np.concatenate([part[0] for part in parts]), np.vstack([part[1] for part in parts])
