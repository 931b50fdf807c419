"""Concurrent learning: a gradient law on the present sample and a stack of recorded ones.

The model is ŷ = Φ ζ (see `blend`), with Φ shaped (outputs, q) and the error e = ŷ − y. A bar marks
division by m = √(1 + ζᵀζ). With the recorded samples j = 1 … s,

    Φ(k + 1) = Φ(k) − (ē ζ̄ᵀ + Σⱼ ēⱼ ζ̄ⱼᵀ) Ω,      H₁ = Σⱼ ζ̄ⱼ ζ̄ⱼᵀ,      H₂ = H₁ + ζ̄ ζ̄ᵀ,

where ēⱼ is the error of the present Φ on sample j. If H₁ has rank q (the rank condition), then Ω =
r I with 0 < r < 2 λmin(H₂) / λmax²(H₂) takes the parameter error to zero, or into a bounded set
under bounded disturbances. The present input need not be persistently exciting.

Source: Vahidi-Moghaddam et al. (see CITATION.cff), Section III-A, Condition 1 and Theorem 1.
"""

import numpy as np

from sddpc_ros.arrays import Floats

_DAMPING = 0.1
"""The share of the parameter error that one step removes."""
EXCITED = 1e-4
"""The eigenvalue of H₁ above which a direction counts towards the rank."""
_WORTHWHILE = 0.02
"""The least relative rise in det H₁ for which a sample replaces another."""


def normalised(features: Floats, targets: Floats) -> tuple[Floats, Floats]:
    """ζ / m and y / m, with m = √(1 + ζᵀζ)."""
    size = np.sqrt(1 + (features**2).sum(axis=-1, keepdims=True))
    return features / size, targets / size


class Stack:
    """The history stack: at most `capacity` samples, chosen to excite every direction of ζ.

    `information` is H₁, shaped (q, q). `points`, `features` and `targets` are z, ζ and y, one row a
    sample. The z are kept so that the stack can be built anew under other gates.
    """

    def __init__(self, capacity: int, points: Floats, features: Floats, targets: Floats) -> None:
        self.capacity, self.points, self.targets = capacity, points.copy(), targets.copy()
        self._features, self._targets = normalised(features, targets)
        self._factorise(self._features.T @ self._features)

    def __len__(self) -> int:
        return len(self.points)

    @property
    def rank(self) -> int:
        return int((self.eigenvalues > EXCITED).sum())

    def gradient(self, weights: Floats) -> Floats:
        """Σⱼ ēⱼ ζ̄ⱼᵀ, for the errors of Φ on the samples held."""
        return weights @ self.information - self._moment

    def offer(self, point: Floats, features: Floats, target: Floats) -> bool:
        """Keep a sample if it raises det H₁ and does not lower λmin(H₁). Returns whether it did.

        In a full stack it replaces the sample j that leaves the largest determinant. With the
        leverages h = ζ̄ᵀ H₁⁻¹ ζ̄, that changes by the factor (1 + h)(1 − hⱼ) + (ζ̄ⱼᵀ H₁⁻¹ ζ̄)².
        """
        new, wanted = normalised(features, target)
        direction = self._inverse @ new
        leverage = new @ direction
        if len(self) < self.capacity:
            # A sample that repeats what the stack holds would only crowd out better ones.
            if leverage < 0.5 * len(new) / self.capacity:
                return False
            self.points = np.vstack([self.points, point])
            self.targets = np.vstack([self.targets, target])
            self._features = np.vstack([self._features, new])
            self._targets = np.vstack([self._targets, wanted])
            self._factorise(self.information + np.outer(new, new))
            return True

        gains = (1 + leverage) * (1 - self._leverages) + (self._features @ direction) ** 2 - 1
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
        self._factorise(information)
        return True

    def _factorise(self, information: Floats) -> None:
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
    """Φ(k + 1) from `weights` Φ(k) (outputs, q), `features` ζ (q,) and `target` y (outputs,).

    By default Ω = H₂⁻¹ / 10 in the directions that the stack excites, and 0 in the others, so every
    error that the data can show shrinks by a tenth a step. H₂⁻¹ follows from H₁⁻¹ by the
    Sherman–Morrison formula. `printed_gain` takes the theorem's Ω = r I with r = λmin / λmax², the
    middle of its range; that needs about (λmax / λmin)² steps to do as much.
    """
    present, wanted = normalised(features, target)
    gradient = np.outer(weights @ present - wanted, present) + stack.gradient(weights)
    if printed_gain:
        eigenvalues = np.linalg.eigvalsh(stack.information + np.outer(present, present))
        return weights - max(eigenvalues[0], 0.0) / eigenvalues[-1] ** 2 * gradient
    direction = stack.excited_inverse @ present
    step = gradient @ stack.excited_inverse
    return weights - _DAMPING * (
        step - np.outer(gradient @ direction, direction / (1 + present @ direction))
    )
