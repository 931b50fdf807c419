"""A log that is whole after every row, so that a crash loses none."""

import os
from pathlib import Path

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.errors import InputError
from sddpc_ros.logs.recording import Recording
from sddpc_ros.logs.write import write_log
from sddpc_ros.problem.spec import Problem


class GrowingLog:
    def __init__(self, path: Path, problem: Problem) -> None:
        self._path, self._problem = path, problem
        self._rows: list[Floats] = []
        self._first = 0

    def __len__(self) -> int:
        return len(self._rows)

    def add(self, sample: int, inputs: Floats, measured: Floats) -> None:
        """The row of this sample number: what was measured, and the inputs applied from then on."""
        self._rows.append(row := np.concatenate((inputs, measured)))
        if len(self._rows) == 1:
            self._first = sample
            write_log(self._path, self._problem, [self.recording()])
            return
        time = round((sample - self._first) * self._problem.sample_time, 12)
        try:
            file = os.open(self._path, os.O_WRONLY | os.O_APPEND)
            try:
                os.write(file, (",".join(map(repr, [time, *row.tolist()])) + "\n").encode())
            finally:
                os.close(file)
        except OSError as error:
            raise InputError(
                f"{self._path}: cannot be written: {error.strerror}. Choose another place."
            ) from error

    def recording(self) -> Recording:
        """All rows, end to end."""
        inputs, outputs = len(self._problem.inputs), len(self._problem.outputs)
        first, second, third = np.hsplit(np.array(self._rows), [inputs, inputs + outputs])
        return Recording(second, first, third)
