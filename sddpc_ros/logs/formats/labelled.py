"""Text in which values carry their names: `u=1 y=2`, `Temp: 20.5 C`, JSON, `ros2 topic echo`.

Lines that differ only in their numbers are of one kind, whose labels are parsed once. The result
is a table with a column for each label, and empty cells where a row lacks it.
"""

import functools
import itertools
import json
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from sddpc_ros.errors import InputError
from sddpc_ros.logs import limits
from sddpc_ros.logs.formats.arrays import as_tables
from sddpc_ros.logs.formats.layout import Cells
from sddpc_ros.logs.tables import dates
from sddpc_ros.logs.tables.headings import UNITS, split_unit, time_rank, unit_seconds
from sddpc_ros.logs.tables.table import Column, Table, endings

_TOKEN = (
    r"([-+\d](?<![\w.].)(?<!\w[-\[].)(?:"
    r"(?:\d{0,3}[-/.]\d\d?[-/.]\d{1,4}[T ]\d)?\d?:\d\d:\d\d(?:[.,]\d+)?(?:Z|[+-]\d\d:?\d\d)?"
    r"|x[\da-fA-F]+|(?!(?<=[a-z] \d)\d? ?[:=] ?[-+\d])\d*(?:DECIMALS)?(?:[eE][-+]?\d+)?(?<=\d)))"
)
"""A date, a time or a number; but not the digits of a label, as in `T1`, `x[0]` or `Sensor 2:`."""
_POINT = re.compile(_TOKEN.replace("DECIMALS", r"\.\d+"))
_COMMA = re.compile(_TOKEN.replace("DECIMALS", r",\d+"))
_NAME = r"(?<!\w)(?:[^\W\d]|@)(?:[\w./@-]|\[\d+\]){0,60}"
_PART = re.compile(
    rf"(?P<key>{_NAME}(?: {_NAME}){{0,2}}(?: \d\d?)?(?: ?[(\[][^()\[\]\0]{{1,12}}[)\]])?)"
    r"[\"']?(?P<mark>\s*[:=]\s*)[\"'(\[]?"
    r"(?:(?P<numbers>\0(?:[ ,;/]+\0)*)"
    rf"(?P<unit>(?:\w[\w/]{{0,7}}| ?(?:%|[°*]\w?|(?i:{UNITS})(?:/\w+)?))(?!\w| ?[:=]))?"
    rf"|(?P<word>-?[^\W\d][\w.-]*)(?![\w.-]| ?[:=]))?|\0|{_NAME}"
)
"""In a line whose numbers are NUL: a label with its value, a lone number, or a word."""
_MARKED = re.compile(r"""(?:[^\W\d]|[]"')@])\d{0,2}(?<!\dT\d\d) ?\d?[:=]""")
_NO_GROUP = re.compile(
    r"[IWED]|(?i:info|debug|warn(ing)?|error|trace|ok|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov"
    r"|dec|mon|tue|wed|thu|fri|sat|sun|[ap]m)"
)
_JSON = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
_BROKEN = "{"
"""The shape of a line whose JSON cannot be read."""
_MOST_KINDS = 100_000


class _Label(NamedTuple):
    """`key` is empty for a number with no label; `place` then counts those that lead a line."""

    group: str
    key: str
    place: int = 0


@dataclass(eq=False)
class _Kind:
    """Lines of one form. Each label has the index of its number in the line, or a fixed word."""

    labels: dict[_Label, int | str]
    units: dict[_Label, str]
    cells: Cells
    lines: list[int] = field(default_factory=list)
    pattern: re.Pattern[str] | None = None
    following: "_Kind | None" = None

    def numbered(self) -> list[_Label]:
        return [each for each, at in self.labels.items() if each.key and isinstance(at, int)]


def read_json(label: str, text: str) -> list[Table]:
    """The tables of a file that is one JSON document: a list of records, or named arrays."""
    if not re.match(r'\s*(\[\s*)?\{\s*"', text):
        return []
    try:
        document = json.loads(text)
    except ValueError:
        return []
    lists = list(document.values()) if isinstance(document, dict) else [document]
    records = max((each for each in lists if isinstance(each, list)), key=len, default=[])
    if len(records) < 3 or not all(isinstance(each, dict) for each in records):
        return as_tables(label, document) if isinstance(document, dict) else []
    table = _table(label, [*map(json.dumps, records), ""], _POINT, ())
    if table is not None:
        table.lines = None
    return [table] if table else []


