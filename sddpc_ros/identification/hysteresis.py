"""Finds backlash or stiction in the actuators, so that the model is fitted to what really acted.

Fitted to the commands, a model takes hysteresis for a dead time, a lag or a sharp gate. So each
width is tried in front of a long linear ARX model, which needs no choice of lags: the Hammerstein
method of Jelali (2008). An actuator rests until its command is a + b away, then trails it by a:

    x(k) = u(k) − a sign(u(k) − x(k − 1))  if |u(k) − x(k − 1)| > a + b,  else x(k − 1).

Without the slip jump b that is a backlash; with it, stiction (Choudhury, Thornhill and Shah, 2005).
"""

from dataclasses import replace

import numpy as np

from sddpc_ros.arrays import Floats, Ints
from sddpc_ros.design.tuning import EVIDENT_HYSTERESIS
from sddpc_ros.identification.dataset import Dataset

_OUTPUT_LAGS, _INPUT_LAGS = 10, 40
_ROWS_PER_TERM = 10
_FEWEST_VALUES = 40
"""Of a command. A few steps cannot tell hysteresis from curvature."""
_BACKLASHES = np.geomspace(0.01, 1.0, 25)
"""In standard deviations of the input."""
_JUMPS = np.geomspace(0.6, 4.5, 300)
"""Of the best backlash. They lie close, because only jumps that are well timed explain anything."""
_MIMICKED = 1 / 3
"""The share of a slip jump that passes for backlash."""


def _positions(commands: Floats, widths: Floats, age: Ints) -> Floats:
    """Behind these widths, one a column. An actuator starts at its command wherever `age` is 0."""
    backlash, jump = widths
    found = np.empty(np.broadcast_shapes(commands.shape, backlash.shape))
    for k, command in enumerate(commands):
        gap = found[k - 1] - command if age[k] else 0.0
        found[k] = command + np.where(abs(gap) > backlash + jump, np.sign(gap) * backlash, gap)
    return found


def acting(data: Dataset, widths: Floats) -> Dataset:
    """With the actuators' positions in place of their commands."""
    signals, inputs = data.signals.copy(), data.output_count + np.flatnonzero(widths.any(axis=0))
    if len(inputs):
        signals[:, inputs] = _positions(signals[:, inputs], widths[:, widths.any(axis=0)], data.age)
    return replace(data, signals=signals)


def widths_of(data: Dataset, inputs: int) -> Floats:
    """Rows: a and b of each input."""
    widths, signals = np.zeros((2, inputs)), data.signals.shape[1]
    lags = np.where(np.arange(signals) < data.output_count, _OUTPUT_LAGS, _INPUT_LAGS)
    lags = np.ceil(lags * min(len(data) / (_ROWS_PER_TERM * lags.sum()), 1.0)).astype(int)
    terms = np.array([(i, lag + 1) for i in range(signals) for lag in range(lags[i])])
    for j, signal in enumerate(range(data.output_count, data.output_count + inputs)):
        if len(np.unique(data.signals[:, signal].round(2))) >= _FEWEST_VALUES:
            widths[:, j] = _best(acting(data, widths), terms, signal)
    return widths


def _best(data: Dataset, terms: Ints, signal: int) -> Floats:
    own = terms[:, 0] == signal
    others = np.linalg.qr(np.column_stack([data.lagged(terms[~own]), np.ones(len(data))]))[0]
    outputs = data.signals[:, : data.output_count]
    outputs = outputs - others @ (others.T @ outputs)
    rows = np.arange(len(data))[:, None] - np.minimum(terms[own, 1], data.age[:, None])

    def misfit(position: Floats) -> float:
        taps = position[rows]
        shared, explained = others.T @ taps, taps.T @ outputs
        gram = taps.T @ taps - shared.T @ shared + 1e-9 * len(data) * np.eye(taps.shape[1])
        left = (outputs**2).sum(axis=0) - (explained * np.linalg.solve(gram, explained)).sum(axis=0)
        return float(np.log(left + 1e-6 * len(data)).sum())

    def least(tried: Floats) -> tuple[float, Floats]:
        moved = _positions(data.signals[:, [signal]], tried, data.age)
        misfits = [misfit(each) for each in np.ascontiguousarray(moved.T)]
        return min(misfits), tried[:, np.argmin(misfits)]

    def refined(widths: Floats, *factors: float) -> tuple[float, Floats]:
        """The least within these factors of a and b."""
        return least(widths[:, None] * np.geomspace(1 / np.array(factors), factors, 13).T)

    none = misfit(data.signals[:, signal])
    _, coarse = least(np.outer([1, 0], _BACKLASHES))
    with_backlash, backlash = refined(coarse, 1.2, 1)
    found = [(none - EVIDENT_HYSTERESIS, np.zeros(2)), (with_backlash, backlash)]
    if with_backlash < none:
        jumps = backlash[0] * _JUMPS
        left = (backlash[0] - _MIMICKED * jumps).clip(0)
        _, stiction = least(np.unique([np.append(0 * left, left), np.tile(jumps, 2)], axis=1))
        _, stiction = refined(stiction, 2, 1)
        found.append(refined(stiction, 1, 1.006))
    return min(found, key=lambda each: each[0])[1]
