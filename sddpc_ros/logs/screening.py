"""Readings that are no measurement: outside `valid`, an instrument's error code, or a spike."""

from dataclasses import replace

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.errors import InputError
from sddpc_ros.logs.channel import Channel, spacing
from sddpc_ros.problem.spec import Input, Output

_NO_READING = (-999, -999.25, -999.9, -9999, -9999.9, -99999, 9999, 99999)
_CODES: tuple[float, ...] = (
    *_NO_READING,
    -127,
    -196.6,
    85,
    185,
    -273.15,
    -99,
    -99.9,
    999,
    999.9,
    255,
    1023,
    1023.75,
)
_CODES += (2047.75, 4095, 32767, -32767, -32768, 3276.7, -3276.8, 65535, 6553.5, 655.35)
_CODES += (2**31 - 1, -(2**31), 2**32 - 1)
"""What loggers, one-wire thermometers and full registers give for a failed reading."""
_OVERFLOW = 9.9e37
"""SCPI's code for infinity. Its code for NaN, and the largest float, lie beyond."""


def screened(channels: list[Channel], notes: list[str], warmup: float | None) -> list[Channel]:
    """The channels in their signals' units, with NaN for each reading that is no measurement.

    With `warmup`, in seconds, an output's later values have no say in what is left out.
    """
    inputs = [channel for channel in channels if isinstance(channel.signal, Input)]
    return [_screened(channel, inputs, notes, warmup) for channel in channels]


def _screened(
    channel: Channel, inputs: list[Channel], notes: list[str], warmup: float | None
) -> Channel:
    signal, raw = channel.signal, channel.values
    if turn := getattr(signal, "wrap", None):
        channel = replace(channel, wrap=turn / abs(signal.scale))
    with np.errstate(over="ignore", invalid="ignore"):
        values = signal.scale * raw + signal.offset
    valid, measured = getattr(signal, "valid", None), not isinstance(signal, Input)
    left, rejected = ~np.isnan(raw), np.broadcast_to(np.nan, len(raw))

    def reject(rows: np.ndarray, why: str) -> None:
        nonlocal rejected
        if len(rows):
            rejected, row = rejected.copy(), int(rows[0])
            at = f"{channel.label}, at {channel.times[row] - channel.times.min():.6g} s"
            notes.append(
                f"{channel.place(row) if channel.place else at}: {signal.name} reads "
                f"{values[row]:.6g}, {why}; {len(rows)} such value(s) were left out."
            )
            left[rows], rejected[rows], values[rows] = False, values[rows], np.nan

    reject(np.flatnonzero((np.abs(raw) >= _OVERFLOW) | np.isinf(values)), "an overflow")
    if valid:
        reject(np.flatnonzero((values <= valid[0]) | (values >= valid[1])), "outside `valid`")
    if warmup is not None and isinstance(signal, Output):
        left &= np.maximum.accumulate(channel.times) < channel.times[0] + warmup
    codes = () if valid else _CODES if measured else _NO_READING
    rows = np.flatnonzero(left)
    reject(rows[_is_far_code(raw[rows], codes, 1.0 if measured else 4.5)], "an error code")
    if measured and len(rows := np.flatnonzero(left)):
        series = np.unwrap(raw[rows], period=channel.wrap) if channel.wrap else raw[rows]
        rows = rows[_is_spike(series, np.isin(raw[rows], codes))]
        coded = np.isin(raw[rows], codes)
        reject(rows[coded], "an error code")
        reject(_unexplained(channel, rows[~coded], inputs), "a spike")
    if np.isnan(values).all():
        cure = "`valid`, `source` and `scale`" if valid else "`source` and `scale`"
        raise InputError(f"{channel.label}: {signal.name} has no usable value. Check its {cure}.")
    wrap = channel.wrap * abs(signal.scale)
    return replace(channel, values=values, rejected=rejected, wrap=wrap)


def _is_far_code(values: Floats, codes: tuple[float, ...], ranges: float) -> np.ndarray:
    """Codes that lie so many times the range of the other values outside that range.

    A signal that moves up to such a value through others, as a saturating one does, is not far.
    """
    suspects = np.isin(values, codes)
    if not suspects.any() or len(np.unique(others := values[~suspects])) < 5:
        return suspects & False
    low, high = np.quantile(others, [0.002, 0.998])
    distance = np.maximum(low - values, values - high)
    ordinary = np.isin(values, (85, 185, 255, 1023, 4095)) & (suspects.mean() > 0.2)
    return suspects & ~ordinary & (distance > ranges * (high - low))


def _is_spike(values: Floats, coded: np.ndarray) -> np.ndarray:
    """Values that the signal jumps to and back from, by far more than it ever moves otherwise.

    Both jumps must exceed four times the median step nearby, eight times the median of all steps,
    and twice the largest step elsewhere. A spike lasts one or two samples; a code, any number.
    """
    starts = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
    lengths, steps = np.diff(starts, append=len(values)), np.diff(values[starts])
    if len(steps) < 12:
        return coded & False
    # The first and the last value have only one jump, of which a third counts.
    into, out = np.append(-steps[0] / 3, steps), np.append(steps, -steps[-1] / 3)
    height, steps = np.minimum(np.abs(into), np.abs(out)), np.abs(steps)
    returns = np.abs(into + out) < height
    returns[[0, -1]] = True
    height[[0, -1]] *= np.where(coded[[0, -1]], 3, 1)
    brief = (lengths <= 2) | coded[starts]
    peaks = np.flatnonzero(returns & brief & (height > 8 * np.quantile(steps, 0.4)))
    near = np.clip(peaks[:, None] + np.array([-4, -3, -2, 1, 2, 3]), 0, len(steps) - 1)
    peaks = peaks[(height[peaks] > 4 * np.median(steps[near], axis=1)) | (peaks % len(steps) == 0)]
    around = values[starts[np.clip(peaks[:, None] + np.arange(-4, 5), 0, len(steps))]]
    offset = np.abs(values[starts[peaks]] - np.median(around, axis=1))
    others = np.delete(steps, np.clip(np.append(peaks - 1, peaks), 0, len(steps) - 1))
    spikes = np.zeros(len(starts), bool)
    if len(peaks) and len(others):
        # A true value between two spikes jumps as they do, but lies among its neighbours.
        apart = (offset > height[peaks] / 2) | (peaks % len(steps) == 0)
        spikes[peaks] = apart & (height[peaks] > 2 * np.quantile(others, 0.999))
    return np.repeat(spikes, lengths)


def _unexplained(channel: Channel, rows: np.ndarray, inputs: list[Channel]) -> np.ndarray:
    """Without the spikes that closely follow a pulse of an input, which a fast plant passes on."""
    step = spacing(channel.times) if len(rows) else 0
    for each in (each.known() for each in inputs if len(rows)):
        moves = np.flatnonzero(np.diff(each.values)) + 1
        sizes, times = each.values[moves] - each.values[moves - 1], each.times[moves]
        undone = np.abs(sizes[1:] + sizes[:-1]) < np.abs(sizes[1:]) / 2
        large = np.abs(sizes[1:]) > np.ptp(each.values) / 4
        pulses = np.sort(times[:-1][undone & large & (np.diff(times) < 2.5 * step)])
        if len(pulses) < len(channel) / 20:
            since, until = (channel.times[rows] + n * step for n in (-10, 0.5))
            rows = rows[np.searchsorted(pulses, since) == np.searchsorted(pulses, until)]
    return rows