def read_labelled(label: str, lines: list[str], wanted: Collection[str]) -> Table | None:
    """None if the lines are rather those of a plain table."""
    if sum(line.strip() == "---" for line in lines[:1000]) > 1:
        lines = list(_unindented(lines))
    sample = [line[:20_000] for line in lines[:: 1 + len(lines) // 300]]
    marked = [line for line in sample if _MARKED.search(line)]
    plain = sum(bool(re.search(r"\d[,;|\s]+[-+]?\d", line)) for line in set(sample) - set(marked))
    after = re.findall(r"\D[:=] ?-?\d+([.,])\d+(?!,?\d)", "\n".join(marked))
    token, counts = _COMMA if set(after) == {","} else _POINT, Counter[tuple[str, ...]]()
    for shape, kind in _kinds(label, marked, token).items():
        keys, width, count = kind.numbered(), kind.cells.width, len(kind.lines)
        # Beside a time, which needs no label, a row of a table has numbers between separators.
        spare = width - len(keys)
        if len(keys) > spare or (
            keys and spare < 3 and not re.search(r"[,;\t] ?\0", "".join(shape))
        ):
            counts[tuple(each.key.casefold() for each in keys)] += count
        else:
            plain += count * (width > 1)
    repeated = Counter({keys: count for keys, count in counts.items() if count > 1})
    names = {source.rpartition("/")[2].casefold() for source in wanted}
    sought = names and names <= {key for keys in repeated for key in keys}
    return _table(label, lines, token, names) if sought or repeated.total() > plain else None


def _unindented(lines: list[str]) -> Iterator[str]:
    """YAML's nested keys as paths: `x: 1` below `linear:` becomes `linear/x: 1`."""
    above: list[tuple[int, str]] = []
    for line in lines:
        text = line.strip()
        while above and above[-1][0] >= len(line) - len(line.lstrip()):
            above.pop()
        if text.endswith(":"):
            above.append((len(line) - len(line.lstrip()), text[:-1]))
        yield (
            "/".join([*(key for _, key in above[-limits.MAX_DEPTH :]), text])
            if ": " in text
            else text
        )


def _kinds(label: str, lines: list[str], token: re.Pattern[str]) -> dict[Any, _Kind]:
    """The lines by their shapes.

    Taking a line apart is slow, so it is first matched against the kind that came next last time.
    """
    kinds: dict[Any, _Kind] = {}
    kind, number = _kind("", 0), 0
    while number < len(lines):
        previous, guess = kind, kind.following
        if guess and guess.pattern and guess.pattern.fullmatch(lines[number]):
            ahead = lines[number : number + (200 if guess is kind else 1)]
            run = list(itertools.takewhile(bool, map(guess.pattern.fullmatch, ahead)))
            kind, count = guess, len(run)
            values: Any = itertools.chain.from_iterable(map(re.Match.groups, run))  # type: ignore[arg-type]
        else:
            shape, values = _taken_apart(label, lines[number], token)
            if shape not in kinds:
                limits.check(label, len(kinds), _MOST_KINDS, "different kinds of line")
                kinds[shape] = _kind(shape, len(values))
            kind, count = kinds[shape], 1
            if len(kind.lines) == 30 and (parts := token.split(lines[number]))[1::2] == values:
                figure = "([-+0-9][-+0-9eE" + (".]*)" if token is _POINT else ",]*)")
                parts[::2] = map(re.escape, parts[::2])
                parts[1::2] = (
                    figure
                    if re.fullmatch(figure, v)
                    else f"({re.sub('[0-9]', '[0-9]', re.escape(v))})"
                    for v in values
                )
                kind.pattern = re.compile("".join(parts))
        previous.following = kind
        kind.lines += range(number, number + count)
        kind.cells.add(values)
        number += count
    return kinds


def _taken_apart(label: str, line: str, token: re.Pattern[str]) -> tuple[Any, list[str]]:
    """A line's shape, which is its text without numbers, or the keys of its JSON; its values."""
    if not (brace := re.search(r'\{ ?"', line) if "{" in line else None):
        parts = token.split(line)
        return "\0".join(parts[::2]), parts[1::2]
    try:
        record = _JSON.raw_decode(line, brace.start())[0]
    except ValueError:
        return _BROKEN, []
    if {*map(type, record.values())} != {str}:
        record = dict(_flattened(label, record, "", 0))
    before = token.split(line[: brace.start()])
    return ("\0".join(before[::2]), *record), [*before[1::2], *record.values()]


def _flattened(label: str, value: Any, path: str, depth: int) -> Iterator[tuple[str, str]]:
    limits.check(label, depth, limits.MAX_DEPTH, "levels of nesting")
    for key, item in value.items() if isinstance(value, dict) else enumerate(value):
        if isinstance(item, dict | list):
            yield from _flattened(label, item, f"{path}{key}/", depth + 1)
        else:
            yield f"{path}{key}", str(item)


def _kind(shape: str | tuple[str, ...], width: int) -> _Kind:
    text, keys = (shape, ()) if isinstance(shape, str) else (shape[0], shape[1:])
    kind = _Kind({}, {}, Cells(width))
    group, words, index, leading = "", list[str](), 0, True

    def add(label: _Label, value: int | str, unit: str = "") -> None:
        while label in kind.labels:
            label = label._replace(place=label.place + 1)
        kind.labels[label], kind.units[label] = value, unit

    for part in _PART.finditer(text[:20_000]):
        if part[0] == "\0":
            if leading or words:
                add(_Label(" ".join(words), ""), index)
            index += 1
        elif not (key := part["key"]):
            words += [] if _NO_GROUP.fullmatch(part[0]) else [part[0]]
        else:
            if part["mark"] == "=" and not split_unit(key)[1] and not key[-1].isdigit():
                *more, key = key.split()
                words += [word for word in more if not _NO_GROUP.fullmatch(word)]
            if not (part["numbers"] or part["word"]):
                words += [word for word in key.split() if not _NO_GROUP.fullmatch(word)]
                continue
            group, words, leading = " ".join(words[-3:]) or group, [], False
            count = (part["numbers"] or "").count("\0")
            listed = "," in (part["numbers"] or "")
            for n in range(count):
                name = f"{key}/{n + 1}" if n or listed else key
                add(_Label(group, name), index + n, (part["unit"] or "").strip() * (n == count - 1))
            if part["word"]:
                add(_Label(group, key), part["word"])
            index += count
    for n, key in enumerate(keys, width - len(keys)):
        add(_Label(" ".join(words) or group, key), n)
    return kind


def _table(
    label: str, lines: list[str], token: re.Pattern[str], wanted: Collection[str]
) -> Table | None:
    notes = []
    ends = [len(line) for line in lines[-30:-1] if line[:3] == lines[-1][:3]]
    if lines[-1].strip() and len(lines[-1]) < min(ends, default=0):
        notes.append(f"{label}: left out line {len(lines)}, the last, which is cut short.")
        lines = lines[:-1]
    kinds = _kinds(label, lines, token)
    if broken := kinds.get(_BROKEN):
        notes.append(
            f"{label}: left out {len(broken.lines)} line(s) of broken JSON, first line "
            f"{broken.lines[0] + 1}."
        )
    if remarks := _drop_remarks(kinds.values()):
        notes.append(
            f"{label}: left out the numbers in {len(remarks)} line(s) of chatter, first line "
            f"{min(remarks) + 1}."
        )
    holders: dict[_Label, list[_Kind]] = defaultdict(list)
    for kind in (kind for kind in kinds.values() if any(each.key for each in kind.labels)):
        for each in kind.labels:
            holders[each].append(kind)
    counts = Counter({each: sum(len(k.lines) for k in own) for each, own in holders.items()})
    main = max(kinds.values(), key=lambda kind: sum(counts[each] for each in kind.numbered()))
    if not (most := max((counts[each] for each in main.numbered()), default=0)):
        return None

    # The clock is a number that leads the usual lines and rises, or a label such as `t`.
    usual = [each for each, count in counts.most_common() if 2 * count >= most]
    rising = [each for each in usual if _rises(_sample(each, holders[each]))]
    lead = next((each for each in rising if not each.key), None)
    clocks = [e for e in rising if time_rank(e.key) < 2 or unit_seconds(e.key) in (1e-3, 1e-6)]
    rules = [kind for shape, kind in kinds.items() if re.fullmatch(r"[-=*_\s]*", str(shape))]
    rules = [kind for kind in rules if 0.8 * most < len(kind.lines) < 1.2 * most]
    row_of = _rows(len(lines), kinds.values(), usual, [lead] if lead else clocks[:1], rules)

    # A label that is rare is chatter, unless a source names it.
    kept = [lead] if lead else []
    for each, own in holders.items():
        least = 1 if each.key.casefold() in wanted else max(min(3, most), most / 50)
        if each != lead and (each.key or (each.group and each in usual)):
            filled = sum(int(np.count_nonzero(row_of[kind.lines] >= 0)) for kind in own)
            kept += [each] * (filled >= least)
    limits.check(label, len(kept), limits.MAX_COLUMNS, "columns")
    uses, columns = Counter(each.key for each in kept), []
    for each in kept:
        key = (each.key or each.group) + f"/{each.place + 1}" * bool(each.place)
        full = f"{each.group}/{key}" if each.group and each.key else key
        name = full if uses[each.key] > 1 else key
        aliases = (key, full, *endings(key), *endings(key, " "), *endings(full, " "))
        if each == lead:
            name, aliases = "" if clocks else "time", (full,)
        units = {kind.units[each] for kind in holders[each]} - {""}
        load = functools.partial(_column, label, each, holders[each], row_of, units)
        unit = split_unit(key)[1] or min(units, default="")
        columns.append(Column(name, load, unit, aliases, _sample(each, holders[each])))
    first = np.unique(row_of, return_index=True)[1][int(row_of.min() < 0) :] + 1
    decimal = "," if token is _COMMA else "."
    return Table(label, columns, len(first), lines=first, decimal=decimal, notes=notes)


def _drop_remarks(kinds: Collection[_Kind]) -> list[int]:
    """In a rare line that begins in words, as `Limits: max heater=100` does, a usual label is no
    measurement. Returns those lines."""
    counts, lines = Counter[_Label](), []
    for kind in kinds:
        counts.update(dict.fromkeys(kind.labels, len(kind.lines)))
    for kind in kinds:
        first = next((each for each in kind.labels if each.key), None)
        if first and isinstance(kind.labels[first], str):
            usual = [each for each in kind.numbered() if counts[each] > 4 * counts[first]]
            kind.labels = {each: at for each, at in kind.labels.items() if each not in usual}
            lines += kind.lines * bool(usual)
    return lines


def _rows(
    count: int,
    kinds: Iterable[_Kind],
    usual: list[_Label],
    clock: Sequence[_Label],
    rules: list[_Kind],
) -> np.ndarray:
    """The row of each line, or -1. A row begins at a time, after a rule, or where a label repeats.

    Lines before the first row, and those of a row that lacks the clock, belong to none.
    """
    bits = {each: 1 << n for n, each in enumerate(dict.fromkeys([*clock, *usual]))}
    masks = [0] * count
    for kind in kinds:
        mask = sum(bits.get(each, 0) for each in kind.labels if each.key or each in clock)
        mask = -1 if kind in rules else mask * any(each.key for each in kind.labels)
        for line in kind.lines:
            masks[line] = mask
    rows, row, seen, timed = [], -1, -1, not clock
    starts = int(bool(clock) and not rules)
    for mask in masks:
        if mask < 0:
            seen = -1
        elif mask & (seen | starts):
            timed = not starts or bool(mask & 1)
            row, seen = row + timed, mask
        else:
            seen |= mask
        rows.append(row if timed else -1)
    return np.array(rows)


def _sample(label: _Label, holders: list[_Kind]) -> list[str]:
    """The label's first cells, in the order of their lines."""
    found: list[tuple[int, str]] = []
    for kind in holders[:50]:
        at = kind.labels[label]
        found += zip(
            kind.lines, kind.cells.first(at) if isinstance(at, int) else [at] * 300, strict=False
        )
    return [cell for _, cell in sorted(found)[:300]]


def _rises(sample: list[str]) -> bool:
    with suppress(ValueError):
        steps = np.diff([float(cell.replace(",", ".")) for cell in sample])
        return bool(np.count_nonzero(steps > 0) > 1 + 10 * np.count_nonzero(steps < 0))
    return dates.is_clock(sample[0])


def _column(
    where: str, label: _Label, holders: list[_Kind], row_of: np.ndarray, units: set[str]
) -> list[str]:
    if len(units) > 1:
        raise InputError(
            f"{where}: {label.key} is in {' and in '.join(sorted(units))}. Log it in one unit."
        )
    column = np.full(row_of.max() + 2, "", object)  # The last takes the lines of no row.
    for kind in sorted(holders, key=lambda kind: len(kind.lines)):
        at = kind.labels[label]
        rows = row_of[kind.lines]
        if isinstance(at, int) and np.array_equal(rows, np.arange(len(column) - 1)):
            return kind.cells.column(at)
        column[rows] = kind.cells.column(at) if isinstance(at, int) else at
    return column[:-1].tolist()
