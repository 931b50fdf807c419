"""Free runs: the model driven by the inputs alone, after a warm-up on measured outputs."""

from collections.abc import Sequence

import numpy as np

from sddpc_ros.arrays import Floats, Ints
from sddpc_ros.logs.recording import Recording
from sddpc_ros.model.identified import Identified
from sddpc_ros.model.narx import Model
from sddpc_ros.parallel import run_all

_WORTH_PROCESSES = 50_000
BOUND = 1e3
"""In standard units. A run that gets this far has diverged, and is held here."""


def warm_up_memory(age: Ints) -> Floats:
    """The observer's memory λ at each row: it grows as a least-squares fit's does."""
    return age / (age + 3.0)


def free_run(model: Model, signals: Floats, warmup: int) -> Floats:
    """Outputs (runs, rows, outputs) for signals (runs, rows, signals), both in the user's units.

    Measured outputs are read from the first `warmup` rows only, and are returned there. Through
    those rows the model runs as an observer (see `predictor`), so that it does not start from
    the noise of the last few samples. Before its first row, the plant is taken to be at rest.
    """
    count, depth = model.output_count, model.depth
    standard = model.standardise(signals)
    standard[:, warmup:, :count] = 0.0
    padded = np.concatenate([np.repeat(standard[:, :1], depth, axis=1), standard], axis=1)
    errors = np.zeros((*padded.shape[:2], count))
    memory = np.zeros(padded.shape[1])
    radius = max(1.0, _radius(model, padded[:, : max(warmup, 1) + depth][:, -depth - 1 :]))
    memory[depth : depth + warmup] = warm_up_memory(np.arange(len(standard[0, :warmup])))
    memory = np.minimum(memory, model.warm_up_memory) / radius**2
    lags = np.arange(depth, -1, -1)
    for row in range(min(warmup, depth), signals.shape[1]):
        rows = slice(row, row + depth + 1)
        window = padded[:, rows]
        if row < warmup + depth:
            window = window.copy()
            window[:, :, :count] -= (memory[rows] ** lags)[:, None] * errors[:, rows]
        predicted = np.clip(model.predict(window), -BOUND, BOUND)
        if row < warmup:
            errors[:, row + depth] = padded[:, row + depth, :count] - predicted
        else:
            padded[:, row + depth, :count] = predicted
    outputs = padded[:, depth:, :count] * model.scale[:count] + model.mean[:count]
    outputs[:, :warmup] = signals[:, :warmup, :count]
    return outputs


def _radius(model: Model, windows: Floats) -> float:
    return float(np.median(np.abs(model.poles(windows)).max(axis=1)))


def predict(identified: Identified, recording: Recording, warmup: int) -> Floats:
    """Outputs (rows, outputs) from the inputs, and the measured outputs of the first rows."""
    run = pooled_run((identified.model, *identified.peers), recording.signals[None], warmup)[0]
    if identified.sensor_ends is not None:
        run[warmup:] = run[warmup:].clip(*identified.sensor_ends)
    return run


def pooled_run(models: Sequence[Model], signals: Floats, warmup: int) -> Floats:
    """As `free_run`: the mean of the middle half of the models' runs, which ignores a stray one."""
    tasks = [(model, signals, warmup) for model in models]
    if signals.shape[1] * len(models) * len(models[0].blocks) > _WORTH_PROCESSES:
        runs = run_all(free_run, tasks, "Predicting")
    else:
        runs = [free_run(*task) for task in tasks]
    trimmed = (len(runs) + 1) // 4
    outputs = np.sort(runs, axis=0)[trimmed : len(runs) - trimmed].mean(axis=0)
    outputs[:, :warmup] = runs[0][:, :warmup]
    return outputs


def fit_percent(measured: Floats, predicted: Floats) -> Floats:
    """100 (1 − ‖y − ŷ‖ / ‖y − ȳ‖) for each output, the last axis. NaN for a constant output."""
    outputs = measured.reshape(-1, measured.shape[-1])
    error = np.sqrt(np.mean((predicted.reshape(outputs.shape) - outputs) ** 2, axis=0))
    return 100 * (1 - error / np.where(np.ptp(outputs, axis=0) > 0, outputs.std(axis=0), np.nan))
