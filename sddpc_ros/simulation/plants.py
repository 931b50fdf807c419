"""Simulates many of the plants that a log cannot rule out, side by side, in standard units."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from sddpc_ros.arrays import Floats
from sddpc_ros.design.design import Design
from sddpc_ros.design.limits import FAR
from sddpc_ros.design.tuning import BLENDED, LEAST_GAIN_CHANGE, LOGGED_SPREAD
from sddpc_ros.model.narx import Model

RUNAWAY = 100.0
"""A plant that gets this far has diverged, and is held here."""
_FADE_IN, _SLOW, _BIAS_FADE = 12, 4.0, 40.0
"""In samples: over which the residuals begin, their slow part is averaged, and the bias ends."""


class Plants:
    """Each is the mean of some candidates. It starts at one of `rests`, under a fading bias that
    makes that an equilibrium of its own.

    Its actuators get a gain, a lag and a backlash. The log's bound on each holds for that change
    alone, so together they lie in the ellipsoid with those half axes. Beyond the logged inputs, the
    gain changes again, on each side. Most plants lie at the ends of these changes, so that a
    hundred runs meet the worst.

    The residuals return in their logged order, from a random start and with a random sign, times
    `severity`. Those that came with large motion return only as far as this run's motion is as
    large. Their slow part is held while every input is at an end of its range: it holds the model's
    error at other operating points, and no controller could answer it.
    """

    def __init__(
        self, design: Design, rests: Floats, severity: Floats, rng: np.random.Generator
    ) -> None:
        self._logged = logged = design.plausible
        candidates, count, inputs = logged.candidates, len(rests), len(logged.lags)
        self._count, self._sample = candidates[0].model.output_count, 0
        self._inputs = slice(self._count, self._count + inputs)
        self._cells = slice(None), -logged.terms[:, 1], logged.terms[:, 0]
        size = max(len(block.stf) for each in candidates for block in each.model.blocks)
        drawn = rng.random((count, len(candidates))).argsort(axis=1)[:, :BLENDED]
        self._tables = np.array([_table(x.model, logged.terms, size) for x in candidates])[drawn]
        self._slopes = np.array([each.slopes for each in candidates])[drawn].mean(axis=1)
        self._kinds = np.array([each.residuals for each in candidates])[drawn]
        self._window = np.repeat(rests[:, None], logged.terms[:, 1].max(), axis=1)
        self._regressors = self._window[self._cells]
        self.outputs = rests[:, : self._count].copy()
        self.disturbances = rests[:, self._inputs.stop :].copy()
        self._range, self._ends = design.covered[:, self._inputs.stop :], design.inputs.ends
        self._bias = self.outputs - self._predict(self._regressors)

        shares = rng.standard_normal((count, inputs + 3))
        shares /= np.linalg.norm(shares, axis=1, keepdims=True)
        widest = np.log(np.where(shares[:, :inputs] < 0, *logged.gains))
        aged = np.log1p(LEAST_GAIN_CHANGE) * rng.uniform(-1.5, 1.5, widest.shape).clip(-1, 1)
        changed = np.abs(shares[:, :inputs]) * widest
        self._gains = np.exp(np.where(np.abs(changed) > np.abs(aged), changed, aged))
        self._known = design.covered[:, self._inputs].clip(-LOGGED_SPREAD, LOGGED_SPREAD)
        self._bends = logged.bends ** rng.uniform(-3, 3, (2, count, inputs)).clip(-1, 1) - 1
        lags = shares[:, inputs, None].clip(0) * logged.lags
        self._poles = lags / (1 + lags)
        self._bands = shares[:, inputs + 1, None].clip(0) * logged.dead_bands
        self._resting = self._position = self._lagged = rests[:, self._inputs].copy()
        slow = gaussian_filter1d(logged.residuals, _SLOW, axis=1, mode="wrap")
        self._drift = slow - np.roll(slow, 1, axis=1)
        self._spared = np.zeros((count, self._count))
        self._rows = rng.integers(len(logged.activity), size=count)
        self._severity = (severity * rng.choice([-1, 1], count))[:, None]

    def _predict(self, regressors: Floats) -> Floats:
        axes = self._logged.axes
        inside = (regressors @ axes).clip(*self._logged.ends) @ axes.T
        points = np.column_stack([inside, np.ones(len(inside))])
        values = self._tables @ points[:, None, :, None]
        gates, local = np.moveaxis(values.reshape(*self._kinds.shape, 2, self._count, -1), 2, 0)
        validity = np.exp(gates - gates.max(axis=3, keepdims=True))
        beyond = (self._slopes @ (regressors - inside)[:, :, None])[:, :, 0]
        return ((validity * local).sum(axis=3) / validity.sum(axis=3)).mean(axis=1) + beyond

    def advance(self, inputs: Floats, loads: Floats | float = 0.0) -> None:
        """One sample under these inputs, with one row for each plant."""
        logged, window = self._logged, self._window
        self._position = self._position.clip(inputs - self._bands, inputs + self._bands)
        self._lagged = self._position + self._poles * (self._lagged - self._position)
        beyond = self._lagged - self._lagged.clip(*self._known)
        bent = self._lagged + beyond * np.where(beyond < 0, *self._bends)
        acting = self._resting + self._gains * (bent - self._resting) + loads
        window[:, :-1] = window[:, 1:]
        window[:, -1] = np.hstack([self.outputs, acting, self.disturbances])
        before, self._regressors = self._regressors, window[self._cells]
        activity = np.square(self._regressors - before).mean(axis=1, keepdims=True)

        self._sample += 1
        free = ((inputs > self._ends[0] + 1e-6) & (inputs < self._ends[1] - 1e-6)).any(axis=1)
        self._rows = rows = (self._rows + 1) % len(logged.activity)
        shares = (1 + logged.growth * activity) / (1 + logged.growth * logged.activity[rows, None])
        scale = self._severity * np.sqrt(np.minimum(shares, 1.0)) * min(self._sample / _FADE_IN, 1)
        cells = self._kinds, rows[:, None]
        drift = self._drift[cells].mean(axis=1)
        self._spared += np.where(free[:, None], -self._spared / _BIAS_FADE, drift)
        residuals = scale * (logged.residuals[cells].mean(axis=1) - self._spared)
        outputs = self._predict(self._regressors) + self._bias + residuals
        self._bias *= 1 - 1 / _BIAS_FADE
        self.outputs = outputs.clip(-RUNAWAY, RUNAWAY)
        if self.disturbances.size:
            changed = self.disturbances + np.sign(self._severity) * logged.changes[rows]
            self.disturbances = changed.clip(*self._range)


def _table(model: Model, terms: np.ndarray, size: int) -> Floats:
    """Each output's gates, then its local models, on common terms and filled up to `size`."""
    table = np.zeros((2, model.output_count, size, len(terms) + 1))
    table[0, :, :, -1] = -FAR
    for block in model.blocks:
        stf = block.stf_on(terms)
        table[0, block.outputs, : len(stf)] = stf.gates
        table[1, block.outputs, : len(stf)] = stf.local_models.transpose(1, 0, 2)
    return table.reshape(-1, len(terms) + 1)
