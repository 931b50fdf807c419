"""Logs of any kind to recordings on the problem's sample grid."""

import numbers
import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from sddpc_ros.errors import InputError
from sddpc_ros.logs.channel import GAP, Channel, epochs, spacing
from sddpc_ros.logs.choice import as_written, choose
from sddpc_ros.logs.formats.bag import Bag
from sddpc_ros.logs.formats.opening import open_log
from sddpc_ros.logs.in_memory import from_python
from sddpc_ros.logs.recording import Recording
from sddpc_ros.logs.tables import sources as columns
from sddpc_ros.logs.tables.table import Table
from sddpc_ros.logs.timebase.grid import Gridder
from sddpc_ros.logs.write import PAUSE, signals_of
from sddpc_ros.problem.spec import Problem

_MAX_NOTES = 30


@dataclass(frozen=True)
class Logs:
    """The recordings, and what was dropped or resampled, and why.

    `starts` puts each recording's first row on one grid from 0: a gap within a log keeps its
    length, and other recordings follow after a short pause.
    """

    recordings: tuple[Recording, ...]
    notes: tuple[str, ...] = ()
    starts: tuple[int, ...] = ()


def read_logs(problem: Problem, logs: Any, *, outputs_needed_rows: int | None = None) -> Logs:
    """Read one log, or a list of them.

    A log is a path; a `Recording`; a mapping, DataFrame or structured array, whose keys are read
    as a table's header; or a 2-D array of samples with the columns inputs, outputs, disturbances,
    which may follow a column of times.
    With `outputs_needed_rows`, each recording's outputs are read in so many rows, and 0 after.
    """
    reader = _Reader(problem, outputs_needed_rows)
    listed = isinstance(logs, list | tuple) and not _is_rows(logs)
    if listed and not logs:
        raise InputError("No log was given. Give at least one file or array.")
    for number, log in enumerate(logs if listed else [logs], 1):
        reader.read(log, f"log {number}" if listed else "the log")
    notes = (*_shared_sources(problem), *reader.notes)
    return Logs(tuple(reader.recordings), notes, tuple(reader.starts))


def _shared_sources(problem: Problem) -> Iterator[str]:
    """It may be meant, as for one sensor in two units, but is more often a line copied unedited."""
    first: dict[object, str] = {}
    for signal in signals_of(problem):
        source = signal.name if signal.source is None else signal.source
        if (other := first.setdefault(source, signal.name)) != signal.name:
            yield (
                f"{other} and {signal.name} are both read from {source!r}. If they are different "
                "signals, correct a `source`."
            )


def _is_rows(log: Any) -> bool:
    first = log[0] if len(log) else None
    return isinstance(first, list | tuple) and bool(first) and isinstance(first[0], numbers.Real)


class _Reader:
    def __init__(self, problem: Problem, outputs_needed_rows: int | None) -> None:
        self.problem, self.needed = problem, outputs_needed_rows
        self.recordings: list[Recording] = []
        self.starts: list[int] = []
        self.notes: list[str] = []

    def read(self, log: Any, label: str) -> None:
        notes: list[str] = []
        count = len(self.recordings)
        if isinstance(log, str | os.PathLike):
            label = str(log)
            wanted = [str(s.source or s.name) for s in signals_of(self.problem)]
            with open_log(Path(log), wanted, notes) as contents:
                sets = list(self._channels(label, contents, self.problem, notes))
        else:
            problem, tables = from_python(self.problem, log, label)
            sets = list(self._channels(label, tables, problem, notes))
        for channels in sets:
            self._sample(label, channels, notes)
        notes = list(dict.fromkeys(notes))
        if len(notes) > _MAX_NOTES:
            notes[_MAX_NOTES:] = [f"{label}: and {len(notes) - _MAX_NOTES} more notes like these."]
        if len(self.recordings) == count:
            span = max(np.ptp(c.times) for channels in sets for c in channels)
            raise InputError(
                f"{label}: has no two samples in a row with every signal: it spans {span:.6g} s, "
                f"and sample_time is {self.problem.sample_time:g} s. Check sample_time and the "
                "unit of `time`, or record for longer." + "".join(f" {note}" for note in notes[:5])
            )
        self.notes += notes

    def _channels(
        self, label: str, contents: list[Table] | Bag, problem: Problem, notes: list[str]
    ) -> Iterator[list[Channel]]:
        if isinstance(contents, Bag):
            yield _converted(label, problem, contents.channels(signals_of(problem)))
            return
        problem = as_written(problem, contents)
        choices = choose(label, contents, signals_of(problem))
        if len(choices) > 1:
            prefixes = [choice[0][0].prefix for choice in choices]
            notes.append(
                f"{label}: {', '.join(prefixes)} each hold every signal, and were read as separate "
                f"recordings. A source such as {prefixes[0]}/{choices[0][0][1].name} picks one."
            )
        lenient = () if self.needed is None else problem.outputs
        for choice in choices:
            yield _converted(label, problem, columns.channels(problem, choice, notes, lenient))

    def _sample(self, label: str, channels: list[Channel], notes: list[str]) -> None:
        period, first = self.problem.sample_time, len(self.problem.inputs)
        unread = () if self.needed is None else range(first, first + len(self.problem.outputs))
        end = max(channel.times[-1] for channel in channels)
        channels = [
            _continued(channel, end, period) if n in unread else channel.known()
            for n, channel in enumerate(channels)
        ]
        gridder = Gridder(label, self.problem, notes, self.needed)
        for epoch in epochs(label, channels, period, notes):
            previous = None
            for time, recording in gridder.recordings(epoch):
                start = self.starts[-1] + len(self.recordings[-1]) if self.starts else -PAUSE
                if previous is None:
                    start += PAUSE
                else:
                    start = max(
                        start + int(GAP), self.starts[-1] + round((time - previous) / period)
                    )
                previous = time
                self.starts.append(start)
                self.recordings.append(recording)
        gridder.note_rates()


def _continued(channel: Channel, end: float, period: float) -> Channel:
    """An output's stamps, carried on with no values where it stops before the other signals."""
    step = max(spacing(channel.times), period / 100) if len(channel) > 1 else period
    count = (end - channel.times[-1]) / step
    if count * step < GAP * max(step, period) or count > 1e7:
        return channel
    more = step * np.arange(1, round(count) + 1)
    return replace(
        channel,
        times=np.append(channel.times, channel.times[-1] + more),
        values=np.append(channel.values, np.full(len(more), np.nan)),
        order=np.append(channel.order, channel.order[-1] + more),
    )


def _converted(label: str, problem: Problem, channels: list[Channel]) -> list[Channel]:
    result = []
    for signal, channel in zip(signals_of(problem), channels, strict=True):
        with np.errstate(over="ignore"):
            values = signal.scale * channel.values + signal.offset
        values[np.isinf(values)] = np.nan
        if np.isnan(values).all():
            raise InputError(
                f"{label}: {signal.name} has no finite value. Check its `source` and `scale`."
            )
        result.append(replace(channel, name=signal.name, values=values))
    return result
