"""The last command that reached the rig, in a file, for a bridge that is started again."""

import os
from contextlib import suppress

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.errors import InputError


class LastCommand:
    """With no path it keeps nothing. The file holds one native float64 for each input."""

    def __init__(self, path: str, inputs: int) -> None:
        self._inputs = inputs
        try:
            self._file = os.open(path or os.devnull, os.O_RDWR | os.O_CREAT, 0o600)
        except OSError as error:
            raise InputError(
                f"bridge: command_file: {path}: {error.strerror}. Choose another place."
            ) from error
        if os.fstat(self._file).st_size not in (0, 8 * inputs):
            raise InputError(f"bridge: command_file: {path}: holds other data. Name a new file.")

    def __del__(self) -> None:
        if hasattr(self, "_file"):
            os.close(self._file)

    def read(self) -> Floats:
        """NaN if nothing has been sent."""
        data = os.pread(self._file, 8 * self._inputs, 0)
        return np.frombuffer(data).copy() if data else np.full(self._inputs, np.nan)

    def write(self, inputs: Floats) -> None:
        with suppress(OSError):
            os.pwrite(self._file, inputs.tobytes(), 0)
