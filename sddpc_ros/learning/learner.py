"""Follows a running loop, and says when a new version should take over."""

import logging
import math

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.learning import episode, update, validation
from sddpc_ros.learning.memory import PIECE, Memory
from sddpc_ros.learning.versions import Versions, digest
from sddpc_ros.runtime.status import Status
from sddpc_ros.storage.stored import Stored

_FIRST_WAIT, _LONGEST_WAIT = 4, 3200
_GROWTH = 1.5
_REFITS = (100, 250, 500)
"""Samples after a promotion at which more of them may give a better fit."""
_PROBATION = 1000
_DRIFT, _BAD = Status.DRIFT.value, Status.BAD_MEASUREMENT.value

log = logging.getLogger("sddpc_ros")


class Learner:
    """`take` each sample, which is quick. When `due`, `think`, which may take seconds. If that
    gives a version and it is put to work, say so with `running`.
    """

    def __init__(self, stored: Stored, versions: Versions) -> None:
        update.check_learnable(stored.problem)
        self.stored, self._versions = stored, versions
        self._memory = Memory(stored)
        self._outputs = len(stored.problem.outputs)
        self._last: tuple[Floats, Floats, bool] | None = None
        self._parent: Stored | None = None
        self._alarm = self._drift = False
        self._novel, self._started, self._admitted = 0.0, 0, -1
        self._wait, self._attempt_at, self._check_at = float(_FIRST_WAIT), math.inf, math.inf
        self._refits: list[int] = []
        self.samples = 0
        self.state = "watching"
        """What it last did, in words."""

    @property
    def due(self) -> bool:
        return self.samples >= min(self._attempt_at, self._check_at, *self._refits)

    def take(
        self,
        measured: Floats,
        applied: Floats,
        reference: Floats,
        status: int,
        helped: bool = False,
    ) -> None:
        """`measured` are outputs and disturbances, and `applied` the inputs that led to them."""
        self.samples += 1
        if self._last is not None:
            before, wanted, novel = self._last
            signals = np.concatenate((before[: self._outputs], applied, before[self._outputs :]))
            if math.isfinite(sum(signals[self._outputs :].tolist())):
                self._memory.add(self.samples - 1, signals, wanted, novel)
        measured = measured.copy()
        if status & _BAD:
            measured[: self._outputs] = np.nan
        novel = update.is_novel(self.stored.problem, measured, status, helped)
        self._last = measured, reference.copy(), novel
        self._novel = 0.998 * self._novel + novel
        drift = bool(status & _DRIFT)
        if drift and not self._drift and self._attempt_at > self.samples + PIECE:
            self._alarm, self._attempt_at = False, math.inf
        self._drift = drift
        if self._attempt_at == math.inf and (drift or self._novel > update.NOVEL_ROWS):
            self._attempt_at = self.samples + _FIRST_WAIT

    def interrupt(self) -> None:
        """The next sample does not follow from the last."""
        self._last = None

    def think(self) -> Stored | None:
        """The version that should take over, if there is one. No failure here stops the loop."""
        try:
            with np.errstate(all="ignore"):
                return self._check() or self._attempt() or self._refit()
        except (ArithmeticError, ValueError, RuntimeError, OSError) as error:
            self.state = f"an update failed: {error}"
            log.warning("Learning: %s", self.state)
            self._wait = _LONGEST_WAIT
            return None

    def running(self, stored: Stored) -> None:
        """This version now drives. If it is not the learner's own, what was gathered is void."""
        own = bool(stored.history) and stored.history[-1].parent_digest == digest(self.stored)
        back = own and stored.history[-1].reason.startswith(update.ROLLED_BACK)
        self._parent = self.stored if own and not back else None
        if not own:
            self._memory = Memory(stored)
        self.stored, self._started = stored, self.samples
        self._alarm = self._drift = False
        self._novel, self._attempt_at = 0.0, math.inf
        self._wait = 8.0 * PIECE if back else float(_FIRST_WAIT)
        self._check_at = self.samples + PIECE if self._parent else math.inf
        changed = self._parent is not None and not stored.history[-1].reason.startswith(
            update.NEW_REGION
        )
        if not changed or stored.history[-1].reason == update.DRIFT:
            self._refits = [self.samples + each for each in _REFITS if changed]
        self._memory.forget_novel()

    def _check(self) -> Stored | None:
        """For a while, a new version is compared with its parent on the samples since."""
        if self.samples < self._check_at:
            return None
        age = self.samples - self._started
        self._check_at = self.samples + max(PIECE, age // 2) if age < _PROBATION else math.inf
        first = self._started - validation.warm_up(self.stored.identified.model)
        return self._roll_back(episode.between(self._memory.recent(), first, np.inf))

    def _roll_back(self, episodes: list[episode.Episode]) -> Stored | None:
        if self._parent is None:
            return None
        new = update.rolled_back(self.stored, self._parent, episodes, self._number())
        if new is not None:
            self.state = new.history[-1].reason
        return new

    def _attempt(self) -> Stored | None:
        if self.samples < self._attempt_at:
            return None
        self._wait = min(_GROWTH * self._wait, _LONGEST_WAIT)
        self._attempt_at = self.samples + self._wait
        if not (self._drift or self._novel > update.NOVEL_ROWS / 2):
            self._alarm, self._attempt_at = False, math.inf
            return None
        if not self._alarm:
            self._alarm = True
            self._memory.purge(self._onset())
        return self._roll_back(self._memory.episodes()) or self._update(self._drift)

    def _refit(self) -> Stored | None:
        if not self._refits or self.samples < self._refits[0]:
            return None
        self._refits = [each for each in self._refits if each > self.samples]
        return self._update(drift=False)

    def _update(self, drift: bool) -> Stored | None:
        """Where the stack has taken nothing since the last attempt, there is nothing to learn."""
        episodes, admitted = self._memory.episodes(), self._memory.admitted
        if not episodes or (admitted == self._admitted and self._wait > 2 * PIECE):
            return None
        self._admitted = admitted
        outcome = update.update(self.stored, episodes, drift, self._number())
        self.state = outcome.text
        if outcome.refused:
            log.warning("Learning: %s", outcome.text)
            self._wait = min(max(3 * self._wait, PIECE), _LONGEST_WAIT)
            self._attempt_at = self.samples + self._wait
        return outcome.new

    def _onset(self) -> int:
        """Where the samples of the changed plant, or of the new region, begin."""
        recent = self._memory.recent()
        lead = validation.warm_up(self.stored.identified.model)
        if self._drift:
            return (validation.onset(self.stored, recent) or self._started) - lead
        firsts = [each.start + int(each.novel.argmax()) for each in recent if each.novel.any()]
        return min(firsts, default=self.samples) - lead - PIECE

    def _number(self) -> int:
        return self._versions.next_number(self.stored)
