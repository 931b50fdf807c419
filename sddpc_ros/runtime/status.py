"""What a step says about itself."""

from enum import IntFlag


class Status(IntFlag):
    """Flags of one step; 0 when all is well. The values are the same in C."""

    GUARDED = 1
    """The safety filter changed a proposal. If this is frequent, they press on a limit."""
    OUTSIDE_DATA = 2
    """A signal is beyond what the log covered. Record there, and train again."""
    BAD_MEASUREMENT = 4
    """A value was missing or implausible, and the prediction stood in for it. Check the sensor."""
    LIMIT_AT_RISK = 8
    """A limit is violated, or no input keeps it. The input is the one that violates it least."""
    DRIFT = 16
    """The plant no longer behaves as it did in the log. Update the controller."""
    SENSOR_FAULT = 32
    """A sensor has been missing, impossible or stuck for too long to ride out. Until `reset`, the
    inputs go to their safe values, or hold."""
