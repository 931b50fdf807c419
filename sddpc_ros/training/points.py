"""Operating points across the log: where the model is linearised, and where it can rest."""

from dataclasses import dataclass

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.model import cells
from sddpc_ros.model.narx import Model
from sddpc_ros.nmpc.terminal import VelocityForm
from sddpc_ros.stf.clusters import gates_around, k_means

_MOST_POINTS = 8
_RESTS = 200
_AT_REST = 1e-7


@dataclass(frozen=True)
class Points:
    """The model's mean Jacobian in each of a few regions of the log, and in all of it."""

    gates: Floats
    forms: tuple[VelocityForm, ...]
    jacobians: Floats
    typical: VelocityForm

    @classmethod
    def of(cls, model: Model, inputs: int, windows: Floats, rng: np.random.Generator) -> "Points":
        jacobians, state = model.linearise(windows), cells.state_cells(model, inputs)
        places = windows[:, -2]
        # Regions are told apart mostly by the signals along which the Jacobian changes.
        flat = jacobians.reshape(len(jacobians), -1)
        relevance = _relevance(places, flat - flat.mean(axis=0))
        centres, distance = k_means(places * relevance, 1 if model.linear else _MOST_POINTS, rng)
        gates = gates_around(centres, max(0.5 * distance, 1e-2))
        gates[:, :-1] *= relevance
        logits = places @ gates[:, :-1].T + gates[:, -1]
        shares = np.exp(logits - logits.max(axis=1, keepdims=True)) + 1e-9
        shares /= shares.sum(axis=1, keepdims=True)
        means = np.tensordot(shares.T / shares.sum(axis=0)[:, None], jacobians, axes=1)
        forms = tuple(VelocityForm.of(each, state, inputs) for each in means)
        overall = jacobians.mean(axis=0)
        return cls(gates, forms, overall, VelocityForm.of(overall, state, inputs))


def _relevance(places: Floats, changes: Floats) -> Floats:
    """For each signal, how much of the change of the Jacobian a cubic in it explains."""
    explained = np.zeros(places.shape[1])
    for signal, values in enumerate(places.T):
        basis = np.linalg.qr(np.vander(values, 4))[0]
        explained[signal] = np.linalg.norm(basis.T @ changes)
    return 0.1 + explained / max(explained.max(), 1e-12)


def equilibria(model: Model, inputs: int, windows: Floats, rng: np.random.Generator) -> Floats:
    """The steady states nearest to some samples of the log, by Gauss–Newton steps."""
    chosen = windows[rng.integers(len(windows), size=_RESTS), -1]
    return settled(model, chosen, np.arange(model.output_count + inputs))


def settled(model: Model, guesses: Floats, free: np.ndarray) -> Floats:
    """Steady states that differ from the guesses in the `free` signals. Failures are left out."""
    points, outputs = guesses.copy(), model.output_count
    for _ in range(30):
        windows = model.at_rest(points)
        errors = model.predict(windows) - points[:, :outputs]
        jacobians = model.linearise(windows).sum(axis=2) - np.eye(outputs, points.shape[1])
        steps = np.einsum("sfo,so->sf", np.linalg.pinv(jacobians[:, :, free]), errors)
        points[:, free] -= steps / np.abs(steps).max(axis=1, keepdims=True).clip(1.0)
    return points[np.abs(errors).max(axis=1) < _AT_REST]


def inside(rows: Floats, lower: Floats, upper: Floats) -> np.ndarray:
    return np.asarray(((rows >= lower) & (rows <= upper)).all(axis=1))
