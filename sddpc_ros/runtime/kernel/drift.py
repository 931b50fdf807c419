"""Notices that the plant answers its inputs more or less strongly than the model does.

A wrong gain turns each move of an input into a step of its load. The estimator would answer that
step with a known run of innovations g, the move's signature. The relative error θ of each output's
answer to each input follows from the true innovations e, by normalised least mean squares:

    θ ← θ + g (e − θ g) / (N (Σ g² + n S)),   with S the variance of e at rest.

Noise is unrelated to g, a steady load leaves no innovation, and at rest g is zero, so θ holds. A
changed time constant alters the first answer to a move, so it shows as a gain does.
"""

import math

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.runtime.kernel.constants import Constants
from sddpc_ros.runtime.kernel.state import State

_MEMORY = 16.0
"""N: the informative samples that θ remembers."""
_INFORMATIVE = 25.0
"""n: a sample is informative once its signature is five times the noise."""
_OUTLIER, _WIDEST_ERROR = 3.5, 2.0
_AFTER_A_LOAD = 12
"""The samples left out after an innovation that no move explains: the moves then answer a load."""
_ABOVE_NOISE, _ABOVE_FEEDBACK = 4.0, 6.0
"""A move counts if its power is so many times the noise, and what feedback has lately answered."""
_FAR_OUTSIDE = 0.3
"""With an output so far beyond the data, an error is no sign of a change."""
_CREEP = 1.002
"""By this factor in a sample, S may rise."""
_RELEASE = 0.7
"""Of the tolerance: the flag's hysteresis."""


def start(c: Constants, s: State) -> None:
    d = s.drift
    d.signatures[:] = 0.0
    d.errors[:] = 0.0
    d.answered[:] = 0.0
    d.quiet[:] = 1.0
    d.felt[:] = s.estimate.history[c.now, c.outputs : c.outputs + c.inputs]
    d.waiting = c.now + _AFTER_A_LOAD
    d.raised[0] = 0


def _pass_sample(c: Constants, s: State, j: int) -> None:
    """Move input j's signature on by one sample, as the estimator moved its mean."""
    d = s.drift
    felt = s.estimate.history[c.now - 1 - c.filter.dead_times[j], c.outputs + j]
    before = d.signatures[j].copy()
    before[c.filter.loads[j]] += felt - d.felt[j]
    before[c.filter.newest_loads[j]] += felt - d.felt[j]
    d.felt[j] = felt
    d.signatures[j] = before[c.filter.sources]
    for block in c.blocks:
        for i in range(len(block.outputs)):
            output = block.outputs[i]
            d.signatures[j, output] += s.jacobian[output, : len(block.lags)] @ before[block.states]


def watch(c: Constants, s: State) -> bool:
    """Call after each measurement. Return whether the plant has changed."""
    d, e = s.drift, s.estimate
    for j in range(c.inputs):
        _pass_sample(c, s, j)
    expected = d.signatures[:, : c.outputs].T.copy()
    for i in range(c.outputs):
        noise, moves = math.sqrt(d.quiet[i]), abs(expected[i]).sum()
        if abs(e.innovation[i]) > _OUTLIER * noise + _WIDEST_ERROR * moves:
            d.waiting = c.now + _AFTER_A_LOAD
    d.quiet[:] = np.minimum(_CREEP * d.quiet, abs(e.variance))
    low, high = c.covered[0, : c.outputs].copy(), c.covered[1, : c.outputs].copy()
    beyond = np.maximum(low - e.mean[: c.outputs], e.mean[: c.outputs] - high)
    if (beyond / (high - low)).max() > _FAR_OUTSIDE and d.waiting == 0:
        d.waiting = 1
    worst = 0.0
    for i in range(c.outputs):
        if e.innovation[i] != 0.0:
            seen = expected[i].copy()
            for j in range(c.inputs):
                d.signatures[j] -= e.covariance[i] * (seen[j] / c.filter.noise.sensor[i])
            _learn(c, s, i, seen)
        worst = max(worst, (abs(d.errors[i]) / c.drift_tolerance[i]).max())
    if d.waiting > 0:
        d.waiting -= 1
    d.raised[0] = 1 if worst > (_RELEASE if d.raised[0] == 1 else 1.0) else 0
    return d.raised[0] == 1


def _learn(c: Constants, s: State, i: int, seen: Floats) -> None:
    """Feedback moves the inputs against noise and loads, which looks like a low gain. So a move
    counts only if it stands well above the noise, and above what feedback has lately answered.
    """
    d, innovation, variance = s.drift, s.estimate.innovation[i], s.drift.quiet[i]
    power = seen @ seen
    informative = power > _ABOVE_NOISE * variance + _ABOVE_FEEDBACK * max(d.answered[i], 0.0)
    if informative and d.waiting == 0:
        pull = (innovation - d.errors[i] * seen) * seen / (power + _INFORMATIVE * variance)
        d.errors[i] += np.clip(pull, -1.0, 1.0) / _MEMORY
    d.answered[i] -= (innovation * seen.sum() + d.answered[i]) / _MEMORY
