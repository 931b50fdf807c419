"""All that training decides, in the model's standard units. With the model, it is a controller."""

from dataclasses import dataclass, replace

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.design.horizon import Horizon, Terminal
from sddpc_ros.design.limits import FAR, InputBounds, Limits
from sddpc_ros.design.plausible import Plausible
from sddpc_ros.design.sensors import Sensors
from sddpc_ros.stf.blend import Stf

STEP_VERSION = 2
"""Of the control law. A verification holds for the version that it ran, and for no other."""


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
    for each unit by which a squared, normalised innovation exceeds the threshold."""
    largest_jump: Floats
    """The bound on that variance. It is 0 for the offset of an unstable output."""
    unusual: Floats
    """For each output, the innovation to which that of a lone sample is cut back."""
    outlier: Floats
    """The innovation beyond which a lone sample is ignored."""


@dataclass(frozen=True)
class Design:
    """Signals are in the model's order: outputs, inputs, disturbances."""

    noise: Noise
    sensors: Sensors
    horizon: Horizon
    terminal: Terminal
    limits: Limits
    inputs: InputBounds
    policy: Stf
    covered: Floats
    """The lowest and highest value of each signal in the log, shaped (2, signals)."""
    equilibria: Floats
    """Equilibria of the model across the log, one a row, from which trial runs start."""
    travel: Floats
    """The mean size of each input's change in a sample of the log."""
    drift_tolerance: Floats
    """The relative error of each output's answer to each input beyond which DRIFT is raised."""
    plausible: Plausible
    step_samples: int
    """The samples that a large step takes. Closed-loop runs are laid out by it."""
    response: float = 0.0
    """The closed loop's mean delay on steps, in samples: the area of the error over the step."""

    def without_faults(self) -> "Design":
        """No departure of a reading from the model's free run is a sensor fault."""
        return replace(self, sensors=replace(self.sensors, fault=self.sensors.fault + FAR))

    @property
    def beyond_the_data(self) -> Floats:
        """How far each limit lies beyond the log's range, shaped as `Limits.bounds`."""
        beyond = np.array([[-1], [1]]) * (self.limits.bounds - self.limits.ranges(self.covered))
        return np.where(self.limits.given, np.maximum(beyond, 0.0), 0.0)
