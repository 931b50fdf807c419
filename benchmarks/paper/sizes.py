"""How much data and work a run takes."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Sizes:
    """Pairs are for training and for validation."""

    rows: tuple[int, int]
    labels: tuple[int, int]
    gradient_steps: int
    """Of the network."""
    kernel_points: tuple[int, int]
    """The Gaussian process's points: for its hyperparameters, and for its basis."""
    controller_samples: int | None
    sweep: tuple[int, ...]
    """The numbers of local models to compare."""
    sweep_steps: int
    runs: int
    """With random grades."""


FULL = Sizes(
    rows=(27_000, 3000),
    labels=(90_000, 10_000),
    gradient_steps=20_000,
    kernel_points=(500, 1000),
    controller_samples=None,
    sweep=(1, 2, 3, 5, 10, 15, 20, 30),
    sweep_steps=15_000,
    runs=100,
)
"""The paper's data sizes."""
QUICK = Sizes(
    rows=(3000, 1000),
    labels=(8000, 2000),
    gradient_steps=3000,
    kernel_points=(200, 400),
    controller_samples=4500,
    sweep=(1, 3, 10, 20),
    sweep_steps=3000,
    runs=10,
)
