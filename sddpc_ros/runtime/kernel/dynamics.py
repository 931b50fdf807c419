"""The model along a path, its derivatives, and the terminal terms for the operating point."""

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.runtime.kernel.constants import Constants
from sddpc_ros.runtime.kernel.state import State

HUGE = 1e6
"""No signal is this many standard deviations out. Predictions stop here, so they stay finite."""
_NEGLIGIBLE = 1e-3


def sparse_softmax(values: Floats) -> None:
    """In place, a softmax that fades to exactly zero, so that distant local models cost nothing."""
    weights = np.exp(values - values.max())
    weights[:] = np.maximum(weights - _NEGLIGIBLE * weights.sum(), 0.0)
    values[:] = weights * (1.0 / weights.sum())


def nearest_turn(c: Constants, output: int, value: float, near: float) -> float:
    """The value, plus the whole turns of a wrapping output that bring it nearest to `near`."""
    if c.wraps and c.turns[output] > 0.0:
        return value - c.turns[output] * np.rint((value - near) / c.turns[output])
    return value


def predict(c: Constants, s: State, row: int, derive: bool) -> None:
    """Fill in the outputs of this row of the path, and with `derive` their Jacobian."""
    for block in c.blocks:
        regressor = s.path[row - block.lags, block.signals]
        if len(block.rows[0]) > 1:
            logits = regressor @ block.weights[0] + block.biases[0]
            validity = np.exp(logits - logits[: len(block.rows[0])].max())
            share = 1.0 / validity[: len(block.rows[0])].sum()
        for i in range(len(block.outputs)):
            output = block.outputs[i]
            local = regressor @ block.weights[i + 1] + block.biases[i + 1]
            if len(local) == 1:
                value = local[0]
                if derive:
                    s.jacobian[output, : len(regressor)] = block.rows[i + 1, 0]
            else:
                weighted = validity * local
                value = share * weighted[: len(block.rows[0])].sum()
                if derive:
                    pull = (weighted - value * validity) * (1 - s.search.frozen)
                    s.jacobian[output, : len(regressor)] = share * (
                        validity[: len(block.rows[0])] @ block.rows[i + 1]
                        + pull[: len(block.rows[0])] @ block.rows[0]
                    )
            value += s.estimate.mean[c.filter.offsets[output]]
            s.path[row, output] = min(max(value, -HUGE), HUGE)


def advance(c: Constants, s: State, row: int, derive: bool) -> None:
    """Predict this row, and with `derive` carry the derivatives by the plan's variables on."""
    predict(c, s, row, derive)
    if derive:
        for block in c.blocks:
            for i in range(len(block.outputs)):
                output = block.outputs[i]
                s.search.jacobians[row, output] = (
                    s.jacobian[output, : len(block.lags)]
                    @ s.search.jacobians[row - block.lags, block.signals]
                )


def schedule(c: Constants, s: State) -> None:
    """Blend the terminal terms of the operating points near the present one.

    An input counts by its mean over its dead time, so that the terms do not jump with each move.
    """
    point = s.path[c.now].copy()
    for i in range(c.outputs, c.outputs + c.inputs):
        point[i], count = 0.0, c.filter.dead_times[i - c.outputs] + 1
        for lag in range(count):
            point[i] += s.path[c.now - 1 - lag, i] / count
    validity = c.terminal.gates[:, :-1] @ point + c.terminal.gates[:, -1]
    sparse_softmax(validity)
    s.stop[:] = 0.0
    s.terminal[:] = 0.0
    for i in range(len(validity)):
        if validity[i] > 0.0:
            s.stop += validity[i] * c.terminal.stop[i]
            s.terminal += validity[i] * c.terminal.root[i]
