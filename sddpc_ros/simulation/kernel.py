"""One closed-loop run, in the part of NumPy that `codegen` turns into C. In standard units."""

import math
from dataclasses import dataclass

import numpy as np

from sddpc_ros.arrays import Floats, Ints
from sddpc_ros.runtime.kernel import entries, step
from sddpc_ros.runtime.kernel.constants import Constants
from sddpc_ros.runtime.kernel.dynamics import nearest_turn
from sddpc_ros.runtime.kernel.state import State

CONTROLLED, FILTERED, LABELLED = 0, 1, 2
"""The values of `Run.kind`."""
RUNAWAY = 100.0
"""A plant that gets this far has diverged, and is held here."""
SLOW, _BIAS_FADE = 4.0, 40.0
"""In samples: over which the slow part of the residuals is averaged, and a bias ends."""


@dataclass(frozen=True)
class Family:
    """What all the plants share. See `design.plausible.Plausible`."""

    outputs: int
    inputs: int
    signals: Ints
    axes: Floats
    transposed_axes: Floats
    ends: Floats
    growth: Floats
    logged_inputs: Floats
    input_ends: Floats
    disturbance_ends: Floats
    limits: Floats
    lags: Ints


@dataclass
class Plant:
    """One plant, as `simulation.plants` draws it, and its state."""

    gates: Floats
    local_models: Floats
    """With `gates`, shaped (candidates, outputs, terms + 1, local models)."""
    jacobians: Floats
    gains: Floats
    bends: Floats
    bands: Floats
    jumps: Floats
    poles: Floats
    resonance: Floats
    """In each actuator, as `Unmodelled.filters`."""
    output: Ints
    filters: Floats
    lags: Ints
    """With the two before, the `Unmodelled` dynamics; an output of −1 for none."""
    rest: Floats
    residuals: Floats
    slow: Floats
    activity: Floats
    disturbance_changes: Floats
    """The last four are of the log, one row a sample."""
    window: Floats
    """The past signals, oldest first."""
    filtered: Floats
    """The same, with the inputs behind `filters`."""
    signals: Floats
    regressors: Floats
    actuator: Floats
    """Rows: behind the backlash, behind the lag, and behind the resonance now and a sample ago."""
    bias: Floats
    spared: Floats
    kept: Floats
    """The slow part of the residuals when an input was last free, if it leads away from a limit."""


@dataclass
class Run:
    """What a run is given, and then what it leaves, one row a sample."""

    samples: Ints
    kind: Ints
    references: Floats
    proposals: Floats
    loads: Floats
    pauses: Ints
    noise: Floats
    outputs: Floats
    inputs: Floats
    targets: Floats
    binding: Ints
    departures: Floats
    features: Floats
    plans: Floats
    solved: Ints
    """With the two before, the converged NMPC of a run that is `LABELLED`."""


@dataclass(frozen=True)
class LoopConstants:
    step: Constants
    family: Family


@dataclass
class LoopState:
    step: State
    plant: Plant
    run: Run


def _predict(f: Family, p: Plant, regressors: Floats, outputs: Floats) -> None:
    """The mean of the candidates inside the logged region, continued along their mean Jacobian."""
    point = np.zeros(len(f.signals) + 1) + 1.0
    along = regressors @ f.axes
    along[:] = np.clip(along, f.ends[0], f.ends[1])
    point[:-1] = along @ f.transposed_axes
    outputs[:] = p.jacobians @ (regressors - point[:-1])
    for candidate in range(len(p.gates)):
        for i in range(len(outputs)):
            logits = point @ p.gates[candidate, i]
            validity = np.exp(logits - logits.max())
            local = point @ p.local_models[candidate, i]
            outputs[i] += (validity @ local) / (validity.sum() * len(p.gates))


def start(f: Family, p: Plant) -> None:
    """At `rest`, under a fading bias that makes it an equilibrium."""
    p.signals[:] = p.rest
    p.window[:], p.filtered[:] = p.rest, p.rest
    p.actuator[:] = p.rest[f.outputs : f.outputs + f.inputs]
    p.regressors[:] = p.rest[f.signals]
    predicted = np.zeros(f.outputs)
    _predict(f, p, p.regressors, predicted)
    p.bias[:] = p.rest[: f.outputs] - predicted
    p.spared[:], p.kept[:] = 0.0, 0.0


def _actuate(f: Family, p: Plant, inputs: Floats) -> None:
    """Hysteresis, lag, resonance and gain, in that order."""
    for j in range(len(inputs)):
        position = p.actuator[0, j]
        if abs(inputs[j] - position) > p.bands[j] + p.jumps[j]:
            position = min(max(position, inputs[j] - p.bands[j]), inputs[j] + p.bands[j])
        lagged = position + p.poles[j] * (p.actuator[1, j] - position)
        value = p.resonance[0, j] * lagged + p.resonance[1, j] * p.actuator[1, j]
        value += p.resonance[3:, j] @ p.actuator[2:, j]
        p.actuator[3, j] = p.actuator[2, j]
        p.actuator[0, j], p.actuator[1, j], p.actuator[2, j] = position, lagged, value
        below, above = value - f.logged_inputs[0, j], value - f.logged_inputs[1, j]
        value += p.bends[0, j] * min(below, 0.0) + p.bends[1, j] * max(above, 0.0)
        rest = p.rest[f.outputs + j]
        p.signals[f.outputs + j] = rest + p.gains[j] * (value - rest)


