"""Results that are slow to make, kept in the user's cache until the code behind them changes."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.files import cache_folder, replacing

ROOT = Path(__file__).resolve().parents[2]
PLANTS = (
    "config/pendulum.yaml",
    "sddpc_ros/plants/equations.py",
    "sddpc_ros/plants/pendulum.py",
    "sddpc_ros/collection/excitation.py",
    "sddpc_ros/collection/forecast.py",
    *(
        f"benchmarks/suite/{name}.py"
        for name in ("case", "equations", "generator", "machines", "outside", "processes")
    ),
)
"""The files on which a log depends."""


@cache
def folder(*patterns: str) -> Path:
    """A folder for results that depend on the project's files that match `patterns`."""
    digest = hashlib.sha256()
    for pattern in patterns:
        for path in sorted(ROOT.glob(pattern)):
            digest.update(path.read_bytes())
    return cache_folder() / "benchmarks" / digest.hexdigest()[:12]


def remembered(name: str, sources: tuple[str, ...], compute: Callable[[], Floats]) -> Floats:
    path = folder(*sources) / f"{name}.npy"
    if not path.is_file():
        values = compute()
        with replacing(path) as scratch, scratch.open("wb") as file:
            np.save(file, values)
    return np.load(path)
