"""Logs of any kind to recordings on the problem's sample grid.

A reader gives each signal as a channel on its own clock. Channels of files that share a run are
joined, readings that are no measurement are screened out, and one grid samples the rest.
"""

import numbers
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sddpc_ros.errors import InputError
from sddpc_ros.logs.agreement import disagreements
from sddpc_ros.logs.channel import GAP, Channel
from sddpc_ros.logs.formats.arrays import from_python
from sddpc_ros.logs.formats.bag import Bag
from sddpc_ros.logs.formats.opening import open_log
from sddpc_ros.logs.recording import Recording
from sddpc_ros.logs.screening import screened
from sddpc_ros.logs.tables.sources import table_channels
from sddpc_ros.logs.tables.table import units_differ
from sddpc_ros.logs.timebase.alignment import paired, side_by_side
from sddpc_ros.logs.timebase.grid import Epoch, Grid
from sddpc_ros.logs.write import PAUSE, signals_of
from sddpc_ros.problem.spec import Problem


@dataclass(frozen=True)
class Logs:
    """The recordings, and what was dropped or resampled, and why.

    `starts` puts each recording's first row on one grid from 0: a gap within a log keeps its
    length, and other recordings follow after a short pause.
    """

    recordings: tuple[Recording, ...]
    notes: tuple[str, ...] = ()
    starts: tuple[int, ...] = ()
    epochs: tuple[Epoch, ...] = ()
    """The values as logged, beside their recordings. Kept only for `inspect`."""


def read_logs(
    problem: Problem, logs: Any, *, outputs_needed_rows: int | None = None, inspect: bool = False
) -> Logs:
    """Read one log, or a list of them.

    A log is a path; a `Recording`; a mapping, DataFrame or structured array, whose keys are read
    as a table's header; or a 2-D array of samples with the columns inputs, outputs, disturbances,
    which may follow a column of times.
    With `outputs_needed_rows`, each recording's outputs are read in so many rows, and 0 after.
    To `inspect` logs, their values are kept as logged, and one in another unit is only noted.
    """
    listed = isinstance(logs, list | tuple) and not _is_rows(logs)
    if listed and not logs:
        raise InputError("No log was given. Give at least one file or array.")
    named = [(f"log {n}", log) for n, log in enumerate(logs, 1)] if listed else [("the log", logs)]
    period, needed = problem.sample_time, outputs_needed_rows
    notes, kept = list(_shared_sources(problem)), []
    found: dict[str, list[Recording]] = {}
    recordings: list[Recording] = []
    starts: list[int] = []
    units: dict[str, tuple[str, str]] = {}
    for label, sets, own in _runs(problem, named, needed is not None):
        count, span = len(recordings), 0.0
        for channels in sets:
            own += _other_units(channels, units)
            channels = screened(channels, own, None if needed is None else needed * period)
            span = max(span, *(np.ptp(channel.times) for channel in channels))
            for epoch in Grid(label, period, own, needed).sample(channels):
                kept += [epoch] * inspect
                for n, (ticks, recording) in enumerate(epoch.recordings):
                    end = starts[-1] + len(recordings[-1]) if starts else -PAUSE
                    later = round((ticks[0] - epoch.recordings[n - 1][0][0]) / period)
                    starts.append(max(end + int(GAP), starts[-1] + later) if n else end + PAUSE)
                    recordings.append(recording)
        own = shortened(label, own, 30)
        if len(recordings) == count:
            raise InputError(
                f"{label}: has no two samples in a row with every signal: it spans {span:.6g} s, "
                f"and sample_time is {period:g} s. Check sample_time and the "
                "unit of `time`, or record for longer." + "".join(f" {note}" for note in own[:5])
            )
        notes += own
        found[label] = recordings[count:]
    for sure, text in disagreements(problem, found) if needed is None else ():
        if sure and not inspect:
            raise InputError(text)
        notes.append(text)
    return Logs(tuple(recordings), tuple(notes), tuple(starts), tuple(kept))


def shortened(label: str, notes: list[str], most: int) -> list[str]:
    notes = list(dict.fromkeys(notes))
    return notes[:most] + [f"{label}: and {len(notes) - most} more notes like these."] * (
        len(notes) > most
    )


def _runs(
    problem: Problem, logs: list[tuple[str, Any]], lenient: bool
) -> Iterator[tuple[str, list[list[Channel]], list[str]]]:
    """A name, the sets of channels and the notes of each log that holds every signal.

    Then the same for the other logs, joined.
    """
    offers: list[list[Channel]] = [[] for _ in signals_of(problem)]
    lacks: list[tuple[bool, int, InputError]] = []
    shared: list[str] = []
    for label, log in logs:
        notes: list[str] = []
        label = str(log) if isinstance(log, str | os.PathLike) else label
        sets = _channels(problem, label, log, notes, lenient, partial=len(logs) > 1)
        whole = [[each for each in found if isinstance(each, Channel)] for found in sets]
        if len(whole[0]) == len(offers):
            yield label, whole, notes
            continue
        shared += notes if whole[0] else [f"{label}: holds none of the signals, and was left out."]
        for found in sets:
            for n, each in enumerate(found):
                if isinstance(each, Channel):
                    offers[n].append(each)
                else:
                    lacks.append((not whole[0], n, each))
    if absent := [(useless, n, error) for useless, n, error in lacks if not offers[n]]:
        raise min(absent, key=lambda lack: lack[0])[2]
    for channels in paired(offers) if lacks else ():
        label = " + ".join(dict.fromkeys(channel.label for channel in channels))
        shared.append(f"{label}: hold different signals over the same time, and were joined.")
        yield label, [side_by_side(channels, problem.sample_time, shared)], shared
        shared = []


def _channels(
    problem: Problem, label: str, log: Any, notes: list[str], lenient: bool, partial: bool
) -> list[list[Channel | InputError]]:
    if not isinstance(log, str | os.PathLike):
        problem, tables = from_python(problem, log, label)
        return table_channels(label, tables, problem, notes, lenient, partial)
    signals = signals_of(problem)
    with open_log(Path(log), [str(s.source or s.name) for s in signals], notes) as contents:
        if isinstance(contents, Bag):
            return [contents.channels(signals, partial)]
        return table_channels(label, contents, problem, notes, lenient, partial)


def _other_units(channels: list[Channel], first: dict[str, tuple[str, str]]) -> Iterator[str]:
    for channel in (channel for channel in channels if channel.unit):
        label, unit = first.setdefault(channel.name, (channel.label, channel.unit))
        if units_differ(unit, channel.unit):
            yield (
                f"{channel.label}: has {channel.name} in {channel.unit}, and {label} in {unit}. "
                "The numbers were taken as they are: convert one of the two."
            )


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
