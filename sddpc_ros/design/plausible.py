"""The plants that a log cannot rule out, as `identification.plausible` finds them."""

from dataclasses import dataclass

import numpy as np

from sddpc_ros.arrays import Floats, Ints
from sddpc_ros.design.tuning import RESONANT_DAMPING
from sddpc_ros.model.narx import Model


@dataclass(frozen=True)
class Candidate:
    """A model that stands in for the plant."""

    model: Model
    residuals: int
    """Which of `Plausible.residuals` it needs to reproduce the log. Those of another structure
    would pass through the wrong dynamics."""
    jacobians: Floats
    """Its mean Jacobian over the log, shaped (outputs, terms). Beyond the log it follows this,
    not the local model at the edge, which a few samples decided."""


@dataclass(frozen=True)
class Unmodelled:
    """Dynamics that the model lacks, between the inputs and one output's equation."""

    output: int
    filters: Floats
    """For each input, a column b₀, b₁, b₂, a₁, a₂ of the filter
    (b₀ + b₁ q⁻¹ + b₂ q⁻²) / (1 − a₁ q⁻¹ − a₂ q⁻²), whose gain is 1."""
    shifts: Ints
    """The samples of each input's dead time that the filter replaces."""


@dataclass(frozen=True)
class Plausible:
    """A plant is one of the candidates, behind changed actuators, disturbed by its residuals."""

    candidates: tuple[Candidate, ...]
    terms: Ints
    """Rows (signal, lag): the regressors of all candidates."""
    axes: Floats
    """Their principal axes in the log, as columns."""
    ends: Floats
    """Rows: how far down and up the log reaches along each axis."""
    gains: Floats
    """Rows: the lowest and the highest factor on each input's effect."""
    bends: Floats
    """The factor by which each input's effect may change beyond the log, which it may leave by a
    span: the square of its change within the log, in the straightest candidate."""
    lags: Floats
    """The longest further lag of each input, in samples."""
    periods: Floats
    """The longest period of a resonance behind each input, in samples; 0 for none."""
    dead_bands: Floats
    """The widest backlash of each input, from its middle to either side."""
    residuals: Floats
    """The error of each output's equation, shaped (kinds, samples, outputs): disturbances, sensor
    noise and model error together. The first kind is the folds' on their held-out data."""
    activity: Floats
    """At each of those samples, the mean square change of the regressors."""
    growth: Floats
    """For each output, g in: variance of the residual ∝ 1 + g × activity."""
    changes: Floats
    """At each of those samples, the steps of the measured disturbances."""
    hysteresis: Floats | None = None
    """Rows: the backlash and the slip jump that the log shows in each actuator."""
    unmodelled: tuple[Unmodelled, ...] = ()


def resonance(periods: Floats, damping: float = RESONANT_DAMPING) -> Floats:
    """As `Unmodelled.filters`. A period of 0 gives no filter."""
    angle, present = 2 * np.pi / np.maximum(periods, 2.0), periods > 0
    radius = np.exp(-damping * angle) * present
    first, second = 2 * radius * np.cos(angle), -(radius**2)
    return np.array([1.0 * ~present, (1 - first - second) * present, 0 * first, first, second])


def inverse_response(delays: Floats) -> Floats:
    """As `Unmodelled.filters`: a zero outside the unit circle, with these mean delays.

    A delay of 0 gives no filter.
    """
    return np.array([1 - delays, delays, *[0 * delays] * 3])


def sooner(terms: Ints, outputs: int, samples: Ints) -> Ints:
    """Rows (signal, lag), with each input acting so many samples sooner, but never at once."""
    shifts = (terms[:, :1] == outputs + np.arange(len(samples))) @ samples
    return np.column_stack([terms[:, 0], np.maximum(terms[:, 1] - shifts, 1)])
