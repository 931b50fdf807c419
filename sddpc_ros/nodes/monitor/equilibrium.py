"""The inputs to start from, where nobody has said which are applied."""

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.nodes.bridge.safe_input import SafeInput
from sddpc_ros.nodes.transport.rows import or_mean
from sddpc_ros.storage.stored import Stored

_DISAGREEMENT = 0.1
"""The share of an input's range by which the model must disagree with its safe value."""


def equilibrium_inputs(stored: Stored, safe: SafeInput, measured: Floats) -> Floats:
    """The safe inputs, unless the model needs clearly others for an equilibrium at `measured`."""
    model, count = stored.identified.model, len(stored.problem.outputs)
    measured = or_mean(stored, measured)
    inputs = slice(count, count + len(safe.values))

    def improved(guess: Floats) -> Floats:
        """One Newton step towards an equilibrium, the smallest in standard units."""
        signals = model.standardise(np.concatenate((measured[:count], guess, measured[count:])))
        if not (np.abs(signals) < 1e6).all():
            return guess
        window = np.tile(signals, (1, model.depth + 1, 1))
        gain = model.linearise(window)[0, :, :, inputs].sum(axis=1)
        drift = signals[:count] - model.predict(window)[0]
        return guess + model.scale[inputs] * np.linalg.lstsq(gain, drift, rcond=0.05)[0]

    needed = model.mean[inputs]
    for _ in range(4):
        needed = np.clip(improved(needed), safe.low, safe.high)
    assumed = np.where(np.isnan(safe.values), needed, safe.values)
    differs = np.abs(improved(assumed) - assumed) > _DISAGREEMENT * (safe.high - safe.low)
    return safe.nearest_levels(needed if differs.any() else assumed)
