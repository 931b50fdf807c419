"""The spatial-temporal filter (STF): local affine models, blended by softmax weights.

For a regressor z, the L local models and their validities α are

    yᵢ = Aᵢ z + bᵢ,      αᵢ = exp(−Dᵢ(z)) / Σⱼ exp(−Dⱼ(z)),      y = Σᵢ αᵢ yᵢ.

Dᵢ is the squared Mahalanobis distance from z to the centre of local model i. All local models share
one metric here, so the part of Dᵢ that is quadratic in z cancels, and α = softmax(G z + g). The
rows of [G g] are called the gates. For fixed gates, y is linear in the parameters:

    y = Φ ζ,      Φ = [A₁ b₁ … A_L b_L],      ζ = [α₁ zᵀ, α₁, …, α_L zᵀ, α_L]ᵀ.

Source: Vahidi-Moghaddam et al. (see CITATION.cff), Section III-A. The paper's Dᵢ also holds the
local model's residual, which a prediction cannot know. The same class serves as the plant model,
where z holds past outputs and inputs, and as the policy.
"""

from dataclasses import dataclass

import numpy as np

from sddpc_ros.arrays import Floats


@dataclass(frozen=True)
class Stf:
    """y = Σᵢ αᵢ(z) (Aᵢ z + bᵢ), with α = softmax(G z + g). Regressors come one row a sample."""

    local_models: Floats
    """[Aᵢ bᵢ], shaped (local models, outputs, regressors + 1)."""
    gates: Floats
    """[G g], shaped (local models, regressors + 1)."""

    def __post_init__(self) -> None:
        shape = self.local_models.shape
        if len(shape) != 3 or 0 in shape or self.gates.shape != (shape[0], shape[2]):
            raise ValueError(f"local models {shape} do not match gates {self.gates.shape}")

    def __len__(self) -> int:
        return len(self.gates)

    def validity(self, regressors: Floats) -> Floats:
        """α for regressors shaped (samples, regressors), as (samples, local models)."""
        logits = self.gates[:, :-1] @ regressors.T + self.gates[:, -1:]
        # The bound changes no sum, and keeps products clear of subnormal numbers, which are slow.
        weights = np.exp(np.maximum(logits - logits.max(axis=0), -100.0))
        return (weights / weights.sum(axis=0)).T

    def features(self, regressors: Floats) -> Floats:
        """ζ = [α₁ z, α₁, …, α_L z, α_L], in which y is linear, one row a sample."""
        products = self.validity(regressors)[:, :, None] * with_one(regressors)[:, None]
        return products.reshape(len(regressors), self.gates.size)

    def local_outputs(self, regressors: Floats) -> Floats:
        """Aᵢ z + bᵢ, shaped (samples, local models, outputs)."""
        rows = self.local_models.reshape(-1, self.local_models.shape[2])
        values = regressors @ rows[:, :-1].T + rows[:, -1]
        return values.reshape(len(regressors), *self.local_models.shape[:2])

    def __call__(self, regressors: Floats) -> Floats:
        """y, shaped (samples, outputs)."""
        return np.einsum("sl,slo->so", self.validity(regressors), self.local_outputs(regressors))

    def jacobian(self, regressors: Floats) -> Floats:
        """∂y/∂z = Σᵢ αᵢ (Aᵢ + (yᵢ − y) Gᵢ), shaped (samples, outputs, regressors)."""
        validity, local = self.validity(regressors), self.local_outputs(regressors)
        spread = validity[:, :, None] * (local - np.einsum("sl,slo->so", validity, local)[:, None])
        blended = np.tensordot(validity, self.local_models[:, :, :-1], axes=1)
        return blended + spread.transpose(0, 2, 1) @ self.gates[:, :-1]


def with_one(regressors: Floats) -> Floats:
    """[z 1], one row a sample."""
    return np.column_stack([regressors, np.ones(len(regressors))])
