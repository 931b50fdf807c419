"""The evidence for a model: free runs on held-out rows, and how well the log excites each input."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.identification.dataset import Dataset
from sddpc_ros.model.evidence import Drive, Evidence
from sddpc_ros.model.narx import INTEGRATING, UNSTABLE, Model
from sddpc_ros.model.prediction import fit_percent, free_run, pooled_run
from sddpc_ros.stf.blend import with_one

_WARM_UP = 50
_LONGEST_RUN, _INTEGRATING_RUN = 1500, 200
_GROWTH = 3.0
_MEMORIES = (1.0, 0.85, 0.6, 0.0)
_RANK_TOLERANCE = 1e-6


def assess(
    data: Dataset, model: Model, ensembles: Sequence[Sequence[Model]], linear: Sequence[Model]
) -> Evidence:
    """`ensembles[fold]` and `linear[fold]` were fitted without that fold's rows of `data`."""
    radius, count = _radius(linear[0]), data.output_count
    warmup = _warm_up(data, model)
    stretches = [data.stretches(fold) for fold in range(len(ensembles))]
    lengths = [s.stop - s.start - max(warmup - data.age[s.start], 0) for x in stretches for s in x]
    horizon = max(1, min(_horizon(radius), int(np.quantile(lengths, 0.5, method="lower"))))

    parts: list[list[Floats]] = []
    effects = []
    for own, members, plain in zip(stretches, ensembles, linear, strict=False):
        windows = _windows(data, own, warmup, horizon) * model.scale + model.mean
        if len(windows):
            runs = [pooled_run(members, windows, warmup), free_run(plain, windows, warmup)]
            ahead = np.mean([_one_step(each, windows, warmup) for each in members], axis=0)
            parts.append([*(x[:, warmup:, :count] for x in (windows, *runs)), ahead])
            effects.append(_effects(model, windows[:, : warmup + 300], warmup))
    measured, predicted, plain_runs, ahead = map(np.concatenate, zip(*parts, strict=True))
    errors = np.sqrt(np.mean((predicted - measured) ** 2, axis=(0, 1))) + 1e-6 * model.scale[:count]
    effect = (np.sqrt(np.mean(effects, axis=0)) / np.minimum(errors, model.scale[:count])).max(1)
    signals = data.signals * model.scale + model.mean
    return Evidence(
        len(data),
        int((data.age == 0).sum()),
        measured,
        predicted,
        plain_runs,
        fit_percent(measured, ahead),
        radius,
        np.array([signals.min(axis=0), signals.max(axis=0)]),
        drives_of(data, effect),
        *rank_of(data, model),
    )


def best_warm_up(data: Dataset, model: Model) -> float:
    """The memory from which the model's free runs start best: it weighs noise against misfit."""
    warmup = _warm_up(data, model)
    horizon = min(_horizon(_radius(model)), warmup)
    starts = np.flatnonzero(data.age >= warmup + horizon - 1)
    if not len(starts):
        return 1.0
    ends = starts[np.linspace(0, len(starts) - 1, 60).astype(int)]
    windows = data.signals[ends[:, None] + np.arange(1 - warmup - horizon, 1)]
    signals, count = windows * model.scale + model.mean, data.output_count

    def error(memory: float) -> float:
        run = free_run(replace(model, warm_up_memory=memory), signals, warmup)
        return float(np.log(np.abs(run - signals[:, :, :count]).mean(axis=(0, 1)) + 1e-300).sum())

    return min(_MEMORIES, key=error)


def _radius(model: Model) -> float:
    return float(np.abs(model.poles(np.zeros((1, model.depth + 1, len(model.mean))))).max())


def _horizon(radius: float) -> int:
    """No model follows an unstable plant for long, nor an integrator for ever."""
    if radius > UNSTABLE:
        return int(np.clip(np.log(_GROWTH) / np.log(radius), 2, _INTEGRATING_RUN))
    return _INTEGRATING_RUN if radius > INTEGRATING else _LONGEST_RUN


