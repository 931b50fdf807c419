"""A block's errors when it runs on its own predictions, and their derivatives.

With e = y − ŷ, the block f is run through the observer

    ŷ(k) = f(z(k)) + Σⱼ Cⱼ e(k − j) + d(k),      d(k) = ρ d(k − 1) + D e(k − 1),

where z(k) holds y(k − j) − λʲ e(k − j) in place of each past output. Without the noise model
(C, D), the observer's poles are λ times the model's at every operating point: the memory λ = 0
predicts one step ahead, λ = 1 is a free run, and between them the horizon is about 1 / (1 − λ).
C and D describe sensor noise and slow unmeasured loads, as a Kalman gain does.

All rows are solved at once by Newton's method, each step of which is one banded solve. Errors are
shaped (rows, outputs), in standard units. Minimising them is the prediction-error method.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg.lapack import dtbtrs

from sddpc_ros.arrays import Floats
from sddpc_ros.identification.dataset import Dataset
from sddpc_ros.identification.fit import effort
from sddpc_ros.identification.fit.structure import Structure
from sddpc_ros.model.prediction import warm_up_memory
from sddpc_ros.stf.blend import Stf, with_one
from sddpc_ros.stf.whitening import Whitening

NOISY_MEMORY = 0.9
"""λ beside a noise model: the gates then see little of the sensors' noise."""
LOAD_DECAY = 0.995
_NEWTON_STEPS = 12
_WARM_UP = 50
_GUIDED_MEMORY = 0.85
_CHUNK_VALUES = 2**17
"""Larger chunks of derivatives leave the cache, and cost a page fault for each new page."""

Columns = Callable[[slice], Floats]
"""Derivatives of the block's equation on some rows, shaped (columns, rows, outputs)."""


@dataclass(frozen=True)
class Parameters:
    """The block in whitened coordinates, [Cₙ … C₁] and D. Unused, each has no columns."""

    stf: Stf
    noise: Floats
    load: Floats

    @property
    def vector(self) -> Floats:
        """Local models by (output, model, regressor), all gates but the first, C, then D."""
        models = self.stf.local_models.transpose(1, 0, 2)
        gates = self.stf.gates[1:] - self.stf.gates[0]
        return np.concatenate(
            [models.ravel(), gates.ravel(), self.noise.ravel(), self.load.ravel()]
        )

    @property
    def bare(self) -> "Parameters":
        """Without the noise model."""
        return Parameters(self.stf, self.noise[:, :0], self.load[:, :0])

    @property
    def group_sizes(self) -> list[int]:
        """The lengths of the parts of `vector`, with one part for each output's models."""
        count, outputs, width = self.stf.local_models.shape
        return [count * width] * outputs + [(count - 1) * width, self.noise.size, self.load.size]

    def at(self, vector: Floats) -> "Parameters":
        count, outputs, width = self.stf.local_models.shape
        models, gates, noise, load = np.split(vector, np.cumsum(self.group_sizes)[outputs - 1 : -1])
        stf = Stf(
            models.reshape(outputs, count, width).transpose(1, 0, 2).copy(),
            np.vstack([np.zeros(width), gates.reshape(count - 1, width)]),
        )
        return Parameters(stf, noise.reshape(self.noise.shape), load.reshape(self.load.shape))


@dataclass(frozen=True)
class Trajectory:
    """The observer's run: errors (rows, outputs), and what their derivatives are made from."""

    parameters: Parameters
    errors: Floats
    points: Floats
    """[z̃ 1], shaped (regressors + 1, rows)."""
    validity: Floats
    """α, shaped (local models, rows)."""
    departures: Floats
    """αᵢ (yᵢ − y), shaped (local models, outputs, rows)."""
    band: Floats
    """∂equations/∂errors: one row an equation, ending on the diagonal."""


