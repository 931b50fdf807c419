"""What the parts of the benchmark share: the paper's measure of fit, and a fair clock."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.paper.peers import Fitted
from sddpc_ros.arrays import Floats
from sddpc_ros.model.prediction import fit_percent


@contextmanager
def on_one_core() -> Iterator[None]:
    """Inside, this process's CPU time is the whole cost of what it calls."""
    before = os.environ.get("SDDPC_JOBS")
    os.environ["SDDPC_JOBS"] = "1"
    try:
        with threadpool_limits(1):
            yield
    finally:
        del os.environ["SDDPC_JOBS"]
        os.environ.update({} if before is None else {"SDDPC_JOBS": before})


def fit(names: list[str], wanted: Floats, given: Floats) -> dict[str, float]:
    """The best-fit rate of each signal in percent, and their mean, which is the figure quoted."""
    each = fit_percent(wanted, given)
    return {"mean": float(np.nanmean(each))} | dict(zip(names, each.tolist(), strict=True))


def costs(fitted: Fitted, regressors: Floats) -> dict[str, Any]:
    return {
        "setting": fitted.setting,
        "training_seconds": fitted.training_seconds,
        "prediction_seconds": fitted.seconds(regressors),
        "multiplications": fitted.multiplications,
    }
