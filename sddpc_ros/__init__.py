"""Safe data-driven predictive control: a log in, a verified controller out."""

import importlib
from pkgutil import extend_path
from typing import TYPE_CHECKING, Any

from sddpc_ros.version import __version__ as __version__

# The generated messages, sddpc_ros.msg, are installed apart from the source tree.
__path__ = extend_path(__path__, __name__)

if TYPE_CHECKING:
    from sddpc_ros.api import identify, load, simulate, train, verify
    from sddpc_ros.errors import InfeasibleError, InputError
    from sddpc_ros.runtime.status import Status

__all__ = [
    "InfeasibleError",
    "InputError",
    "Status",
    "identify",
    "load",
    "simulate",
    "train",
    "verify",
]
_HOMES = {"InfeasibleError": "errors", "InputError": "errors", "Status": "runtime.status"}


def __getattr__(name: str) -> Any:
    """Import on first use, so that a node or a command pays only for what it needs."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return sorted([*globals(), *__all__])
