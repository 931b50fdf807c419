"""k-means clusters of regressors, and the gates that select the nearest of them."""

import numpy as np

from sddpc_ros.arrays import Floats


def gates_around(centres: Floats, width: float) -> Floats:
    """[G g] with softmax(G z + g) = softmax(−|z − cᵢ|² / 2 width²)."""
    return np.column_stack([centres, -0.5 * (centres**2).sum(axis=1)]) / width**2


def k_means(points: Floats, count: int, rng: np.random.Generator) -> tuple[Floats, float]:
    """Centres, seeded as in k-means++, and the RMS distance to the nearest. Points may repeat."""
    centres = points[rng.integers(len(points), size=count)]
    distances = np.full(len(points), np.inf)
    for index in range(1, count):
        distances = np.minimum(distances, ((points - centres[index - 1]) ** 2).sum(axis=1))
        if distances.sum() > 0:
            centres[index] = points[rng.choice(len(points), p=distances / distances.sum())]
    for _ in range(10):
        nearest = ((centres**2).sum(axis=1) - 2 * points @ centres.T).argmin(axis=1)
        for index in np.unique(nearest):
            centres[index] = points[nearest == index].mean(axis=0)
    return centres, float(np.sqrt(((points - centres[nearest]) ** 2).sum(axis=1).mean()))
