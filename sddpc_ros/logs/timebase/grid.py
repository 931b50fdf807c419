"""Channels to recordings: where they break, and where the samples fall. All formats come here."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sddpc_ros.arrays import Floats, Ints
from sddpc_ros.logs import limits
from sddpc_ros.logs.channel import GAP, Channel, spacing
from sddpc_ros.logs.recording import Recording
from sddpc_ros.logs.timebase.alignment import epochs
from sddpc_ros.logs.timebase.sampling import FAST, MEMORY, SLACK, thin
from sddpc_ros.problem.spec import Input, Output

RATE_TOLERANCE = 0.02
"""Rows this near to the sample time are taken as the samples."""
JITTER = 0.25
"""The share of a period by which a regular signal may be late and still belong to a sample."""


@dataclass(frozen=True)
class Epoch:
    """Part of a log in which the clock only rises, and the recordings in it with their ticks."""

    channels: list[Channel]
    recordings: list[tuple[Floats, Recording]]


class Grid:
    """Samples one log. Channels come in a table's order: inputs, outputs, disturbances.

    With `needed`, each recording's outputs are read in so many rows, and are 0 after.
    """

    def __init__(self, label: str, period: float, notes: list[str], needed: int | None = None):
        self.label, self.period, self.notes, self.needed = label, period, notes, needed
        self._tally: dict[tuple[str, bool], Ints] = {}

    def sample(self, channels: list[Channel]) -> list[Epoch]:
        end = max(channel.times[-1] for channel in channels)
        channels = [self._continued(c, end) if self._is_unread(c) else c for c in channels]
        parts = epochs(channels, self.period, self.notes)
        result = [Epoch(part, list(self._recordings(part))) for part in parts]
        self._note_rates()
        return result

    def _note(self, text: str) -> None:
        self.notes.append(f"{self.label}: {text}")

    def _is_unread(self, channel: Channel) -> bool:
        return self.needed is not None and isinstance(channel.signal, Output)

    def _continued(self, channel: Channel, end: float) -> Channel:
        """An output's stamps, carried on with no values where it stops before the other signals."""
        step = max(spacing(channel.times), self.period / 100) if len(channel) > 1 else self.period
        count = (end - channel.times[-1]) / step
        if count * step < GAP * max(step, self.period) or count > 1e7:
            return channel
        more = step * np.arange(1, round(count) + 1)
        times, order = (np.append(x, x[-1] + more) for x in (channel.times, channel.order))
        values = np.append(channel.values, more * np.nan)
        return replace(channel, times=times, values=values, order=order, rejected=None)

    def _recordings(self, channels: list[Channel]) -> Iterator[tuple[Floats, Recording]]:
        if empty := [c.name for c in channels if np.isnan(c.values).all()]:
            self._note(f"left out a stretch between clock jumps with no value of {empty[0]}.")
            return
        origin = min(channel.times[0] for channel in channels)
        channels = [replace(c, times=c.times - origin, rejected=None) for c in channels]
        results = {n: _results(c) for n, c in enumerate(channels) if self._is_slow(c)}
        channels = [self._at_every_tick(c, channels) if self._is_slow(c) else c for c in channels]
        outputs = [c for c in channels if isinstance(c.signal, Output)]
        first, last = outputs[0].times[0], max(c.times[-1] for c in channels)
        channels = [self._held(c, first, last) if _is_on_change(c) else c for c in channels]
        channels = [c if self._is_unread(c) else c.known() for c in channels]
        inputs = sum(isinstance(channel.signal, Input) for channel in channels)
        short = 0
        for start, end in self._spans(channels):
            ticks, values = self._sampled(channels, start, end)
            if len(ticks) < 2:
                short += 1
                continue
            for n, result in results.items() if self.needed is None else ():
                rows = np.searchsorted(ticks, result.times - JITTER * self.period)
                inside = (rows < len(ticks)) & (result.times > ticks[0] - self.period)
                values[:, n] = np.nan
                values[rows[inside], n] = result.values[inside]
            u, y, d = map(np.array, np.split(values, [inputs, inputs + len(outputs)], axis=1))
            yield origin + ticks, Recording(y, u, d)
        if short:
            self._note(f"left out {short} stretch(es) too short to use.")

    def _is_slow(self, channel: Channel) -> bool:
        return (getattr(channel.signal, "period", None) or 0.0) > self.period

    def _at_every_tick(self, channel: Channel, channels: list[Channel]) -> Channel:
        """An output with a period, held between its results, so that it ends no recording."""
        fast = [c for c in channels if isinstance(c.signal, Output) and not self._is_slow(c)]
        start, end = (min(c.times[0] for c in fast or channels), max(c.times[-1] for c in channels))
        self._check_size(end - start, 1)
        count, known = int((end - start) / self.period + JITTER) + 1, channel.known()
        ticks = fast[0].times if fast else start + self.period * np.arange(count, dtype=float)
        newest = np.searchsorted(known.times, ticks + JITTER * self.period, "right") - 1
        return replace(channel, times=ticks, values=known.values[newest.clip(0)], order=ticks)

    def _check_size(self, span: float, signals: int) -> None:
        where = f"{self.label}, at a sample_time of {self.period:g} s"
        values = span / self.period * signals if span > 0 else 0
        limits.check(where, values, limits.MAX_SAMPLES, "values in a recording")

    def _held(self, channel: Channel, start: float, end: float) -> Channel:
        """An output that is logged on change, as if it had been logged at every sample.

        A silence that ends in a far larger change than any other was an outage, and stays a gap.
        """
        times, values, period = channel.times, channel.values.copy(), self.period
        if np.diff(times).max() < 1.5 * period:
            return channel
        changes = np.abs(np.diff(values))
        outages = (changes > 3 * np.nanquantile(changes, 0.95)) & (np.diff(times) > GAP * period)
        self._check_size(end - start, 1)
        ticks = start + period * np.arange(int((end - start) / period + JITTER) + 1, dtype=float)
        ticks = ticks[ticks + JITTER * period >= times[0]]
        newest = np.searchsorted(times, ticks + JITTER * period, "right") - 1
        stale = np.append(outages, False)[newest] & (ticks - times[newest] > period)
        values = np.where(stale, np.nan, values[newest])
        if np.isnan(values).all():
            return channel
        self._note(f"{channel.name} is logged only when it changes; its value was held in between.")
        return replace(channel, times=ticks, values=values, order=ticks)

    def _spans(self, channels: list[Channel]) -> list[tuple[float, float]]:
        """The times in which every signal is known. One that may be silent holds for ever."""
        spans, period = [(-np.inf, np.inf)], self.period
        last, ending = max(channel.times[-1] for channel in channels), []
        for channel in channels:
            times, output = channel.times, isinstance(channel.signal, Output)
            usual, slow, steps = spacing(times), spacing(times, 0.9), np.diff(times, append=last)
            own, regular = (
                [(times[0], np.inf)],
                len(times) > 20 and slow < 1.5 * spacing(times, 0.1),
            )
            if output or channel.dense:
                usual = usual if abs(usual - period) < period / 4 else slow
                gaps = np.flatnonzero(steps[:-1] > GAP * max(period, usual))
                ends = times[np.append(gaps, -1)] + period * (0.5 if output else 2.5)
                own = list(zip(times[np.append(0, gaps + 1)], ends, strict=True))
                ending.append((times[-1], channel.name))
            elif regular and steps.max() > 10 * max(slow, period):
                self._note(
                    f"{channel.name} falls silent for {steps.max():.6g} s at "
                    f"{times[steps.argmax()]:.6g} s; its last value was held."
                )
            before, spans = len(spans), _overlap(spans, own)
            if len(spans) > before:
                self._note(
                    f"{channel.name} has {len(own) - 1} gap(s), the first from "
                    f"{times[gaps[0]]:.6g} s to {own[1][0]:.6g} s; each begins a new recording."
                )
        late = max(channels, key=lambda channel: channel.times[0])
        if late.times[0] > period / 2:
            self._note(f"left out the first {late.times[0]:.6g} s, before {late.name} begins.")
        if spans and last - spans[-1][1] > period / 4:
            self._note(
                f"left out the last {last - min(ending)[0]:.6g} s, after {min(ending)[1]} ends."
            )
        return spans

    def _sampled(self, channels: list[Channel], start: float, end: float) -> tuple[Floats, Floats]:
        outputs = [channel for channel in channels if isinstance(channel.signal, Output)]
        early = start - JITTER * self.period
        for times in (output.known().times for output in outputs if self._is_unread(output)):
            start = max(start, np.append(times, end)[np.searchsorted(times, early)])
        self._check_size(end - start, len(channels))
        ticks = self._ticks(outputs, start, end)
        table, first = np.zeros((len(ticks), len(channels))), 0
        for channel, column in zip(channels, table.T if len(ticks) > 1 else (), strict=False):
            own = ticks[: max(self.needed or 1, 1)] if self._is_unread(channel) else ticks
            values = self._column(channel, own)
            column[len(own) - len(values) : len(own)] = values
            first = max(first, len(own) - len(values) if len(values) else len(ticks))
            if self._is_unread(channel):
                column[self.needed :] = 0
        if self.needed is not None and 0 < first < len(ticks):
            return self._sampled(channels, ticks[first], end)
        return ticks[first:], table[first:]

    def _ticks(self, outputs: list[Channel], start: float, end: float) -> Floats:
        """The time of each sample: an output's own stamps, if they are on the grid."""
        period = self.period
        for output in outputs:
            times = output.times[slice(*np.searchsorted(output.times, [start - period, end]))]
            times = times[times >= start - JITTER * min(period, spacing(times))]
            if (slots := _slots(times, period)) is not None:
                actual = (times[-1] - times[0]) / slots[-1]
                if abs(actual / period - 1) > 0.005 + 0.5 / slots[-1]:
                    self._note(f"rows {actual:.4g} s apart were taken as {period:g} s apart.")
                return np.interp(np.arange(slots[-1] + 1), slots, times)
        if not len(times):
            return times
        last = min(end, times[-1] + min(spacing(times) / 2, JITTER * period))
        return times[0] + period * np.arange(int((last - times[0]) / period + SLACK) + 1)

    def _column(self, channel: Channel, ticks: Floats) -> Floats:
        """One signal at the ticks, from the first at which it is known."""
        period, held = self.period, isinstance(channel.signal, Input)
        reach = [ticks[0] - (MEMORY + 2) * period, ticks[-1] + period / 2]
        low, high = np.searchsorted(channel.times, reach)
        channel = channel[max(low - 1, 0) : high].known()
        if held and not channel.dense and len(channel) > 2:
            steps = np.diff(channel.times)
            if steps.max() > GAP * np.median(steps):  # In bursts, only the changes keep step.
                channel = channel[np.diff(channel.values, prepend=np.nan) != 0]
        known = _known_counts(channel.times, ticks, period)
        newest, counts = known[1:][known[1:] > 0] - 1, np.diff(known)[known[1:] > 0]
        values = np.unwrap(channel.values, period=channel.wrap) if channel.wrap else channel.values
        column = values[newest]
        if not held and np.any(counts > 1):
            column = thin(channel.times, values, newest, period)
        regular = channel.dense or isinstance(channel.signal, Output)
        lost, new = np.flatnonzero((counts == 0) & regular), np.flatnonzero(counts)
        rare = 0 < len(lost) <= len(counts) / 4 and counts.max() == 1
        bridged = rare and not held and self.needed is None
        if bridged:
            column[lost] = np.interp(lost, new, column[new])
        tally = [len(counts), counts[1:].sum() + counts[-1:].sum(), len(lost), len(lost) * bridged]
        self._tally[channel.name, held] = self._tally.get((channel.name, held), 0) + np.array(tally)
        return channel.values[newest] + (column - values[newest]) if channel.wrap else column

    def _note_rates(self) -> None:
        """Say once, for all recordings, which signals were thinned and which lacked values."""
        remarks: dict[str, list[str]] = {}
        for (name, held), (samples, values, empty, bridged) in self._tally.items():
            if values > 1.1 * samples:
                how = "held at each sample" if held else "filtered and thinned"
                remark = f"about {float(f'{values / samples / self.period:.2g}'):g} Hz, {how}."
            elif empty:
                how = "interpolated" if 2 * bridged > empty else "the last one was held"
                remark = f"no new value for {empty} of {samples} samples; {how}."
                remark += " A longer sample_time would suit." * bool(empty > samples / 4)
            else:
                continue
            remarks.setdefault(remark, []).append(name)
        for remark, names in remarks.items():
            self._note(f"{', '.join(names)}: {remark}")


