"""Consecutive samples of a running loop, and which of them may be learned from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.logs.recording import Recording
from sddpc_ros.model.identified import Identified
from sddpc_ros.problem.spec import Problem

_RARELY = 0.01
_FROZEN = 8


@dataclass(frozen=True)
class Episode:
    """One row a sample, in the user's units. Row k holds the inputs applied from k on."""

    start: int
    """The number of the first sample."""
    signals: Floats
    """In the model's order. Outputs that cannot be trusted are NaN."""
    reference: Floats
    novel: np.ndarray
    """Whether the sample lay outside the trained region, or the NMPC drove."""

    @classmethod
    def of(cls, signals: Floats) -> "Episode":
        """Signals alone."""
        return cls(0, signals, np.zeros((len(signals), 0)), np.zeros(len(signals), bool))

    def __len__(self) -> int:
        return len(self.signals)

    @property
    def end(self) -> int:
        return self.start + len(self)

    def between(self, first: float, end: float) -> "Episode":
        """The samples numbered from `first` up to `end`."""
        a, b = (int(np.clip(x - self.start, 0, len(self))) for x in (first, end))
        return Episode(self.start + a, self.signals[a:b], self.reference[a:b], self.novel[a:b])


def between(episodes: Sequence[Episode], first: float, end: float) -> list[Episode]:
    return [part for each in episodes if len(part := each.between(first, end))]


def joined(episodes: Sequence[Episode]) -> list[Episode]:
    """In order, with those that follow one another made one."""
    groups: list[list[Episode]] = []
    for each in sorted(episodes, key=lambda episode: episode.start):
        if not groups or groups[-1][-1].end != each.start:
            groups.append([])
        groups[-1].append(each)
    names = ("signals", "reference", "novel")
    return [
        Episode(group[0].start, *(np.concatenate([getattr(x, n) for x in group]) for n in names))
        for group in groups
    ]


def recordings(problem: Problem, episodes: Sequence[Episode], shortest: int = 1) -> list[Recording]:
    """The stretches in which every value is good."""
    edges, found = np.cumsum([len(problem.outputs), len(problem.inputs)]), []
    for each in episodes:
        bad = np.flatnonzero(~np.isfinite(each.signals).all(axis=1))
        for before, after in pairwise([-1, *bad, len(each)]):
            if after - before > shortest:
                found.append(Recording(*np.split(each.signals[before + 1 : after], edges, axis=1)))
    return found


def logged(identified: Identified) -> list[Recording]:
    """The samples that a controller's file holds."""
    return [recording for fold in identified.folds for recording in fold.held_out]


def stale_runs(identified: Identified) -> Floats:
    """For each output, how many equal readings in a row show that its sensor has frozen.

    Two suffice where the log has hardly any; a coarse sensor repeats itself though it works.
    """
    repeats = np.vstack([np.diff(each.outputs, axis=0) == 0 for each in logged(identified)])
    return np.where(repeats.mean(axis=0) < _RARELY, 2, _FROZEN)


def without_stale(episode: Episode, runs: Floats) -> Episode:
    """Every output becomes NaN in a sample in which one only repeats an old reading."""
    signals = episode.signals.copy()
    for values, limit in zip(episode.signals.T, runs, strict=False):
        read = np.flatnonzero(np.isfinite(values))
        repeated = np.diff(values[read], prepend=np.nan) == 0
        run = np.cumsum(~repeated)
        signals[read[repeated & (np.bincount(run)[run] >= limit)], : len(runs)] = np.nan
    return replace(episode, signals=signals)
