"""A way into the compiled step that costs a fraction of what NumPy and ctypes do."""

import ctypes
import functools
import struct
import sys
import sysconfig
from collections.abc import Callable
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from typing import Any

import numpy as np

from sddpc_ros.codegen.compiler import CompilerError, cached_library
from sddpc_ros.runtime.engine import Engine
from sddpc_ros.runtime.kernel import step

DECLINED = -1


def shortcut(engine: Engine) -> Callable[..., int]:
    """`call(y, r, d, applied, proposal)`, good while the engine lives: a whole step and its status.

    It declines all but lists, tuples and arrays of floats of the right shape, changing nothing.
    """
    bind = _binder() if engine.compiled else None
    if bind is None:
        return lambda *_: DECLINED
    port = engine.state.port
    places = (port.outputs, port.reference, port.disturbances, port.applied, port.proposal)
    words = [word for place in places for word in (place.ctypes.data, place.shape[-1])]
    words += [len(port.reference), port.reference_rows.ctypes.data, id(np.ndarray)]
    words += engine.addresses(step.observe, step.decide, step.decide_on_proposal)
    return bind(struct.pack(f"{len(words)}P", *words))


@functools.cache
def _binder() -> Any:
    """None without Python's C headers. A step then goes through ctypes, which is slower."""
    source = Path(__file__).with_suffix(".c").read_text(encoding="utf-8")
    key = source + sys.version + EXTENSION_SUFFIXES[0]
    try:
        bind = cached_library(key, lambda: source, sysconfig.get_path("include")).sddpc_bind
    except (OSError, CompilerError):
        return None
    bind.argtypes, bind.restype = [ctypes.py_object], ctypes.py_object
    return bind
