"""Text cells to numbers, however a locale or a logger spells them."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.errors import InputError

_TRUTH = {
    **dict.fromkeys(["true", "on", "yes", "high", "wahr", "vrai"], 1.0),
    **dict.fromkeys(["false", "off", "no", "low", "falsch", "faux"], 0.0),
}
_MISSING = re.compile(
    r"(?i)|[-–—?*.#]+|[+-]?(nan|inf|infinity|ovf|1\.#\w+)(\(\w*\))?|#?n[/.]?[av]\.?|<na>|nat|null"
    r"|none|nil|\\n|err(or)?|bad|missing|invalid|over(range|flow|load)?|#[a-z/0]+[!?]"
    r"|unavailable|unknown|undefined"
)
_NUMBER = re.compile(
    r"([+-]?) ?((?:\d{1,3}(?:[ '’]\d{3})+(?!\d)|[.,]?\d)[\d.,]*)(?:[eEdD]([+-]?\d+))?"
    r" ?([^\d\s.,:+-][^\d\s:=]{0,10}\d?)?"
)
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(\{mark}\d{{2,3}})*\{mark}\d{{3}}") for mark in ".,"}
_DATED = re.compile(r"\d:\d\d|\d[-/.]\d\d?[-/.]\d|\d[- ][A-Za-z]{3}[- ]\d")
_SPELLING = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " "})
_SPELLING |= {wide: chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)}


def tidy(cell: str) -> str:
    """Without padding, a remark after ` #`, or the marks that spreadsheets put on text."""
    cell = cell if cell.isascii() else cell.translate(_SPELLING)
    return cell.partition(" #")[0].strip().lstrip("='").strip("\"';") if cell.strip() else ""


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(tidy(cell)))


def is_truth(cell: str) -> bool:
    return tidy(cell).lower() in _TRUTH


def is_value(cell: str) -> bool:
    """Whether the cell holds a number, a date or a time of day."""
    cell = tidy(cell)
    if len(cell) > 60 or _NUMBER.fullmatch(cell):
        return len(cell) <= 60
    return bool(_DATED.search(cell)) and not re.search(r"[;|\t]|,.*,|[A-Za-z]{10}|\d,\d+\.", cell)


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that some cell shows to be the decimal one: `0,5` does, `1,500` does not."""
    marks = set()
    for cell in cells:
        if len(cell) < 400 and (match := _NUMBER.fullmatch(tidy(cell))):
            digits = match[2]
            mark = digits[max(digits.rfind("."), digits.rfind(","))]
            if digits.count(mark) > 1:
                marks |= {",": {"."}, ".": {","}}.get(mark, set()) if _grouped(digits) else set()
            elif mark in ".," and (match[3] or not _grouped(digits)):
                marks.add(mark)
    return marks


def numbers(cells: Sequence[str], decimal: str, place: Callable[[int], str]) -> Floats:
    """The column's numbers, with NaN where a cell holds none.

    `decimal` is the table's mark, or empty if it shows none. `place` names a cell for a message.
    """
    joined = "\x1f".join(cells)
    mark = "."
    if "," in joined or (decimal == "," and "." in joined):
        mark = _own_mark(cells, decimal, place)
    elif not decimal and "." in joined:
        _refuse_thousands(cells, place)
    if mark == "," and "." not in joined:
        cells, mark = joined.replace(",", ".").split("\x1f"), "."
    if mark == "." and "_" not in joined:
        with suppress(ValueError):
            return np.array([cell or "nan" for cell in cells] if "" in cells else cells, float)
    suffixes: dict[str, str] = {}
    parsed = {cell: _number(cell, mark, suffixes) for cell in dict.fromkeys(cells)}
    if len(suffixes) > 1:
        first, second, *_ = suffixes.values()
        raise InputError(
            f"{place(cells.index(second))}: {second!r} has another unit than {first!r}. "
            "Write the whole column in one unit."
        )
    values = np.array([parsed[cell] for cell in cells], float)
    if suffixes:
        # Letters after a few numbers of a column are damage (`1.2x`), not its unit.
        marked = np.array([tidy(cell).endswith(tuple(suffixes)) for cell in cells])
        if marked.sum() < np.count_nonzero(np.nan_to_num(values)) / 2:
            values[marked] = np.nan
    return values


def _grouped(digits: str) -> bool:
    return any(pattern.fullmatch(digits) for pattern in _GROUPED.values())


def _refuse_thousands(cells: Sequence[str], place: Callable[[int], str]) -> None:
    """`950` beside `1.200`, in a table that shows no decimal mark, is likely 950 and 1200."""
    dotted = [cell for cell in cells if "." in cell]
    hundreds = sum(len(cell) == 3 and cell.isdigit() for cell in cells)
    if hundreds > len(cells) / 50 and all(_grouped(cell.strip(" -")) for cell in dotted):
        raise _doubtful_mark(cells, dotted[0], place)


def _doubtful_mark(cells: Sequence[str], cell: str, place: Callable[[int], str]) -> InputError:
    return InputError(
        f"{place(cells.index(cell))}: the separator in {cell!r} may mark decimals or thousands. "
        "Save the table with decimal points and no thousands separators."
    )


def _own_mark(cells: Sequence[str], decimal: str, place: Callable[[int], str]) -> str:
    marked = [cell for cell in cells if "," in cell or "." in cell]
    shown = decimal_marks(marked[:: 1 + len(marked) // 2000])
    if len(shown) == 1:
        return shown.pop()
    if shown:
        return "either"
    doubtful = next((cell for cell in marked if is_value(cell)), None)
    if decimal or doubtful is None:
        return decimal or "."
    raise _doubtful_mark(cells, doubtful, place)


def _number(cell: str, mark: str, suffixes: dict[str, str]) -> float:
    if mark == "." and "_" not in cell:
        try:
            return float(cell)
        except ValueError:
            pass
    text = tidy(cell)
    if re.fullmatch(r"0[xX][0-9a-fA-F]{1,16}", text):
        return float(int(text, 16))
    match = _NUMBER.fullmatch(text) if len(text) < 400 and not _MISSING.fullmatch(text) else None
    if not match:
        if re.fullmatch(r"\([\d.,]+\)|[\d.,]+-", text):
            return -_number(text.strip("()-"), mark, suffixes)
        return _TRUTH.get(text.lower(), math.nan)
    sign, digits, exponent, suffix = match.groups()
    if mark == "either":
        mark = "," if digits.rfind(",") > digits.rfind(".") else "."
    other = "," if mark == "." else "."
    whole, _, fraction = digits.partition(mark)
    if other in whole and not _GROUPED[other].fullmatch(whole):
        return math.nan
    whole = re.sub(r"\D", "", whole)
    with suppress(ValueError):
        value = float(f"{sign}{whole}.{fraction}e{exponent or 0}")
        if suffix:
            suffixes.setdefault(suffix, cell)
        return value
    return math.nan
