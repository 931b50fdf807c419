"""The data that no model of a fold was fitted to, in standard units."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sddpc_ros.arrays import Floats
from sddpc_ros.identification.dataset import FOLDS
from sddpc_ros.model.identified import Fold, Identified
from sddpc_ros.model.narx import Model, regressors_of

_SHORTEST = 20


@dataclass(frozen=True)
class Stretch:
    """Unbroken samples, and a model that has not seen them."""

    model: Model
    signals: Floats
    positions: Floats | None = None
    """The inputs behind the actuators' hysteresis, if any is known."""

    @property
    def acting(self) -> "Stretch":
        """With those in place of the commands."""
        if self.positions is None:
            return self
        signals, first = self.signals.copy(), self.model.output_count
        signals[:, first : first + self.positions.shape[1]] = self.positions
        return replace(self, signals=signals, positions=None)

    @property
    def windows(self) -> Floats:
        """As `Model.predict` takes them."""
        return sliding_window_view(self.signals, self.model.depth + 1, axis=0).transpose(0, 2, 1)

    @property
    def residuals(self) -> Floats:
        """The error of each output's equation, on measured lags."""
        windows = self.windows
        return windows[:, -1, : self.model.output_count] - self.model.predict(windows)


def stretches(identified: Identified) -> list[Stretch]:
    return _stretches(identified.folds)


def newest(identified: Identified) -> list[Stretch]:
    """Those of the last fold that was added to the log's own, or else all."""
    return _stretches(identified.folds[FOLDS:][-1:] or identified.folds)


def regressor_activity(stretch: Stretch) -> Floats:
    """For each of the residuals, the mean square change of the regressors since the one before."""
    regressors = np.hstack([regressors_of(x, stretch.windows) for x in stretch.model.blocks])
    return np.square(np.diff(regressors, axis=0, prepend=regressors[:1])).mean(axis=1)


def _stretches(folds: Sequence[Fold]) -> list[Stretch]:
    return [
        Stretch(fold.model, fold.model.standardise(recording.signals), positions)
        for fold in folds
        for recording, positions in zip_longest(fold.held_out, fold.positions)
        if len(recording) >= fold.model.depth + _SHORTEST
    ]
