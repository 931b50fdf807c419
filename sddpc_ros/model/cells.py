"""The state-space form of the NARX model (the paper's Appendix A).

The state x(k) stacks the past values that the model reads. Each entry is a cell (lag, signal): that
signal at sample k − lag. A step computes the new outputs, and shifts the other cells by one lag.
"""

import numpy as np

from sddpc_ros.arrays import Ints
from sddpc_ros.model.narx import Model


def lag_range(model: Model) -> tuple[Ints, Ints]:
    """Each signal's smallest and largest lag in any regressor; (1, 1) for one that is in none."""
    terms = np.vstack([block.terms for block in model.blocks])
    lags = [terms[terms[:, 0] == signal, 1] for signal in range(len(model.mean))]
    spans = np.array([(lag.min(), lag.max()) if len(lag) else (1, 1) for lag in lags])
    return spans[:, 0], spans[:, 1]


def state_cells(model: Model, input_count: int) -> Ints:
    """Rows (lag, signal) of all that is known at a sample and bears on the next (Appendix A).

    The present outputs come first. The present input is no part of the state.
    """
    deepest, outputs = lag_range(model)[1], model.output_count
    return np.array(
        [
            (lag, signal)
            for lag in range(model.depth)
            for signal in range(len(model.mean))
            if lag < deepest[signal] and (lag > 0 or not outputs <= signal < outputs + input_count)
        ]
    )


def dead_times(model: Model, input_count: int) -> Ints:
    """For each input, the samples that pass before it reaches any output."""
    return lag_range(model)[0][model.output_count :][:input_count] - 1


def first_response(model: Model, input_count: int) -> Ints:
    """For each output, the first step ahead at which the present input can move it."""
    outputs = model.output_count
    first = np.full(len(model.mean), 10**6)
    first[outputs : outputs + input_count] = 0
    for _ in range(outputs):
        for block in model.blocks:
            soonest = (first[block.terms[:, 0]] + block.terms[:, 1]).min()
            first[list(block.outputs)] = np.minimum(first[list(block.outputs)], soonest)
    return first[:outputs]


def terminal_cells(model: Model, input_count: int) -> Ints:
    """Which state cells can still be moving when a plan ends: not those inside a dead time."""
    lag, signal = state_cells(model, input_count).T
    waiting = (signal >= model.output_count) & (lag < lag_range(model)[0][signal])
    return np.flatnonzero(~waiting)
