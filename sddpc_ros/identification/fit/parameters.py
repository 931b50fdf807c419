"""What a fit moves: a block and its noise model, as arrays and as one vector."""

from dataclasses import dataclass

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.stf.blend import Stf


@dataclass(frozen=True)
class Parameters:
    """The block in whitened coordinates, [Cₙ … C₁] and D. Unused, each has no columns."""

    stf: Stf
    noise: Floats
    load: Floats

    @property
    def vector(self) -> Floats:
        """Local models by (output, model, regressor), all gates but the first, C, then D."""
        models = self.stf.local_models.transpose(1, 0, 2)
        gates = self.stf.gates[1:] - self.stf.gates[0]
        return np.concatenate(
            [models.ravel(), gates.ravel(), self.noise.ravel(), self.load.ravel()]
        )

    @property
    def bare(self) -> "Parameters":
        """Without the noise model."""
        return Parameters(self.stf, self.noise[:, :0], self.load[:, :0])

    @property
    def group_sizes(self) -> list[int]:
        """The lengths of the parts of `vector`, with one part for each output's models."""
        count, outputs, width = self.stf.local_models.shape
        return [count * width] * outputs + [(count - 1) * width, self.noise.size, self.load.size]

    def at(self, vector: Floats) -> "Parameters":
        count, outputs, width = self.stf.local_models.shape
        models, gates, noise, load = np.split(vector, np.cumsum(self.group_sizes)[outputs - 1 : -1])
        stf = Stf(
            models.reshape(outputs, count, width).transpose(1, 0, 2).copy(),
            np.vstack([np.zeros(width), gates.reshape(count - 1, width)]),
        )
        return Parameters(stf, noise.reshape(self.noise.shape), load.reshape(self.load.shape))