def _results(channel: Channel) -> Channel:
    """Of an output with a period. A historian repeats the last result until the next."""
    known, period = channel.known(), getattr(channel.signal, "period", 0.0)
    changed = np.diff(known.values, prepend=np.nan) != 0
    since = known.times - np.maximum.accumulate(np.where(changed, known.times, -np.inf))
    return known[changed | (np.diff(np.floor(since / period + 0.01), prepend=0) > 0)]


def _is_on_change(channel: Channel) -> bool:
    """Whether an output is logged only when it has moved by a step or a deadband.

    It then hardly ever repeats a value, and its silences end in its smallest change. A periodic
    logger repeats values, or, where it pauses, comes back with a large change.
    """
    if not isinstance(channel.signal, Output) or channel.signal.period or len(channel) < 12:
        return False
    known = channel.known()
    changes = np.abs(np.diff(known.values))
    silent = np.diff(known.times) > 2.5 * spacing(known.times, 0.1)
    if np.count_nonzero(silent) < 3 or not changes.any() or np.mean(changes[~silent] == 0) > 0.1:
        return False
    return bool(np.median(changes[silent]) <= 1.5 * np.quantile(changes[changes > 0], 0.05))


def _overlap(
    first: list[tuple[float, float]], second: list[tuple[float, float]]
) -> list[tuple[float, float]]:
    common, i, j = [], 0, 0
    while i < len(first) and j < len(second):
        start, end = max(first[i][0], second[j][0]), min(first[i][1], second[j][1])
        if start < end:
            common.append((start, end))
        i, j = (i + 1, j) if first[i][1] < second[j][1] else (i, j + 1)
    return common


