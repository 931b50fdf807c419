"""All that training decides, in the model's standard units. With the model, it is a controller."""

from dataclasses import dataclass

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.nmpc.gains import Gains
from sddpc_ros.nmpc.horizon import Horizon
from sddpc_ros.nmpc.limits import Limits
from sddpc_ros.stf.blend import Stf


@dataclass(frozen=True)
class Noise:
    """Variances for the estimator. A walk is the variance that a disturbance gains each sample."""

    sensor: Floats
    equation: Floats
    actuator: Floats
    offset_walk: Floats
    load_walk: Floats
    gain: Floats
    """Of each input's gain, relative."""
    jump: Floats
    """For each load and then each offset: the variance of the step that it is taken to have made,
    for each unit by which a squared, normalised innovation passes the threshold."""
    largest_jump: Floats
    outlier: Floats
    """For each output, the surprise beyond which a lone sample is not believed."""


@dataclass(frozen=True)
class Surprises:
    """What held-out data did that the model did not foresee, one row a sample."""

    outputs: Floats
    """Where the plant was."""
    residuals: Floats
    """The error of each output's equation on measured lags: disturbance, noise and model error."""
    changes: Floats
    """The steps of the measured disturbances."""
    blows: Floats | None = None
    """What is left out of `residuals` as a model's error in violent motion: the part beyond all
    that calm samples show."""
    violence: Floats | None = None
    """How violent the motion was."""


@dataclass(frozen=True)
class Design:
    """Signals are in the model's order: outputs, inputs, disturbances."""

    noise: Noise
    horizon: Horizon
    gains: Gains
    limits: Limits
    lookahead: int
    """The steps for which the guard follows the backup law."""
    policy: Stf
    covered: Floats
    """The lowest and highest value of each signal in the log, shaped (2, signals)."""
    rests: Floats
    """Steady states of the model across the log, one a row, from which trial runs start."""
    surprises: Surprises
    drift_tolerance: Floats | None = None
    """The relative error of each output's answer to each input beyond which DRIFT is raised."""
    misfit: Floats | None = None
    """(outputs, inputs): the variance that an equation gains with that of a moving input.

    Under an inverse response, an error that is put down to the input alone gets the wrong sign.
    """

    @property
    def beyond_the_data(self) -> Floats:
        """How far each limit lies beyond the log's range, shaped as `Limits.bounds`."""
        bounds = self.limits.bounds
        beyond = np.array([[-1], [1]]) * (bounds - self.covered[:, : bounds.shape[1]])
        return np.where(self.limits.given, np.maximum(beyond, 0.0), 0.0)
