"""A prior against local models that are less stable than the plant.

Beyond the data, the gates hand over to a single local model. If that one is unstable, a run that
strays there never comes back.
"""

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.identification.fit.parameters import Parameters
from sddpc_ros.model.narx import companion

_TOLERANCE = 0.005


def pole_excess(parameters: Parameters, feedback: Floats, bound: float) -> tuple[Floats, Floats]:
    """(|p| − bound) / tolerance for each local pole p beyond `bound`, and ∂/∂parameters.

    `feedback` is ∂z̃/∂(the block's own past), one row for each of those terms.
    """
    count, outputs, width = parameters.stf.local_models.shape
    size = sum(parameters.group_sizes)
    slopes = parameters.stf.local_models[:, :, :-1] @ feedback.T
    if count == 1 or bound == np.inf or not np.isfinite(slopes).all():
        return np.zeros(0), np.zeros((0, size))
    poles, right = np.linalg.eig(companion(slopes))
    beyond = np.argwhere(np.abs(poles) > bound)
    jacobian = np.zeros((len(beyond), size))
    models = jacobian[:, : outputs * count * width].reshape(len(beyond), outputs, count, width)
    for row, (model, index) in enumerate(beyond):
        left, pole = np.linalg.pinv(right[model])[index, -outputs:], poles[model, index]
        change = np.real(np.outer(left, right[model, :, index]) * np.conj(pole)) / abs(pole)
        models[row, :, model, :-1] = change @ feedback
    return (np.abs(poles[tuple(beyond.T)]) - bound) / _TOLERANCE, jacobian / _TOLERANCE
