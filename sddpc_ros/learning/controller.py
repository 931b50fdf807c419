"""A controller that keeps learning, in one process."""

from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.errors import InputError
from sddpc_ros.files import PathLike
from sddpc_ros.learning.learner import Learner, log
from sddpc_ros.learning.versions import Versions
from sddpc_ros.runtime.controller import Controller, Result
from sddpc_ros.runtime.port import write
from sddpc_ros.runtime.status import Status
from sddpc_ros.storage.stored import Stored

_REPLAYED = 100


class LearningController(Controller):
    """Stands for whichever verified version is running. A step may take as long as a training.

    `stored.history` says what it has learned, and `path` names the last version that was saved.
    """

    def __init__(
        self, stored: Stored, path: PathLike, correction: bool = True, guard: bool = True
    ) -> None:
        self._options = correction, guard
        self._running = Controller(stored, *self._options)
        self._versions, self.path = Versions(path), path
        self._learner = Learner(stored, self._versions)
        self._past: deque[tuple[Floats, Floats, Floats, Floats]] = deque(maxlen=_REPLAYED)

    def __getattr__(self, name: str) -> Any:
        if name == "_running":
            raise AttributeError(name)
        return getattr(self._running, name)

    def reset(self, y: Any, u: Any, d: Any = None) -> None:
        """What has been learned stays."""
        self._running.reset(y, u, d)
        self._learner.interrupt()
        self._past.clear()

    def step(
        self,
        y: Any,
        r: Any = (),
        d: Any = None,
        applied: Any = None,
        proposal: Any = None,
        pause: bool = False,
        manual: Mapping[str, float | None] | None = None,
    ) -> Result:
        if proposal is not None:
            write(np.zeros(len(self.inputs)), proposal, "proposal", self.inputs)
        self.observe(y, r, d, applied, pause, manual)
        return self._running.decide(proposal)

    def observe(
        self,
        y: Any,
        r: Any = (),
        d: Any = None,
        applied: Any = None,
        pause: bool = False,
        manual: Mapping[str, float | None] | None = None,
    ) -> Status:
        if self._learner.due and (new := self._learner.think()):
            self._promote(new)
        status = self._running.observe(y, r, d, applied, pause, manual)
        port = self._running.engine.state.port
        row = port.outputs.copy(), port.reference[0].copy(), port.disturbances.copy()
        self._past.append((*row, port.applied.copy()))
        self._learner.take(np.concatenate(row[::2]), port.applied, row[1], status.value)
        return status

    def decide(self, proposal: Any = None, maybe_own: bool = False) -> Result:
        return self._running.decide(proposal, maybe_own)

    def _promote(self, stored: Stored) -> None:
        """The new version sees the last samples, and so takes over without a bump."""
        new, old = Controller(stored, *self._options), self._running.engine.state
        if self._past:
            y, _, d, u = self._past[0]
            new.reset(y, u, d)
        for row in self._past:
            new.observe(*row)
        state = new.engine.state
        state.port.applied[:], state.port.disturbances[:] = old.port.applied, old.port.disturbances
        state.last[:], state.sent[:], state.health.faults[:] = old.last, old.sent, old.health.faults
        state.port.limits[:], state.port.pace[:] = old.port.limits, old.port.pace
        self._running = new
        self._learner.running(stored)
        change = stored.history[-1]
        log.info("Learning: version %d runs (%s).", change.version, change.reason)
        try:
            self.path = self._versions.save(stored)
        except InputError as error:
            log.warning("Learning: version %d runs, but is not saved. %s", change.version, error)
