"""Finds the plants that a log cannot rule out, by the misfit of `likelihood`."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import gaussian_filter1d

from sddpc_ros.arrays import Floats
from sddpc_ros.design.plausible import (
    Candidate,
    Plausible,
    resonance,
)
from sddpc_ros.design.tuning import (
    FINEST_SENSOR,
    LEAST_GAIN_CHANGE,
    LOGGED_SPREAD,
    MOST_BEND,
    MOST_DEAD_BAND,
    MOST_GAIN_CHANGE,
    MOST_GROWTH,
    MOST_LAG,
    MOST_RESIDUALS,
    RESONANT_PERIODS,
    RULED_OUT,
)
from sddpc_ros.identification.held_out import Stretch, newest, regressor_activity
from sddpc_ros.identification.likelihood import (
    ORDER,
    filtered,
    lagged,
    misfit,
    with_changed,
)
from sddpc_ros.identification.unmodelled import unmodelled
from sddpc_ros.model.identified import Identified
from sddpc_ros.model.narx import Model

_SHARES = (0.125, 0.25, 0.5, 0.75, 1.0)


def plausible(identified: Identified, data: Sequence[Stretch], ranges: Floats) -> Plausible:
    """`data` are the folds' stretches, and `ranges` the widths of the inputs' ranges."""
    data, recent = ([each.acting for each in some] for some in (data, newest(identified) or data))
    model, most_misfit = identified.model, misfit(data) + RULED_OUT
    outputs, inputs = model.output_count, len(ranges)
    allowed = misfit(recent) + RULED_OUT
    most_residuals = np.array(MOST_RESIDUALS)[:, None] * _residual_sizes(recent)

    def explains(other: Model) -> bool:
        theirs = [replace(each, model=other) for each in recent]
        return misfit(theirs) <= allowed and bool((_residual_sizes(theirs) <= most_residuals).all())

    folds = list(filter(explains, (fold.model for fold in identified.folds)))
    rivals = list(filter(explains, _fitting(identified.rivals, data)))
    folds = [each for each in folds if each is not model] or [model]
    depth = max(each.depth for each in (*rivals, *(x.model for x in data)))
    logged = [(each, len(each.signals) - depth) for each in data]

    def largest(change: Callable[[float, Floats], Floats], sizes: Floats) -> Floats:
        """For each input, the last of its column of `sizes` before one is ruled out."""
        found = np.zeros(inputs)
        for j in range(inputs):
            for size in sizes[:, j]:
                if misfit(with_changed(data, outputs + j, partial(change, size))) > most_misfit:
                    break
                found[j] = size
        return found

    def together(lags: Floats) -> Floats:
        """A plant has all of its inputs' lags at once, so the log must allow that too."""
        for share in _SHARES[::-1]:
            changed = data
            for j, lag in enumerate(share * lags):
                changed = with_changed(changed, outputs + j, partial(lagged, lag))
            if misfit(changed) <= most_misfit:
                break
        return share * lags

    each_input = np.ones(inputs)
    most = np.outer(_SHARES, np.log1p(MOST_GAIN_CHANGE) * each_input)
    gains = np.exp([largest(lambda x, u: np.exp(x) * u, sign * most) for sign in (-1, 1)])
    least = 1 + LEAST_GAIN_CHANGE
    windows = [each.windows[-rows:] for each, rows in logged]
    activity = np.concatenate([regressor_activity(each)[-rows:] for each, rows in logged])
    residuals = np.array(
        [
            np.vstack([_faded(replace(x, model=of or x.model).residuals[-n:]) for x, n in logged])
            for of in (None, *rivals)
        ]
    )
    terms = np.unique(np.vstack([b.terms for x in (*folds, *rivals) for b in x.blocks]), axis=0)
    deep = np.concatenate([sliding_window_view(x.signals, depth + 1, axis=0) for x in data])
    regressors = deep[:, terms[:, 0], depth - terms[:, 1]]
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(regressors.T)))
    half = LOGGED_SPREAD * np.sqrt(variances.clip(0))

    some = deep[:: len(deep) // 500 + 1].transpose(0, 2, 1)
    jacobians = [x.linearise(some[:, -x.depth - 1 :]) for x in (*folds, *rivals)]
    effects = [
        np.abs(x[..., outputs : outputs + inputs]).sum(axis=(1, 2)) + 1e-12 for x in jacobians
    ]
    weak, strong = np.quantile(effects, [0.02, 0.98], axis=1)

    def candidate(of: Model, kind: int, jacobians: Floats) -> Candidate:
        deeper = np.pad(jacobians.mean(axis=0), ((0, 0), (0, depth - of.depth), (0, 0)))
        return Candidate(of, kind, deeper[:, terms[:, 1], terms[:, 0]])

    kinds = [0] * len(folds) + list(range(1, len(rivals) + 1))
    return Plausible(
        candidates=tuple(map(candidate, (*folds, *rivals), kinds, jacobians)),
        terms=terms,
        axes=axes,
        ends=regressors.mean(axis=0) @ axes + np.array([-half, half]),
        gains=np.array([np.minimum(gains[0], 1 / least), np.maximum(gains[1], least)]),
        bends=np.minimum((strong / weak).min(axis=0) ** 2, MOST_BEND),
        lags=together(largest(lagged, np.outer(_SHARES, MOST_LAG * each_input))),
        periods=largest(_resonant, np.outer(RESONANT_PERIODS, each_input)),
        dead_bands=largest(with_backlash, np.outer(_SHARES, MOST_DEAD_BAND * ranges)),
        residuals=residuals,
        activity=activity,
        growth=_growth(residuals[0], activity),
        changes=np.vstack([(x[:, -1] - x[:, -2])[:, outputs + inputs :] for x in windows]),
        hysteresis=identified.hysteresis,
        unmodelled=unmodelled(data, model.linearise(some).mean(axis=0), inputs, most_misfit),
    )


def without_runaways(plants: Plausible, equilibria: Floats) -> Plausible:
    """Less the candidates that run away from one of these rests far faster than most do.

    One-step errors hardly show that. Such a fit drifts to a false equilibrium, which may lie beyond
    a limit whatever the inputs are.
    """
    radii = [np.abs(x.model.poles(x.model.at_rest(equilibria))).max() for x in plants.candidates]
    factor, least = MOST_GROWTH
    most = 1 + factor * max(float(np.median(radii)) - 1, 0.0) + least
    kept = (x for x, radius in zip(plants.candidates, radii, strict=True) if radius <= most)
    return replace(plants, candidates=tuple(kept))


def _residual_sizes(data: Sequence[Stretch]) -> Floats:
    """Rows: of each output's residuals, and of their slow part."""
    whole = [each.residuals for each in data]
    slow = [gaussian_filter1d(each, ORDER, axis=0) for each in whole]
    return np.array([np.vstack(each).std(axis=0) for each in (whole, slow)]) + FINEST_SENSOR


def _fitting(models: Sequence[Model], data: Sequence[Stretch]) -> list[Model]:
    """Those whose lags fit into every stretch."""
    return [x for x in models if 2 * x.depth <= min(len(each.signals) for each in data)]


def _resonant(period: float, values: Floats) -> Floats:
    return filtered(resonance(np.array(period)), values)


def with_backlash(width: float, values: Floats) -> Floats:
    """The position follows only once it is `width` behind."""
    position, positions = float(values[0]), []
    for value in values.tolist():
        position = min(max(position, value - width), value + width)
        positions.append(position)
    return np.array(positions)


def _faded(residuals: Floats) -> Floats:
    """Cut off, the part of a residual that is sensor noise would act as an impulse."""
    rows = np.arange(len(residuals)) + 0.5
    fade = np.minimum(np.minimum(rows, rows[::-1]) / min(ORDER, len(rows) / 4), 1.0)
    return fade[:, None] * residuals


def _growth(residuals: Floats, activity: Floats) -> Floats:
    """The most likely `Plausible.growth` on a grid, for Gaussian residuals."""
    grid = np.append(0.0, np.logspace(-2, 3, 21)) / (activity.mean() + 1e-12)
    variances = 1 + grid[:, None] * activity
    scales = (1 / variances) @ residuals**2 / len(activity) + 1e-20
    return grid[(np.log(scales) + np.log(variances).mean(axis=1)[:, None]).argmin(axis=0)]
