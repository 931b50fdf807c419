"""One signal as it was logged: what every reader gives, before any sample grid."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.problem.spec import Signal

GAP = 3.5
"""Periods of silence beyond which a recording ends: two missing samples are bridged."""
FRACTIONS = {1.0: "seconds", 1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds"}
"""The units that a clock may count in without saying so."""


@dataclass(frozen=True)
class Channel:
    """A value at each of its times. NaN stands for a reading that was lost."""

    signal: Signal
    label: str
    """Names the log in messages."""
    times: Floats
    values: Floats
    order: Floats
    """When each value reached the log, on a scale that the log's channels share."""
    clock: str = ""
    """Where the times come from, in words; empty if the log has none, and each row is a sample."""
    unitless: bool = False
    """Whether the unit of its times is left for the outputs' times to settle."""
    unit: str = ""
    """As the log states it."""
    dense: bool = False
    """Whether it is logged with every output, so that silence is a loss and not a held value."""
    wrap: float = 0.0
    """The period of an angle."""
    looseness: int = 0
    """How loosely the signal's `source` had to be read to find it; 0 is exactly."""
    place: Callable[[int], str] | None = None
    """Names the row of a value, until the channel is sliced."""
    rejected: Floats | None = None
    """The readings that screening turned to NaN; NaN elsewhere."""

    @property
    def name(self) -> str:
        return self.signal.name

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: np.ndarray | slice) -> "Channel":
        times, values, order = self.times[rows], self.values[rows], self.order[rows]
        rejected = None if self.rejected is None else self.rejected[rows]
        return replace(self, times=times, values=values, order=order, rejected=rejected, place=None)

    def known(self) -> "Channel":
        lost = np.isnan(self.values)
        return self[~lost] if lost.any() else self


def spacing(times: Floats, quantile: float = 0.5) -> float:
    """The usual time between different stamps; 0 if there are not two."""
    steps = np.abs(np.diff(times))
    steps = np.sort(steps[steps > 0])
    return float(steps[int(quantile * (len(steps) - 1))]) if len(steps) else 0.0
