"""One update: from a controller and some episodes to its next version, or the reason for none."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sddpc_ros import progress
from sddpc_ros.arrays import Floats
from sddpc_ros.errors import InfeasibleError, InputError
from sddpc_ros.learning import candidates, changes, successor
from sddpc_ros.learning.candidates import Candidate
from sddpc_ros.learning.episode import Episode
from sddpc_ros.learning.validation import Comparison, Validator
from sddpc_ros.problem.spec import Problem
from sddpc_ros.runtime.status import Status
from sddpc_ros.simulation.run import margins
from sddpc_ros.storage.stored import Stored

DRIFT, NEW_REGION, ROLLED_BACK = "drift", "new region", "rolled back"
"""How the reasons for a version begin."""
NOVEL_ROWS = 40
"""Samples outside the trained region that make a new region of it."""
_OUTSIDE = Status.OUTSIDE_DATA.value
_UNFIT = (Status.BAD_MEASUREMENT | Status.LIMIT_AT_RISK).value


class Outcome(NamedTuple):
    new: Stored | None
    text: str
    """The reason for the new version, or for none."""
    refused: bool = False
    """There was a candidate, and it failed its verification."""


def check_learnable(problem: Problem) -> None:
    for output in problem.outputs:
        if output.wrap or output.period:
            raise InputError(
                f"{output.name} has `{'wrap' if output.wrap else 'period'}`, and such a controller "
                "cannot learn from its own runs. Give the new logs to `sddpc train` with the old."
            )


def is_novel(problem: Problem, outputs: Floats, status: int, helped: bool = False) -> bool:
    """Whether a sample belongs to a new region. One beyond a limit is an accident, and does not."""
    if not (helped or status & _OUTSIDE) or status & _UNFIT:
        return False
    return all(each >= 0 for each in margins(problem, outputs).values())


def novel_rows(episodes: Sequence[Episode]) -> int:
    return sum(int((x.novel & np.isfinite(x.signals).all(axis=1)).sum()) for x in episodes)


def update(
    stored: Stored, episodes: Sequence[Episode], drift: bool, version: int, seed: int = 0
) -> Outcome:
    """`drift` says that the step has raised DRIFT; without it, a new model must gain more."""
    novel = novel_rows(episodes) >= NOVEL_ROWS
    share = candidates.NOTICED if drift or novel else candidates.CLEAR
    progress.note("Fitting and comparing models ...")
    candidate = candidates.best(stored, episodes, drift or not novel, novel, share)
    reason = DRIFT if drift else NEW_REGION if novel else "a better fit"
    if candidate is None and novel and not drift:
        errors = Validator(stored, episodes).errors(stored.identified.model)
        candidate = Candidate(stored.identified.model, [*episodes], Comparison.of(errors, errors))
        reason = f"{NEW_REGION}, with the same model"
    if candidate is None:
        return Outcome(None, "no model predicts the latest samples clearly better")
    try:
        new = successor.trained(stored, candidate, episodes, seed + version)
    except InfeasibleError as error:
        return Outcome(None, f"a candidate was refused. {error}", refused=True)
    rows, sample = sum(map(len, episodes)), episodes[-1].end
    new = changes.recorded(stored, new, candidate.comparison, version, sample, reason, rows)
    return Outcome(new, reason)


def rolled_back(
    stored: Stored, parent: Stored, episodes: Sequence[Episode], version: int
) -> Stored | None:
    """The parent again as a new version, if it predicts these episodes clearly better."""
    validator = Validator(stored, episodes)
    comparison = Comparison.of(
        *(validator.errors(each.identified.model) for each in (stored, parent))
    )
    if not comparison.is_better(candidates.NOTICED):
        return None
    reason = f"{ROLLED_BACK} to version {stored.history[-1].parent}, which does better"
    sample = episodes[-1].end
    return changes.recorded(stored, parent, comparison, version, sample, reason, comparison.rows)
