"""When the policy needs the NMPC's help: outside its region or far from optimal, for a while."""

import numpy as np

from sddpc_ros.runtime.controller import Controller
from sddpc_ros.runtime.kernel.entries import converge
from sddpc_ros.runtime.status import Status

_HIGH = 0.35
"""In standard deviations of the inputs."""
_STAYS = 6
_QUIET = 10
"""Samples without a need, after which the NMPC hands back."""


def residual(controller: Controller) -> float:
    """Plan for the sample just observed, and return the KKT residual as the move that is still
    missing from the corrected input.

    The plan is put back, so that a `decide` after this is as without it.
    """
    state = controller.engine.state
    before = state.plan.copy()
    controller.decide()
    corrected = state.plan.copy()
    controller.engine.bind(converge)()
    left = float(np.abs(state.plan - corrected)[: len(controller.inputs)].max())
    state.plan[:] = before
    return left


class Need:
    """Call `after` between each `observe` and its `decide`."""

    def __init__(self) -> None:
        self._high, self._quiet = 0, _QUIET

    def after(self, controller: Controller, status: int) -> bool:
        """Whether the NMPC should drive from the next sample on."""
        poor = residual(controller) > _HIGH or status & Status.OUTSIDE_DATA.value
        self._high = self._high + 1 if poor else 0
        needed = self._high >= _STAYS
        self._quiet = 0 if needed else self._quiet + 1
        return self._quiet < _QUIET
