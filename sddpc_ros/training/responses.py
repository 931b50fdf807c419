"""Responses of the linearised model, from which horizons and weights are chosen."""

import numpy as np

from sddpc_ros.arrays import Floats, Ints
from sddpc_ros.design.tuning import BARELY, MOVE_WEIGHTS
from sddpc_ros.model.narx import UNSTABLE, Model
from sddpc_ros.nmpc.terminal import VelocityForm
from sddpc_ros.runtime.kernel.constants import Actuators

LONGEST = 1000
_SPELL, _WHOLE = 60, 0.9
_LARGE_STEP, _SETTLED = 2.0, 0.05


def open_loop(form: VelocityForm, steps: int) -> Floats:
    """The outputs after a unit step of each input, and then of each output's offset.

    Shaped (steps, outputs, inputs + outputs); the first row is one sample after the step.
    """
    count = form.state_count
    outputs = len(form.transition) - count
    offsets = np.eye(len(form.transition), outputs) + np.eye(len(form.transition), outputs, -count)
    state, path = np.hstack([form.control, offsets]), []
    for _ in range(steps):
        path.append(state[count:])
        state = np.clip(form.transition @ state, -1e9, 1e9)
    return np.array(path)


def first_moved(form: VelocityForm, first: Ints) -> Ints:
    """For each output, the `first` step that an input can move, or later if it barely does."""
    reach = np.abs(open_loop(form, LONGEST // 10)[:, :, : form.control.shape[1]]).max(axis=2)
    steps = np.minimum(first, LONGEST)
    for output in np.flatnonzero(first <= len(reach)):
        start = reach[first[output] - 1 :, output][:3]
        steps[output] += np.argmax(start >= BARELY * start.max())
    return steps


def spare(form: VelocityForm, tracked: Ints, steps: int) -> Floats:
    """The projection on the inputs' directions that leave the tracked outputs alone in the end."""
    inputs = form.control.shape[1]
    gains = open_loop(form, steps)[-1, tracked, :inputs]
    directions = np.linalg.eigh(gains.T @ gains)[1][:, : max(inputs - len(tracked), 0)]
    return directions @ directions.T


def kicks(model: Model, inputs: int, places: Floats) -> Floats:
    """The most that a unit of each input adds to each output in one sample."""
    jacobians = model.linearise(model.at_rest(places))
    return np.abs(jacobians).sum(axis=2).mean(axis=0)[:, model.output_count :][:, :inputs]


def runs_away(form: VelocityForm) -> np.ndarray:
    """For each output, whether an unstable mode shows in it."""
    values, vectors = np.linalg.eig(form.transition[: form.state_count, : form.state_count])
    shares = np.abs(vectors[: len(form.transition) - form.state_count, np.abs(values) > UNSTABLE])
    return np.asarray((shares > 1e-3 * shares.max(axis=0, initial=0.0)).any(axis=1))


def sudden(form: VelocityForm, depth: int) -> np.ndarray:
    """For each output, whether one sample holds all of its largest answer to a step of an input."""
    steps = open_loop(form, depth + _SPELL)[..., : form.control.shape[1]]
    changes = np.abs(np.diff(steps, axis=0, prepend=0.0))
    return np.asarray(changes.max(axis=(0, 2)) > _WHOLE * np.abs(steps).max(axis=(0, 2)))


def poles(form: VelocityForm) -> np.ndarray:
    return np.linalg.eigvals(form.transition[: form.state_count, : form.state_count])


def large_step(form: VelocityForm, tracking: Floats, bounds: Actuators) -> int:
    """The samples that a large change of reference takes, under the fastest LQR within bounds."""
    weights = tracking + 1e-9 if tracking.any() else np.ones(len(tracking))
    weight, reach = MOVE_WEIGHTS[0], (bounds.high - bounds.low)[:, None] / 2
    while True:
        changes, outputs = _closed_loop(form, weights, np.full(len(reach), weight))
        inputs = _LARGE_STEP * np.cumsum(changes, axis=0)
        # What the new rest itself needs is no reason to go slowly.
        inside = (np.abs(inputs) - np.abs(inputs[-1]) <= reach).all()
        gentle = (_LARGE_STEP * np.abs(changes) <= bounds.rate[:, None]).all()
        if weight > 1e4 or (inside and gentle):
            break
        weight *= 2
    left = np.sqrt(np.einsum("o,kos->ks", weights, (outputs - outputs[-1]) ** 2))
    return int(np.flatnonzero((left >= _SETTLED * left[0].max()).any(axis=1)).max(initial=0)) + 1


def _closed_loop(form: VelocityForm, weights: Floats, moves: Floats) -> tuple[Floats, Floats]:
    """The LQR's answer to a unit step of each weighted set point.

    Returns the moves, (steps, inputs, set points), and the outputs' changes likewise.
    """
    gain = form.feedback(form.cost_to_go(weights, moves), moves) @ form.transition
    count = form.state_count
    state = -np.eye(len(form.transition))[:, count:][:, weights >= 0.5 * weights.max()]
    loop = form.transition - form.control @ gain
    path = [state]
    while len(path) < LONGEST:
        path.append(np.clip(loop @ path[-1], -1e9, 1e9))
        if len(path) % 50 == 0 and np.abs(np.diff(path[-45:], axis=0)).max() < 1e-5:
            break
    states = np.array(path)
    return -gain @ states, states[:, count:] - states[0, count:]
