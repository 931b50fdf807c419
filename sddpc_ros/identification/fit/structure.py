"""Which past samples a block of outputs depends on."""

from dataclasses import dataclass

import numpy as np

from sddpc_ros.arrays import Ints
from sddpc_ros.model.narx import Block


@dataclass(frozen=True)
class Structure:
    """Lags 1…order of the block's own outputs, and one window of lags of each drive.

    The drives are the inputs and the measured disturbances.
    """

    outputs: tuple[int, ...]
    order: int
    windows: tuple[tuple[int, int, int], ...]
    """(signal, first lag, taps) for each drive."""
    redundant: tuple[int, ...] = ()
    """Outputs that only repeat others (see `redundancy`). Their past has no effect."""

    @classmethod
    def around(cls, block: Block) -> "Structure":
        """The smallest structure that holds all of a block's terms."""
        signal, lag = block.terms.T
        own = np.isin(signal, block.outputs)
        windows = tuple(
            (int(drive), int(lag[signal == drive].min()), int(np.ptp(lag[signal == drive])) + 1)
            for drive in np.unique(signal[~own])
        )
        return cls(block.outputs, int(lag[own].max(initial=1)), windows)

    @property
    def fed_back(self) -> int:
        """How many of the terms are outputs. They come first, oldest lag first."""
        return self.order * len(self.outputs)

    @property
    def redundant_terms(self) -> np.ndarray:
        """Which terms are the past of a redundant output."""
        return np.isin(self.terms[:, 0], self.redundant)

    @property
    def terms(self) -> Ints:
        own = [(output, lag) for lag in range(self.order, 0, -1) for output in self.outputs]
        drives = [(s, first + tap) for s, first, taps in self.windows for tap in range(taps)]
        return np.array(own + drives, dtype=np.int64)
