"""Widens the margins by what a verification found them to lack.

What only foreign proposals lacked is asked of them alone, and costs the policy no room.
"""

from dataclasses import replace

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.runtime.design import Design
from sddpc_ros.training.verification import Findings

_NEGLIGIBLE, _FOR_NEAR_MISSES, _FOR_EACH_FAILURE = 0.02, 0.25, 0.12
_FOREIGN_FACTOR = 2.0
"""Room that is kept takes no part in a recovery, so it does less than as much margin."""


def narrow(design: Design, found: Findings) -> bool:
    """Whether the near misses say that a further verification could fail."""
    return bool((found.shortfall > _NEGLIGIBLE * design.limits.margins[-1]).any())


def widened(design: Design, found: Findings, failed_before: int) -> Design:
    limits = design.limits
    room = np.zeros_like(limits.bounds) if limits.foreign is None else limits.foreign
    own = _lacking(design, found, False, limits.margins[-1], failed_before)
    foreign = _lacking(design, found, True, limits.margins[-1] + room, failed_before)
    wider = replace(limits, margins=limits.margins + own, foreign=room + _FOREIGN_FACTOR * foreign)
    return replace(design, limits=wider)


def _lacking(
    design: Design, found: Findings, foreign: bool, whole: Floats, failed_before: int
) -> Floats:
    """What one kind of run lacked, up to the `whole` that it had.

    Rare failures strike now one limit and now another, so from the second on, all limits gain.
    """
    wanted = np.minimum(found.shortfall[int(foreign)], _FOR_NEAR_MISSES * whole)
    if excesses := [each.excess for each in found.failures if each.foreign == foreign]:
        excess = np.max(excesses, axis=0)
        wanted = np.maximum(wanted, (excess > 0) * (excess + 0.25 * design.limits.margins[1]))
        wanted = np.maximum(wanted, _FOR_EACH_FAILURE * failed_before * whole)
    return np.minimum(wanted, whole + 1e-3)
