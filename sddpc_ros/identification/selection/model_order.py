"""One structure on one fold: a fit for each number of local models, with its validation error."""

from dataclasses import dataclass, replace

import numpy as np

from sddpc_ros.identification.dataset import Dataset
from sddpc_ros.identification.fit.corners import Corners
from sddpc_ros.identification.fit.growth import split
from sddpc_ros.identification.fit.predictor import Predictor, Trajectory
from sddpc_ros.identification.fit.priors import Fit
from sddpc_ros.identification.fit.refine import refine
from sddpc_ros.identification.fit.runaway import without_runaways
from sddpc_ros.identification.selection.aims import Aim
from sddpc_ros.identification.selection.lags import has_load, with_noise_model
from sddpc_ros.model.narx import INTEGRATING

_ITERATIONS = 15
_PATIENCE = 3
_SHORTER_MEMORIES = (0.7, 0.9, 0.98)
_LAST_ITERATIONS = 60
_MISFIT = 0.3
_PROGRESS = 0.02
_CHEAP_ROWS = 2000
_DIVERGED = 10.0
_NEGLIGIBLE_ERROR = 1e-5


@dataclass(frozen=True)
class Ladder:
    """`fits[i]` has i + 1 local models; `scores[i]` is the logarithm of its validation error."""

    fold: int
    fits: tuple[Fit, ...]
    scores: tuple[float, ...] = ()
    free_scores: tuple[float, ...] = ()
    """The same for a free run."""
    work: float = 0.0
    """Of the latest climb."""
    cut_short: bool = False
    """The work ran out while more local models still paid."""


class Judge:
    """The logarithm of a fit's error on the rows that a fold holds out."""

    def __init__(self, data: Dataset, linear: Fit, memory: float | None, fold: int) -> None:
        self._observed, self._rows = memory is None, data.fold == fold
        self._settles = linear.radius <= INTEGRATING
        self.predictor = Predictor(
            data, linear.structure, linear.whitening, memory or 1.0, ~self._rows
        )

    def __call__(self, fit: Fit, run: Trajectory | None) -> tuple[float, float]:
        """The score, and that of a free run, which is 0 where none can be made.

        `run` is the fit's own.
        """
        if run is None:
            return _DIVERGED, _DIVERGED
        free = 0.0
        if not self._observed or self._settles:
            free = score(self.predictor, self.predictor.run(fit.parameters.bare), self._rows)
        if not self._observed:
            return free, free
        # The mean error, scaled to match an RMS: a few rows beyond the rest should not decide.
        errors = np.abs(run.errors[self._rows & self.predictor.scored])
        typical = 1.25 * errors.sum(axis=0) / max(len(errors), 1) + _NEGLIGIBLE_ERROR
        return float(np.log(typical).mean()), free


def climb(
    data: Dataset,
    ladder: Ladder,
    aim: Aim,
    memory: float | None,
    sizes: tuple[int, int],
    allowance: float,
    seed: int,
) -> Ladder:
    """Add local models up to `sizes[1]`; past `sizes[0]`, only while it pays and work is left.

    A ladder with no scores yet holds the linear fit with its noise model.
    """
    fits, scores, rows = (
        list(ladder.fits),
        [*zip(ladder.scores, ladder.free_scores, strict=True)],
        data.fold != ladder.fold,
    )
    fit = fits[-1]
    predictor = Predictor(data, fit.structure, fit.whitening, memory, ~rows)
    judge = Judge(data, fits[0], memory, ladder.fold)
    if scores:
        run = predictor.run(fit.parameters)
    else:
        fit, run = _first_rung(predictor, fit, rows, memory)
        fit = replace(fit, pole_bound=max(1.0, fit.radius) ** 1.5)
        if aim.tame:
            corners = Corners.of(data, fit.structure, fit.whitening, fit.parameters.stf)
            fit = replace(fit, corners=corners, robust=True)
        fits, scores = [fit], [judge(fit, run)]
    cut_short = False
    while run is not None and len(fits) < sizes[1]:
        priced = np.array(scores)[:, 0] + aim.local_model_price * np.arange(len(scores))
        stalled = len(scores) - priced.argmin() > _PATIENCE
        if len(fits) >= sizes[0] and (stalled or predictor.work > allowance):
            cut_short = not stalled
            break
        rng = np.random.default_rng([seed, ladder.fold, len(fits)])
        larger = split(predictor, fit, run, rows, rng)
        limit, before = predictor.work + allowance, score(predictor, run, rows)
        fit, run = refine(predictor, larger, rows, _ITERATIONS, run.errors, limit)
        stuck = run is None or score(predictor, run, rows) > before - _PROGRESS
        if memory is not None and (stuck or len(data) < _CHEAP_ROWS):
            other, again = _lengthen(predictor, larger, rows, memory, _ITERATIONS, limit)
            if score(predictor, again, rows) < score(predictor, run, rows):
                fit, run = other, again
        elif run is None:
            fit, run = with_noise_model(predictor, larger, rows, _ITERATIONS)
        elif fit.parameters.load.size and not has_load(fit):
            unloaded = replace(fit.parameters, load=fit.parameters.load[:, :0])
            other, again = refine(predictor, replace(fit, parameters=unloaded), rows, _ITERATIONS)
            if again is not None:
                fit, run = other, again
        if run is not None:
            fits.append(fit)
            scores.append(judge(fit, run))
    observed, free = zip(*scores, strict=True)
    work = predictor.work + judge.predictor.work
    return Ladder(ladder.fold, tuple(fits), observed, free, work, cut_short)


def polish(
    data: Dataset, fit: Fit, memory: float | None, fold: int | None, iterations: int, limit: float
) -> tuple[float, Fit]:
    """Refine on all rows but those of `fold`. Returns the score on those rows, and the fit."""
    rows = data.fold != fold
    predictor = Predictor(data, fit.structure, fit.whitening, memory, ~rows)
    refined, run = refine(predictor, fit, rows, iterations, limit=limit)
    if run is None and memory is not None:
        refined, run = _lengthen(predictor, fit, rows, memory, iterations, limit)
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


def _first_rung(
    predictor: Predictor, fit: Fit, rows: np.ndarray, memory: float | None
) -> tuple[Fit, Trajectory | None]:
    if memory is None:
        return refine(predictor, fit, rows, _ITERATIONS)
    bare = replace(fit, parameters=fit.parameters.bare)
    return _lengthen(predictor, bare, rows, memory, _ITERATIONS, np.inf)


def _lengthen(
    predictor: Predictor, fit: Fit, rows: np.ndarray, memory: float, iterations: int, limit: float
) -> tuple[Fit, Trajectory | None]:
    """Reach the predictor's memory through shorter ones, which have fewer false minima."""
    for shorter in _SHORTER_MEMORIES:
        easier = Predictor(predictor.data, fit.structure, fit.whitening, shorter * memory, ~rows)
        fit, _ = refine(easier, fit, rows, 4)
        predictor.work += easier.work
    return refine(predictor, fit, rows, iterations, limit=limit)


def score(predictor: Predictor, run: Trajectory | None, rows: np.ndarray) -> float:
    if run is None:
        return _DIVERGED
    errors = run.errors[rows & predictor.scored]
    variances = np.sum(errors**2, axis=0) / max(len(errors), 1) + _NEGLIGIBLE_ERROR**2
    return float(np.log(variances).mean() / 2)