def _behind_the_filters(f: Family, p: Plant) -> float:
    """The prediction of the output that has unmodelled dynamics."""
    newest, predicted = p.signals.copy(), np.zeros(f.outputs)
    for j in range(f.inputs):
        signal = f.outputs + j
        newest[signal] = p.filters[3, j] * p.filtered[-1, signal]
        newest[signal] += p.filters[4, j] * p.filtered[-2, signal]
        for lag in range(3):
            newest[signal] += p.filters[lag, j] * p.window[len(p.window) - 1 - lag, signal]
    p.filtered[:-1] = p.filtered[1:]
    p.filtered[-1] = newest
    regressors = p.filtered[len(p.filtered) - p.lags, f.signals].copy()
    _predict(f, p, regressors, predicted)
    return predicted[p.output[0]]


def advance(f: Family, p: Plant, inputs: Floats, loads: Floats, row: int) -> None:
    """One sample, disturbed by this row of the log."""
    _actuate(f, p, inputs)
    p.signals[f.outputs : f.outputs + f.inputs] += loads
    p.window[:-1] = p.window[1:]
    p.window[-1] = p.signals
    change = p.window[len(p.window) - f.lags, f.signals] - p.regressors
    p.regressors += change
    activity, free = (change @ change) / len(change), False
    for j in range(len(inputs)):
        free = free or (f.input_ends[0, j] < inputs[j] and inputs[j] < f.input_ends[1, j])
    p.spared += -p.spared / _BIAS_FADE if free else (1.0 - p.spared) / SLOW
    predicted = np.zeros(f.outputs)
    _predict(f, p, p.regressors, predicted)
    if p.output[0] >= 0:
        predicted[p.output[0]] = _behind_the_filters(f, p)
    for i in range(f.outputs):
        share = (1.0 + f.growth[i] * activity) / (1.0 + f.growth[i] * p.activity[row])
        scale = math.sqrt(min(share, 1.0))
        if free:
            above, below = f.limits[1, i] - p.signals[i], p.signals[i] - f.limits[0, i]
            helps = min(above, below) < RUNAWAY and (above - below) * p.slow[row, i] > 0.0
            p.kept[i] = scale * p.slow[row, i] if helps else 0.0
        residual = scale * p.residuals[row, i] + p.spared[i] * (p.kept[i] - scale * p.slow[row, i])
        p.signals[i] = min(max(predicted[i] + p.bias[i] + residual, -RUNAWAY), RUNAWAY)
    p.bias *= 1.0 - 1.0 / _BIAS_FADE
    p.signals[f.outputs + f.inputs :] = np.clip(
        p.signals[f.outputs + f.inputs :] + p.disturbance_changes[row],
        f.disturbance_ends[0],
        f.disturbance_ends[1],
    )


def _recentre(c: Constants, p: Plant) -> None:
    for i in range(c.outputs):
        turns = p.signals[i] - nearest_turn(c, i, p.signals[i], 0.0)
        p.signals[i] -= turns
        p.window[:, i] -= turns
        p.filtered[:, i] -= turns


def run(c: LoopConstants, s: LoopState) -> int:
    r, port, f = s.run, s.step.port, c.family
    start(f, s.plant)
    port.applied[:] = s.plant.actuator[0]
    waited = np.zeros(f.outputs)
    for k in range(r.samples[0]):
        if c.step.wraps:
            _recentre(c.step, s.plant)
        r.outputs[k] = s.plant.signals[: f.outputs]
        port.outputs[:] = r.outputs[k] + r.noise[k]
        for i in range(f.outputs):
            if waited[i] > 0.0:
                port.outputs[i] = c.step.missing[0]
            waited[i] = waited[i] + 1.0 if waited[i] + 1.5 < c.step.periods[i] else 0.0
        port.pause[0] = r.pauses[k]
        port.disturbances[:] = s.plant.signals[f.outputs + f.inputs :]
        for i in range(port.reference_rows[0]):
            port.reference[i] = r.references[k + i]
        if k == 0:
            step.reset(c.step, s.step)
        step.observe(c.step, s.step)
        if r.kind[0] == FILTERED:
            port.proposal[:] = r.proposals[k]
            step.decide_on_proposal(c.step, s.step)
        else:
            step.decide(c.step, s.step)
        r.inputs[k], r.targets[k], r.binding[k] = port.applied, s.step.target[0], s.step.binding[0]
        r.departures[k] = s.step.health.departure[:, -1]
        if r.kind[0] == LABELLED:
            planned = s.step.plan.copy()
            r.solved[k] = entries.converge(c.step, s.step)
            r.features[k], r.plans[k] = s.step.features, s.step.plan
            s.step.plan[:] = planned
        advance(f, s.plant, port.applied, r.loads[k], k)
    return 0
