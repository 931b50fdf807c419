"""Channels on one rising clock to recordings: where they break, and where the samples fall."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from sddpc_ros.arrays import Floats, Ints
from sddpc_ros.logs import limits
from sddpc_ros.logs.channel import Channel, spacing
from sddpc_ros.logs.recording import Recording
from sddpc_ros.logs.timebase.sampling import MEMORY, SLACK, thin
from sddpc_ros.logs.timebase.spans import known_spans
from sddpc_ros.logs.timebase.ticks import JITTER, known_counts, slots_of
from sddpc_ros.problem.spec import Problem

_SHORTEST = 2


@dataclass
class Gridder:
    """Samples one log. Channels come in a table's order: inputs, outputs, disturbances."""

    label: str
    problem: Problem
    notes: list[str]
    outputs_needed_rows: int | None = None
    _tally: dict[tuple[str, str], Ints] = field(default_factory=dict)

    def recordings(self, channels: list[Channel]) -> Iterator[tuple[float, Recording]]:
        """Each unbroken stretch, with the time at which it starts."""
        if not all(map(len, channels)):
            empty = next(channel.name for channel in channels if not len(channel))
            self._note(f"left out a stretch between clock jumps with no value of {empty}.")
            return
        origin = min(channel.times[0] for channel in channels)
        channels = [Channel(c.name, c.times - origin, c.values, c.order, c.dense) for c in channels]
        spans = known_spans(channels, self._outputs, self.problem.sample_time, self._note)
        short = 0
        for start, end in spans:
            ticks, values = self._sampled(channels, start, end)
            if len(ticks) < _SHORTEST:
                short += 1
                continue
            edges = np.cumsum([len(self.problem.inputs), len(self.problem.outputs)])
            inputs, outputs, disturbances = map(np.array, np.split(values, edges, axis=1))
            yield origin + ticks[0], Recording(outputs, inputs, disturbances)
        if short:
            self._note(f"left out {short} stretch(es) too short to use.")

    def _note(self, text: str) -> None:
        self.notes.append(f"{self.label}: {text}")

    @property
    def _outputs(self) -> range:
        first = len(self.problem.inputs)
        return range(first, first + len(self.problem.outputs))

    def _sampled(self, channels: list[Channel], start: float, end: float) -> tuple[Floats, Floats]:
        period, needed = self.problem.sample_time, self.outputs_needed_rows
        if needed is not None:
            start = self._first_measured(channels, start, end)
        limits.check(
            f"{self.label}, at a sample_time of {period:g} s",
            (end - start) / period * len(channels) if end > start else 0,
            limits.MAX_SAMPLES,
            "values in a recording",
        )
        ticks = self._ticks([channels[n] for n in self._outputs], start, end)
        if len(ticks) < _SHORTEST:
            return ticks, np.empty((0, len(channels)))
        columns, first = [], 0
        for index, channel in enumerate(channels):
            rows = len(ticks) if needed is None or index not in self._outputs else max(needed, 1)
            own = ticks[:rows]
            column = np.zeros(len(ticks))
            values = self._column(index, channel, own)
            unknown = len(own) - len(values)
            column[unknown : len(own)] = values
            first = max(first, unknown if unknown < len(own) else len(ticks))
            columns.append(column)
        if first and needed is not None and first < len(ticks):
            return self._sampled(channels, ticks[first], end)
        table = np.column_stack(columns)[first:]
        if needed is not None:
            table[needed:, self._outputs] = 0
        return ticks[first:], table

    def _column(self, index: int, channel: Channel, ticks: Floats) -> Floats:
        """One signal at the ticks, from the first at which it is known."""
        period, held = self.problem.sample_time, index < len(self.problem.inputs)
        reach = [ticks[0] - (MEMORY + 2) * period, ticks[-1] + period / 2]
        low, high = np.searchsorted(channel.times, reach)
        channel = channel[max(low - 1, 0) : high].known()
        known = known_counts(channel.times, ticks, period)
        newest, counts = known[1:][known[1:] > 0] - 1, np.diff(known)[known[1:] > 0]
        column = channel.values[newest]
        if not held and np.any(counts > 1):
            column = thin(channel.times, channel.values, newest, period)
        regular = channel.dense or index in self._outputs
        lost, new = np.flatnonzero((counts == 0) & regular), np.flatnonzero(counts)
        rare = 0 < len(lost) <= len(counts) / 4 and counts.max() == 1
        bridged = rare and not held and self.outputs_needed_rows is None
        if bridged:
            column[lost] = np.interp(lost, new, column[new])
        key = (channel.name, "input" if held else "measured")
        tally = np.array(
            [len(counts), counts[1:].sum() + counts[-1:].sum(), len(lost), len(lost) * bridged]
        )
        self._tally[key] = self._tally.get(key, 0) + tally
        return column

    def _first_measured(self, channels: list[Channel], start: float, end: float) -> float:
        early = start - JITTER * self.problem.sample_time
        for index in self._outputs:
            times = channels[index].known().times
            start = max(start, np.append(times, end)[np.searchsorted(times, early)])
        return start

    def _ticks(self, outputs: list[Channel], start: float, end: float) -> Floats:
        """The time of each sample: an output's own stamps, if they are on the grid."""
        period = self.problem.sample_time
        for output in outputs:
            times = output.times[slice(*np.searchsorted(output.times, [start - period, end]))]
            times = times[times >= start - JITTER * min(period, spacing(times))]
            if (slots := slots_of(times, period)) is not None:
                actual = (times[-1] - times[0]) / slots[-1]
                if abs(actual / period - 1) > 0.005 + 0.5 / slots[-1]:
                    self._note(f"rows {actual:.4g} s apart were taken as {period:g} s apart.")
                return np.interp(np.arange(slots[-1] + 1), slots, times)
        if not len(times):
            return times
        step = spacing(times)
        last = min(end, times[-1] + min(step / 2, JITTER * period))
        return times[0] + period * np.arange(int((last - times[0]) / period + SLACK) + 1)

    def note_rates(self) -> None:
        """Say once, for all recordings, which signals were thinned and which lacked values."""
        remarks: dict[str, list[str]] = {}
        for (name, role), (samples, values, empty, bridged) in self._tally.items():
            if values > 1.1 * samples:
                how = "held at each sample" if role == "input" else "filtered and thinned"
                rate = values / samples / self.problem.sample_time
                remark = f"about {float(f'{rate:.2g}'):g} Hz, {how}."
            elif empty:
                how = "interpolated" if 2 * bridged > empty else "the last one was held"
                remark = f"no new value for {empty} of {samples} samples; {how}."
                remark += " A longer sample_time would suit." * bool(empty > samples / 4)
            else:
                continue
            remarks.setdefault(remark, []).append(name)
        for remark, names in remarks.items():
            self._note(f"{', '.join(names)}: {remark}")
