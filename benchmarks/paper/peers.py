"""The STF's peers, from scikit-learn. They get the STF's data, whitening and linear start."""

import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import solve
from scipy.optimize import minimize
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel
from sklearn.neural_network import MLPRegressor

from sddpc_ros.arrays import Floats
from sddpc_ros.stf.blend import Stf, with_one
from sddpc_ros.stf.whitening import Whitening, spread

_SHAPES = (((32, 32), "tanh"), ((64, 64), "tanh"), ((64, 64), "relu"))
_RATES = (5e-3, 5e-3, 1e-3, 2e-4)
_BATCH, _CHUNK = 256, 4000
_TUNING_SHARE = 0.15

Function = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Fitted:
    """A function from regressors to targets, one row a sample."""

    predict: Function
    setting: str
    multiplications: int
    """In one prediction."""
    training_seconds: float
    """Of one core, tuning included."""

    def seconds(self, regressors: Floats) -> float:
        """The median time of one prediction, called from Python."""
        times = []
        for row in regressors[:300, None]:
            began = time.perf_counter()
            self.predict(row)
            times.append(time.perf_counter() - began)
        return float(np.median(times))


def multiplications(stf: Stf) -> int:
    return stf.gates.size + stf.local_models.size


class _Rest:
    """Whitened regressors, and what the linear fit leaves of the targets, at unit spread."""

    def __init__(self, regressors: Floats, targets: Floats) -> None:
        self.began = time.process_time()
        self._whitening = Whitening.of(regressors, 0.1)
        self.points = self._whitening(regressors)
        self._linear = np.linalg.lstsq(with_one(self.points), targets, rcond=None)[0]
        left = targets - with_one(self.points) @ self._linear
        self._scale = spread(left)
        self.targets = left / self._scale

    def whole(self, function: Function, regressors: Floats) -> Floats:
        points = self._whitening(regressors)
        rest = function(points).reshape(len(points), -1)
        return points @ self._linear[:-1] + self._linear[-1] + self._scale * rest

    def fitted(self, function: Function, setting: str, multiplications: int) -> Fitted:
        spent = time.process_time() - self.began
        return Fitted(partial(self.whole, function), setting, multiplications, spent)


def network(regressors: Floats, targets: Floats, steps: int, seed: int) -> Fitted:
    """Each shape gets a quarter of the steps; the best on the last training rows gets them all."""
    rest, split = _Rest(regressors, targets), int((1 - _TUNING_SHARE) * len(targets))

    def error(shape: tuple[tuple[int, ...], str]) -> float:
        trial = _descend(shape, rest.points[:split], rest.targets[:split], steps // 4, seed)
        predicted = trial.predict(rest.points[split:]).reshape(rest.targets[split:].shape)
        return float(np.mean((predicted - rest.targets[split:]) ** 2))

    layers, activation = best = min(_SHAPES, key=error)
    net = _descend(best, rest.points, rest.targets, steps, seed)
    setting = f"{' × '.join(map(str, layers))} {activation} units"
    return rest.fitted(net.predict, setting, sum(each.size for each in net.coefs_))


def _descend(shape: Any, points: Floats, targets: Floats, steps: int, seed: int) -> MLPRegressor:
    """Adam, at a rate that falls in stages."""
    epochs = max(steps * _BATCH // (len(points) * len(_RATES)), 1)
    net = MLPRegressor(
        hidden_layer_sizes=shape[0],
        activation=shape[1],
        alpha=1e-5,
        batch_size=min(_BATCH, len(points)),
        max_iter=epochs,
        n_iter_no_change=len(_RATES) * epochs,
        warm_start=True,
        random_state=seed,
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        for rate in _RATES:
            net.set_params(learning_rate_init=rate).fit(points, np.squeeze(targets))
    return net


def gaussian_process(
    regressors: Floats, targets: Floats, points: tuple[int, int], seed: int
) -> Fitted:
    """A Matérn kernel for each target, with a length for each regressor, by marginal likelihood.

    An exact process on all rows would need gigabytes, so all rows are projected onto a basis.
    """
    rest, order = _Rest(regressors, targets), np.random.default_rng(seed).permutation(len(targets))
    few, basis = order[: points[0]], rest.points[order[: points[1]]]
    parts = []
    for column in rest.targets.T:
        lengths = np.full(rest.points.shape[1], 4.0)
        start = ConstantKernel() * Matern(lengths, (0.1, 1e3), nu=2.5) + WhiteKernel(0.01)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            process = GaussianProcessRegressor(start, optimizer=_optimise)
            tuned = process.fit(rest.points[few], column[few]).kernel_
        kernel, moment = tuned.k1, np.zeros(len(basis))
        gram = tuned.k2.noise_level * kernel(basis)
        for first in range(0, len(column), _CHUNK):
            across = kernel(rest.points[first : first + _CHUNK], basis)
            gram += across.T @ across
            moment += column[first : first + _CHUNK] @ across
        gram += 1e-13 * np.trace(gram) / len(gram) * np.eye(len(gram))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*ill-conditioned")
            parts.append((kernel, solve(gram, moment, assume_a="sym")))

    def predict(at: Floats) -> Floats:
        return np.column_stack([kernel(at, basis) @ weights for kernel, weights in parts])

    setting = f"{len(basis):,} basis points"
    return rest.fitted(predict, setting, len(parts) * (basis.size + len(basis)))


def _optimise(objective: Any, start: Floats, bounds: Floats) -> tuple[Floats, float]:
    best = minimize(objective, start, jac=True, bounds=bounds, options={"maxiter": 30})
    return best.x, best.fun
