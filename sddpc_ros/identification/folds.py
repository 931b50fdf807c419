"""The folds of the cross-validation: the model, refitted without each fold's rows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sddpc_ros.identification.dataset import FOLDS, Dataset
from sddpc_ros.identification.fit.polish import polish
from sddpc_ros.identification.fit.priors import Fit
from sddpc_ros.logs.recording import Recording
from sddpc_ros.model.identified import Fold
from sddpc_ros.model.narx import Block, Model
from sddpc_ros.parallel import run_all

STORED_ROWS = 6000
"""The folds hold at most this many rows of a log between them."""
_ITERATIONS = 8


def refit_on_folds(
    data: Dataset, fits: Sequence[Fit], memory: float | None, allowance: float
) -> list[tuple[Block, ...]]:
    """The blocks of each fold, refined from `fits` on the other folds' rows."""
    limit = allowance / FOLDS / len(fits)
    tasks = [(data, fit, memory, fold, _ITERATIONS, limit) for fold in range(FOLDS) for fit in fits]
    results = iter(run_all(polish, tasks, "Fitting the folds"))
    return [tuple(next(results)[1].block for _ in fits) for _ in range(FOLDS)]


def folds_of(
    data: Dataset,
    acting: Dataset,
    model: Model,
    blocks: Sequence[tuple[Block, ...]],
    input_count: int,
) -> tuple[Fold, ...]:
    """Each held-out stretch begins with the rows that its first prediction looks back on.

    `acting` is `data` with the actuators' positions in place of their commands.
    """
    edges = [data.output_count, data.output_count + input_count]
    whole = Recording(*np.split(data.signals * model.scale + model.mean, edges, axis=1))
    differs = not np.array_equal(acting.signals, data.signals)

    def fold(number: int) -> Fold:
        stretches = [
            slice(rows.start - min(model.depth, data.age[rows.start]), rows.stop)
            for rows in data.stretches(number)
        ]
        return Fold(
            replace(model, blocks=blocks[number]),
            tuple(whole[rows] for rows in stretches),
            tuple(acting.signals[rows, slice(*edges)] for rows in stretches if differs),
        )

    return tuple(map(fold, range(len(blocks))))
