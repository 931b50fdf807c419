"""The linear fit of one structure, with a model of its noise: the start of every other fit.

It is a prediction-error fit of an ARMAX model, in the notation of `predictor`.
"""

from dataclasses import dataclass, replace

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.identification.dataset import Dataset
from sddpc_ros.identification.fit.predictor import (
    LOAD_DECAY,
    NOISY_MEMORY,
    Parameters,
    Predictor,
    Trajectory,
)
from sddpc_ros.identification.fit.priors import Fit
from sddpc_ros.identification.fit.refine import refine
from sddpc_ros.identification.fit.structure import Structure
from sddpc_ros.stf.blend import with_one
from sddpc_ros.stf.fit import least_squares
from sddpc_ros.stf.whitening import Whitening, spread

_LOWEST_FLOOR = 1e-4
_REDUNDANT_SCALE = 1e9
"""Whitening shrinks a redundant output's regressors until the prior alone sets their effect."""
_ITERATIONS = 25


@dataclass(frozen=True)
class Smoothness:
    """The whitening's floor, and the bound on the prior of the gates' coefficients.

    Differences of regressors that are not well above the noise show nothing of the plant, so the
    floor is `noise_multiple` times the one-step error, up to `floor`.
    """

    floor: float
    noise_multiple: float
    sharpness: float


def linear_fit(
    data: Dataset, structure: Structure, smoothness: Smoothness
) -> tuple[Predictor, Fit, Trajectory]:
    """Least squares, then the model with its noise model, then with a load if the data has one."""
    regressors = data.lagged(structure.terms)
    columns, targets = with_one(regressors), data.signals[:, structure.outputs]
    noise = np.std(targets - columns @ np.linalg.lstsq(columns, targets, rcond=None)[0], axis=0)
    floor = np.clip(smoothness.noise_multiple * noise.min(), _LOWEST_FLOOR, smoothness.floor)
    whitening = Whitening.of(
        regressors, float(floor), spread(regressors) * _REDUNDANT_SCALE**structure.redundant_terms
    )
    predictor = Predictor(data, structure, whitening, None)
    rows, none = predictor.scored, np.zeros((len(structure.outputs), 0))
    gates = np.zeros((1, regressors.shape[1] + 1))
    stf = least_squares(gates, whitening(regressors[rows]), predictor.measured[rows])
    start = Fit(structure, whitening, Parameters(stf, none, none), smoothness.sharpness)
    fit, run = with_noise_model(predictor, start, rows, _ITERATIONS)
    if run is None:
        raise FloatingPointError("the one-step errors are not finite")
    return predictor, fit, run


def with_noise_model(
    predictor: Predictor, fit: Fit, rows: np.ndarray, iterations: int
) -> tuple[Fit, Trajectory | None]:
    """Refine a block beside a new noise model, and then with a load if the data has one."""
    # This noise model cancels the observer's memory, so the start is stable whatever the plant.
    start = Parameters(fit.parameters.stf, _faded(fit), fit.parameters.load[:, :0])
    fit, run = refine(predictor, replace(fit, parameters=start), rows, iterations)
    if run is None:
        return fit, None

    # Fitted from the start, the load's gain turns negative and sticks at the edge of stability.
    loaded = replace(fit, parameters=replace(fit.parameters, load=0.02 * _static(fit)))
    loaded, other = refine(predictor, loaded, rows, iterations)
    scored = rows & predictor.scored
    better = other is not None and bic(other, scored) < bic(run, scored)
    if better and has_load(loaded):
        return loaded, other
    return fit, run


def has_load(fit: Fit) -> bool:
    """Whether the load's estimate follows the errors. One that opposes them only brings the
    observer to the edge of stability, where no further step of a fit succeeds.

    One load on several outputs leaves directions in which it does neither.
    """
    if not fit.parameters.load.size:
        return False
    rates = np.linalg.eigvals(np.linalg.pinv(_static(fit)) @ fit.parameters.load).real
    return bool(rates.max() > 0 and rates.min() > -(1 - LOAD_DECAY) / 2)


def _faded(fit: Fit) -> Floats:
    return fit.feedback * NOISY_MEMORY ** fit.structure.terms[: fit.structure.fed_back, 1]


def _static(fit: Fit) -> Floats:
    """The observer's characteristic polynomial at 1."""
    count = len(fit.structure.outputs)
    return np.eye(count) + (fit.parameters.noise - _faded(fit)).reshape(count, -1, count).sum(1)


def bic(run: Trajectory, rows: np.ndarray) -> float:
    """The Bayesian information criterion, on the scale of the logarithm of the RMS error:

        (log det Σ + n log N / N) / (2 outputs),

    for N rows, n parameters and the errors' covariance Σ.
    """
    errors = run.errors[rows]
    samples, outputs = errors.shape
    covariance = errors.T @ errors / samples + 1e-14 * np.eye(outputs)
    charge = sum(run.parameters.group_sizes) * np.log(samples) / samples
    return float(np.linalg.slogdet(covariance)[1] + charge) / (2 * outputs)
