"""The quick way through a long table that holds nothing but plain numbers."""

from dataclasses import replace

import numpy as np

from sddpc_ros.logs.tables.table import Table


def plain_numbers(start: Table, lines: list[str], separator: str) -> Table | None:
    """The whole table, given that of its first lines; None if any line needs a closer look."""
    if start.lines is None or start.notes or start.breaks:
        return None
    first, end = int(start.lines[0]), len(lines)
    while not lines[end - 1].strip():
        end -= 1
    body = lines[first - 1 : end]
    if not start.decimal and any("." in line for line in body):
        return None
    if start.decimal == ",":
        text = "\n".join(body)
        if "." in text or separator == ",":
            return None
        body = text.replace(",", ".").split("\n")
    try:
        values = np.loadtxt(body, delimiter=separator.strip(" ") or None, comments=None, ndmin=2)
    except ValueError:
        return None
    if values.shape != (len(body), len(start.columns)):
        return None
    columns = [replace(c, load=v.copy) for c, v in zip(start.columns, values.T, strict=True)]
    return replace(start, columns=columns, rows=len(body), lines=first + np.arange(len(body)))
