"""A column's readings: NaN for the cells that hold none, with a note."""

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.errors import InputError
from sddpc_ros.logs.tables import cells
from sddpc_ros.logs.tables.table import Column, Table, units_differ
from sddpc_ros.problem.spec import Signal


def readings(table: Table, column: Column, signal: Signal, lenient: bool) -> Floats:
    data = column.load()
    if lenient:
        return _leniently(table, column, data)
    values = table.numbers(column, data)
    title = table.title(column)
    lost = cells.no_readings(values)
    if isinstance(data, list):
        rows = [row for row in np.flatnonzero(np.isnan(values)) if data[row].strip()]
        words = [row for row in rows if not cells.is_missing(data[row])]
        if len(words) > max(2, np.count_nonzero(~np.isnan(values)) / 5):
            raise InputError(
                f"{table.place(words[0])}: {title} holds {data[words[0]].strip()!r:.60}, and "
                f"{len(words) - 1} more cells that are no numbers. Correct them, or the `source` "
                f"of {signal.name}."
            )
        lost[rows] = True
    if lost.any():
        row = int(lost.argmax())
        table.notes.append(
            f"{table.place(row)}: {title} holds {str(data[row]).strip()!r:.60}; "
            f"{lost.sum()} such value(s) were taken as missing."
        )
        values[lost] = np.nan
    if np.isnan(values).all():
        raise InputError(
            f"{table.label}: {title} holds no numbers. Correct the `source` of {signal.name}."
        )
    if units_differ(signal.unit, column.unit) and signal.scale == 1 and not signal.offset:
        table.notes.append(
            f"{table.label}: {title} is in {column.unit} and {signal.name} in {signal.unit}, "
            "with no `scale` between them; the numbers were taken as they are."
        )
    return values


def _leniently(table: Table, column: Column, data: Floats | list[str]) -> Floats:
    """The numbers of the first rows, where later cells are such that the whole has none."""
    rows = len(data)
    while True:
        try:
            values = np.append(
                table.numbers(column, data[:rows]), np.full(len(data) - rows, np.nan)
            )
        except InputError:
            if rows < 4:
                raise
            rows = rows * 3 // 4
        else:
            return np.where(np.isinf(values), np.nan, values)
