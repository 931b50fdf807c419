"""Runs the kernel: compiled on first use and cached, or as Python where that cannot be."""

import ctypes
import functools
import hashlib
import os
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from sddpc_ros import codegen
from sddpc_ros.codegen import layout
from sddpc_ros.codegen.compiler import CompilerError, cached_library
from sddpc_ros.codegen.prelude import prelude
from sddpc_ros.codegen.program import Program
from sddpc_ros.codegen.values import INT, REAL
from sddpc_ros.runtime import kernel
from sddpc_ros.runtime.kernel.constants import Constants
from sddpc_ros.runtime.kernel.entries import ENTRIES
from sddpc_ros.runtime.kernel.state import State, new_state

Entry = Callable[[Any, Any], int]

_libraries: dict[Any, ctypes.CDLL | None] = {}


class Engine:
    """The state of one controller, and the kernel's entry points bound to it.

    Callers write into the arrays of `state`, call an entry point, and read the arrays again.
    """

    def __init__(
        self,
        constants: Any,
        compiled: bool = True,
        entries: tuple[Entry, ...] = ENTRIES,
        state: Any = None,
    ) -> None:
        """A kernel other than the step brings its own `entries` and `state`."""
        self.constants = constants
        self.state = state or new_state(constants)
        self._library = _library(constants, self.state, entries) if compiled else None
        if self._library is not None:
            self._memory = _pack(constants, mutable=False), _pack(self.state, mutable=True)

    @property
    def compiled(self) -> bool:
        return self._library is not None

    def bind(self, entry: Entry) -> Callable[[], int]:
        """One of the entries as a call without arguments."""
        if self._library is None:
            return functools.partial(_quietly, entry, self.constants, self.state)
        pointers = [memory.ctypes.data_as(ctypes.c_void_p) for memory in self._memory]
        return functools.partial(self._library[f"entry_{entry.__name__}"], *pointers)

    def addresses(self, *entries: Entry) -> list[int]:
        """Of the compiled constants, the state, and then these entries."""
        assert self._library is not None
        functions = [self._library[f"entry_{entry.__name__}"] for entry in entries]
        pointers = [ctypes.cast(function, ctypes.c_void_p).value or 0 for function in functions]
        return [memory.ctypes.data for memory in self._memory] + pointers


def _quietly(entry: Entry, constants: Constants, state: State) -> int:
    with np.errstate(all="ignore"):
        return entry(constants, state)


def _pack(instance: Any, mutable: bool) -> Any:
    """Lay the members out as C does. A state's arrays become views of that memory."""
    fields, kinds = layout.members(instance, mutable), {REAL: np.float64, INT: np.intc}
    struct = np.dtype([(f.name, kinds[f.kind], np.shape(f.value)) for f in fields], align=True)
    memory = np.zeros(1, struct)
    for field in fields:
        memory[field.name][0] = field.value
        if mutable and np.ndim(field.value):
            setattr(field.owner, field.key, memory[field.name][0])
    return memory


def _library(constants: Constants, state: State, entries: tuple[Entry, ...]) -> ctypes.CDLL | None:
    declared = layout.declarations(layout.members(state, mutable=True))
    key = ((layout.structure(constants), declared), entries, os.environ.get("CC"))
    if key not in _libraries:
        try:
            _libraries[key] = cached_library(
                repr((key[0], _code(entries))), lambda: source(constants, state, entries)
            )
        except (OSError, CompilerError) as error:
            _warn_once(str(error))
            _libraries[key] = None
    return _libraries[key]


def _code(entries: tuple[Entry, ...]) -> list[Any]:
    """All but the structure that the C follows from, so that a cached load translates nothing."""
    homes = (__name__, kernel.__name__, codegen.__name__, *(e.__module__ for e in entries))
    code: list[Any] = [entry.__name__ for entry in entries]
    for name, module in sorted(sys.modules.copy().items()):
        if name.startswith(homes):
            code.append(hashlib.sha256(Path(str(module.__file__)).read_bytes()).hexdigest())
            code += [item for item in vars(module).items() if isinstance(item[1], int | float)]
    return code


@functools.cache
def _warn_once(cause: str) -> None:
    warnings.warn(
        f"The control step runs as Python, hundreds of times slower, as it could not be compiled "
        f"({cause}). Install a C compiler (sudo apt install build-essential), or name one in CC.",
        RuntimeWarning,
        stacklevel=2,
    )


def source(constants: Constants, state: State, entries: tuple[Entry, ...]) -> str:
    """The C of a library in which each entry is `int entry_<name>(constants *, state *)`."""
    program = Program(constants, state)
    exported = "".join(
        f"int entry_{entry.__name__}(const constants *c, state *s) "
        f"{{ return {program.entry(entry)}(c, s); }}\n"
        for entry in entries
    )
    return (
        f"#include <math.h>\n{prelude()}"
        f"typedef struct {{\n{layout.declarations(layout.members(constants, False))}}} constants;\n"
        f"typedef struct {{\n{layout.declarations(layout.members(state, True))}}} state;\n"
        f"{program.text}\n{exported}"
    )
