"""How well a model predicts some episodes: the innovations of the controller's estimator.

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


def robust(errors: Floats) -> Floats:
    """Errors whose squares grow only linearly once they are large, so that a few cannot decide."""
    return errors / (1 + (errors / _LARGE) ** 2) ** 0.25


class Validator:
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
    """New over old, of the robust errors."""
    rows: int

    @classmethod
    def of(cls, old: Floats, new: Floats) -> "Comparison":
        """Errors well below the noise are not told apart."""
        both = np.array([old, new])
        plain, mild = ((x**2).sum(axis=1) / max(len(old), 1) for x in (both, robust(both)))
        return cls(plain[0], plain[1], (mild[1] + 0.1) / (mild[0] + 0.1), len(old))

    def is_better(self, share: float) -> bool:
        """Whether the new model leaves less than this share of some output's squared error, and
        spoils no other. The log-likelihood ratio −n/2 Σ log(new / old) must also be large.
        """
        evidence = -0.5 * self.rows * np.log(self.ratios).sum()
        spoiled = (self.new > _NO_WORSE * (self.old + 0.1)).any()
        clear = self.rows >= _FEWEST_ROWS and evidence > _EVIDENCE
        return bool(clear and self.ratios.min() < share and not spoiled)


def onset(stored: Stored, episodes: Sequence[Episode]) -> int | None:
    """The most likely sample at which the variance of the model's errors rose.

    With n₁ samples of variance σ₁² before it and n₂ of σ₂² after, it minimises n₁ log σ₁² + n₂ log
    σ₂².
    """
    validator = Validator(stored, episodes)
    squares = validator.errors(stored.identified.model) ** 2 + 0.1
    if len(squares) <= 4 * _FEWEST_ROWS:
        return None
    before = np.arange(1, len(squares))[:, None]
    after, sums = len(squares) - before, np.cumsum(squares, axis=0)
    early, late = sums[:-1] / before, (sums[-1] - sums[:-1]) / after
    cost = (before * np.log(early) + after * np.log(late)).sum(axis=1)
    cost[(late < early).all(axis=1)] = np.inf
    return int(validator.numbers[1 + cost[: -2 * _FEWEST_ROWS].argmin()])


def last_part(validator: Validator, errors: Floats, share: float = 0.35) -> int:
    """The sample from which the rest holds this share of the errors, and so of what can be told."""
    weights = np.cumsum(np.minimum((errors**2).sum(axis=1), 1e3))
    row = int(np.searchsorted(weights, (1 - share) * weights[-1]))
    return int(validator.numbers[max(min(row, len(weights) - _FEWEST_ROWS), 0)])
