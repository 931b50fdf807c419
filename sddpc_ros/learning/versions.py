"""The versions of a controller on disk: `NAME.versions/v0001.sddpc` and on, beside `NAME.sddpc`."""

import hashlib
import re
import time
from contextlib import suppress
from pathlib import Path

from sddpc_ros.files import PathLike
from sddpc_ros.storage import stored as files
from sddpc_ros.storage.stored import Stored

KEPT = 10
_SUFFIX = ".versions"
_NAME = re.compile(r"v(\d{4,9})\.sddpc")
_ABANDONED = 600.0
"""Seconds after which a scratch file is taken for that of a process that was killed."""


def digest(stored: Stored) -> str:
    """Names a version by its model and its policy, whatever its file is called."""
    assert stored.design is not None
    parts = [block.stf for block in stored.identified.model.blocks] + [stored.design.policy]
    data = b"".join(each.local_models.tobytes() + each.gates.tobytes() for each in parts)
    return hashlib.sha256(data).hexdigest()[:16]


class Versions:
    """The last `KEPT` are kept. The file that was loaded is never written to or removed."""

    def __init__(self, original: PathLike) -> None:
        self._original = path = Path(original).absolute()
        inside = path.parent.suffix == _SUFFIX and _NAME.fullmatch(path.name)
        self.folder = path.parent if inside else path.with_name(path.stem + _SUFFIX)

    def saved(self) -> dict[int, Path]:
        """By number, oldest first."""
        with suppress(OSError):
            found = (_NAME.fullmatch(each.name) for each in self.folder.iterdir())
            return dict(sorted((int(x[1]), self.folder / x[0]) for x in found if x))
        return {}

    def next_number(self, parent: Stored) -> int:
        return 1 + max([0, *self.saved(), *(change.version for change in parent.history)])

    def save(self, stored: Stored) -> Path:
        """Whole or not at all. Raises InputError if the folder cannot be written."""
        number = max([stored.history[-1].version, *(each + 1 for each in self.saved())])
        path = self.folder / f"v{number:04d}.sddpc"
        files.write(path, stored)
        with suppress(OSError):
            for old in [*self.saved().values()][:-KEPT]:
                if old != self._original:
                    old.unlink()
            for scratch in self.folder.glob(".v*.sddpc.*.part"):
                if time.time() - scratch.stat().st_mtime > _ABANDONED:
                    scratch.unlink()
        return path
