"""Model order search: one structure on one fold, grown by one local model at a time."""

from dataclasses import dataclass, replace

import numpy as np

from sddpc_ros.identification.dataset import Dataset
from sddpc_ros.identification.fit.bounds import OutputBounds
from sddpc_ros.identification.fit.linear import has_load, with_noise_model
from sddpc_ros.identification.fit.polish import DIVERGED, NEGLIGIBLE_ERROR, by_continuation, score
from sddpc_ros.identification.fit.predictor import Predictor, Trajectory
from sddpc_ros.identification.fit.priors import Fit
from sddpc_ros.identification.fit.refine import refine
from sddpc_ros.identification.fit.split import split
from sddpc_ros.identification.selection.purpose import Purpose
from sddpc_ros.model.narx import INTEGRATING

_ITERATIONS = 15
_PATIENCE = 3
_PROGRESS = 0.02
_CHEAP_ROWS = 2000


@dataclass(frozen=True)
class Growth:
    """`fits[i]` has i + 1 local models; `scores[i]` is the logarithm of its validation error."""

    fold: int
    fits: tuple[Fit, ...]
    scores: tuple[float, ...] = ()
    free_scores: tuple[float, ...] = ()
    """The same for a free run."""
    work: float = 0.0
    """Of the latest call of `grow`."""
    cut_short: bool = False
    """The work ran out while more local models still paid."""


class Validation:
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
            return DIVERGED, DIVERGED
        free = 0.0
        if not self._observed or self._settles:
            free = score(self.predictor, self.predictor.run(fit.parameters.bare), self._rows)
        if not self._observed:
            return free, free
        # The mean error, scaled to match an RMS: a few rows beyond the rest should not decide.
        errors = np.abs(run.errors[self._rows & self.predictor.scored])
        typical = 1.25 * errors.sum(axis=0) / max(len(errors), 1) + NEGLIGIBLE_ERROR
        return float(np.log(typical).mean()), free


def grow(
    data: Dataset,
    growth: Growth,
    purpose: Purpose,
    memory: float | None,
    sizes: tuple[int, int],
    allowance: float,
    seed: int,
) -> Growth:
    """Add local models up to `sizes[1]`; past `sizes[0]`, only while it pays and work is left.

    A growth with no scores yet holds the linear fit with its noise model.
    """
    fits, scores, rows = (
        list(growth.fits),
        [*zip(growth.scores, growth.free_scores, strict=True)],
        data.fold != growth.fold,
    )
    fit = fits[-1]
    predictor = Predictor(data, fit.structure, fit.whitening, memory, ~rows)
    validation = Validation(data, fits[0], memory, growth.fold)
    if scores:
        run = predictor.run(fit.parameters)
    else:
        fit, run = _linear_start(predictor, fit, rows, memory)
        fit = replace(fit, pole_bound=max(1.0, fit.radius) ** 1.5)
        if purpose.bounded:
            bounds = OutputBounds.of(data, fit.structure, fit.whitening, fit.parameters.stf)
            fit = replace(fit, bounds=bounds, robust=True)
        fits, scores = [fit], [validation(fit, run)]
    cut_short = False
    while run is not None and len(fits) < sizes[1]:
        priced = np.array(scores)[:, 0] + purpose.local_model_price * np.arange(len(scores))
        stalled = len(scores) - priced.argmin() > _PATIENCE
        if len(fits) >= sizes[0] and (stalled or predictor.work > allowance):
            cut_short = not stalled
            break
        rng = np.random.default_rng([seed, growth.fold, len(fits)])
        larger = split(predictor, fit, run, rows, rng)
        limit, before = predictor.work + allowance, score(predictor, run, rows)
        fit, run = refine(predictor, larger, rows, _ITERATIONS, run.errors, limit)
        stuck = run is None or score(predictor, run, rows) > before - _PROGRESS
        if memory is not None and (stuck or len(data) < _CHEAP_ROWS):
            other, again = by_continuation(predictor, larger, rows, memory, _ITERATIONS, limit)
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
            scores.append(validation(fit, run))
    observed, free = zip(*scores, strict=True)
    work = predictor.work + validation.predictor.work
    return Growth(growth.fold, tuple(fits), observed, free, work, cut_short)


def _linear_start(
    predictor: Predictor, fit: Fit, rows: np.ndarray, memory: float | None
) -> tuple[Fit, Trajectory | None]:
    if memory is None:
        return refine(predictor, fit, rows, _ITERATIONS)
    bare = replace(fit, parameters=fit.parameters.bare)
    return by_continuation(predictor, bare, rows, memory, _ITERATIONS, np.inf)
