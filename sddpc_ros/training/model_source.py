"""The models that training starts from: identified, stored, or made from a user's equations."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sddpc_ros.errors import InputError
from sddpc_ros.identification.folds import STORED_ROWS
from sddpc_ros.identification.identify import candidates_for_control, identify
from sddpc_ros.identification.preparation import Prepared
from sddpc_ros.logs.recording import Recording
from sddpc_ros.model.identified import Fold, Identified
from sddpc_ros.problem.spec import Problem
from sddpc_ros.storage import stored as files
from sddpc_ros.training.feasibility import check_log

_DISTILLED_ROWS = 6000


def models_for(
    problem: Problem, recordings: Sequence[Recording], source: Any, seed: int
) -> tuple[list[Identified], Sequence[Recording]]:
    """The models to choose from, and the data that tells where they hold."""
    prepared = Prepared(problem, recordings)
    models, recordings = _models(problem, prepared.recordings, source, seed)
    return [prepared.finished(each) for each in models], recordings


def _models(
    problem: Problem, recordings: Sequence[Recording], source: Any, seed: int
) -> tuple[list[Identified], Sequence[Recording]]:
    is_path = isinstance(source, str | os.PathLike)
    if hasattr(source, "stored"):
        return _stored(problem, recordings, source.stored, "the model")
    if is_path and Path(source).suffix != ".py":
        return _stored(problem, recordings, files.read(source), str(source))
    if not recordings:
        raise InputError(
            "No log was given. Only a stored model needs none: even with your own equations, "
            "noise and margins are measured on a log."
        )
    check_log(problem, recordings)
    if source is None:
        return candidates_for_control(problem, recordings, seed), recordings
    return _distilled(problem, recordings, source, seed)


def _stored(
    problem: Problem, recordings: Sequence[Recording], stored: files.Stored, where: str
) -> tuple[list[Identified], Sequence[Recording]]:
    """A log other than the model's own is new held-out data."""
    for kind in ("inputs", "outputs", "disturbances"):
        has, needs = ([s.name for s in getattr(each, kind)] for each in (stored.problem, problem))
        if has != needs:
            raise InputError(
                f"{where}: has the {kind} {has}, but the problem has {needs}. "
                "Give the same signals in the same order, or identify anew."
            )
    if stored.problem.feedthrough or stored.problem.sample_time != problem.sample_time:
        raise InputError(
            f"{where}: was made with sample_time {stored.problem.sample_time:g}"
            f"{' and feedthrough' * stored.problem.feedthrough}, but the problem has "
            f"{problem.sample_time:g}. Identify anew with this problem."
        )
    identified = stored.identified
    own = [each for fold in identified.folds for each in fold.held_out]
    if recordings:
        mean = np.vstack([each.signals for each in recordings]).mean(axis=0)
        if np.abs(identified.model.standardise(mean)).max() > 1e-9:
            new = Fold(identified.model, _newest(recordings))
            identified = replace(identified, folds=(*identified.folds, new))
    check_log(problem, [*own, *recordings])
    return [identified], [*own, *recordings]


def _distilled(
    problem: Problem, recordings: Sequence[Recording], source: Any, seed: int
) -> tuple[list[Identified], Sequence[Recording]]:
    """An STF fitted to a run of the equations. The whole log is held out from it."""
    from sddpc_ros.collection.collect import collect
    from sddpc_ros.plants.own_equations import OwnEquations

    run = collect(problem, OwnEquations(problem, source, recordings), _DISTILLED_ROWS, seed)
    model = identify(problem, [run], seed, for_control=True).model
    return [Identified(model, (Fold(model, _newest(recordings)),))], [run, *recordings]


def _newest(recordings: Sequence[Recording]) -> tuple[Recording, ...]:
    """As many of the last rows as a file keeps."""
    kept, room = [], STORED_ROWS
    for each in reversed(recordings):
        if room > 0:
            kept.append(each[-room:])
        room -= len(each)
    return tuple(reversed(kept))
