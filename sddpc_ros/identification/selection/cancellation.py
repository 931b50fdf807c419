"""Finds a slow mode that no input reaches: a pole that a zero all but cancels.

A fit spends such a mode on a drifting load, and predicts a little better by it. But its static gain
is then 0 / 0, and a controller would try to steer the mode.
"""

import numpy as np

from sddpc_ros.identification.fit.priors import Fit
from sddpc_ros.model.narx import companion

_SLOW, _SAMPLES = 0.9, 50
_LEAST_SHARE = 0.1
"""Of the step response over so many samples, in the output that shows the mode best."""


def has_cancelled_mode(fit: Fit) -> bool:
    """Of a linear fit."""
    structure, coefficients = fit.structure, fit.block.stf.local_models[0]
    count, size = len(structure.outputs), structure.fed_back
    poles, modes = np.linalg.eig(companion(fit.feedback))
    drives, lags = structure.terms[size:].T
    firsts = {signal: first for signal, first, _ in structure.windows}
    since = np.arange(_SAMPLES)[:, None] - (lags - [firsts[x] for x in drives])
    # Each tap's step response, shaped (samples, taps, modes), and then each drive's in each output.
    sums = np.cumsum((since >= 0)[..., None] * poles ** since.clip(0)[..., None], axis=0)
    sums = sums * (np.linalg.pinv(modes)[:, -count:] @ coefficients[:, size:-1]).T
    steps = np.einsum("ktm,td,om->mkdo", sums, drives[:, None] == list(firsts), modes[-count:])
    whole = np.abs(steps.sum(axis=0)).max(axis=(0, 1))
    # A mode is judged by what it goes on adding after the last tap, not by the size of that tap.
    lasting = np.abs(steps[:, np.ptp(since[0]) :] - steps[:, np.ptp(since[0]), None])
    shares = (lasting.max(axis=(1, 2)) / (whole + 1e-300)).max(axis=1)
    return bool(((poles.real > _SLOW) & (shares < _LEAST_SHARE)).any())