def _slots(times: Floats, period: float) -> Ints | None:
    """The sample that each stamp stands for, if they come one a period with few missing.

    A late stamp and a missing one both make a long step. Only the second leaves all that follow
    it behind, which a running median of the lateness shows.
    """
    count = len(times)
    if count < 2 or not 0.7 < (times[-1] - times[0]) / (count - 1) / period < 1.5:
        return None
    slots, steps = np.arange(count), np.diff(times) / period
    if steps.max() > 1.5:
        if np.quantile(np.abs(steps - np.round(steps)), 0.95) < 0.15 and steps.min() > 0.5:
            missing = np.round(steps) - 1
        else:
            from scipy.ndimage import median_filter

            missing = np.round(np.diff(median_filter(times / period - slots, 9, mode="reflect")))
        slots = slots + np.append(0, np.cumsum(np.maximum(missing, 0))).astype(int)
    drift = abs((times[-1] - times[0]) / period - slots[-1])
    return slots if drift <= RATE_TOLERANCE * slots[-1] + 0.5 else None


def _known_counts(times: Floats, ticks: Floats, period: float) -> Ints:
    """How many values are known at each tick, and at the one before the first.

    The rule is "stamped no later than the tick". It bends only for jitter: where the stamps keep
    step with the ticks, so that they form clusters, they are parted between the clusters.
    """
    count = np.arange(-1, len(ticks))
    position = np.interp(times, ticks, count[1:])
    position += (np.minimum(times - ticks[0], 0) + np.maximum(times - ticks[-1], 0)) / period
    inside = position[position > -0.5]
    step, reach = spacing(inside), SLACK
    if 0 < step < FAST:
        following = np.minimum(np.searchsorted(inside, count[1:]), len(inside) - 1)
        lateness = (inside[following] - count[1:]) / step
    else:
        step, lateness = 1.0, inside
    phase = np.exp(2j * np.pi * lateness).mean() if len(inside) else 0
    if abs(phase) > 0.6:
        late = np.angle(phase) / (2 * np.pi)
        reach = step * (late + 0.5 if late <= JITTER else late - 0.5)
    return np.searchsorted(position, count + reach, "right")
