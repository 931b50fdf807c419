"""Draws from the plants that a log cannot rule out, in standard units."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from sddpc_ros.arrays import Floats
from sddpc_ros.design.design import Design
from sddpc_ros.design.limits import FAR
from sddpc_ros.design.plausible import Unmodelled, resonance, sooner
from sddpc_ros.design.tuning import (
    BLENDED,
    HYSTERESIS_CHANGE,
    LEAST_GAIN_CHANGE,
    LOGGED_SPREAD,
)
from sddpc_ros.model.narx import Model
from sddpc_ros.simulation.kernel import SLOW, Family, Plant

_FADE_IN = 12
"""The samples over which the residuals begin."""


def family(design: Design) -> Family:
    logged, outputs = design.plausible, len(design.plausible.growth)
    _, inputs, disturbances = np.split(design.covered, [outputs, outputs + len(logged.lags)], 1)
    return Family(
        outputs=outputs,
        inputs=len(logged.lags),
        signals=logged.terms[:, 0],
        axes=logged.axes,
        transposed_axes=logged.axes.T,
        ends=logged.ends,
        growth=logged.growth,
        logged_inputs=inputs.clip(-LOGGED_SPREAD, LOGGED_SPREAD),
        input_ends=design.inputs.ends + np.array([[1e-6], [-1e-6]]),
        disturbance_ends=disturbances,
        limits=design.limits.bounds[:, :outputs],
        lags=logged.terms[:, 1],
    )


class Plants:
    """Each is the mean of some candidates, and starts at one of `equilibria`.

    Its actuators get a gain, a lag and a backlash. The log's bound on each holds for that change
    alone, so together they lie in the ellipsoid with those half axes. A quarter of the plants have
    the whole lag instead, a quarter a resonance, and a quarter unmodelled dynamics in one output:
    these cost the most stability, and a few runs must meet them. The last were tried on the folds
    alone: in a rival whose terms cancel, they would act quite otherwise. Beyond the logged inputs,
    the gain changes again, on each side.

    The hysteresis that the log shows counts as a disturbance: a run of `severity` 0 has none.
    The residuals return in their logged order, from a random start and with a random sign, times
    `severity`. Those that came with large motion return only as far as this run's motion is as
    large. While every input is at an end of its range, their slow part may not push towards a
    limit: it holds the model's error at other operating points, and no controller could answer it.
    """

    def __init__(
        self, design: Design, equilibria: Floats, severity: Floats, rng: np.random.Generator
    ) -> None:
        self._logged = logged = design.plausible
        candidates, count, inputs = logged.candidates, len(equilibria), len(logged.lags)
        outputs = len(logged.growth)
        size = max(len(block.stf) for each in candidates for block in each.model.blocks)
        kind = (np.arange(count) // 2 + 2) % 4
        residuals = np.array([each.residuals for each in candidates])
        lacking = (kind == 3) & bool(logged.unmodelled) & (residuals == 0).any()
        eligible = ~lacking[:, None] | (residuals == 0)
        order = (rng.random(eligible.shape) - eligible).argsort(axis=1)
        places = np.arange(BLENDED) % eligible.sum(axis=1, keepdims=True)
        self.drawn = drawn = np.take_along_axis(order, places, axis=1)
        self._tables = np.array([_table(x.model, logged.terms, size) for x in candidates])
        self._kinds = residuals[drawn]

        shares = rng.standard_normal((count, inputs + 3))
        shares /= np.linalg.norm(shares, axis=1, keepdims=True)
        shares[kind == 0] = np.eye(inputs + 3)[inputs]
        resonant = (kind == 1)[:, None] & (logged.periods > 0)
        shares[resonant.any(axis=1)] = 0.0
        periods = resonant * logged.periods * rng.uniform(0.5, 1.0, resonant.shape)
        widest = np.log(np.where(shares[:, :inputs] < 0, *logged.gains))
        aged = np.log1p(LEAST_GAIN_CHANGE) * rng.uniform(-1.5, 1.5, widest.shape).clip(-1, 1)
        changed = np.abs(shares[:, :inputs]) * widest
        gains = np.exp(np.where(np.abs(changed) > np.abs(aged), changed, aged))
        none = Unmodelled(-1, resonance(np.zeros(inputs)), np.zeros(inputs, np.int64))
        picks = (rng.random(count) * len(logged.unmodelled)).astype(int)
        extra = [logged.unmodelled[n] if x else none for n, x in zip(picks, lacking, strict=True)]
        shares[lacking] = 0.0
        lags = shares[:, inputs, None].clip(0) * logged.lags
        worn = np.zeros((2, count, inputs))
        if logged.hysteresis is not None:
            wear = rng.uniform(1 - HYSTERESIS_CHANGE, 1 + HYSTERESIS_CHANGE, (count, inputs))
            worn = logged.hysteresis[:, None] * wear * (severity > 0)[:, None]
        self._fields = {
            "jacobians": np.array([each.jacobians for each in candidates])[drawn].mean(axis=1),
            "gains": gains,
            "bends": logged.bends ** rng.uniform(-3, 3, (count, 2, inputs)).clip(-1, 1) - 1,
            "bands": shares[:, inputs + 1, None].clip(0) * logged.dead_bands + worn[0],
            "jumps": worn[1],
            "poles": lags / (1 + lags),
            "resonance": resonance(periods).swapaxes(0, 1),
            "output": np.array([[each.output] for each in extra]),
            "filters": np.array([each.filters for each in extra]),
            "lags": np.array([sooner(logged.terms, outputs, x.shifts)[:, 1] for x in extra]),
            "rest": equilibria,
        }
        self._slow = gaussian_filter1d(logged.residuals, SLOW, axis=1, mode="wrap")
        self._rows = rng.integers(len(logged.activity), size=count)
        self._severity = severity * rng.choice([-1, 1], count)

    def blank(self, samples: int) -> Plant:
        """A plant of zeros, with room for so many samples of the log."""
        logged, rest = self._logged, self._fields["rest"][0]
        outputs, inputs = len(logged.growth), len(logged.lags)
        depth = max(logged.terms[:, 1].max(), 3)
        return Plant(
            gates=np.zeros((BLENDED, *self._tables.shape[2:])),
            local_models=np.zeros((BLENDED, *self._tables.shape[2:])),
            **{name: np.zeros_like(values[0]) for name, values in self._fields.items()},
            residuals=np.zeros((samples, outputs)),
            slow=np.zeros((samples, outputs)),
            activity=np.zeros(samples),
            disturbance_changes=np.zeros((samples, logged.changes.shape[1])),
            window=np.zeros((depth, len(rest))),
            filtered=np.zeros((depth, len(rest))),
            signals=np.zeros(len(rest)),
            regressors=np.zeros(len(logged.terms)),
            actuator=np.zeros((4, inputs)),
            bias=np.zeros(outputs),
            spared=np.zeros(outputs),
            kept=np.zeros(outputs),
        )

    def fill(self, plant: Plant, number: int, first: int = 0) -> None:
        """Make `plant` the one of this number, with its disturbances from the sample `first` on."""
        logged, severity = self._logged, self._severity[number]
        for name, values in self._fields.items():
            getattr(plant, name)[:] = values[number]
        plant.gates[:], plant.local_models[:] = self._tables[self.drawn[number]].swapaxes(0, 1)
        samples = first + np.arange(1, len(plant.activity) + 1)
        rows = (self._rows[number] + samples) % len(logged.activity)
        cells, scale = (self._kinds[number, :, None], rows), np.minimum(samples / _FADE_IN, 1)
        plant.residuals[:] = severity * scale[:, None] * logged.residuals[cells].mean(axis=0)
        plant.slow[:] = severity * scale[:, None] * self._slow[cells].mean(axis=0)
        plant.activity[:] = logged.activity[rows]
        plant.disturbance_changes[:] = np.sign(severity) * logged.changes[rows]


def _table(model: Model, terms: np.ndarray, size: int) -> Floats:
    """Each output's gates, then its local models, on common terms and filled up to `size`."""
    table = np.zeros((2, model.output_count, size, len(terms) + 1))
    table[0, :, :, -1] = -FAR
    for block in model.blocks:
        stf = block.stf_on(terms)
        table[0, block.outputs, : len(stf)] = stf.gates
        table[1, block.outputs, : len(stf)] = stf.local_models.transpose(1, 0, 2)
    return table.swapaxes(2, 3)
