"""Linear models of one order: dead times and taps, chosen by the information criterion."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from sddpc_ros.arrays import Floats
from sddpc_ros.identification.dataset import Dataset
from sddpc_ros.identification.fit.parameters import Parameters
from sddpc_ros.identification.fit.predictor import NOISY_MEMORY, Predictor, Trajectory, each_output
from sddpc_ros.identification.fit.priors import Fit, prior
from sddpc_ros.identification.fit.refine import error_weight, normal_equations, refine
from sddpc_ros.identification.fit.structure import Structure
from sddpc_ros.identification.selection.twins import echoes
from sddpc_ros.stf.blend import with_one
from sddpc_ros.stf.fit import least_squares
from sddpc_ros.stf.whitening import Whitening, spread

_LOWEST_FLOOR = 1e-4
_MUTED = 1e9
"""Whitening shrinks an echo's regressors so far that the prior alone sets their slopes."""
_ROUNDS = 3
_ITERATIONS = 25
_DEAD_TIME_CHARGE = 2


@dataclass(frozen=True)
class Reach:
    """The windows open to one drive: the range of their first lag, and their taps if fixed."""

    signal: int
    earliest: int
    latest: int
    taps: int | None = None


@dataclass(frozen=True)
class Smoothness:
    """The whitening's floor, and the bound on the prior of the gates' slopes.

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
    whitening = Whitening.of(regressors, float(floor), spread(regressors) * _MUTED**structure.muted)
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
    better = other is not None and _criterion(other, scored) < _criterion(run, scored)
    if better and has_load(loaded):
        return loaded, other
    return fit, run


def has_load(fit: Fit) -> bool:
    """Whether the load's estimate follows the errors. One that opposes them only brings the
    observer to the edge of stability, where no further step of a fit succeeds."""
    load = fit.parameters.load
    return bool(load.size and np.linalg.eigvals(np.linalg.pinv(_static(fit)) @ load).real.min() > 0)


def _faded(fit: Fit) -> Floats:
    return fit.feedback * NOISY_MEMORY ** fit.structure.terms[: fit.structure.fed_back, 1]


def _static(fit: Fit) -> Floats:
    """The observer's characteristic polynomial at 1."""
    count = len(fit.structure.outputs)
    return np.eye(count) + (fit.parameters.noise - _faded(fit)).reshape(count, -1, count).sum(1)


def best_of_order(
    data: Dataset,
    outputs: tuple[int, ...],
    order: int,
    reaches: tuple[Reach, ...],
    smoothness: Smoothness,
    firsts: Sequence[int],
) -> tuple[float, Fit, float]:
    """The information criterion, linear fit and work of this order, with the best windows.

    The search starts from windows with these first lags.
    """
    windows = ((r.signal, first, r.taps or order) for r, first in zip(reaches, firsts, strict=True))
    structure = Structure(outputs, order, tuple(windows), echoes(data, outputs))
    tried: dict[Structure, tuple[float, Fit]] = {}
    work = 0.0
    while structure not in tried:
        predictor, fit, run = linear_fit(data, structure, smoothness)
        tried[structure] = (_criterion(run, predictor.scored), fit)
        if len(tried) <= _ROUNDS:
            structure = _best_windows(predictor, fit, run, reaches)
        work += predictor.work
    return *min(tried.values(), key=lambda entry: entry[0]), work


def _criterion(run: Trajectory, rows: np.ndarray) -> float:
    """The Bayesian information criterion, on the scale of the logarithm of the RMS error."""
    errors = run.errors[rows]
    samples, outputs = errors.shape
    covariance = errors.T @ errors / samples + 1e-14 * np.eye(outputs)
    charge = sum(run.parameters.group_sizes) * np.log(samples) / samples
    return float(np.linalg.slogdet(covariance)[1] + charge) / (2 * outputs)


def _best_windows(
    predictor: Predictor, fit: Fit, run: Trajectory, reaches: tuple[Reach, ...]
) -> Structure:
    """Search all windows in the Gauss–Newton model of the cost, which is exact in the taps."""
    structure, count = fit.structure, len(fit.structure.outputs)
    most = structure.order + 1
    terms = [
        (r.signal, lag) for r in reaches for lag in range(r.earliest, r.latest + (r.taps or most))
    ]
    taps = predictor.data.lagged(np.array(terms)).T
    rows = predictor.scored
    curvature, descent = normal_equations(
        predictor,
        run,
        rows,
        error_weight(run.errors[rows]),
        lambda k: each_output(taps[:, k], count),
    )

    # In the user's coordinates the present taps can be taken out, and the rest eliminated.
    known, width = len(fit.parameters.vector), len(structure.terms) + 1
    curvature[:known, :known] += prior(fit)
    columns = known + np.arange(count * len(terms)).reshape(count, -1).T
    present = [terms.index(tuple(term)) for term in structure.terms[structure.fed_back :]]
    slopes = fit.block.stf.local_models[0, :, structure.fed_back : -1]
    descent += curvature[:, columns[present].ravel()] @ slopes.T.ravel()
    axes = np.eye(width)
    axes[:-1, :-1] = np.linalg.inv(fit.whitening.matrix)
    kept = np.kron(np.eye(count), axes[:, [*range(structure.fed_back), -1]])
    basis = block_diag(kept, np.eye(known - len(kept)), np.zeros((columns.size, 0)))
    coupling = curvature[known:] @ basis
    explained = _solve(basis.T @ curvature @ basis, coupling.T)
    descent = descent[known:] - (descent @ basis) @ explained
    curvature = curvature[known:, known:] - coupling @ explained + 0.25 * np.eye(len(descent))

    def indices(signal: int, first: int, length: int) -> np.ndarray:
        start = terms.index((signal, first))
        return columns[start : start + length].ravel() - known

    windows, charge = list(structure.windows), count * np.log(rows.sum())
    for index, reach in [*enumerate(reaches)] * min(len(reaches), 2):
        others = [i for w in windows if w[0] != reach.signal for i in indices(*w)]
        explained = _solve(curvature[np.ix_(others, others)], curvature[others])
        fresh = curvature - curvature[:, others] @ explained
        pull = descent - descent[others] @ explained
        firsts, options = np.arange(reach.earliest, reach.latest + 1), []
        for length in [reach.taps] if reach.taps else range(1, most + 1):
            sets = np.array([indices(reach.signal, first, length) for first in firsts.tolist()])
            steps = _solve(fresh[sets[:, :, None], sets[:, None]], pull[sets][:, :, None])
            gains = (steps[:, :, 0] * pull[sets]).sum(axis=1) - charge * length
            # The best of many dead times fits something by chance, so each must earn its place.
            gains[1:] -= _DEAD_TIME_CHARGE * charge
            options.append((gains.max(), int(firsts[gains.argmax()]), length))
        windows[index] = (reach.signal, *max(options)[1:])
    return replace(structure, windows=tuple(windows))


def _solve(matrix: Floats, right: Floats) -> np.ndarray:
    identity = np.eye(matrix.shape[-1])
    return np.linalg.solve(matrix + identity * (1e-12 * np.abs(matrix) + 1e-12), right)
