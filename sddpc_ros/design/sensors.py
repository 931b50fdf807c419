"""The thresholds of the tests in `runtime.kernel.sensors`."""

from dataclasses import dataclass

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.design.limits import FAR


@dataclass(frozen=True)
class Sensors:
    """In standard units, for each output."""

    dynamics: Floats
    """The coefficients of its own lags, oldest first, damped where they are not stable."""
    memory: Floats
    """One number: the samples over which a lasting disturbance comes to count as usual."""
    ordinary: Floats
    """A departure from the free run that model error and the expected loads can cause."""
    fault: Floats
    """One that they cannot."""
    telling: Floats
    """1 where the free run bounds the true output. 0 where an ordinary load could carry it
    anywhere, as behind an integrator."""
    motion: Floats
    """A motion that the sensor is sure to show."""
    friction: Floats
    """A change of the equation's drive that may move nothing."""
    repeats: Floats
    """More equal readings in a row than noise allows."""

    @classmethod
    def untested(cls, dynamics: Floats, memory: float) -> "Sensors":
        far, none = np.full(len(dynamics), FAR), np.zeros(len(dynamics))
        return cls(dynamics, np.array([memory]), far, far, none, far, none, far)
