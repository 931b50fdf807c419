"""Refining a fit of fixed size, on the rows of a fold or on all, and scoring it."""

from dataclasses import replace

import numpy as np

from sddpc_ros.identification.dataset import Dataset
from sddpc_ros.identification.fit.predictor import Predictor, Trajectory
from sddpc_ros.identification.fit.priors import Fit
from sddpc_ros.identification.fit.refine import refine
from sddpc_ros.identification.fit.runaway import without_runaways
from sddpc_ros.model.narx import INTEGRATING

_SHORTER_MEMORIES = (0.7, 0.9, 0.98)
_LAST_ITERATIONS = 60
_MISFIT = 0.3
DIVERGED = 10.0
NEGLIGIBLE_ERROR = 1e-5


def polish(
    data: Dataset, fit: Fit, memory: float | None, fold: int | None, iterations: int, limit: float
) -> tuple[float, Fit]:
    """Refine on all rows but those of `fold`. Returns the score on those rows, and the fit."""
    rows = data.fold != fold
    predictor = Predictor(data, fit.structure, fit.whitening, memory, ~rows)
    refined, run = refine(predictor, fit, rows, iterations, limit=limit)
    if run is None and memory is not None:
        refined, run = by_continuation(predictor, fit, rows, memory, iterations, limit)
    return score(predictor, run, rows), refined


def polish_last(data: Dataset, fit: Fit, memory: float | None, limit: float) -> tuple[float, Fit]:
    """The last refinement, on all rows, with a score by which to compare it with other starts."""
    result, fit = _polish_whole(data, fit, memory, limit)
    fit, lost = without_runaways(data, fit)
    return result + np.sqrt(lost), fit


def _polish_whole(data: Dataset, fit: Fit, memory: float | None, limit: float) -> tuple[float, Fit]:
    """As `polish` on all rows. A nonlinear block drops its noise model if that has taken the
    block's own misfit for a load, which shows when a fit without it predicts far better."""
    result, fit = polish(data, fit, memory, None, _LAST_ITERATIONS, limit)
    if memory is not None or len(fit.parameters.stf) == 1 or fit.radius > INTEGRATING:
        return result, fit
    start = replace(fit, parameters=fit.parameters.bare)
    _, bare = polish(data, start, None, None, _LAST_ITERATIONS, limit / 2)
    free = Predictor(data, fit.structure, fit.whitening, 1.0)
    before, after = (score(free, free.run(each.parameters), free.scored) for each in (start, bare))
    gain = min(before, 0.0) - after
    return (result - gain, bare) if gain > _MISFIT else (result, fit)


def by_continuation(
    predictor: Predictor, fit: Fit, rows: np.ndarray, memory: float, iterations: int, limit: float
) -> tuple[Fit, Trajectory | None]:
    """Refine at shorter memories first, whose costs have fewer local minima."""
    for shorter in _SHORTER_MEMORIES:
        easier = Predictor(predictor.data, fit.structure, fit.whitening, shorter * memory, ~rows)
        fit, _ = refine(easier, fit, rows, 4)
        predictor.work += easier.work
    return refine(predictor, fit, rows, iterations, limit=limit)


def score(predictor: Predictor, run: Trajectory | None, rows: np.ndarray) -> float:
    """The mean over the outputs of log RMS(e), on the rows marked."""
    if run is None:
        return DIVERGED
    errors = run.errors[rows & predictor.scored]
    variances = np.sum(errors**2, axis=0) / max(len(errors), 1) + NEGLIGIBLE_ERROR**2
    return float(np.log(variances).mean() / 2)
