"""Table III: how well each approximator imitates the NMPC."""

import time
from typing import Any

import numpy as np

from benchmarks.paper import peers, published, scores
from benchmarks.paper.peers import Fitted
from benchmarks.paper.sizes import Sizes
from sddpc_ros import progress
from sddpc_ros.stf.fit import fit_stf
from sddpc_ros.storage.stored import Stored
from sddpc_ros.training.labels import label

_LOCAL_MODELS, _BATCH = 40, 1024
"""Chosen on labels of other seeds. The STF gets as many gradient steps as the network."""
_FRESH = 2000
"""Keeps the seeds of the labels apart from training's own."""


def compare(stored: Stored, sizes: Sizes, seed: int, with_peers: bool) -> dict[str, Any]:
    """All are fitted to the NMPC's first inputs, and judged on whole runs that were held out."""
    problem, model, design = stored.problem, stored.identified.model, stored.design
    assert design is not None
    training, validation = (
        label(problem, model, design, count, (seed, _FRESH + part))
        for part, count in enumerate(sizes.labels)
    )
    names = [each.name for each in problem.inputs]
    task = training.features, training.plans[:, : len(names)]
    progress.note(f"Fitting policies for the {problem.name} ...")
    with scores.on_one_core():
        began = time.process_time()
        stf = fit_stf(*task, _LOCAL_MODELS, seed, sizes.gradient_steps, True, _BATCH)
        spent, setting = time.process_time() - began, f"{len(stf)} local models"
        fitted = {published.STF: Fitted(stf, setting, peers.multiplications(stf), spent)}
        if with_peers:
            fitted[published.NETWORK] = peers.network(*task, sizes.gradient_steps, seed)
            fitted[published.PROCESS] = peers.gaussian_process(*task, sizes.kernel_points, seed)
        wanted, rows = validation.plans[:, : len(names)], {}
        for name, each in fitted.items():
            given = np.clip(each.predict(validation.features), *design.inputs.ends)
            rows[name] = {"fit": scores.fit(names, wanted, given), "labels": len(training)}
            rows[name] |= scores.costs(each, validation.features)
    return rows
