"""What the learner keeps: the latest samples, and older ones that the history stack has chosen."""

from collections import deque

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.identification.dataset import Dataset
from sddpc_ros.learning import episode
from sddpc_ros.learning.episode import Episode
from sddpc_ros.stf.blend import with_one
from sddpc_ros.stf.concurrent import Stack
from sddpc_ros.stf.whitening import Whitening
from sddpc_ros.storage.stored import Stored

PIECE = 25
"""Samples are kept and dropped in pieces of at most this many."""
_RECENT_PIECES = 24
_SMALLEST_STACK = 40
_WHITENING_FLOOR = 0.1


class Memory:
    """Bounded. Once `purge` has marked a change, a piece outlives the latest ones only if one of
    its samples improves the conditioning of the stack. So a resting plant crowds nothing out.
    """

    def __init__(self, stored: Stored) -> None:
        model = self._model = stored.identified.model
        self._terms = np.unique(np.vstack([block.terms for block in model.blocks]), axis=0)
        log = Dataset.of(episode.logged(stored.identified), model.mean, model.scale)
        self._whitening = Whitening.of(log.lagged(self._terms), _WHITENING_FLOOR)
        self._stale_runs = episode.stale_runs(stored.identified)
        self._rows: list[tuple[Floats, Floats, bool]] = []
        self._next = 0
        self._recent: deque[Episode] = deque(maxlen=_RECENT_PIECES)
        self._kept: dict[int, Episode] = {}
        self._since = 0
        self.stack: Stack | None = None
        self.admitted = 0
        """How many samples the stack has ever taken."""

    def add(self, number: int, signals: Floats, reference: Floats, novel: bool) -> None:
        """Numbers rise, and a gap in them is a break."""
        if number != self._next or len(self._rows) == PIECE:
            self._close()
        self._rows.append((signals, reference, novel))
        self._next = number + 1

    def recent(self) -> list[Episode]:
        return self._trusted([*self._recent, *self._open()])

    def episodes(self) -> list[Episode]:
        """All that is left of the samples since the last purge."""
        pieces = self._kept | {each.start: each for each in (*self._recent, *self._open())}
        return episode.between(self._trusted(list(pieces.values())), self._since, np.inf)

    def purge(self, since: int) -> None:
        """The plant has changed at this sample: start the stack anew from there."""
        width = len(self._terms) + 1
        nothing = np.zeros((0, 1)), np.zeros((0, width)), np.zeros((0, 0))
        self.stack = Stack(max(_SMALLEST_STACK, 2 * width), *nothing)
        self._since, self._kept = since, {}
        self._offer(episode.between(self._trusted(list(self._recent)), since, np.inf))

    def forget_novel(self) -> None:
        """A new version has been trained on the samples so far."""
        self._rows = [(signals, reference, False) for signals, reference, _ in self._rows]
        for piece in (*self._kept.values(), *self._recent):
            piece.novel[:] = False

    def _open(self) -> list[Episode]:
        columns = map(np.array, zip(*self._rows, strict=True))
        return [Episode(self._next - len(self._rows), *columns)] if self._rows else []

    def _close(self) -> None:
        for piece in self._open():
            self._recent.append(piece)
            if self.stack is not None:
                first = max(piece.start - self._model.depth, self._since)
                self._offer(episode.between(self.recent(), first, piece.end))
        self._rows = []

    def _trusted(self, pieces: list[Episode]) -> list[Episode]:
        return [episode.without_stale(each, self._stale_runs) for each in episode.joined(pieces)]

    def _offer(self, episodes: list[Episode]) -> None:
        """The stack's points are sample numbers. Each keeps its own piece and those beside it."""
        assert self.stack is not None
        signal, lag = self._terms.T
        for each in episodes:
            rows, standard = np.arange(lag.max(), len(each)), self._model.standardise(each.signals)
            features = with_one(self._whitening(standard[rows[:, None] - lag, signal]))
            for row, values in zip(rows, features, strict=True):
                if np.isfinite(values).all():
                    number = np.array([each.start + row], float)
                    self.admitted += self.stack.offer(number, values, np.zeros(0))
        chosen = self.stack.points[:, 0]
        self._kept = {
            piece.start: piece
            for piece in (*self._kept.values(), *self._recent)
            if ((chosen >= piece.start - PIECE) & (chosen < piece.end + PIECE)).any()
        }
