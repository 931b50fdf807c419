"""Levenberg–Marquardt on a block's observer errors, with priors weighed by the evidence."""

from dataclasses import replace

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from sddpc_ros.arrays import Floats
from sddpc_ros.identification.fit.predictor import Columns, Parameters, Predictor, Trajectory
from sddpc_ros.identification.fit.priors import Fit, excess_of, prior, reweigh

_ERROR_FLOOR = 1e-7
_HUBER = 3.0
"""In medians: two standard deviations of Gaussian errors."""


def refine(
    predictor: Predictor,
    fit: Fit,
    rows: np.ndarray,
    iterations: int,
    guess: Floats | None = None,
    limit: float = np.inf,
) -> tuple[Fit, Trajectory | None]:
    """Lower the errors on the rows marked. The trajectory is None if the start diverges.

    The cost is Σ|U e|² + θᵀ Λ θ. U whitens the errors and discounts them for their correlation
    in time. Λ draws the local models together and keeps the gates smooth. It stops early once
    the predictor's work exceeds `limit`.
    """
    run = predictor.run(fit.parameters, guess)
    rows = rows & predictor.scored
    damping, stalled = 1e-4, 0
    for _ in range(iterations if run is not None else 0):
        assert run is not None
        huber = _huber_weights(run.errors, rows) if fit.robust else np.ones((len(rows), 1))
        weight = error_weight((run.errors * huber)[rows])
        curvature, descent = normal_equations(
            predictor, run, rows, weight, huber=huber if fit.robust else None
        )
        fit = reweigh(fit, curvature, int(rows.sum()))
        vector, penalty = fit.departure, prior(fit)
        excess, jacobian = excess_of(predictor, fit, fit.parameters)
        cost = np.sum(((run.errors * huber)[rows] @ weight) ** 2) + vector @ penalty @ vector
        cost += excess @ excess
        curvature, descent = curvature + penalty, descent - penalty @ vector
        scaling = np.diag(_group_means(fit.parameters, np.diag(curvature)))
        curvature, descent = curvature + jacobian.T @ jacobian, descent - excess @ jacobian
        gain = 0.0
        while gain <= 0 and damping < 1e3:
            try:
                step = cho_solve(cho_factor(curvature + damping * scaling), descent)
            except (LinAlgError, ValueError):
                damping *= 10
                continue
            moved, parameters = vector + step, fit.parameters.at(fit.parameters.vector + step)
            trial = predictor.run(parameters, run.errors)
            if trial is not None:
                gain = cost - np.sum(((trial.errors * huber)[rows] @ weight) ** 2)
                gain -= moved @ penalty @ moved
                gain -= np.sum(excess_of(predictor, fit, parameters)[0] ** 2)
            if trial is None or gain <= 0:
                damping *= 8
                continue
            expected = step @ (2 * descent - curvature @ step)
            damping *= 0.1 if gain > 0.75 * expected else 0.5 if gain > 0.3 * expected else 2.0
            fit, run = replace(fit, parameters=parameters), trial
        damping = max(damping, 1e-14)
        stalled = stalled + 1 if gain < max(0.3, 2e-4 * cost) else 0
        if gain <= 0 or stalled == 3 or predictor.work > limit:
            break
    return fit, run


def _huber_weights(errors: Floats, rows: np.ndarray) -> Floats:
    """The square roots of Huber's weights."""
    knee = _HUBER * np.median(np.abs(errors[rows]), axis=0) + _ERROR_FLOOR
    return np.sqrt(knee / np.maximum(np.abs(errors), knee))


def error_weight(errors: Floats) -> Floats:
    """U, such that Σ|e U|² counts the independent errors."""
    covariance = errors.T @ errors / len(errors)
    covariance += np.diag(0.01 * np.diag(covariance) + _ERROR_FLOOR**2)
    white = np.linalg.inv(np.linalg.cholesky(covariance)).T
    return white / np.sqrt(correlation_time(errors @ white))


def correlation_time(errors: Floats) -> Floats:
    """Rows per independent error, 1 + 2 Σ ρ(lag)², for each column."""
    errors = errors[:16384]
    size = 1 << len(errors).bit_length()
    power = np.abs(np.fft.rfft(errors, size, axis=0)) ** 2
    covariance = np.fft.irfft(power, axis=0)[: min(len(errors) // 20, 200) + 1]
    return 1 + 2 * np.sum((covariance[1:] / (covariance[0] + 1e-300)) ** 2, axis=0)


def normal_equations(
    predictor: Predictor,
    run: Trajectory,
    rows: np.ndarray,
    weight: Floats,
    extra: Columns | None = None,
    huber: Floats | None = None,
) -> tuple[Floats, Floats]:
    """JᵀJ and Jᵀe of the weighted errors: the Gauss–Newton step solves JᵀJ δ = Jᵀe."""
    curvatures, descents = np.zeros((1, 1)), np.zeros(1)
    errors = run.errors if huber is None else run.errors * huber
    for chunk, columns in predictor.sensitivities(run, extra):
        jacobian = columns.compress(rows[chunk], axis=1)
        if huber is not None:
            jacobian *= huber[chunk][rows[chunk]]
        if len(weight) == 1:
            jacobian *= weight[0, 0]
        else:
            jacobian = jacobian.reshape(-1, len(weight)) @ weight
        jacobian = jacobian.reshape(len(columns), -1)
        curvatures = curvatures + jacobian @ jacobian.T
        descents = descents + jacobian @ (errors[chunk][rows[chunk]] @ weight).ravel()
    return curvatures, descents


def _group_means(parameters: Parameters, diagonal: Floats) -> Floats:
    """Damp alike within each output's models, the gates and the noise, whose units differ."""
    groups = np.repeat(np.arange(len(parameters.group_sizes)), parameters.group_sizes)
    return (np.bincount(groups, diagonal) / np.maximum(np.bincount(groups), 1))[groups]
