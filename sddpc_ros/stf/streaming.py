"""The paper's online learner of an STF. For each sample it

1. moves the nearest cluster, or starts a new one with a local model of its own;
2. updates Φ by recursive least squares (RLS) until the history stack meets the rank condition
   or is full, and by concurrent learning from then on;
3. offers the sample to the stack, and empties the stack if the plant seems to have changed.

Source: Vahidi-Moghaddam et al. (see CITATION.cff), Section III-A. The departures from it are listed
in docs/identification.md.
"""

from dataclasses import dataclass

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.stf.blend import Stf
from sddpc_ros.stf.clusters import gates_around
from sddpc_ros.stf.concurrent import Stack, concurrent_step

_SAMPLES_PER_PARAMETER = 8
_REGATE_EVERY = 50
_SETTLING = 200
_OUTLIER = 9.0
"""A squared error this many times the usual one is an outlier."""
_OUTLIERS_OF_A_CHANGE = 25.0


@dataclass(frozen=True)
class Clusters:
    """Evolving clusters: each is the running mean of the samples that lay nearest to it."""

    centres: Floats
    counts: Floats

    def distances(self, point: Floats) -> Floats:
        return np.linalg.norm(self.centres - point, axis=1)

    def absorb(self, index: int, point: Floats) -> "Clusters":
        centres, counts = self.centres.copy(), self.counts.copy()
        counts[index] += 1
        centres[index] += (point - centres[index]) / counts[index]
        return Clusters(centres, counts)

    def with_new(self, point: Floats) -> "Clusters":
        """With a new cluster at this point."""
        return Clusters(np.vstack([self.centres, point]), np.append(self.counts, 1.0))


class Recursive:
    """RLS for y = Φ ζ, with the forgetting factor λ. It holds P, shaped (q, q):

        K = P ζ / (λ + ζᵀ P ζ),      Φ ← Φ + (y − Φ ζ) Kᵀ,      P ← (P − K ζᵀ P) / λ.

    With λ < 1, P grows without bound while ζ does not vary (covariance wind-up).
    """

    def __init__(self, size: int, variance: float = 100.0, forgetting: float = 1.0) -> None:
        self.covariance = variance * np.eye(size)
        self._forgetting = forgetting

    def step(self, weights: Floats, features: Floats, target: Floats) -> Floats:
        """Φ after one more sample."""
        gain = self.covariance @ features
        divisor = self._forgetting + features @ gain
        self.covariance = (self.covariance - np.outer(gain, gain) / divisor) / self._forgetting
        return weights + np.outer(target - weights @ features, gain / divisor)

    def extend(self, start: int, count: int) -> None:
        """Append copies of `count` parameters from `start`, free to depart by a variance of 1."""
        known = len(self.covariance)
        index = np.append(np.arange(known), np.arange(start, start + count))
        self.covariance = self.covariance[np.ix_(index, index)]
        self.covariance[known:, known:] += np.eye(count)


@dataclass(frozen=True)
class Options:
    """Distances are in units of the regressors' RMS distance from their mean."""

    most_local_models: int = 8
    radius: float = 1.2
    """A badly predicted sample this far from every cluster starts a new one."""
    printed_gain: bool = False
    purge: bool = True
    """Empty the stack when the errors show that the plant has changed."""


class Learner:
    """An STF that learns from a stream. Regressors must be whitened; see `Whitening`.

    `points` are samples that `stf` was fitted to: they place its clusters.
    """

    def __init__(self, stf: Stf, points: Floats, options: Options) -> None:
        self.options, self._gates = options, stf.gates
        self._weights = np.hstack(list(stf.local_models))
        self._unit = np.sqrt(points.shape[1])
        validity = stf.validity(points)
        counts = validity.sum(axis=0) + 1e-9
        self._clusters = Clusters(validity.T @ points / counts[:, None], counts)
        # Refined gates are not those of their clusters; the difference is kept as they move.
        self._bias = stf.gates - self._cluster_gates()
        self._samples, self.purges = 0, 0
        self._restart()

    @classmethod
    def blank(cls, first: Floats, outputs: int, options: Options) -> "Learner":
        """One local model that knows nothing, around a first sample."""
        width = len(first) + 1
        return cls(Stf(np.zeros((1, outputs, width)), np.zeros((1, width))), first[None], options)

    @property
    def stf(self) -> Stf:
        models = self._weights.reshape(len(self._weights), *self._gates.shape)
        return Stf(models.transpose(1, 0, 2).copy(), self._gates)

    @property
    def concurrent(self) -> bool:
        """Whether the rank condition holds, or the stack is full and will get no nearer to it."""
        return self.stack.rank == self._gates.size or len(self.stack) == self.stack.capacity

    def update(self, point: Floats, target: Floats) -> Floats:
        """Learn from one sample. Returns the error y − ŷ that was made on it beforehand."""
        features = self._features(point[None])[0]
        error = target - self._weights @ features
        if self._evolve(point, float(error @ error)):
            features = self._features(point[None])[0]
        if self.concurrent:
            self._weights = concurrent_step(
                self._weights, self.stack, features, target, self.options.printed_gain
            )
        else:
            self._weights = self._recursive.step(self._weights, features, target)
        self.stack.offer(point, features, target)
        self._detect_change(float(error @ error))
        return error

    def purge(self) -> None:
        """Forget the samples of the old plant. The estimate stays, as the start for the new."""
        self.purges += 1
        self._restart()

    def _restart(self) -> None:
        self._restack(np.zeros((0, self._gates.shape[1] - 1)), np.zeros((0, len(self._weights))))
        self._recursive = Recursive(self._gates.size)
        self._power, self._outliers, self._since_purge = 0.0, 0.0, 0

    def _evolve(self, point: Floats, power: float) -> bool:
        """Start a cluster, or move the nearest. Returns whether the gates have changed."""
        self._samples += 1
        distances = self._clusters.distances(point) / self._unit
        nearest = int(distances.argmin())
        allowed = len(distances) < self.options.most_local_models
        created = allowed and distances[nearest] > self.options.radius and power > self._power
        if created:
            self._clusters = self._clusters.with_new(point)
            self._bias = np.vstack([self._bias, self._bias[nearest]])
            self._weights = np.hstack([self._weights, self.stf.local_models[nearest]])
            self._recursive.extend(nearest * self._bias.shape[1], self._bias.shape[1])
        else:
            self._clusters = self._clusters.absorb(nearest, point)
        if not created and (len(distances) == 1 or self._samples % _REGATE_EVERY):
            return False
        self._gates = self._bias + self._cluster_gates()
        self._restack(self.stack.points, self.stack.targets)
        return True

    def _detect_change(self, power: float) -> None:
        """Count errors beyond three times the usual; a run of them is a change of the plant."""
        self._since_purge += 1
        settled = self._since_purge > _SETTLING
        outlier = settled and power > _OUTLIER * self._power + 1e-12
        self._outliers = max(0.0, self._outliers + (1.0 if outlier else -0.25))
        if not outlier:
            self._power += (power - self._power) * (1 / 500 if settled else 1 / 20)
        if self.options.purge and self._outliers > _OUTLIERS_OF_A_CHANGE:
            self.purge()

    def _cluster_gates(self) -> Floats:
        return gates_around(self._clusters.centres, 0.5 * self.options.radius * self._unit)

    def _features(self, points: Floats) -> Floats:
        return Stf(self._gates[:, None], self._gates).features(points)

    def _restack(self, points: Floats, targets: Floats) -> None:
        capacity = max(100, _SAMPLES_PER_PARAMETER * self._gates.size)
        self.stack = Stack(capacity, points, self._features(points), targets)
