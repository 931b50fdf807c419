"""Responses of the linearised model, from which horizons and weights are chosen."""

import numpy as np

from sddpc_ros.arrays import Floats, Ints
from sddpc_ros.model.narx import Model
from sddpc_ros.nmpc.gains import VelocityForm
from sddpc_ros.runtime.kernel.constants import Actuators

LONGEST = 1000
_RUNG = 2.0
_ROBUST_FACTORS = (1.0, 4.0, 16.0, 64.0, 256.0, 1024.0)
_STABLE = 1.01
_WRONG_WAY = 0.05
_SPELL, _GATHERED = 60, 1.5
_WHOLE = 0.9
_START, _BARELY = 3, 0.2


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


def unmoved(form: VelocityForm, first: Ints) -> Ints:
    """For each output behind a dead time: in how many of its `first` steps it barely answers."""
    reach = np.abs(open_loop(form, LONGEST // 10)[:, :, : form.control.shape[1]]).max(axis=2)
    counts = np.zeros(len(first), np.int64)
    for output in np.flatnonzero((first > 1) & (first <= len(reach))):
        start = reach[first[output] - 1 :, output][:_START]
        counts[output] = np.argmax(start >= _BARELY * start.max())
    return counts


def kicks(model: Model, inputs: int, places: Floats) -> Floats:
    """The most that a unit of each input adds to each output in one sample."""
    slopes = model.linearise(model.at_rest(places))
    return np.abs(slopes).sum(axis=2).mean(axis=0)[:, model.output_count :][:, :inputs]


def runs_away(form: VelocityForm) -> np.ndarray:
    """For each output, whether an unstable mode shows in it."""
    values, vectors = np.linalg.eig(form.transition[: form.state_count, : form.state_count])
    shares = np.abs(vectors[: len(form.transition) - form.state_count, np.abs(values) > 1 + 1e-6])
    return np.asarray((shares > 1e-3 * shares.max(axis=0, initial=0.0)).any(axis=1))


def gathers_speed(form: VelocityForm) -> bool:
    """Whether a step of an input keeps some output accelerating, as it does a rolling ball."""
    speeds = np.abs(np.diff(open_loop(form, 2 * _SPELL + 1), axis=0)[..., : form.control.shape[1]])
    early, late = speeds.reshape(2, _SPELL, *speeds.shape[1:]).max(axis=(1, 3))
    return bool((late > _GATHERED * early).any())


def sudden(form: VelocityForm, depth: int) -> np.ndarray:
    """For each output, whether one sample holds all of its largest answer to a step of an input."""
    steps = open_loop(form, depth + _SPELL)[..., : form.control.shape[1]]
    changes = np.abs(np.diff(steps, axis=0, prepend=0.0))
    return np.asarray(changes.max(axis=(0, 2)) > _WHOLE * np.abs(steps).max(axis=(0, 2)))


def poles(form: VelocityForm) -> np.ndarray:
    return np.linalg.eigvals(form.transition[: form.state_count, : form.state_count])


def closed_loop(form: VelocityForm, weights: Floats, moves: Floats) -> tuple[Floats, Floats]:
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


def robust_factor(
    form: VelocityForm, others: tuple[VelocityForm, ...], weights: Floats, moves: Floats
) -> float:
    """The factor on `moves` with which the LQR of `form` best holds the other forms too."""
    tried = []
    for factor in _ROBUST_FACTORS:
        slowed = factor * moves
        gain = form.feedback(form.cost_to_go(weights, slowed), slowed) @ form.transition
        loops = [each.transition - each.control @ gain for each in others]
        radii = [np.abs(np.linalg.eigvals(loop)).max() for loop in loops]
        tried.append(float(np.quantile(radii, 0.9)) if radii else 0.0)
        if tried[-1] <= _STABLE:
            break
    return _ROBUST_FACTORS[int(np.argmax(np.array(tried) <= max(min(tried) + 0.02, _STABLE)))]


def within_reach(
    form: VelocityForm, weights: Floats, moves: Floats, actuators: Actuators, size: float
) -> float:
    """The least factor on `moves` with which the LQR makes a step of this size unsaturated."""
    factor, reach = 1.0, (actuators.high - actuators.low)[:, None] / 2
    while factor < 1e6:
        changes = size * closed_loop(form, weights, factor * moves)[0]
        inputs = np.cumsum(changes, axis=0)
        # What the new rest itself needs is no reason to go slowly.
        beyond = np.abs(inputs) - np.abs(inputs[-1])
        if (beyond <= reach).all() and (np.abs(changes) <= actuators.rate[:, None]).all():
            break
        factor *= _RUNG
    return factor


def settling(form: VelocityForm, weights: Floats, moves: Floats, share: float) -> int:
    """The samples after which the LQR has no more than this share of a step left to make."""
    left = _left(form, weights, moves)
    return int(np.flatnonzero((left >= share * left[0].max()).any(axis=1)).max(initial=0)) + 1


def inverse(form: VelocityForm) -> np.ndarray:
    """(outputs, inputs): where a stable output first answers its strongest input the wrong way."""
    steps = open_loop(form, LONGEST // 5)[:, :, : form.control.shape[1]]
    final = np.abs(steps[-1])
    rules = final >= final.max(axis=1, keepdims=True)
    wrong = (-np.sign(steps[-1]) * steps).max(axis=0)
    return np.asarray(rules & (wrong > _WRONG_WAY * final) & ~runs_away(form)[:, None])


def unhurried(
    form: VelocityForm, weights: Floats, moves: Floats, chosen: np.ndarray, slower: float
) -> Floats:
    """The heaviest `moves` of the `chosen` inputs that leave each step of the LQR about as fast.

    Behind a dead time or an inverse response, high gains buy little speed, and a loop that
    saturation or a wrong model upsets.
    """
    if not chosen.any():
        return moves

    def delays(tried: Floats) -> Floats:
        left = _left(form, weights, tried)
        return np.asarray((left / (left[0] + 1e-12)).sum(axis=0))

    allowed = slower * delays(moves)
    slowed = (factor**chosen * moves for factor in _ROBUST_FACTORS[3:0:-1])
    return next((each for each in slowed if (delays(each) <= allowed).all()), moves)


def _left(form: VelocityForm, weights: Floats, moves: Floats) -> Floats:
    """What the LQR has left to make of a unit step, shaped (steps, set points)."""
    outputs = closed_loop(form, weights, moves)[1]
    return np.asarray(np.sqrt(np.einsum("o,kos->ks", weights, (outputs - outputs[-1]) ** 2)))
