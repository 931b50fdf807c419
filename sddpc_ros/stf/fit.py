"""The batch fit of an STF to samples (z, y), as used for the policy.

It minimises Σ |y − stf(z)|² in whitened coordinates: k-means gives the first gates, least squares
the local models under them, Adam refines both, and least squares ends the fit.
"""

import numpy as np
from scipy.linalg import solve

from sddpc_ros.arrays import Floats
from sddpc_ros.stf.blend import Stf, with_one
from sddpc_ros.stf.clusters import gates_around, k_means
from sddpc_ros.stf.whitening import Whitening, spread

_BATCH = 256
_RATES, _SOFT_RATES = (0.04, 0.004), (0.005, 0.002)
"""Of the gates, and of the local models."""
_SOFT_WIDTH = 4.0
_CHUNK = 2048


def fit_stf(
    regressors: Floats,
    targets: Floats,
    local_models: int,
    seed: int = 0,
    iterations: int = 8000,
    saturating: bool = False,
    batch: int = _BATCH,
) -> Stf:
    """Fit targets (samples, outputs) from regressors (samples, regressors), in the caller's units.

    Each target counts by its own spread. `iterations` is the number of gradient steps, each on
    `batch` samples; with 0 the gates stay those of the clusters. If the targets are `saturating`,
    the caller will clip the result, so a value beyond their ends is no error.
    """
    rng = np.random.default_rng(seed)
    whitening = Whitening.of(regressors, floor=0.03)
    points = whitening(regressors)
    mean, scale = targets.mean(axis=0), spread(targets)
    standard = (targets - mean) / scale

    stf = least_squares(np.zeros((1, points.shape[1] + 1)), points, standard)
    if local_models > 1:
        stf = least_squares(_first_gates(stf, points, local_models, rng), points, standard, 1e-3)
        stf = _descend(stf, points, standard, iterations, _RATES, rng, saturating, batch)
        if saturating:
            reached = np.vstack([stf(each) for each in np.array_split(points, 16)])
            standard = np.where(_beyond(reached - standard, _ends(standard)), reached, standard)
        stf = least_squares(stf.gates, points, standard)

    models = stf.local_models * scale[:, None]
    models[:, :, -1] += mean
    return whitening.restore(Stf(models, stf.gates))


def fit_soft_stf(
    points: Floats, targets: Floats, local_models: int, seed: int, iterations: int
) -> Stf:
    """For whitened points and a smooth function: wide gates that overlap, and move slowly.

    It fits what the linear fit leaves, so that targets which are nearly linear count no less.
    """
    rng = np.random.default_rng(seed)
    linear = least_squares(np.zeros((1, points.shape[1] + 1)), points, targets)
    left = targets - linear(points)
    scale = spread(left)
    centres, distance = k_means(rng.permutation(points)[:5000], local_models, rng)
    gates = gates_around(centres, _SOFT_WIDTH * max(distance, 0.1))
    stf = least_squares(gates, points, left / scale, 0.1)
    stf = _descend(stf, points, left / scale, iterations, _SOFT_RATES, rng)
    stf = least_squares(stf.gates, points, left / scale)
    return Stf(stf.local_models * scale[:, None] + linear.local_models, stf.gates)


def least_squares(gates: Floats, points: Floats, targets: Floats, shrink: float = 1e-6) -> Stf:
    """The local models under these gates that minimise

    mean |y − Φ ζ|² + shrink Σᵢ |Φᵢ − mean Φᵢ|²,      Φᵢ = [Aᵢ bᵢ].
    """
    count, width = gates.shape
    blend = Stf(np.zeros((count, 1, width)), gates)
    normal = len(points) * (shrink * np.kron(np.eye(count) - 1 / count, np.eye(width)))
    normal += len(points) * 1e-10 * np.eye(count * width)
    moment = np.zeros((count * width, targets.shape[1]))
    for start in range(0, len(points), _CHUNK):
        features = blend.features(points[start : start + _CHUNK])
        normal += features.T @ features
        moment += features.T @ targets[start : start + _CHUNK]
    models = solve(normal, moment, assume_a="pos").reshape(count, width, -1)
    return Stf(np.ascontiguousarray(models.transpose(0, 2, 1)), gates)


def _first_gates(linear: Stf, points: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Cluster mostly along the directions that move the targets, where the kinks are."""
    coefficients = linear.local_models[0, :, :-1]
    size = max(float(np.linalg.norm(coefficients)), 1e-3)
    view = np.vstack(
        [coefficients / size, 0.3 * np.eye(points.shape[1]) / np.sqrt(points.shape[1])]
    )
    centres, distance = k_means(rng.permutation(points)[:5000] @ view.T, count, rng)
    gates = gates_around(centres, max(distance, 0.1))
    return np.column_stack([gates[:, :-1] @ view, gates[:, -1]])


def _descend(
    stf: Stf,
    points: Floats,
    targets: Floats,
    iterations: int,
    speeds: tuple[float, float],
    rng: np.random.Generator,
    saturating: bool = False,
    size: int = _BATCH,
) -> Stf:
    """Adam on the squared error. A policy has too many parameters for Gauss–Newton steps."""
    count, outputs, width = stf.local_models.shape
    rows, wanted = with_one(points).astype(np.float32), targets.astype(np.float32)
    weights = np.vstack([stf.gates, stf.local_models.reshape(-1, width)]).astype(np.float32)
    rates = np.where(np.arange(len(weights)) < count, *speeds) * np.sqrt(size / _BATCH)
    rates = rates.astype(np.float32)[:, None]
    momentum, power = np.zeros_like(weights), np.zeros_like(weights)
    ends = saturating * _ends(targets).astype(np.float32)
    for step in range(1, iterations + 1):
        batch = rng.integers(len(rows), size=size)
        gradient = _gradient(weights, count, rows[batch], wanted[batch], ends[batch])
        momentum += 0.1 * (gradient - momentum)
        power += max(0.01, 1 / step) * (gradient**2 - power)
        schedule = min(1.0, step / 100, 1.5 * (1 - step / iterations))
        weights -= schedule * rates * momentum / (np.sqrt(power) + 1e-4)
    result = weights.astype(np.float64)
    return Stf(result[count:].reshape(count, outputs, width), result[:count])


def _ends(targets: Floats) -> Floats:
    """1 where a target is at its highest, −1 at its lowest, and else 0."""
    return 1.0 * (targets >= targets.max(axis=0) - 1e-6) - (targets <= targets.min(axis=0) + 1e-6)


def _beyond(errors: np.ndarray, ends: np.ndarray) -> np.ndarray:
    return errors * ends > 0


def _gradient(
    weights: np.ndarray, count: int, rows: np.ndarray, wanted: np.ndarray, ends: np.ndarray
) -> np.ndarray:
    """∂(½ Σ|y − target|²)/∂weights, for `count` gates stacked above the local models."""
    values = weights @ rows.T
    local = values[count:].reshape(count, -1, len(rows))
    # The bound keeps single precision clear of subnormal numbers, which are slow.
    validity = np.exp(np.maximum(values[:count] - values[:count].max(axis=0), -20))
    validity /= validity.sum(axis=0)
    error = np.einsum("ls,los->os", validity, local) - wanted.T
    error *= ~_beyond(error, ends.T)
    by_validity = np.einsum("os,los->ls", error, local)
    values[:count] = validity * (by_validity - (validity * by_validity).sum(axis=0))
    np.multiply(validity[:, None], error, out=local)
    return values @ rows
