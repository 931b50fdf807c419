"""A log that is whole after every row, so that a crash loses none."""

import csv
import itertools
import os
from pathlib import Path

import numpy as np

from sddpc_ros import progress
from sddpc_ros.arrays import Floats
from sddpc_ros.errors import InputError
from sddpc_ros.logs.recording import Recording
from sddpc_ros.logs.write import write_log
from sddpc_ros.problem.spec import Problem


def keep_earlier(path: Path) -> Path | None:
    """Rename any log at `path` to the first free name of log.1.csv, log.2.csv and so on."""
    if not path.is_file() or not path.stat().st_size:
        return None
    names = (path.with_name(f"{path.stem}.{n}{path.suffix}") for n in itertools.count(1))
    kept = next(name for name in names if not os.path.lexists(name))
    try:
        path.rename(kept)
    except OSError as error:
        raise InputError(
            f"{path}: exists, and cannot be renamed: {error.strerror}. Choose another name."
        ) from error
    progress.note(f"The earlier {path} is kept as {kept}.")
    return kept


class GrowingLog:
    def __init__(self, path: Path, problem: Problem) -> None:
        self._path, self._problem = path, problem
        self._rows: list[Floats] = []
        self._first = 0
        self._mark: list[int] = []
        """The cell of the column that says that the signals are converted, if there is one."""
        self.kept: Path | None = None
        """The new name of the file that stood at `path`."""

    def __len__(self) -> int:
        return len(self._rows)

    def add(self, sample: int, inputs: Floats, measured: Floats) -> None:
        """The row of this sample number: what was measured, and the inputs applied from then on."""
        self._rows.append(row := np.concatenate((inputs, measured)))
        if len(self._rows) == 1:
            self._first, self.kept = sample, keep_earlier(self._path)
            write_log(self._path, self._problem, [self.recording()])
            with self._path.open(encoding="utf-8", newline="") as written:
                self._mark = [1] * (len(next(csv.reader(written))) - len(row) - 1)
            return
        time = round((sample - self._first) * self._problem.sample_time, 12)
        try:
            file = os.open(self._path, os.O_WRONLY | os.O_APPEND)
            try:
                os.write(
                    file, (",".join(map(repr, [time, *row.tolist(), *self._mark])) + "\n").encode()
                )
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
