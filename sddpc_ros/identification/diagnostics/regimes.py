"""Each local model as an engineer would describe it: where it holds, its gains and its poles."""

from dataclasses import dataclass

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.identification.dataset import Dataset
from sddpc_ros.model.narx import Block, Model, companion

_SETTLES = 0.9995


@dataclass(frozen=True)
class Regime:
    """The block on the samples where one local model has the largest weight, in the user's units.

    Gains and poles are those of the block's mean Jacobian there, its neighbours' shares included.
    """

    share: float
    region: Floats
    """The 5 and 95 % quantiles of each signal, shaped (2, signals)."""
    gains: Floats | None
    """At steady state, shaped (the block's outputs, signals). None if it never settles."""
    poles: np.ndarray
    """The slowest first, one of each complex pair."""


def regimes(model: Model, block: Block, data: Dataset) -> list[Regime | None]:
    """One for each local model; None for one that leads on no sample."""
    regressors = data.lagged(block.terms)
    leader = block.stf.validity(regressors).argmax(axis=1)
    jacobian, signals = block.stf.jacobian(regressors), data.signals * model.scale + model.mean
    return [
        Regime(
            float(rows.mean()),
            np.quantile(signals[rows], [0.05, 0.95], axis=0),
            *_dynamics(model, block, jacobian[rows].mean(axis=0)),
        )
        if rows.any()
        else None
        for rows in leader == np.arange(len(block.stf))[:, None]
    ]


def _dynamics(model: Model, block: Block, jacobian: Floats) -> tuple[Floats | None, np.ndarray]:
    own, (signal, lag) = list(block.outputs), block.terms.T
    by_lag = np.zeros((len(own), max(lag.max(), 1) + 1, len(model.mean)))
    by_lag[:, lag, signal] = jacobian
    order = lag[np.isin(signal, own)].max(initial=1)
    poles = np.linalg.eigvals(companion(by_lag[:, order:0:-1][:, :, own].reshape(len(own), -1)))
    poles = poles[(poles.imag >= 0)]
    poles = poles[np.argsort(-np.abs(poles))]
    if abs(poles[0]) > _SETTLES:
        return None, poles
    total = by_lag.sum(axis=1)
    gains = np.linalg.solve(np.eye(len(own)) - total[:, own], total)
    return gains * model.scale[own, None] / model.scale, poles
