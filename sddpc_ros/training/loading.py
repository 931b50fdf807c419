"""Opens a file of any format as one that today's step can run."""

import hashlib
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from sddpc_ros.design.design import STEP_VERSION
from sddpc_ros.errors import InputError
from sddpc_ros.files import PathLike, cache_folder
from sddpc_ros.storage import stored as files
from sddpc_ros.storage.stored import Stored


def read(path: PathLike) -> Stored:
    """An outdated controller is designed and verified anew from the model and the held-out data in
    its file. That is done once, and kept in the user's cache. The file stays as it is.
    """
    stored = files.read(path)
    if stored.outdated is None:
        return stored
    digest = hashlib.sha256(Path(path).read_bytes()).hexdigest()[:32]
    cached = cache_folder() / "controllers" / f"{digest}.{STEP_VERSION}.sddpc"
    with suppress(InputError):
        if (kept := files.read(cached)).outdated is None:
            return kept

    from sddpc_ros import progress
    from sddpc_ros.training.train import redesigned

    with progress.as_one_step(f"{path} is of an earlier release. Verifying it anew, once ..."):
        new = replace(redesigned(stored), history=stored.history)
    try:
        files.write(cached, new)
    except InputError as error:
        progress.note(f"That will be repeated at each load, as it cannot be kept: {error}")
    return new


def read_controller(path: PathLike) -> Stored:
    """As `read`, but a file that holds only a model is refused."""
    stored = read(path)
    if stored.design is None:
        raise InputError(
            f"{path}: holds a model, not a controller. Make one from it: "
            f"sddpc train PROBLEM LOG --model {path} -o controller.sddpc"
        )
    return stored
