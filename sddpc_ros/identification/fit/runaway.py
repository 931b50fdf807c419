"""Finding and curing the places where the model of a stable plant runs away under held inputs."""

from dataclasses import replace

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.identification.dataset import Dataset
from sddpc_ros.identification.fit.predictor import Predictor
from sddpc_ros.identification.fit.priors import Fit
from sddpc_ros.identification.fit.refine import refine
from sddpc_ros.model.narx import INTEGRATING, companion
from sddpc_ros.stf.blend import Stf

_RUNS, _STEPS = 1000, 120
_ROUNDS, _ITERATIONS = 8, 10
_EDGE, _LOST = 0.15, 0.35
"""In spans of an output: the edge lies this far beyond the log and the linear model's run, and a
run that exceeds the edge by so much has run away."""
_ROWS_A_RUN, _MOST_RUNS = 3, 80


def without_runaways(data: Dataset, fit: Fit) -> tuple[Fit, float]:
    """Refine with a bound at each place where a run left. Also the share of runs that still do."""
    if fit.bounds is None or len(fit.parameters.stf) == 1:
        return fit, 0.0
    coefficients = fit.whitening.restore(fit.bounds.linear).local_models[
        0, :, : fit.structure.fed_back
    ]
    if np.abs(np.linalg.eigvals(companion(coefficients))).max() > INTEGRATING:
        return fit, 0.0
    predictor = Predictor(data, fit.structure, fit.whitening, None)
    for attempt in range(_ROUNDS + 1):
        bounded, share = _bounded(data, fit, np.random.default_rng(attempt))
        if share == 0 or attempt == _ROUNDS:
            break
        better, run = refine(predictor, bounded, predictor.scored, _ITERATIONS)
        if run is None:
            break
        fit = better
    return fit, share


def _bounded(data: Dataset, fit: Fit, rng: np.random.Generator) -> tuple[Fit, float]:
    """The fit with new bounds that forbid its runaways' first steps out, and their share."""
    assert fit.bounds is not None
    own, terms = list(fit.structure.outputs), fit.structure.terms
    least, span = data.signals.min(axis=0), np.ptp(data.signals, axis=0)
    held = least + span * np.clip(rng.uniform(-0.5, 1.5, (_RUNS, len(span))), -0.1, 1.1)
    starts = held[:, terms[:, 0]]
    # Half of the runs start from a row of the log, with a jump of the drives.
    starts[::2] = data.lagged(terms)[rng.integers(len(data), size=_RUNS // 2)]
    _, plain = _run(fit, fit.bounds.linear, starts, held)
    points, outputs = _run(fit, fit.parameters.stf, starts, held)
    span = span[own]
    low = np.minimum(least[own], plain.min(axis=0)) - _EDGE * span
    high = np.maximum(least[own] + span, plain.max(axis=0)) + _EDGE * span
    beyond = (np.abs(outputs - np.clip(outputs, low, high)) / span).max(axis=2)
    lost = beyond.max(axis=0) > _LOST

    outside = (beyond > 0) & lost & (lost.cumsum() <= _MOST_RUNS)
    step, run = np.nonzero(outside & (outside.cumsum(axis=0) <= _ROWS_A_RUN))
    last = points[step, run, fit.structure.fed_back - len(own) : fit.structure.fed_back]
    bounds = fit.bounds.joined(
        fit.whitening(points[step, run]),
        np.minimum(low[run], last),
        np.maximum(high[run], last),
        np.clip(np.abs(outputs[step, run] - last), 1e-3 * span, 0.05 * span),
    )
    return replace(fit, bounds=bounds), float(lost.mean())


def _run(fit: Fit, stf: Stf, starts: Floats, held: Floats) -> tuple[Floats, Floats]:
    """Regressors and outputs, each shaped (steps, runs, ·), as the drives go to `held`."""
    terms, count, own = fit.structure.terms, len(fit.structure.outputs), fit.structure.fed_back
    block = fit.whitening.restore(stf)
    newest = own + np.flatnonzero(np.diff(terms[own:, 0], prepend=-1))
    points, outputs = [starts], []
    for _ in range(_STEPS):
        now = points[-1]
        outputs.append(np.clip(block(now), -1e3, 1e3))
        following = np.hstack([now[:, count:own], outputs[-1], now[:, own - 1 : -1]])
        following[:, newest] = held[:, terms[newest, 0]]
        points.append(following)
    return np.array(points[:-1]), np.array(outputs)
