"""A change of the plant in a few numbers: each input's gain, and each output's speed of response.

They need few samples, and they carry over to the parts of the model that those did not visit.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial import Polynomial
from scipy.optimize import least_squares

from sddpc_ros.arrays import Floats
from sddpc_ros.learning.episode import Episode
from sddpc_ros.learning.validation import Validator, robust
from sddpc_ros.model.narx import Model
from sddpc_ros.stf.blend import Stf
from sddpc_ros.storage.stored import Stored

WIDEST = 3.0
"""A gain further off than this factor is a fault, such as an input that no longer arrives."""
_PRIOR = 6.0
"""The weight of each number's pull towards no change, against errors of unit size."""
_LEVEL = 10.0
_EVALUATIONS = 8

Form = Callable[[Model, Floats, Floats, Floats], Model]


def scaled(model: Model, gains: Floats, shifts: Floats, speeds: Floats) -> Model:
    """y(k) = y(k − 1) + speed (f − y(k − 1)), where f sees gain × u + shift for each input u."""
    count, blocks = model.output_count, []
    factors, added = np.ones(len(model.mean)), np.zeros(len(model.mean))
    factors[count : count + len(gains)], added[count : count + len(gains)] = gains, shifts
    for block in model.blocks:
        signal, lag = block.terms.T
        change = np.diag(np.append(factors[signal], 1.0))
        change[:-1, -1] = added[signal]
        models = block.stf.local_models @ change
        for place, output in enumerate(block.outputs):
            for term in np.flatnonzero((signal == output) & (lag == 1)):
                models[:, place] *= speeds[output]
                models[:, place, term] += 1 - speeds[output]
        blocks.append(replace(block, stf=Stf(models, block.stf.gates @ change)))
    return replace(model, blocks=tuple(blocks))


def stretched(model: Model, gains: Floats, shifts: Floats, speeds: Floats) -> Model:
    """As `scaled`, but a speed divides all the time constants of its output, zeros included.

    In each local model, the shift q becomes 1 + (q − 1) / speed. Dead times and steady gains stay.
    """
    model, blocks = scaled(model, gains, shifts, np.ones(len(speeds))), []
    for block in model.blocks:
        signal, lag = block.terms.T
        order, models = lag[np.isin(signal, block.outputs)].max(), block.stf.local_models.copy()
        by_lag = np.argsort(lag)
        taps = {each: by_lag[signal[by_lag] == each][:order] for each in np.unique(signal)}
        for place, output in enumerate(block.outputs):
            change = speeds[output] ** order * np.eye(len(lag) + 1)
            for terms in taps.values():
                powers = _powers(order, speeds[output], len(terms))
                change[np.ix_(terms, terms)] = powers[1 : len(terms) + 1]
            models[:, place] = models[:, place] @ change
            models[:, place, taps[output]] -= _powers(order, speeds[output], len(taps[output]))[0]
        blocks.append(replace(block, stf=Stf(models, block.stf.gates)))
    return replace(model, blocks=tuple(blocks))


def _powers(order: int, speed: float, taps: int) -> Floats:
    """Row i: the lags, from 1, into which lag i turns. Those beyond `taps` join the last."""
    shift, powers = Polynomial([1 - 1 / speed, 1 / speed]), np.zeros((order + 1, order + 1))
    for i in range(order + 1):
        powers[i, i:] = (speed**order * shift ** (order - i)).coef[::-1]
    return np.column_stack([powers[:, 1:taps], powers[:, taps:].sum(axis=1)])


def fit(stored: Stored, episodes: Sequence[Episode], form: Form | None) -> Model | None:
    """The model with the least errors on the episodes; None if no plausible one fits.

    `form` is `scaled` or `stretched`. Without it, the gains alone change.
    """
    model, validator = stored.identified.model, Validator(stored, episodes)
    inputs, outputs = len(stored.problem.inputs), model.output_count
    windows = _windows(model, episodes)
    if not len(validator.numbers) or not len(windows):
        return None

    def at(numbers: Floats) -> Model:
        shifts, logs = numbers[:inputs], np.exp(numbers[inputs:])
        speeds = logs[inputs:] if form else np.ones(outputs)
        return (form or scaled)(model, logs[:inputs], shifts, speeds)

    def residuals(numbers: Floats) -> Floats:
        # The estimator hides a constant error, so the shifts need the equations' own mean.
        new = at(numbers)
        level = (windows[:, -1, :outputs] - new.predict(windows)).mean(axis=0) / validator.noise
        return np.concatenate(
            [robust(validator.errors(new)).ravel(), _LEVEL * level, _PRIOR * numbers]
        )

    size, widest = 2 * inputs + outputs * bool(form), np.log(WIDEST)
    bounds = np.where(np.arange(size) < inputs, np.inf, widest)
    # Finite differences are relative, and the estimator has thresholds: hence wide steps about 1.
    found = least_squares(
        lambda x: residuals(x - 1),
        np.ones(size),
        bounds=(1 - bounds, 1 + bounds),
        diff_step=0.01,
        ftol=1e-3,
        max_nfev=_EVALUATIONS,
    ).x
    return at(found - 1) if (np.abs(found - 1) < 0.97 * bounds).all() else None


def _windows(model: Model, episodes: Sequence[Episode]) -> Floats:
    rows = model.depth + 1
    parts = [
        sliding_window_view(model.standardise(each.signals), rows, axis=0).transpose(0, 2, 1)
        for each in episodes
        if len(each) >= rows
    ]
    windows = np.concatenate([np.zeros((0, rows, len(model.mean))), *parts])
    return windows[np.isfinite(windows).all(axis=(1, 2))]
