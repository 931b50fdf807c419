"""The paper's claim, tried on a controller's own log: concurrent learning keeps its model when the
excitation stops, and RLS with forgetting does not.
"""

from typing import NamedTuple

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.identification.held_out import stretches
from sddpc_ros.model.narx import regressors_of
from sddpc_ros.stf.streaming import Learner, Options, Recursive
from sddpc_ros.stf.whitening import Whitening
from sddpc_ros.storage.stored import Stored

EXCITED, REST = 1500, 2000
FORGETTING = 0.995
_EVERY = 50
_WHITENING_FLOOR = 0.1


class Errors(NamedTuple):
    """RMS errors one step ahead on other samples of the log, over the noise's."""

    samples: Floats
    """Counted from the end of the excitation."""
    concurrent: Floats
    forgetting: Floats


def compare(stored: Stored) -> Errors:
    """Both start from the model's first block, see some of the log, and then a rest in noise."""
    model, design, rng = stored.identified.model, stored.design, np.random.default_rng(0)
    assert design is not None
    windows = np.concatenate([each.windows for each in stretches(stored.identified)])
    # The samples of the log get their outputs from the model, which may be of a later plant.
    count, block = model.output_count, model.blocks[0]
    windows = rng.permutation(windows)
    outputs = list(block.outputs)
    noise = np.sqrt(design.noise.sensor + design.noise.equation)[outputs]
    seen, unseen = np.split(windows, [min(EXCITED, len(windows) // 2)])
    rest = np.tile(design.equilibria[0], (REST + model.depth, 1))
    rest[:, :count] += rng.standard_normal((len(rest), count)) * np.sqrt(design.noise.sensor)
    resting = np.array([rest[k : k + model.depth + 1] for k in range(REST)])

    whiten = Whitening.of(regressors_of(block, seen), _WHITENING_FLOOR)
    start = whiten.adopt(block.stf)
    moving, test = whiten(regressors_of(block, seen)), whiten(regressors_of(block, unseen))
    points = np.vstack([moving, whiten(regressors_of(block, resting))])
    noisy = [start(x) + noise * rng.standard_normal((len(x), len(outputs))) for x in (moving, test)]
    targets = np.vstack([noisy[0], resting[:, -1, outputs]])

    learner = Learner(start, moving, Options(len(start), purge=False))
    recursive = Recursive(start.gates.size, forgetting=FORGETTING)
    weights, features, rows = np.hstack(list(start.local_models)), start.features(test), []
    for k, (point, target) in enumerate(zip(points, targets, strict=True), 1 - len(moving)):
        learner.update(point, target)
        weights = recursive.step(weights, start.features(point[None])[0], target)
        if k % _EVERY == 0:
            predictions = learner.stf(test), features @ weights.T
            rows.append(
                (k, *(np.sqrt((((x - noisy[1]) / noise) ** 2).mean()) for x in predictions))
            )
    return Errors(*np.transpose(rows))
