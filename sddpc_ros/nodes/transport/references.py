"""The reference over time: held values and previews, from whoever sent them last."""

import math

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.problem.spec import Problem


class References:
    """A table whose rows hold from their times on. A column is NaN until someone sets it."""

    def __init__(self, problem: Problem) -> None:
        self.names = [each.name for each in problem.tracked]
        self.columns = [column for column, each in enumerate(problem.outputs) if each.track]
        """Of the tracked outputs, among all."""
        self._period = problem.sample_time
        self.times = np.zeros(1)
        self.values = np.full((1, len(self.names)), np.nan)

    def hold(self, values: Floats) -> bool:
        """Set these from now on, but for any NaN. Return whether that changed anything."""
        table = np.where(np.isnan(values), self.values, values)
        if np.array_equal(table, self.values, equal_nan=True):
            return False
        self.values = table
        self._shorten()
        return True

    def preview(self, times: Floats, values: Floats, now: float) -> None:
        """Follow rows (times, tracked) from their first time on. A NaN column is left as it is."""
        past = max(int(np.searchsorted(self.times, now - self._period)) - 1, 0)
        merged = np.union1d(self.times[past:], times)
        old = self.values[np.maximum(np.searchsorted(self.times, merged, "right") - 1, 0)]
        rows = np.searchsorted(times, merged, "right") - 1
        new = values[np.maximum(rows, 0)]
        self.times = merged
        self.values = np.where(np.isnan(new) | (rows < 0)[:, None], old, new)
        self._shorten()

    def replace(self, times: Floats, values: Floats) -> None:
        self.times, self.values = times, values

    def shift(self, seconds: float) -> None:
        """Carry on from the same place after the clock has jumped."""
        self.times = self.times + seconds

    def window(self, time: float, rows: int) -> Floats:
        """The reference at `time` and the samples after it, shaped (rows, tracked), or one row."""
        if len(self.times) == 1:
            return self.values
        coming = time + self._period * (np.arange(rows) + 0.5)
        return self.values[np.maximum(self.times.searchsorted(coming, "right") - 1, 0)]

    def coming(self, time: float, rows: int, outputs: Floats) -> Floats:
        """For a step at `time`: the next sample first, with `outputs` where none is set."""
        window = self.window(time + self._period, rows)
        if any(map(math.isnan, window[0].tolist())):
            return np.where(np.isnan(window), outputs[self.columns], window)
        return window

    def _shorten(self) -> None:
        before, after = self.values[:-1], self.values[1:]
        same = ((before == after) | (np.isnan(before) & np.isnan(after))).all(axis=1)
        keep = np.append(True, ~same)
        self.times, self.values = self.times[keep], self.values[keep]
