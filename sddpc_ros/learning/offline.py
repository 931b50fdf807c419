"""An update from logs."""

from collections.abc import Sequence

import numpy as np

from sddpc_ros.errors import InputError
from sddpc_ros.learning import episode, validation
from sddpc_ros.learning.episode import Episode
from sddpc_ros.learning.update import Outcome, check_learnable, is_novel, update
from sddpc_ros.logs.recording import Recording
from sddpc_ros.runtime import tables
from sddpc_ros.runtime.status import Status
from sddpc_ros.simulation.stepper import Stepper
from sddpc_ros.storage.stored import Stored

_MOST_ROWS = 6000
_FEWEST_SCORED = 30


def update_from_logs(
    stored: Stored, recordings: Sequence[Recording], version: int, seed: int, where: str
) -> Outcome:
    """The recordings are in order of time. It learns from what follows the last change in them."""
    check_learnable(stored.problem)
    episodes, drift_at = _replayed(stored, recordings)
    model, end = stored.identified.model, episodes[-1].end
    first = end - _MOST_ROWS
    if drift_at is not None:
        suspect = episode.between(episodes, drift_at - _MOST_ROWS, end)
        onset = validation.onset(stored, suspect)
        if onset is not None and onset <= drift_at:
            first = max(first, onset - validation.warm_up(model))
    episodes = episode.between(episodes, first, end)
    if (usable := len(validation.Validator(stored, episodes).numbers)) < _FEWEST_SCORED:
        raise InputError(
            f"{where}: only {usable} samples can be learned from, where {_FEWEST_SCORED} are "
            "needed. Record for longer without a break, while every sensor works."
        )
    outcome = update(stored, episodes, drift_at is not None, version, seed)
    if outcome.new is None and drift_at is not None and not outcome.refused:
        text = f"the plant has drifted, but {outcome.text}. Record more while it moves"
        return Outcome(None, text, refused=True)
    return outcome


def _replayed(stored: Stored, recordings: Sequence[Recording]) -> tuple[list[Episode], int | None]:
    """The episodes, and the sample since which DRIFT has been raised, if it is at the end."""
    problem, model, design = stored.problem, stored.identified.model, stored.design
    assert design is not None
    stepper = Stepper(problem, model, design, planning=False)
    state, stale = stepper.state, episode.stale_runs(stored.identified)
    episodes, start, drift_at = [], 0, None
    for recording in recordings:
        reference = recording.outputs[:, tables.tracked(problem)]
        each = Episode(start, recording.signals, reference, np.zeros(len(recording), bool))
        each, errors = episode.without_stale(each, stale), state.drift.errors.copy()
        for row, status in stepper.follow(model.standardise(each.signals)):
            if row == 1:
                state.drift.errors[:] = errors
            each.novel[row] = is_novel(problem, each.signals[row], status)
            if status & Status.BAD_MEASUREMENT.value:
                each.signals[row, : len(problem.outputs)] = np.nan
            drift_at = (drift_at or start + row) if status & Status.DRIFT.value else None
        episodes.append(each)
        start = each.end + 1
    return episodes, drift_at