class Predictor:
    """One block's observer on one dataset."""

    def __init__(
        self,
        data: Dataset,
        structure: Structure,
        whitening: Whitening,
        memory: float | None,
        guided: np.ndarray | None = None,
    ) -> None:
        """With no `memory`, the parameters bring a noise model, which sets the observer's poles.

        Otherwise the memory is short on the `guided` rows, which are not scored: whatever the
        block does there cannot spoil its run on the rest.
        """
        self.data, self.structure = data, structure
        terms = structure.terms
        self.measured = data.signals[:, structure.outputs]
        self.live = data.age >= max(structure.order, min(terms[:, 1].max(), data.lead_in))
        self.scored = self.live & (data.age >= data.lead_in)
        self._points = np.ascontiguousarray(with_one(whitening(data.lagged(terms))).T)
        self.work = 0.0
        """What has been computed so far, in the units of `effort`."""
        self.feedback = whitening.matrix[: structure.fed_back]
        memories = np.full(len(data), NOISY_MEMORY if memory is None else memory)
        if memory is not None:
            early = data.age < np.clip(np.median(data.age) // 4, 1, _WARM_UP)
            memories[early] *= warm_up_memory(data.age[early])
            if guided is not None:
                memories[guided] *= _GUIDED_MEMORY
        past = self._past(np.tile(memories[:, None], len(structure.outputs)))
        self._fading = past ** terms[: structure.fed_back, 1:]

    def run(self, parameters: Parameters, guess: Floats | None = None) -> Trajectory | None:
        """Solve for the errors, or return None where the observer diverges."""
        errors = np.zeros_like(self.measured) if guess is None else guess
        with np.errstate(all="ignore"):
            for _ in range(_NEWTON_STEPS if guess is not None else 4 * _NEWTON_STEPS):
                defect, *parts = self._linearise(parameters, errors)
                self.work += effort.of_newton_step(len(errors), *parameters.stf.local_models.shape)
                step = _solve(parts[-1], defect[None])[0]
                errors, size = errors - step, np.abs(step).max()
                if not size < 1e6:
                    return None
                if len(parameters.stf) == 1:
                    parts[0] = self._regressors(self._past(errors))
                    return Trajectory(parameters, errors, *parts)
                if size < 0.01 * errors.std() + 1e-10:
                    return Trajectory(parameters, errors, *parts)
                errors = np.clip(errors, -10.0, 10.0)
        return None

    def sensitivities(
        self, run: Trajectory, extra: Columns | None = None
    ) -> Iterator[tuple[slice, Floats]]:
        """−∂errors/∂(parameters, extra), as (columns, rows, outputs), some rows at a time."""
        outputs, carried = self.measured.shape[1], self.structure.order + 1
        past, parameters = self._past(run.errors) * self.live, run.parameters
        edges = np.cumsum([0, *parameters.group_sizes])
        loads = slice(edges[-2], edges[-1])
        width = int(edges[-1]) + (0 if extra is None else len(extra(slice(0, 1))))

        def columns(rows: slice) -> Floats:
            """Written in place: copying them would cost as much as solving for them."""
            points = run.points[:, rows] * self.live[rows]
            whole = np.zeros((width, points.shape[1], outputs))
            *models, gates, noise, load, others = np.split(whole, edges[1:])
            features = (run.validity[:, None, rows] * points).reshape(-1, points.shape[1])
            for output in range(outputs):
                models[output][:, :, output] = features
                own = gates.reshape(-1, *points.shape, outputs)[..., output]
                np.multiply(run.departures[1:, None, output, rows], points, out=own)
            for part in (noise, load):
                part[:] = each_output(past[len(past) - len(part) // outputs :, rows], outputs)
            if extra is not None:
                others[:] = extra(rows)
                others[:, ~self.live[rows]] = 0.0
            return whole

        self.work += effort.of_sensitivities(run.errors.size, width)
        chunk = max(256, _CHUNK_VALUES // (width * outputs))
        solved = np.zeros((width, 0, outputs))
        for start in range(0, len(self.data), chunk):
            rows = slice(start, min(start + chunk, len(self.data)))
            wider = slice(max(start - carried, 0), rows.stop)
            known = start - wider.start
            right, band = columns(wider), run.band[wider].copy()
            if parameters.load.size:
                undifferenced = right[loads].copy()
                right = _difference(right, self.live[wider])
                right[loads] = undifferenced
            right[:, :known], band[:known] = solved[:, solved.shape[1] - known :], 0.0
            solved = _solve(band, right)
            yield rows, solved[:, known:]

    def _past(self, errors: Floats) -> Floats:
        """e(k − order) … e(k − 1), shaped (fed-back terms, rows)."""
        padded = np.hstack([np.zeros((errors.shape[1], self.structure.order)), errors[:-1].T])
        shifted = sliding_window_view(padded, len(errors), axis=1)
        return shifted.transpose(1, 0, 2).reshape(-1, len(errors))

    def _regressors(self, past: Floats) -> Floats:
        points = self._points.copy()
        points[:-1] -= self.feedback.T @ (self._fading * past)
        return points

    def _linearise(self, parameters: Parameters, errors: Floats) -> list[Floats]:
        """The defect of the observer's equation at these errors, then the rest of a Trajectory."""
        stf, (rows, outputs) = parameters.stf, errors.shape
        past = self._past(errors)
        points = self._regressors(past)
        validity = stf.validity(points[:-1].T).T
        local = (stf.local_models.reshape(-1, len(points)) @ points).reshape(-1, outputs, rows)
        value = np.einsum("ls,los->os", validity, local)
        departures = validity[:, None] * (local - value)

        coefficients = stf.local_models[:, :, :-1] @ self.feedback.T
        jacobian = (coefficients.reshape(len(stf), -1).T @ validity).reshape(outputs, -1, rows)
        if len(stf) > 1:
            jacobian += (self.feedback @ stf.gates[:, :-1].T) @ departures.transpose(1, 0, 2)
        jacobian *= -self._fading
        if parameters.noise.size:
            value += parameters.noise @ past
            jacobian += parameters.noise[:, :, None]
        defect = (errors + value.T - self.measured) * self.live[:, None]
        jacobian *= self.live

        if parameters.load.size:
            defect = _difference(defect[None], self.live)[0]
            defect += (parameters.load @ past[-outputs:] * self.live).T
            own = np.eye(outputs)[:, :, None] * self.live
            earlier = np.concatenate([jacobian, own], axis=1)
            jacobian = np.concatenate([np.zeros_like(own), jacobian], axis=1)
            jacobian[:, :, 1:] -= LOAD_DECAY * earlier[:, :, :-1]
            jacobian[:, -outputs:] += parameters.load[:, :, None]
            jacobian *= self.live
        band = np.zeros((rows, outputs, jacobian.shape[1] + outputs))
        for output in range(outputs):
            band[:, output, outputs - 1 - output : -1 - output] = jacobian[output].T
        return [defect, points, validity, departures, band]


def each_output(features: Floats, outputs: int) -> Floats:
    """Columns for features (count, rows) that enter every output's equation on their own."""
    if outputs == 1:
        return features[:, :, None]
    columns = np.zeros((outputs, *features.shape, outputs))
    for output in range(outputs):
        columns[output, :, :, output] = features
    return columns.reshape(-1, features.shape[1], outputs)


def _difference(columns: Floats, live: np.ndarray) -> Floats:
    """Apply 1 − ρ q⁻¹ in place, which removes the load d from the equation."""
    columns[:, 1:] -= LOAD_DECAY * columns[:, :-1]
    columns[:, ~live] = 0.0
    return columns


def _solve(band: Floats, right: Floats) -> Floats:
    """Forward substitution for right-hand sides (columns, rows, outputs), which are consumed."""
    flat = right.reshape(len(right), -1).T
    solved, _ = dtbtrs(band.reshape(len(flat), -1).T, flat, "U", "T", "U", overwrite_b=True)
    return solved.T.reshape(right.shape)
