"""Table II, and the fit against the number of local models and against lags."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.paper import peers, published, scores
from benchmarks.paper.peers import Fitted, Function
from benchmarks.paper.sizes import Sizes
from sddpc_ros import progress
from sddpc_ros.arrays import Floats, Ints
from sddpc_ros.collection.collect import collect
from sddpc_ros.identification.dataset import Dataset
from sddpc_ros.identification.fit.structure import Structure
from sddpc_ros.identification.identify import identify
from sddpc_ros.logs.recording import Recording
from sddpc_ros.model.narx import Model
from sddpc_ros.parallel import run_all
from sddpc_ros.plants import registry
from sddpc_ros.problem.file import read_problem
from sddpc_ros.problem.spec import Problem
from sddpc_ros.stf.fit import fit_soft_stf
from sddpc_ros.stf.whitening import Whitening, spread

_LEAD_IN = 400
"""Rows at the start of the validation log that are dropped: the excitation is still small there."""
_FIRST = 10
"""The first row that is predicted."""
_DIVERGED = 100.0
_LAG_RANGE = (1, 2, 3)
_SWEPT_LAGS = (1, 2)
"""The lags while the local models vary."""


@dataclass(frozen=True)
class Logs:
    """A training log and a separate validation log, also in the training log's standard units."""

    problem: Problem
    recording: Recording
    training: Dataset
    validation: Dataset

    @classmethod
    def of(cls, plant: str, rows: tuple[int, int], seed: int) -> "Logs":
        problem = read_problem(registry.problem_file(plant))
        first = collect(problem, registry.make_plant(plant), rows[0], seed)
        second = collect(
            problem, registry.make_plant(plant), max(rows[1] + _LEAD_IN, 3000), seed + 1
        )
        mean, scale = first.signals.mean(axis=0), spread(first.signals)
        both = (Dataset.of([each], mean, scale) for each in (first, second[-rows[1] :]))
        return cls(problem, first, *both)

    def task(self, terms: Ints) -> tuple[Floats, Floats]:
        """The training log's regressors and targets."""
        data = self.training
        return data.lagged(terms)[_FIRST:], data.signals[_FIRST:, : data.output_count]

    def judge(self, function: Function, terms: Ints, free: bool = True) -> dict[str, Any]:
        """One step ahead from measured outputs, and in one free run over the whole log."""
        data, names = self.validation, [each.name for each in self.problem.outputs]
        measured = data.signals[_FIRST:, : len(names)]
        ahead, units = function(data.lagged(terms)[_FIRST:]), self.recording.outputs.std(axis=0)
        stacked = np.linalg.norm(units * (ahead - measured)) / np.linalg.norm(
            units * (measured - measured.mean(axis=0))
        )
        fits: dict[str, Any] = {"one_step": scores.fit(names, measured, ahead)}
        fits["one_step_as_one_vector"] = 100 * (1 - stacked)
        if free:
            signals = data.signals.copy()
            for row in range(_FIRST, len(signals)):
                predicted = function(signals[row - terms[:, 1], terms[:, 0]][None])[0]
                signals[row, : len(names)] = np.clip(predicted, -_DIVERGED, _DIVERGED)
            fits["free_run"] = scores.fit(names, measured, signals[_FIRST:, : len(names)])
        return fits


def compare(logs: Logs, sizes: Sizes, seed: int, with_peers: bool) -> dict[str, Any]:
    """The model that `train` would use, and the peers on the lags that it chose.

    Without peers there is no free run either: that is for the pendulum, which would fall over.
    """
    progress.note(f"Identifying the {logs.problem.name} ...")
    with scores.on_one_core():
        began = time.process_time()
        model = identify(logs.problem, [logs.recording], seed, for_control=True).model
        spent = time.process_time() - began
        terms = np.unique(np.vstack([block.terms for block in model.blocks]), axis=0)
        fitted = {published.STF: _as_function(model, terms, spent)}
        if with_peers:
            progress.note("Fitting its peers ...")
            task = logs.task(terms)
            fitted[published.NETWORK] = peers.network(*task, sizes.gradient_steps, seed)
            fitted[published.PROCESS] = peers.gaussian_process(*task, sizes.kernel_points, seed)
        regressors = logs.validation.lagged(terms)
        return {
            name: logs.judge(each.predict, terms, with_peers) | scores.costs(each, regressors)
            for name, each in fitted.items()
        }


def _as_function(model: Model, terms: Ints, spent: float) -> Fitted:
    """Each block is laid out on the peers' regressors beforehand, so that no call sorts them."""
    stfs = [block.stf_on(terms) for block in model.blocks]
    order = np.argsort([output for block in model.blocks for output in block.outputs])

    def side_by_side(regressors: Floats) -> Floats:
        return np.hstack([stf(regressors) for stf in stfs])[:, order]

    predict = stfs[0] if len(stfs) == 1 else side_by_side
    count = " + ".join(str(len(block.stf)) for block in model.blocks)
    work = sum(peers.multiplications(block.stf) for block in model.blocks)
    return Fitted(predict, f"{count} local model{'s' * (count != '1')}", work, spent)


def sweeps(logs: Logs, sizes: Sizes, seed: int) -> dict[str, list[dict[str, Any]]]:
    """Plain one-step fits, as in the paper, so that only the size or the lags differ."""
    settings = {
        "local_models": [(count, *_SWEPT_LAGS) for count in sizes.sweep],
        "lags": [(published.LOCAL_MODELS, y, u) for y in _LAG_RANGE for u in _LAG_RANGE],
    }
    distinct = sorted({each for group in settings.values() for each in group})
    tasks = [(logs, *each, sizes.sweep_steps, seed) for each in distinct]
    fits = dict(zip(distinct, run_all(_plain_fit, tasks, "Comparing sizes and lags"), strict=True))
    return {name: [fits[each] for each in group] for name, group in settings.items()}


def _plain_fit(
    logs: Logs, count: int, output_lags: int, input_lags: int, steps: int, seed: int
) -> dict[str, Any]:
    outputs = logs.training.output_count
    drives = range(outputs, logs.training.signals.shape[1])
    windows = tuple((drive, 1, input_lags) for drive in drives)
    terms = Structure(tuple(range(outputs)), output_lags, windows).terms
    regressors, targets = logs.task(terms)
    whitening = Whitening.of(regressors, 0.1)
    stf = fit_soft_stf(whitening(regressors), targets, count, seed, steps * (count > 1))
    fits = logs.judge(whitening.restore(stf), terms)
    setting = {"local_models": count, "output_lags": output_lags, "input_lags": input_lags}
    return setting | {kind: fits[kind]["mean"] for kind in ("one_step", "free_run")}
