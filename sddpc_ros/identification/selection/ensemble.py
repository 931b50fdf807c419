"""The ensemble: the search's best fits, refined on all rows. A prediction pools their free runs."""

import numpy as np

from sddpc_ros.identification.dataset import FOLDS, Dataset
from sddpc_ros.identification.fit import effort
from sddpc_ros.identification.fit.polish import polish_last
from sddpc_ros.identification.fit.priors import Fit
from sddpc_ros.identification.fit.structure import Structure
from sddpc_ros.identification.selection.halving import Choice, Outcome
from sddpc_ros.parallel import run_all

_FEWEST_ITERATIONS = 20
_MOST_CHOICES = 8
_NEAR, _STUCK, _REPEAT = 0.2, 0.4, 0.1


def shortlist(ranked: list[Choice], members: int) -> list[Choice]:
    """The choices that validation cannot tell from the best; that alone if it is linear."""
    if members == 1 or ranked[0].size == 1:
        return ranked[:1]
    # Pooling gains by variety, so each structure comes once in each size.
    kinds: dict[tuple[Structure, int], Choice] = {}
    for choice in ranked:
        if choice.cost < ranked[0].cost + _NEAR:
            kinds.setdefault((choice.entry.structure, choice.size), choice)
    return list(kinds.values())[:_MOST_CHOICES]


def ensemble(data: Dataset, outcome: Outcome, members: int, allowance: float) -> list[list[Fit]]:
    """For each block, at most `members` fits, the best first."""
    starts: list[list[tuple[float, Fit]]] = []
    for ranked in outcome.layout:
        pool = _starts(shortlist(ranked, members))
        count, outputs, width = pool[0][1].parameters.stf.local_models.shape
        each = _FEWEST_ITERATIONS * effort.of_iteration(len(data), count, outputs, width)
        affordable = max(int(allowance / len(outcome.layout) / each), 3 - len(outcome.layout), 1)
        starts.append(pool[: min(affordable, max(members, FOLDS))])

    limit = allowance / sum(map(len, starts))
    tasks = [(data, f, outcome.memory, limit) for s in starts for _, f in s]
    results = iter(run_all(polish_last, tasks, "Refining"))
    chosen = []
    for pool in starts:
        ends = [next(results) for _ in pool]
        size = len(pool[0][1].parameters.stf)
        # Larger fits always end lower, so only those of the winner's size can take its place.
        lead = min((end for end in ends if len(end[1].parameters.stf) <= size), key=lambda e: e[0])
        rest = [fit for score, fit in ends if fit is not lead[1] and score < lead[0] + _STUCK]
        chosen.append([lead[1], *rest][:members])
    return chosen


def _starts(choices: list[Choice]) -> list[tuple[float, Fit]]:
    """The folds' fits, by their choice's cost and by how far each lags the best on its fold.

    The linear fits of one structure all end alike, so one of them is enough.
    """
    table = np.array([choice.scores for choice in choices])
    starts = []
    for choice, lags in zip(choices, table - table.min(axis=0), strict=True):
        own = [
            (choice.cost + lag, fit)
            for lag, fit in zip(lags, choice.fits, strict=True)
            if len(fit.parameters.stf) == choice.size
        ]
        own = sorted(own, key=lambda start: start[0])[: 1 if choice.size == 1 else None]
        starts += [(rank + _REPEAT * place, fit) for place, (rank, fit) in enumerate(own)]
    return sorted(starts, key=lambda start: start[0])
