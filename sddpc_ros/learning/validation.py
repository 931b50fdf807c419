"""How well a model predicts some episodes: its errors one step ahead, through the estimator.

The estimator takes up loads and filters the sensors' noise, so neither counts for or against it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sddpc_ros.arrays import Floats, Ints
from sddpc_ros.learning.episode import Episode
from sddpc_ros.model.narx import Model
from sddpc_ros.simulation.stepper import Stepper
from sddpc_ros.storage.stored import Stored

_WARM_UP = 10
_FEWEST_ROWS = 6
_EVIDENCE = 10.0
"""The log-likelihood that a better model must gain."""
_NO_WORSE = 1.3
_LARGE = 5.0


def warm_up(model: Model) -> int:
    """An episode does not start at rest, so its first samples are not scored."""
    return model.depth + _WARM_UP


def tempered(errors: Floats) -> Floats:
    """Squared, a large error counts by its size: a few samples in a corner must not decide."""
    return errors / (1 + (errors / _LARGE) ** 2) ** 0.25


class Judge:
    """Scores models of the running controller's structure on the same samples."""

    def __init__(self, stored: Stored, episodes: Sequence[Episode]) -> None:
        assert stored.design is not None
        self._problem, self._design, model = stored.problem, stored.design, stored.identified.model
        self._signals = [model.standardise(each.signals) for each in episodes]
        self._scored, numbers = [], [np.zeros(0, np.int64)]
        for each in episodes:
            good = np.isfinite(each.signals).all(axis=1)
            # After a gap as long as the warm-up, the estimator needs another.
            seen = np.convolve(good, np.ones(2 * warm_up(model)))[: len(each)]
            self._scored.append(good & (seen > warm_up(model)))
            numbers.append(each.start + np.flatnonzero(self._scored[-1]))
        self.numbers: Ints = np.concatenate(numbers)
        """Of the samples that are scored."""
        self.noise = np.sqrt(self._design.noise.sensor + self._design.noise.equation)

    def errors(self, model: Model) -> Floats:
        """One row for each of `numbers`, in units of each output's `noise`."""
        stepper = Stepper(self._problem, model, self._design, planning=False)
        count, found = model.output_count, [np.zeros((0, model.output_count))]
        estimate = stepper.state.estimate
        for signals, scored in zip(self._signals, self._scored, strict=True):
            errors, doubted = np.zeros((2, len(signals), count))
            for row, _ in stepper.follow(signals):
                errors[row], doubted[row] = estimate.innovation, estimate.doubted
            # A sample too far off to be believed counts as the largest that would have been.
            ignored = (errors == 0) & (doubted > 0)
            found.append(np.where(ignored, self._design.noise.outlier, errors)[scored])
        return np.vstack(found) / self.noise


@dataclass(frozen=True)
class Comparison:
    """Two models' mean squared errors on the same samples, one for each output."""

    old: Floats
    new: Floats
    ratios: Floats
    """New over old, of the tempered errors."""
    rows: int

    @classmethod
    def of(cls, old: Floats, new: Floats) -> "Comparison":
        """Errors well below the noise are not told apart."""
        both = np.array([old, new])
        plain, mild = ((x**2).sum(axis=1) / max(len(old), 1) for x in (both, tempered(both)))
        return cls(plain[0], plain[1], (mild[1] + 0.1) / (mild[0] + 0.1), len(old))

    def is_better(self, share: float) -> bool:
        """Whether the new model leaves less than this share of some output's squared error,
        beyond doubt, and spoils no other.
        """
        evidence = -0.5 * self.rows * np.log(self.ratios).sum()
        spoiled = (self.new > _NO_WORSE * (self.old + 0.1)).any()
        clear = self.rows >= _FEWEST_ROWS and evidence > _EVIDENCE
        return bool(clear and self.ratios.min() < share and not spoiled)


def onset(stored: Stored, episodes: Sequence[Episode]) -> int | None:
    """The sample from which the model's errors are most likely to have grown."""
    judge = Judge(stored, episodes)
    squares = judge.errors(stored.identified.model) ** 2 + 0.1
    if len(squares) <= 4 * _FEWEST_ROWS:
        return None
    before = np.arange(1, len(squares))[:, None]
    after, sums = len(squares) - before, np.cumsum(squares, axis=0)
    early, late = sums[:-1] / before, (sums[-1] - sums[:-1]) / after
    surprise = (before * np.log(early) + after * np.log(late)).sum(axis=1)
    surprise[(late < early).all(axis=1)] = np.inf
    return int(judge.numbers[1 + surprise[: -2 * _FEWEST_ROWS].argmin()])


def last_part(judge: Judge, errors: Floats, share: float = 0.35) -> int:
    """The sample from which the rest holds this share of the errors, and so of what can be told."""
    weights = np.cumsum(np.minimum((errors**2).sum(axis=1), 1e3))
    row = int(np.searchsorted(weights, (1 - share) * weights[-1]))
    return int(judge.numbers[max(min(row, len(weights) - _FEWEST_ROWS), 0)])
