"""Recordings stacked into one array, in standard units, with blocks marked for validation."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sddpc_ros.arrays import Floats, Ints
from sddpc_ros.logs.recording import Recording

FOLDS = 4
_BLOCK_ROWS, _STRETCH_ROWS = 350, 1500


@dataclass(frozen=True)
class Dataset:
    """Rows of all recordings, end to end. `age` keeps every regressor inside its own recording."""

    signals: Floats
    output_count: int
    age: Ints
    """Rows since the start of the recording."""
    fold: Ints
    """The fold that holds each row out."""

    @classmethod
    def of(cls, recordings: Sequence[Recording], mean: Floats, scale: Floats) -> "Dataset":
        signals = (np.vstack([recording.signals for recording in recordings]) - mean) / scale
        age = np.concatenate([np.arange(len(recording)) for recording in recordings])
        blocks = FOLDS * int(np.clip(len(age) // (FOLDS * _BLOCK_ROWS), 2, 5))
        fold = (np.arange(len(age)) * blocks // len(age) + 1) % FOLDS
        return cls(signals, recordings[0].outputs.shape[1], age, fold)

    def __len__(self) -> int:
        return len(self.age)

    @cached_property
    def lead_in(self) -> int:
        """Rows of each recording that no fit is scored on, so that all lags meet the same rows."""
        return int(np.clip(np.median(self.age) // 15, 2, 40))

    def lagged(self, terms: Ints) -> Floats:
        """One column for each (signal, lag). Before its start, a recording is taken to rest."""
        rows = np.arange(len(self))[:, None] - np.minimum(terms[:, 1], self.age[:, None])
        return self.signals[rows, terms[:, 0]]

    def thinned(self, rows: int) -> "Dataset":
        """Just short of this many rows, as stretches spread over the whole, each in its fold."""
        if len(self) <= rows:
            return self
        blocks = np.split(np.arange(len(self)), np.flatnonzero(np.diff(self.fold)) + 1)
        filling = FOLDS * math.ceil(rows * len(blocks) / (len(self) * FOLDS))
        wanted = max(filling, rows // _STRETCH_ROWS // FOLDS * FOLDS)
        rounds = np.linspace(0, len(blocks) // FOLDS - 1, wanted).round().astype(int)
        chosen = FOLDS * rounds + np.arange(wanted) % FOLDS
        chosen = chosen if wanted < len(blocks) else np.arange(len(blocks))
        kept = np.sort(np.concatenate([blocks[i][: rows // len(chosen)] for i in chosen]))
        index = np.arange(len(kept))
        starts = (np.diff(kept, prepend=-2) > 1) | (self.age[kept] == 0)
        age = index - np.maximum.accumulate(np.where(starts, index, 0))
        return Dataset(self.signals[kept], self.output_count, age, self.fold[kept])

    def stretches(self, fold: int) -> list[slice]:
        """The unbroken runs of rows that a fold holds out."""
        starts = np.flatnonzero((np.diff(self.fold, prepend=-1) != 0) | (self.age == 0))
        ends = [*starts[1:], len(self)]
        return [slice(a, b) for a, b in zip(starts, ends, strict=True) if self.fold[a] == fold]
