"""Tables to channels: the chosen columns against time."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.errors import InputError
from sddpc_ros.logs.channel import Channel, on_one_clock
from sddpc_ros.logs.choice import Choice
from sddpc_ros.logs.readings import readings
from sddpc_ros.logs.tables.clock import is_time_text, own_clocks, table_times
from sddpc_ros.logs.tables.table import Column, Table
from sddpc_ros.logs.write import PAUSE, signals_of
from sddpc_ros.problem.spec import Problem, Signal

_STAMP = re.compile(r"(.*?)[/.]?header[/.]stamp(?:[/.](sec|nanosec|nsec)s?)?")


def channels(
    problem: Problem, choice: Choice, notes: list[str], lenient: Sequence[Signal] = ()
) -> list[Channel]:
    """The chosen columns against time. The cells of `lenient` signals may hold anything."""
    period, signals = problem.sample_time, signals_of(problem)
    tables = list(dict.fromkeys(table for table, _ in choice))
    clocks = {table: own_clocks(table) if problem.time is None else [] for table in tables}
    groups: dict[tuple[Table, str | int | None], dict[int, Column]] = {}
    for n, (table, column) in enumerate(choice):
        before = [number for number in clocks[table] if number <= table.columns.index(column)]
        groups.setdefault((table, max(before, default=problem.time)), {})[n] = column
    result: dict[int, Channel] = {}
    untimed = []
    for (table, key), own in groups.items():
        time_column, times = table_times(table, key, list(own.values()), period)
        if time_column is not None and time_column in own.values():
            raise InputError(
                f"{table.label}: {table.title(time_column)} is both the time and a signal. "
                "Correct `time` or that signal's `source`; columns count from 1."
            )
        if times is None:
            untimed.append(table)
            if problem.time is None:
                notes.append(f"{table.label}: has no time column; each row is one sample.")
            _note_holes(table, notes)
            rows = np.arange(table.rows)
            times = period * (rows + PAUSE * np.searchsorted(table.breaks, rows, "right"))
        found = []
        for n, column in own.items():
            values = readings(table, column, signals[n], signals[n] in lenient)
            found.append(Channel(signals[n].name, times, values, times))
        use_stamps = time_column is not None and not _STAMP.fullmatch(time_column.name)
        found = _timed(table, found, list(own.values()), use_stamps)
        if not any(signals[n] in problem.outputs for n in own):  # It may log changes only.
            found = [replace(channel, dense=False) for channel in found]
        result |= dict(zip(own, found, strict=True))
        notes += table.notes
    if (untimed and len({t.rows for t in tables}) > 1) or 0 < len(untimed) < len(tables):
        sizes = ", ".join(
            f"{s.name} has {t.rows}" for s, (t, _) in zip(signals, choice, strict=True)
        )
        raise InputError(
            f"{untimed[0].label}: the signals share no time, and their rows cannot be paired: "
            f"{sizes}. Give vectors of one length, or a time with each."
        )
    if len(groups) > 1:
        result = {n: replace(c, order=np.maximum.accumulate(c.times)) for n, c in result.items()}
    return [result[n] for n in range(len(choice))]


def _note_holes(table: Table, notes: list[str]) -> None:
    """With no time, a line without data may be a lost sample, which shifts all that follow."""
    if table.lines is not None and table.rows > 2 and not table.breaks:
        steps = np.diff(table.lines)
        if len(holes := np.flatnonzero(steps > steps.min())):
            notes.append(
                f"{table.place(holes[0] + 1)}: follows a line with no data; {len(holes)} such "
                "line(s) were not counted as samples."
            )


def survey(tables: list[Table], notes: list[str]) -> list[tuple[str | int, Channel]]:
    """Every column of numbers with the `source` that selects it, against time if there is one."""
    found: list[tuple[str | int, Channel]] = []
    for table in tables:
        clocks = own_clocks(table)
        for number, column in enumerate(table.columns, 1):
            if number == 1 or number in clocks:
                time_column, times = table_times(table, number if clocks else None, (), None)
            if column is time_column or _STAMP.fullmatch(column.name) or is_time_text(column):
                continue
            try:
                values = readings(table, column, Signal(column.name), lenient=False)
            except InputError:
                notes.append(f"{table.label}: left out {table.title(column)}: no plain numbers.")
                continue
            source: str | int = column.name
            if not column.name or len(table.find(column.name)[1]) > 1:
                source = number
            elif any(other.find(column.name)[1] for other in tables if other is not table):
                source = f"{table.prefix}/{column.name}" if table.prefix else source
            own = np.full(table.rows, np.nan) if times is None else times
            found.append((source, Channel(column.name, own, values, own, unit=column.unit)))
        notes += table.notes
    return found


def _timed(
    table: Table, found: list[Channel], columns: list[Column], use_stamps: bool
) -> list[Channel]:
    """Oldest first, without the rows that have no time, on header stamps where there are some."""
    times = found[0].times
    rows = np.flatnonzero(np.isfinite(times))
    if not len(rows):
        raise InputError(f"{table.label}: no time can be read. Name its column with `time`.")
    if len(rows) < len(times):
        table.notes.append(
            f"{table.place(int(np.isnan(times).argmax()))}: has no time; "
            f"{len(times) - len(rows)} such row(s) were left out."
        )
    steps = np.diff(times[rows])
    if np.count_nonzero(steps < 0) > 3 * np.count_nonzero(steps > 0):
        table.notes.append(f"{table.label}: the rows are newest first, and were turned round.")
        rows = rows[::-1]
    stamps = dict(_header_stamps(table)) if use_stamps else {}
    result = []
    for channel, column in zip(found, columns, strict=True):
        filled = np.isfinite(channel.values[rows]).mean()
        channel = replace(channel, dense=bool(filled > 0.5) and not stamps)
        if stamps:
            topics = [
                topic for topic in stamps if column.name.startswith((f"{topic}/", f"{topic}."))
            ]
            own = stamps[max(topics, key=len)] if topics else np.full(len(times), np.nan)
            channel = replace(channel, times=own)[rows]
            result.append(channel[np.isfinite(channel.times) | np.isfinite(channel.values)])
        else:
            result.append(replace(channel[rows], order=np.arange(len(rows), dtype=float)))
    return on_one_clock(table.label, result, table.notes) if stamps else result


def _header_stamps(table: Table) -> Iterator[tuple[str, Floats]]:
    """Each topic's stamps, in a table exported from a bag."""
    parts: dict[str, dict[str | None, Column]] = {}
    for column in table.columns:
        if (match := _STAMP.fullmatch(column.name)) and match[1]:
            parts.setdefault(match[1], {})[match[2]] = column
    for topic, columns in parts.items():
        if None in columns:
            stamps = table.numbers(columns[None])
            stamps = np.where(stamps > 1e17, stamps * 1e-9, stamps)
        elif len(columns) == 2 and "sec" in columns:
            whole = table.numbers(columns.pop("sec"))
            stamps = whole + 1e-9 * table.numbers(columns.popitem()[1])
        else:
            continue
        yield topic, np.where(stamps > 0, stamps, np.nan)
