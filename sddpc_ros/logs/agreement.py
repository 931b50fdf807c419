"""Whether several logs can be of one plant in one set of units, and which is the odd one."""

import itertools
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.logs.recording import Recording
from sddpc_ros.problem.spec import Problem

_MOST_LOGS, _MOST_ROWS = 24, 20_000
_KELVIN = 273.15

Finding = tuple[bool, str]
"""Whether it is beyond doubt, and what the first log does against the second."""


def disagreements(problem: Problem, logs: Mapping[str, Sequence[Recording]]) -> list[Finding]:
    """A sentence for each log that disagrees with most others; of two logs, for the second."""
    longest = {label: max(recordings, key=len)[:_MOST_ROWS] for label, recordings in logs.items()}
    labels = [label for label, recording in longest.items() if len(recording) >= 30][:_MOST_LOGS]
    labels = [label for label in labels if np.isfinite(longest[label].outputs).all()]
    found = {}
    for first, second in itertools.permutations(labels, 2):
        one, other = longest[first], longest[second]
        findings = itertools.chain(_units(problem, one, other), _dynamics(problem, one, other))
        if finding := next(findings, None):
            found[first, second] = finding
    counts, result = Counter(first for first, _ in found), []
    while found:
        odd = max(reversed(labels), key=lambda label: counts[label])
        others = [second for first, second in found if first == odd]
        if 2 * counts[odd] >= len(labels) - 1 and others:
            sure, text = max(found[odd, other] for other in others)
            result.append((sure, f"{odd}: disagrees with {', '.join(others[:5])}: {text}"))
        found = {pair: finding for pair, finding in found.items() if odd not in pair}
        counts = Counter(first for first, _ in found)
    return result


def _alike(first: Floats, second: Floats) -> np.ndarray:
    """For each column, whether the two cover much the same range."""
    low, high = (
        np.array([reduce(x, axis=0) for x in (first, second)]) for reduce in (np.min, np.max)
    )
    return high.min(axis=0) - low.max(axis=0) >= (high.max(axis=0) - low.min(axis=0)) / 3


def _units(problem: Problem, one: Recording, other: Recording) -> Iterator[Finding]:
    """A signal whose level, spread and steps all differ by one factor, or by 273.15.

    It counts only where the inputs, or for an input all other signals, cover the same range.
    """
    alike = _alike(one.signals, other.signals)
    signals = (*problem.outputs, *problem.inputs, *problem.disturbances)
    inputs = slice(len(problem.outputs), len(problem.outputs) + len(problem.inputs))
    for n, (signal, a, b) in enumerate(zip(signals, one.signals.T, other.signals.T, strict=True)):
        basis = np.delete(alike, n) if signal in problem.inputs else alike[inputs]
        if alike[n] or not basis.all() or not np.ptp(a) or not np.ptp(b):
            continue
        sizes = [[np.abs(x).mean(), x.std(), np.abs(np.diff(x)).mean()] for x in (a, b)]
        ratios = np.divide(sizes[0], sizes[1])
        factor = max(ratios.min(), 1 / ratios.max())
        scaled = factor > 3 and ratios.max() < 4 * ratios.min()
        spread = np.ptp(a) + np.ptp(b)
        kelvin = abs(abs(a.mean() - b.mean()) - _KELVIN) < spread / 4 < _KELVIN / 4
        if scaled or (kelvin and 0.25 < ratios[2] < 4):
            yield (
                factor > 30 or bool(kelvin),
                f"{signal.name} runs from {a.min():.4g} to {a.max():.4g} here, and from "
                f"{b.min():.4g} to {b.max():.4g} there, though the other signals cover the same "
                "range. It seems to be in another unit: convert it, or leave this log out.",
            )


def _dynamics(problem: Problem, one: Recording, other: Recording) -> Iterator[Finding]:
    """An output that a linear predictor explains in each log, but not in the other one.

    An offset does not count: ambient conditions differ from run to run.
    """
    if not _alike(one.inputs, other.inputs).all():
        return
    for n, output in enumerate(problem.outputs):
        step = max(1, min(_time_scale(x.outputs[:, n]) for x in (one, other)))
        problems = [_regression(recording, n, step) for recording in (one, other)]
        if any(len(target) < 5 * terms.shape[1] * step**0.5 for terms, target in problems):
            continue
        fits = [np.linalg.lstsq(terms, target, rcond=None)[0] for terms, target in problems]
        errors = np.array([[np.var(a @ fit - b) for fit in fits] for a, b in problems])
        own, crossed = np.sqrt(errors.diagonal()), np.sqrt(errors[::-1].diagonal()[::-1])
        if np.all(crossed > np.maximum(5 * own, [0.3 * target.std() for _, target in problems])):
            yield (
                False,
                f"{output.name} answers the same range of inputs differently. If this log is of "
                "another rig, or in other units, leave it out: one model cannot fit both.",
            )


def _time_scale(values: Floats) -> int:
    """The lag, a power of 2, over which the signal moves by half its standard deviation."""
    lag = 1
    while 32 * lag < len(values) and np.std(values[lag:] - values[:-lag]) < values.std() / 2:
        lag *= 2
    return lag


def _regression(recording: Recording, n: int, step: int) -> tuple[Floats, Floats]:
    """Output n, `step` rows ahead, against a constant and the means of the last blocks of rows."""
    sums = np.cumsum(recording.signals, axis=0)
    means, outputs = (sums[step:] - sums[:-step]) / step, recording.outputs.shape[1]
    blocks = [means[k * step : len(means) - (3 - k) * step] for k in range(4)]
    terms = np.hstack([*blocks[:3], blocks[3][:, outputs:], np.ones((len(blocks[3]), 1))])
    return terms, blocks[3][:, n]
