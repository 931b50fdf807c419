"""From a candidate model to a verified controller that knows its parent."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.design.design import Design
from sddpc_ros.errors import InfeasibleError
from sddpc_ros.identification.dataset import FOLDS
from sddpc_ros.learning import episode
from sddpc_ros.learning.candidates import Candidate
from sddpc_ros.learning.changes import covered
from sddpc_ros.learning.episode import Episode
from sddpc_ros.learning.validation import warm_up
from sddpc_ros.model.identified import Fold, Identified
from sddpc_ros.model.narx import Model
from sddpc_ros.runtime.kernel import entries, step
from sddpc_ros.simulation.stepper import Stepper
from sddpc_ros.storage.stored import Stored
from sddpc_ros.training.labels import Labels
from sddpc_ros.training.train import train

_MOST_SAMPLES = 12_000
_ADDED_FOLDS, _FOLD_ROWS = 3, 1000
_VISITED = 1500
_SLACK = 0.1


def trained(parent: Stored, candidate: Candidate, episodes: Sequence[Episode], seed: int) -> Stored:
    """The whole training again, with the held-out samples among those that set the margins.

    Raises InfeasibleError unless the result is verified.
    """
    problem = parent.problem
    visited = np.vstack([covered(parent), *(each.signals[each.novel] for each in episodes)])
    region = np.array([np.nanmin(visited, axis=0), np.nanmax(visited, axis=0)])
    identified = _identified(parent, candidate, region)
    samples = parent.training.policy.samples if parent.training else _MOST_SAMPLES
    result = train(
        problem,
        [identified],
        episode.recordings(problem, [Episode.of(region)]),
        seed,
        problem.control.samples or min(max(samples, _MOST_SAMPLES // 4), _MOST_SAMPLES),
        lambda chosen, design: _solutions(parent, chosen, design, episodes),
    )
    assert result.training is not None
    if not result.verified:
        verdict = result.training.verification
        raise InfeasibleError(" ".join((verdict.statement, *verdict.failures[:1])))
    return result


def _identified(parent: Stored, candidate: Candidate, region: Floats) -> Identified:
    """The log's folds stay, as they alone cover the whole region. Of later ones, the last few.

    What happened outside the region, as in a near fall, says nothing of the errors inside it.
    """
    old, model = parent.identified, candidate.model
    low, high = region + _SLACK * np.outer([-1, 1], np.ptp(region, axis=0))
    inside = [
        Episode.of(np.where((each.signals >= low) & (each.signals <= high), each.signals, np.nan))
        for each in candidate.held_out
    ]
    longest = sorted(episode.recordings(parent.problem, inside), key=len)[-2:]
    added = [*old.folds[FOLDS:]]
    if fresh := tuple(each[-_FOLD_ROWS:] for each in longest if len(each) > model.depth):
        added.append(Fold(model, fresh))
    folds = (*old.folds[:FOLDS], *added[-_ADDED_FOLDS:])
    if model is old.model:
        return replace(old, folds=folds)
    return Identified(model, folds, hysteresis=old.hysteresis)


def _solutions(parent: Stored, model: Model, design: Design, episodes: Sequence[Episode]) -> Labels:
    """The NMPC's solutions at the novel samples, solved again on the new model."""
    stepper = Stepper(parent.problem, model, design, planning=True)
    state, c = stepper.state, stepper.constants
    decide, converge = stepper.bind(step.decide), stepper.bind(entries.converge)
    rows = [np.zeros((0, len(state.features) - 1 + len(state.plan)))]
    for each in episodes:
        reference = (each.reference - model.mean[c.tracked]) / model.scale[c.tracked]
        for row, _ in stepper.follow(model.standardise(each.signals)):
            stepper.port.reference[0] = reference[min(row + 1, len(each) - 1)]
            if each.novel[row] and row >= warm_up(model) and len(rows) <= _VISITED:
                decide()
                if converge():
                    rows.append(np.append(state.features[:-1], state.plan)[None])
    table = np.vstack(rows)
    features, plans = np.split(table[np.isfinite(table).all(axis=1)], [-len(state.plan)], axis=1)
    return Labels(features, plans)
