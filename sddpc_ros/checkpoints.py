"""Results of finished tasks, kept in the user's cache while the work that needs them goes on.

A file is an `.npz` of arrays and JSON. Reading one builds only this package's own records.
`joblib.Memory` would store pickles, which run code when they are read.
"""

import dataclasses
import hashlib
import json
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import numpy as np

from sddpc_ros import progress
from sddpc_ros.errors import InputError
from sddpc_ros.files import cache_folder, replacing

_LIFETIME = 14 * 86400
_CONTAINERS: dict[str, Any] = {"list": list, "tuple": tuple, "dict": dict}


class Checkpoints:
    """One file for each task's key. What cannot be written or read is computed again."""

    def __init__(self) -> None:
        self._folder, self._code = cache_folder() / "unfinished", _code()
        self._used: set[Path] = set()
        with suppress(OSError):
            for path in self._folder.iterdir():
                if path.stat().st_mtime < time.time() - _LIFETIME:
                    path.unlink()

    def recall(self, keys: Sequence[str]) -> dict[int, Any]:
        results = {}
        for number, key in enumerate(keys):
            path = self._folder / f"{self._code}-{key}.npz"
            self._used.add(path)
            # A damaged file fails in each parser's own way.
            with suppress(Exception), path.open("rb") as file, np.load(file) as arrays:
                results[number] = _decoded(json.loads(arrays["index"].item()), arrays)
        return results

    def keep(self, key: str, result: Any) -> None:
        arrays: dict[str, Any] = {}
        with suppress(InputError, TypeError):
            index = json.dumps(_encoded(result, arrays)).encode()
            path = self._folder / f"{self._code}-{key}.npz"
            with replacing(path) as scratch, scratch.open("wb") as file:
                np.savez(file, index=index, **arrays)

    def forget(self) -> None:
        for path in self._used:
            with suppress(OSError):
                path.unlink()


current: ContextVar[Checkpoints | None] = ContextVar("checkpoints", default=None)


@contextmanager
def resumable() -> Iterator[None]:
    """Keep each result until this block ends well, for the same work to resume from."""
    token = current.set(checkpoints := Checkpoints())
    try:
        yield
    except KeyboardInterrupt:
        progress.note("The same command resumes from here.")
        raise
    except SystemExit:
        checkpoints.forget()
        raise
    else:
        checkpoints.forget()
    finally:
        current.reset(token)


def _code() -> str:
    """Results of other code are not resumed from."""
    digest = hashlib.sha256(np.__version__.encode())
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        with suppress(OSError):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


def _encoded(value: Any, arrays: dict[str, Any]) -> Any:
    """Plain values stand for themselves, and all else is a list: its kind, then its items."""
    kind = type(value)
    if value is None or kind in (bool, int, float, str):
        return value
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        arrays[name := str(len(arrays))] = value
        return ["array" if kind is np.ndarray else "number", name]
    if kind in _CONTAINERS.values():
        name, items = kind.__name__, value.items() if kind is dict else value
    else:
        name = f"{kind.__module__}:{kind.__name__}"
        items = value if issubclass(_record(name), tuple) else [vars(value)]
    return [name, *(_encoded(item, arrays) for item in items)]


def _decoded(value: Any, arrays: Any) -> Any:
    if not isinstance(value, list):
        return value
    name, *rest = value
    if name in ("array", "number"):
        return arrays[rest[0]][()] if name == "number" else arrays[rest[0]]
    items = [_decoded(item, arrays) for item in rest]
    if name in _CONTAINERS:
        return _CONTAINERS[name](items)
    if issubclass(kind := _record(name), tuple):
        return tuple.__new__(kind, items)
    record = object.__new__(kind)
    vars(record).update(items[0])
    return record


def _record(name: str) -> Any:
    """A dataclass or named tuple of this package. Nothing is imported, and none of it is called."""
    module, _, title = name.partition(":")
    kind = getattr(sys.modules.get(module), title, None)
    ours = isinstance(kind, type) and kind.__module__.startswith("sddpc_ros.")
    if not (ours and (dataclasses.is_dataclass(kind) or hasattr(kind, "_fields"))):
        raise TypeError(f"{name} cannot be kept")
    return kind
