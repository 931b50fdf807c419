"""The concurrent learning law (Theorem 1)."""

import numpy as np

from sddpc_ros.arrays import Floats

_DAMPING = 0.1
EXCITED = 1e-4
"""The eigenvalue of H₁ above which a direction counts towards the rank."""
_WORTHWHILE = 0.02


def normalised(features: Floats, targets: Floats) -> tuple[Floats, Floats]:
    """ζ / m and y / m, with m = √(1 + ζᵀζ)."""
    size = np.sqrt(1 + (features**2).sum(axis=-1, keepdims=True))
    return features / size, targets / size


class Stack:
    """At most `capacity` samples, with H₁ = Σ ζ̄ ζ̄ᵀ and its eigenvalues.

    Each sample keeps its regressors, so that the stack can be built anew under other gates.
    """

    def __init__(self, capacity: int, points: Floats, features: Floats, targets: Floats) -> None:
        self.capacity, self.points, self.targets = capacity, points.copy(), targets.copy()
        self._features, self._targets = normalised(features, targets)
        self._take(self._features.T @ self._features)

    def __len__(self) -> int:
        return len(self.points)

    @property
    def rank(self) -> int:
        return int((self.eigenvalues > EXCITED).sum())

    def gradient(self, weights: Floats) -> Floats:
        """Σⱼ ēⱼ ζ̄ⱼᵀ, for the errors of Φ on the samples held."""
        return weights @ self.information - self._moment

    def offer(self, point: Floats, features: Floats, target: Floats) -> bool:
        """Keep a sample that raises the product of the eigenvalues, and does not lower the least.

        In a full stack, it replaces the sample whose loss costs least.
        """
        new, wanted = normalised(features, target)
        reach = self._inverse @ new
        leverage = new @ reach
        if len(self) < self.capacity:
            # A sample that repeats what the stack holds would only crowd out better ones.
            if leverage < 0.5 * len(new) / self.capacity:
                return False
            self.points = np.vstack([self.points, point])
            self.targets = np.vstack([self.targets, target])
            self._features = np.vstack([self._features, new])
            self._targets = np.vstack([self._targets, wanted])
            self._take(self.information + np.outer(new, new))
            return True

        gains = (1 + leverage) * (1 - self._leverages) + (self._features @ reach) ** 2 - 1
        index = int(gains.argmax())
        if gains[index] < _WORTHWHILE:
            return False
        old = self._features[index]
        information = self.information + np.outer(new, new) - np.outer(old, old)
        least = len(new) - max(self.rank, 1)
        if np.linalg.eigvalsh(information)[least] < self.eigenvalues[least]:
            return False
        self.points[index], self.targets[index] = point, target
        self._features[index], self._targets[index] = new, wanted
        self._take(information)
        return True

    def _take(self, information: Floats) -> None:
        self.information = information
        self.eigenvalues, axes = np.linalg.eigh(information)
        self._inverse = (axes / (self.eigenvalues + EXCITED)) @ axes.T
        excited = self.eigenvalues > EXCITED
        self.excited_inverse = (axes[:, excited] / self.eigenvalues[excited]) @ axes[:, excited].T
        """H₁⁻¹ in the directions that the stack excites, and 0 in the others."""
        self._moment = self._targets.T @ self._features
        self._leverages = ((self._features @ self._inverse) * self._features).sum(axis=1)


def concurrent_step(
    weights: Floats, stack: Stack, features: Floats, target: Floats, printed_gain: bool = False
) -> Floats:
    """Φ − (ē ζ̄ᵀ + Σⱼ ēⱼ ζ̄ⱼᵀ) Ω, with H₂ = H₁ + ζ̄ ζ̄ᵀ.

    Ω is a tenth of H₂⁻¹ in the directions that the stack excites, so that every such error shrinks
    by a tenth a step. The printed gain is Ω = r I with r = λmin / λmax², the middle of the
    theorem's range; it needs about (λmax / λmin)² steps to do as much.
    """
    present, wanted = normalised(features, target)
    gradient = np.outer(weights @ present - wanted, present) + stack.gradient(weights)
    if printed_gain:
        eigenvalues = np.linalg.eigvalsh(stack.information + np.outer(present, present))
        return weights - max(eigenvalues[0], 0.0) / eigenvalues[-1] ** 2 * gradient
    reach = stack.excited_inverse @ present
    step = gradient @ stack.excited_inverse
    return weights - _DAMPING * (step - np.outer(gradient @ reach, reach / (1 + present @ reach)))