def _warm_up(data: Dataset, model: Model) -> int:
    typical = int(np.median(data.age))
    return max(1, min(max(model.depth, min(typical // 10, _WARM_UP)), typical))


def _windows(data: Dataset, stretches: list[slice], warmup: int, horizon: int) -> Floats:
    """(runs, warm-up + horizon, signals). The runs tile the stretches; a warm-up may lie before."""
    firsts = [
        first
        for rows in stretches
        for first in range(
            rows.start + max(warmup - data.age[rows.start], 0), rows.stop - horizon + 1, horizon
        )
    ]
    return data.signals[np.array(firsts, dtype=int)[:, None] + np.arange(-warmup, horizon)]


def _one_step(model: Model, windows: Floats, warmup: int) -> Floats:
    rows = np.arange(warmup, windows.shape[1])[:, None] + np.arange(-model.depth, 1)
    pasts = model.standardise(windows)[:, np.maximum(rows, 0)]
    ahead = model.predict(pasts.reshape(-1, *pasts.shape[2:])).reshape(*pasts.shape[:2], -1)
    return ahead * model.scale[: model.output_count] + model.mean[: model.output_count]


def _effects(model: Model, windows: Floats, warmup: int) -> Floats:
    """The mean squared change in each output when a drive is held at its mean."""
    drives = range(model.output_count, len(model.mean))
    cases = np.repeat(windows[None], len(drives) + 1, axis=0)
    for case, drive in zip(cases[1:], drives, strict=True):
        case[:, warmup:, drive] = model.mean[drive]
    runs = free_run(model, np.concatenate(list(cases)), warmup)[:, warmup:]
    runs = runs.reshape(len(cases), -1, model.output_count)
    return np.mean((runs[1:] - runs[0]) ** 2, axis=1)


def drives_of(data: Dataset, effects: Floats) -> tuple[Drive, ...]:
    outputs, drives = range(data.output_count), range(data.output_count, data.signals.shape[1])
    found = []
    for drive, effect in zip(drives, effects, strict=True):
        others = [other for other in drives if other != drive]
        alone = [_unexplained(data, drive, [(other, 0)]) for other in others]
        own_past = [(drive, lag) for lag in range(1, 7)]
        fed_back = _unexplained(data, drive, own_past + [(o, k) for o in outputs for k in range(5)])
        found.append(
            Drive(
                _moves(data, drive),
                _unexplained(data, drive, [(other, lag) for other in others for lag in range(3)]),
                others[int(np.argmin(alone))] - data.output_count if others else -1,
                fed_back < 0.01 * _unexplained(data, drive, own_past),
                float(effect),
            )
        )
    return tuple(found)


def rank_of(data: Dataset, model: Model) -> tuple[int, int]:
    """The rank of the regressors [z 1] over all blocks, and its most."""
    singular = [
        np.linalg.svd(with_one(data.lagged(block.terms)), compute_uv=False)
        for block in model.blocks
    ]
    rank = sum(int((values > _RANK_TOLERANCE * values[0]).sum()) for values in singular)
    return rank, sum(len(block.terms) + 1 for block in model.blocks)


def _moves(data: Dataset, signal: int) -> float:
    """Steps between recordings count: each recording may hold one level."""
    values = data.signals[:, signal]
    return float(np.abs(np.diff(values)).sum() / np.ptp(values)) if np.ptp(values) > 0 else 0.0


def _unexplained(data: Dataset, signal: int, terms: list[tuple[int, int]]) -> float:
    """The share of a signal's spread that is left by least squares on these (signal, lag)."""
    rows = data.age >= min(6, np.median(data.age))
    values = data.signals[rows, signal]
    if not terms or np.ptp(values) == 0:
        return 1.0
    columns = with_one(data.lagged(np.array(terms)))[rows]
    left = values - columns @ np.linalg.lstsq(columns, values, rcond=None)[0]
    return float(left.std() / values.std())
