"""The reference NMPCs by name."""

from sddpc_ros.errors import InputError
from sddpc_ros.nmpc.reference import Nmpc, ReferenceNmpc
from sddpc_ros.nmpc.solvers import interruptible
from sddpc_ros.nmpc.tube import TubeNmpc
from sddpc_ros.storage.stored import Stored

METHODS = {"rcbf": ReferenceNmpc, "tube": TubeNmpc}


@interruptible()
def make_nmpc(
    stored: Stored, method: str = "rcbf", solver: str = "ipopt", deadline: float | None = None
) -> Nmpc:
    if method not in METHODS:
        raise InputError(f"The NMPC method {method!r} is unknown. Choose {' or '.join(METHODS)}.")
    return METHODS[method](stored, solver, deadline)
