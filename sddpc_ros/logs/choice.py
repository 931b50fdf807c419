"""Which column of which table each signal is."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from sddpc_ros.errors import InputError
from sddpc_ros.logs.tables.table import Column, Table
from sddpc_ros.logs.tables.time_names import is_time_name
from sddpc_ros.logs.write import signals_of, zero_time
from sddpc_ros.problem.checking import nearest
from sddpc_ros.problem.spec import Problem, Signal

Choice = list[tuple[Table, Column]]


def as_written(problem: Problem, tables: list[Table]) -> Problem:
    """The problem without its conversions, if the table holds its signals already.

    It does if it was written under this problem; or if its columns are just `time` and the signals
    by name, and no `scale` or `offset` leaves a doubt about their units.
    """
    mark, table, signals = zero_time(problem), tables[0], signals_of(problem)
    written = list(table.columns[0].sample[:1]) == [mark]
    by_name = {c.name for c in table.columns} == {"time", *(s.name for s in signals)}
    unscaled = all(s.scale == 1 and not s.offset for s in signals)
    sourced = all(table.find(s.source or s.name)[1] for s in signals)
    if mark == "0.0" or not (written or (by_name and unscaled and not sourced)):
        return problem
    return replace(unconverted(problem), time="time")


def unconverted(problem: Problem) -> Problem:
    """The problem as it applies to columns that are its signals already, by name."""
    plain: dict[str, Any] = {
        kind: tuple(replace(s, source=None, scale=1.0, offset=0.0) for s in getattr(problem, kind))
        for kind in ("inputs", "outputs", "disturbances")
    }
    return replace(problem, **plain)


def choose(label: str, tables: list[Table], signals: Sequence[Signal]) -> list[Choice]:
    """A column for each signal: once, or once in each table that holds them all."""
    found = [_matches(label, tables, signal) for signal in signals]
    whole = [table for table in tables if all(any(t is table for t, _ in f) for f in found)]
    for table in whole:
        _check_time_fits(table, tables)
    choices = [[[m for m in f if m[0] is table] for f in found] for table in whole] or [found]
    for choice in choices:
        for signal, matches in zip(signals, choice, strict=True):
            if len(matches) > 1:
                options = ", ".join(_address(*match, several=len(tables) > 1) for match in matches)
                raise InputError(
                    f"{label}: {signal.name}: several columns match "
                    f"{signal.source or signal.name!r}. Set its `source` to one of: {options}."
                )
        owners: dict[Column, Signal] = {}
        for signal, [(table, column)] in zip(signals, choice, strict=True):
            other = owners.setdefault(column, signal)
            if (other.source or other.name) != (signal.source or signal.name):
                raise InputError(
                    f"{label}: {other.name} and {signal.name} both come to {table.title(column)}. "
                    "Give each its own `source`."
                )
    return [[matches[0] for matches in choice] for choice in choices]


def _check_time_fits(table: Table, tables: list[Table]) -> None:
    """A lone vector of times beside signals that have none was meant for them."""
    if table.clock or any(is_time_name(column.name) for column in table.columns):
        return
    for other in tables:
        name = other.columns[0].name
        if other.prefix == table.prefix and len(other.columns) == 1 and is_time_name(name):
            raise InputError(
                f"{table.label}: {name} has {other.rows} values, and the signals have "
                f"{table.rows}. Give vectors of one length."
            )


def _matches(label: str, tables: list[Table], signal: Signal) -> Choice:
    source = signal.source or signal.name
    found = [(table, *table.find(source)) for table in tables]
    if any(columns for _, _, columns in found):
        closest = min(looseness for _, looseness, columns in found if columns)
        return [(t, c) for t, looseness, columns in found for c in columns if looseness == closest]
    names = [column.name for table in tables for column in table.columns if column.name]
    width = max(len(table.columns) for table in tables)
    if not names:
        cure = f"It has {width} columns and no header: set `source` to a number from 1 to {width}."
    elif signal.name in names:
        cure = (
            f"If its column {signal.name!r} is the signal, remove `source`, `scale` and `offset`."
        )
    else:
        listed = ", ".join(f"{name!r:.200}" for name in names[:30]) + ", ..." * (len(names) > 30)
        cure = f"Set `source` to one of: {listed}."
    notes = "".join(f" {note}" for table in tables for note in table.notes)
    raise InputError(
        f"{label}: {signal.name}: there is no column {source!r}.{nearest(str(source), names)} "
        f"{cure}{notes}"
    )


def _address(table: Table, column: Column, several: bool) -> str:
    if several and table.prefix:
        return f"{table.prefix}/{column.name}"
    return f"{table.columns.index(column) + 1} ({column.name})"
