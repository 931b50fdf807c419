"""A better model, if the samples hold one: fitted to the earlier, validated on the latest."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sddpc_ros.identification.held_out import Stretch, stretches
from sddpc_ros.identification.refit import refit
from sddpc_ros.identification.streaming import StreamingModel
from sddpc_ros.learning import episode, scaling
from sddpc_ros.learning.episode import Episode
from sddpc_ros.learning.validation import Comparison, Validator, last_part, warm_up
from sddpc_ros.logs.recording import Recording
from sddpc_ros.model.narx import Model
from sddpc_ros.stf.streaming import Options
from sddpc_ros.storage.stored import Stored

NOTICED, CLEAR = 0.9, 0.75
"""The share of the squared error that a model may leave: after an alarm, and without one."""
_ROWS_FOR_A_REFIT = 120
_MOST_LOCAL_MODELS = 16
_STILL_TRUE = 1.5


@dataclass(frozen=True)
class Candidate:
    """A model, and the evidence for it."""

    model: Model
    held_out: list[Episode]
    comparison: Comparison
    """With the running model, on `held_out`."""


def best(
    stored: Stored, episodes: Sequence[Episode], changed: bool, novel: bool, share: float
) -> Candidate | None:
    """`changed` allows for a plant that is no longer that of the log; `novel` for a new region.

    Models are tried from the smallest change up, and each must clearly beat the one before it.
    """
    model, validator = stored.identified.model, Validator(stored, episodes)
    if not len(validator.numbers):
        return None
    running = validator.errors(model)
    split = last_part(validator, running)
    earlier, unseen = episode.between(episodes, 0, split), validator.numbers >= split
    chosen, errors = model, running[unseen]

    def consider(other: Model | None) -> None:
        nonlocal chosen, errors
        if other is not None:
            own = validator.errors(other)[unseen]
            if Comparison.of(errors, own).is_better(share if chosen is model else CLEAR):
                chosen, errors = other, own

    data = episode.recordings(stored.problem, earlier, warm_up(model))
    enough = sum(map(len, data)) >= _ROWS_FOR_A_REFIT
    if novel and data:
        for each in _extended(stored, data):
            consider(each)
    kinds = (None, scaling.stretched, scaling.scaled)
    scaled = [scaling.fit(stored, earlier, form) for form in kinds if changed]
    for other in scaled:
        consider(other)
    if changed and enough:
        start = (scaled[0] or model) if chosen is model else chosen
        consider(refit(start, data))
        consider(refit(_streamed(stored, start, data, added=0), data))
    comparison = Comparison.of(running[unseen], errors)
    if not comparison.is_better(share):
        return None
    return Candidate(chosen, episode.between(episodes, split - model.depth, np.inf), comparison)


def _extended(stored: Stored, data: list[Recording]) -> Iterator[Model]:
    """Refitted beside what still holds of the log, then with a local model more."""
    model = stored.identified.model
    both = [*_still_true(stored), *data]
    yield refit(model, both)
    if max(len(block.stf) for block in model.blocks) < _MOST_LOCAL_MODELS:
        grown = _streamed(stored, model, data, added=1)
        larger = any(
            len(a.stf) > len(b.stf) for a, b in zip(grown.blocks, model.blocks, strict=True)
        )
        yield refit(grown if larger else model, both, grow=not larger)


def _streamed(stored: Stored, model: Model, data: list[Recording], added: int) -> Model:
    """By concurrent learning, which may add so many local models. Sensor noise biases it."""
    most = added + min(len(block.stf) for block in model.blocks)
    learner = StreamingModel(model, episode.logged(stored.identified), Options(most, purge=False))
    for signals in (each.signals for each in data):
        for row in range(model.depth, len(signals)):
            learner.update(signals[row - model.depth : row + 1])
    return learner.model


def _still_true(stored: Stored) -> list[Recording]:
    """The stored samples, but for those of a plant that has since changed."""
    model, problem = stored.identified.model, stored.problem
    kept = [
        Episode.of(model.mean + model.scale * each.signals)
        for each in stretches(stored.identified)
        if _power(Stretch(model, each.signals)) <= _STILL_TRUE * _power(each)
    ]
    return episode.recordings(problem, kept)


def _power(stretch: Stretch) -> float:
    return float((stretch.residuals**2).mean())
