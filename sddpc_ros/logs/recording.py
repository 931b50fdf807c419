"""An unbroken stretch of samples."""

from dataclasses import dataclass

import numpy as np

from sddpc_ros.arrays import Floats


@dataclass(frozen=True)
class Recording:
    """Finite samples on the grid, one a row, in the user's units and the problem's order.

    Row k holds the outputs measured at k and the inputs applied from k on. As a log gives it, an
    output with a `period` is NaN between its results.
    """

    outputs: Floats
    inputs: Floats
    disturbances: Floats

    def __len__(self) -> int:
        return len(self.outputs)

    def __getitem__(self, rows: slice) -> "Recording":
        return Recording(self.outputs[rows], self.inputs[rows], self.disturbances[rows])

    @property
    def signals(self) -> Floats:
        """Outputs, inputs and disturbances side by side: the model's signal order."""
        return np.hstack([self.outputs, self.inputs, self.disturbances])
