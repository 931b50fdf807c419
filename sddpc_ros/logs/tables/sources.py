"""Tables to channels: the column that each signal's `source` names, against its clock."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.errors import InputError
from sddpc_ros.logs.channel import Channel
from sddpc_ros.logs.tables import cells
from sddpc_ros.logs.tables.clock import Clock, find_clock, own_clocks
from sddpc_ros.logs.tables.headings import is_time_name, split_unit
from sddpc_ros.logs.tables.long_form import split
from sddpc_ros.logs.tables.table import Column, Table, units_differ
from sddpc_ros.logs.timebase.alignment import on_one_clock, side_by_side
from sddpc_ros.logs.write import CONVERTED, PAUSE, conversion_heading, released_mark, signals_of
from sddpc_ros.problem.checking import nearest
from sddpc_ros.problem.spec import Output, Problem, Signal

_STAMP = re.compile(r"(.*?)[/.]?header[/.]stamp(?:[/.](sec|nanosec|nsec)s?)?")

Match = tuple[Table, Column, int]
"""A column that a source names, and how loosely."""


def table_channels(
    label: str,
    tables: list[Table],
    problem: Problem,
    notes: list[str],
    lenient: bool,
    partial: bool,
) -> list[list[Channel | InputError]]:
    """A channel for each signal: once, or once for each table that holds them all.

    If `lenient`, the outputs' later cells may hold anything. If the log may be `partial`, a
    signal that it lacks gives the reason in place of its channel.
    """
    problem = _as_written(problem, tables[0])
    signals = signals_of(problem)
    wanted = [str(signal.source or signal.name) for signal in signals]
    tables = [part for table in tables for part in split(table, wanted)]
    found = {signal: _matches(tables, signal, partial) for signal in signals}
    lacks = {signal: _lack(label, tables, signal) for signal in signals if not found[signal]}
    if lacks and not partial:
        raise next(iter(lacks.values()))
    found = {signal: matches for signal, matches in found.items() if matches}
    whole = [t for t in tables if found and all(any(m[0] is t for m in f) for f in found.values())]
    if len(whole) > 1 and (lacks or any(table.rival for table in whole)):
        whole = []
    choices = [{s: [m for m in f if m[0] is t] for s, f in found.items()} for t in whole]
    if len(whole) > 1:
        notes.append(
            f"{label}: {', '.join(table.prefix for table in whole)} each hold every signal, and "
            f"were read as separate recordings. A source such as {whole[0].prefix}/{wanted[0]} "
            "picks one."
        )
    result = []
    for choice in choices or [found]:
        channels = _channels(label, _single(label, choice, tables), problem, notes, lenient)
        own: dict[Signal, Channel | InputError] = {c.signal: c for c in channels}
        result.append([(own | lacks)[signal] for signal in signals])
    return result


def survey_tables(label: str, tables: list[Table], notes: list[str]) -> list[Channel]:
    """Every column of numbers, with the `source` that selects it. Untimed rows are 1 s apart."""
    found, wordy = [], []
    tables = [part for table in tables for part in split(table, ())]
    for table in (table for table in tables if table.rows > 1 or len(tables) == 1):
        clocks = own_clocks(table)
        for number, column in enumerate(table.columns, 1):
            if number == 1 or number in clocks:
                clock = find_clock(table, number if clocks else None, (), None)
            plain = column.listed and not column.name.startswith(CONVERTED)
            if column in clock.columns or _STAMP.fullmatch(column.name) or column.is_time_text:
                plain = False
            source: str | int = column.name
            if not column.name or len(table.find(column.name)[1]) > 1:
                source = number
            elif (
                table.prefix not in ("", source) and len(_matches(tables, Signal(column.name))) > 1
            ):
                source = f"{table.prefix}/{column.name}"
            signal = Signal(column.name, source, unit=column.unit)
            try:
                found += _timed(label, table, clock, {signal: column}, 1.0, False) if plain else []
            except InputError:
                wordy += [table.title(column)] * bool(column.sample)
        notes += table.notes
    if wordy := list(dict.fromkeys(wordy)):
        listed = ", ".join(wordy[:10]) + ", ..." * (len(wordy) > 10)
        notes.append(f"{label}: left out {listed}: no plain numbers.")
    return found


def unconverted(problem: Problem) -> Problem:
    """The problem as it applies to columns that are its signals already, by name."""
    plain: dict[str, Any] = {
        kind: tuple(replace(s, source=None, scale=1.0, offset=0.0) for s in getattr(problem, kind))
        for kind in ("inputs", "outputs", "disturbances")
    }
    return replace(problem, **plain)


def _as_written(problem: Problem, table: Table) -> Problem:
    """The problem without its conversions, if the table holds its signals already.

    It does if it says so; or if it has `time` and the signals by name but not by their sources,
    and no `scale` or `offset` leaves a doubt about their units.
    """
    names, signals = [column.name for column in table.columns], signals_of(problem)
    marks = [name for name in names if name.startswith(CONVERTED)]
    own = ["time", *(signal.name for signal in signals)]
    expected = conversion_heading(problem)
    if marks and set(own) <= set(names):
        ours = tuple(f"{' '.join(name.split())}*" for name in own)
        stated = [step for step in marks[0].split() if step.startswith(ours)]
        if expected not in (CONVERTED, marks[0]) and expected.split()[1:] != stated:
            raise InputError(
                f"{table.label}: is {marks[0]!r}, but the problem has another `scale` or `offset`. "
                "Give the original log; or remove those keys, to take the table as it is."
            )
    elif list(table.columns[0].sample[:1]) != [released_mark(problem)]:
        time = split_unit(str(problem.time or "time"))[0]
        sources = [time if time != "none" else "time", *(s.source or s.name for s in signals)]
        by_name = set(names) == set(own) or names[: len(own)] == own
        if not by_name or expected != CONVERTED or all(table.find(s)[1] for s in sources):
            return problem
    return replace(unconverted(problem), time="time")


def _matches(tables: list[Table], signal: Signal, partial: bool = False) -> list[Match]:
    """The columns that the source names most exactly."""
    found = []
    for table in tables:
        looseness, columns = table.find(signal.source or signal.name)
        # In a file that need not hold the signal T, `t` is the time.
        columns = [c for c in columns if not (partial and looseness > 1 and c.name == "t")]
        found += [(table, column, looseness) for column in columns]
    closest = min((match[2] for match in found), default=0)
    return [match for match in found if match[2] == closest]


def _address(table: Table, column: Column) -> str:
    return column.name if table.prefix in ("", column.name) else f"{table.prefix}/{column.name}"


def _lack(label: str, tables: list[Table], signal: Signal) -> InputError:
    source, width = signal.source or signal.name, max(len(table.columns) for table in tables)
    listed = [(table, c) for table in tables for c in table.columns if c.name and c.listed]
    names = [_address(table, c) if table.rival else c.name for table, c in listed]
    if not names:
        cure = f"It has {width} columns and no header: set `source` to a number from 1 to {width}."
    elif signal.name in names:
        cure = (
            f"If its column {signal.name!r} is the signal, remove `source`, `scale` and `offset`."
        )
    else:
        options = ", ".join(f"{name!r:.200}" for name in names[:30]) + ", ..." * (len(names) > 30)
        cure = f"Set `source` to one of: {options}."
    notes = "".join(f" {note}" for note in dict.fromkeys(n for t in tables for n in t.notes))
    return InputError(
        f"{label}: {signal.name}: there is no column {source!r}.{nearest(str(source), names)} "
        f"{cure}{notes}"
    )


def _single(
    label: str, found: dict[Signal, list[Match]], tables: list[Table]
) -> dict[Signal, Match]:
    owners: dict[Column, Signal] = {}
    for signal, matches in found.items():
        source, (table, column, _) = signal.source or signal.name, matches[0]
        if len(matches) > 1:
            options = (
                _address(t, c) if len(tables) > 1 else f"{t.columns.index(c) + 1} ({c.name})"
                for t, c, _ in matches[:30]
            )
            raise InputError(
                f"{label}: {signal.name}: several columns match {source!r}. Set its `source` to "
                f"one of: {', '.join(options)}."
            )
        other = owners.setdefault(column, signal)
        if (other.source or other.name) != source:
            raise InputError(
                f"{label}: {other.name} and {signal.name} both come to {table.title(column)}. "
                "Give each its own `source`."
            )
        # A lone vector of times beside signals that have none was meant for them.
        lone = [t for t in tables if t.prefix == table.prefix and len(t.columns) == 1]
        lone = [t for t in lone if is_time_name(t.columns[0].name)]
        if lone and not table.clock and not any(is_time_name(c.name) for c in table.columns):
            raise InputError(
                f"{table.label}: {lone[0].columns[0].name} has {lone[0].rows} values, and the "
                f"signals have {table.rows}. Give vectors of one length."
            )
    return {signal: matches[0] for signal, matches in found.items()}


def _channels(
    label: str, choice: dict[Signal, Match], problem: Problem, notes: list[str], lenient: bool
) -> list[Channel]:
    clocks = {t: [] if problem.time else own_clocks(t) for t in {m[0] for m in choice.values()}}
    groups: dict[tuple[Table, str | int | None], dict[Signal, Column]] = {}
    for signal, (table, column, _) in choice.items():
        place = table.columns.index(column) if column in table.columns else 1
        key = max((number for number in clocks[table] if number <= place), default=problem.time)
        groups.setdefault((table, key), {})[signal] = column
    result = []
    for (table, key), own in groups.items():
        paced = any(isinstance(signal, Output) for signal in own)
        clock = find_clock(table, key, list(own.values()), problem.sample_time, paced)
        if both := [column for column in clock.columns if column in own.values()]:
            raise InputError(
                f"{table.label}: {table.title(both[0])} is both the time and a signal. "
                "Correct `time` or that signal's `source`; columns count from 1."
            )
        if clock.times is None:
            _note_untimed(table, problem, notes)
        result += _timed(label, table, clock, own, problem.sample_time, lenient)
        notes += table.notes
    result = [replace(channel, looseness=choice[channel.signal][2]) for channel in result]
    several = len(groups) > 1 and len(choice) == len(signals_of(problem))
    return side_by_side(result, problem.sample_time, notes) if several else result


def _note_untimed(table: Table, problem: Problem, notes: list[str]) -> None:
    """With no time, a line without data may be a lost sample, which shifts all that follow."""
    if problem.time is None:
        notes.append(f"{table.label}: has no time column; each row is one sample.")
    if table.lines is not None and table.rows > 2 and not table.breaks:
        steps = np.diff(table.lines)
        if len(holes := np.flatnonzero(steps > steps.min())):
            notes.append(
                f"{table.place(holes[0] + 1)}: follows a line with no data; {len(holes)} such "
                "line(s) were not counted as samples."
            )


def _timed(
    label: str, table: Table, clock: Clock, own: dict[Signal, Column], period: float, lenient: bool
) -> list[Channel]:
    """Oldest first, without the rows that have no time, on header stamps where there are some."""
    times, rows = clock.times, np.arange(table.rows)
    if times is None:
        times = period * (rows + PAUSE * np.searchsorted(table.breaks, rows, "right"))
    if not len(rows := rows[np.isfinite(times)]):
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
    arrivals = clock.columns and not _STAMP.fullmatch(clock.columns[0].name)
    stamps = _header_stamps(table, own) if arrivals else {}
    read = {s: _readings(table, c, s, lenient and isinstance(s, Output)) for s, c in own.items()}
    outputs = [~np.isnan(values[rows]) for s, (values, _) in read.items() if isinstance(s, Output)]
    measured = rows if lenient else rows[np.any(outputs, axis=0)] if outputs else rows[:0]
    times, order, result = times[rows], np.arange(len(rows), dtype=float), []
    for signal, (values, logged) in read.items():
        if stamps and lenient and isinstance(signal, Output):
            logged = np.isfinite(values) | np.isfinite(stamps[signal])
        # A signal that is missing again and again is sent in bursts, or on change.
        filled = np.flatnonzero(~np.isnan(values[measured]))
        pauses = np.count_nonzero(np.diff(filled) > 3)
        dense = 2 * len(filled) > len(measured) and pauses <= 2 + len(measured) / 1000
        some = logged[rows] | (not clock.text)
        if not some.any():
            raise InputError(f"{table.label}: no value of {signal.name} has a time. Check `time`.")
        logs = slice(None) if some.all() else some  # A slice shares the arrays.
        kept, own_times, own_order = rows[logs], times[logs], order[logs]
        if stamps:
            own_times, own_order = stamps[signal][kept], own_times
        channel = Channel(signal, label, own_times, values[kept], own_order)
        result.append(
            replace(
                channel,
                clock=clock.text,
                unitless=clock.unitless,
                unit=own[signal].unit,
                dense=bool(dense and outputs and not stamps),
                wrap=own[signal].wrap,
                place=lambda n, kept=kept: table.place(kept[n]),  # type: ignore[misc]
            )
        )
    return on_one_clock(result, table.notes) if stamps else result


def _readings(table: Table, column: Column, signal: Signal, lenient: bool) -> tuple[Floats, Any]:
    """A column's numbers, and which rows log the signal at all: those hold a value, or a loss."""
    data, title = column.load(), table.title(column)
    if lenient:
        return _leniently(table, column, data), np.ones(len(data), bool)
    values = table.numbers(column, data)
    logged = ~np.isnan(values)
    if isinstance(data, list):
        lost = [row for row in np.flatnonzero(~logged).tolist() if data[row].strip()]
        words = [row for row in lost if not cells.is_missing(data[row])]
        if len(words) > max(2, np.count_nonzero(logged) / 5):
            raise InputError(
                f"{table.place(words[0])}: {title} holds {data[words[0]].strip()!r:.60}, and "
                f"{len(words) - 1} more cells that are no numbers. Correct them, or the `source` "
                f"of {signal.name}."
            )
        if lost and logged.any():
            table.notes.append(
                f"{table.place(lost[0])}: {title} holds {data[lost[0]].strip()!r:.60}; "
                f"{len(lost)} such value(s) were taken as missing."
            )
            logged[lost] = len(lost) < len(data) / 5  # Else it is how the table spells silence.
    if not logged.any():
        raise InputError(
            f"{table.label}: {title} holds no numbers. Correct the `source` of {signal.name}."
        )
    if units_differ(signal.unit, column.unit) and signal.scale == 1 and not signal.offset:
        table.notes.append(
            f"{table.label}: {title} is in {column.unit} and {signal.name} in {signal.unit}, "
            "with no `scale` between them; the numbers were taken as they are."
        )
    return values, logged


def _leniently(table: Table, column: Column, data: Floats | list[str]) -> Floats:
    """The numbers of the first rows, where later cells are such that the whole has none."""
    values, rows = np.full(len(data), np.nan), len(data)
    while True:
        try:
            values[:rows] = table.numbers(column, data[:rows])
            return values
        except InputError:
            if rows < 4:
                raise
            rows = rows * 3 // 4


def _header_stamps(table: Table, own: dict[Signal, Column]) -> dict[Signal, Floats]:
    """Each signal's stamps, in a table exported from a bag; nothing for any other table."""
    topics: dict[str, dict[str | None, Column]] = {}
    for column in table.columns:
        if (match := _STAMP.fullmatch(column.name)) and match[1]:
            topics.setdefault(match[1], {})[match[2]] = column

    def stamps(column: Column) -> Iterator[Floats]:
        for topic in sorted(topics, key=len, reverse=True):
            if column.name.startswith((f"{topic}/", f"{topic}.")):
                parts = {name: table.numbers(part) for name, part in topics[topic].items()}
                if None in parts:
                    yield np.where(parts[None] > 1e17, parts[None] * 1e-9, parts[None])
                elif len(parts) == 2 and "sec" in parts:
                    yield parts.pop("sec") + 1e-9 * parts.popitem()[1]
        yield np.zeros(table.rows)

    found = {signal: next(stamps(column)) for signal, column in own.items() if topics}
    return {signal: np.where(times > 0, times, np.nan) for signal, times in found.items()}
