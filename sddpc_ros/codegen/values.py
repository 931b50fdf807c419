"""What an expression of the kernel stands for while it is being translated."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

_ARITHMETIC = re.compile(r"[-+*/(){}0 ]*")
INT, REAL = "int", "real"
LANE = "lane_"
"""The index of the macro `EACH`. An element written as `AT(x[lane_])` may be several at once."""


class TranslationError(Exception):
    """The kernel uses Python that has no C form here."""


class ScatteredError(Exception):
    """The elements along the lanes do not lie side by side."""


@dataclass(frozen=True)
class Value:
    """A scalar or an array. `at` gives the C text of the element at the given C indices."""

    kind: str
    shape: tuple[int, ...]
    at: Callable[[Sequence[str]], str]
    known: Any = None
    """The number itself, where it is known before the step runs."""
    view: bool = False
    """Whether NumPy would share this array's memory rather than copy it."""

    @property
    def text(self) -> str:
        return self.at(())

    def broadcast(self, index: Sequence[str]) -> str:
        """The element that NumPy pairs with this index of a larger array."""
        return self.at(index[len(index) - len(self.shape) :])


@dataclass(frozen=True)
class Group:
    """A dataclass or tuple of the kernel, as a path from the constants `c` or the state `s`."""

    root: str
    path: tuple[str, ...]
    instance: Any


def literal(number: float) -> Value:
    if isinstance(number, float):
        return Value(REAL, (), lambda _: f"(real){number!r}", number)
    return Value(INT, (), lambda _: f"({number})" if number < 0 else str(int(number)), number)


def scalar(kind: str, text: str) -> Value:
    return Value(kind, (), lambda _: text)


def variable(kind: str, name: str, shape: tuple[int, ...], view: bool = True) -> Value:
    def at(index: Sequence[str]) -> str:
        element = name + "".join(f"[{i}]" for i in index)
        if LANE not in element:
            return element
        if kind != REAL or element.count(LANE) > 1 or not index[-1].endswith(LANE):
            raise ScatteredError
        return f"AT({element})"

    return Value(kind, shape, at, view=view)


def declaration(kind: str, name: str, shape: tuple[int, ...]) -> str:
    """C has no empty arrays, so those get one unused element."""
    return f"{kind} {name}" + "".join(f"[{max(size, 1)}]" for size in shape)


def elementwise(template: str, *operands: Value, kind: str | None = None) -> Value:
    """Apply a C template such as `({} + {})` to each element, broadcasting leading axes."""
    shape = max((operand.shape for operand in operands), key=len)
    for operand in operands:
        if operand.shape != shape[len(shape) - len(operand.shape) :]:
            raise TranslationError(f"shapes {operand.shape} and {shape} do not match")
    if any(operand.kind == REAL for operand in operands) and "?" not in template:
        operands = tuple(map(as_real, operands))
    kind = kind or (REAL if any(operand.kind == REAL for operand in operands) else INT)

    def at(index: Sequence[str]) -> str:
        texts = [operand.broadcast(index) for operand in operands]
        if not _ARITHMETIC.fullmatch(template) and any(LANE in text for text in texts):
            raise ScatteredError
        return template.format(*texts)

    return Value(kind, shape, at)


def as_real(value: Value) -> Value:
    if value.kind == REAL:
        return value
    return Value(REAL, value.shape, lambda index: f"(real){value.at(index)}")


def indexed(array: Value, keys: Sequence[Value | tuple[Value, int]]) -> Value:
    """NumPy indexing by scalars, by integer arrays, or by slices given as (start, length)."""
    gathered = [key for key in keys if isinstance(key, Value) and key.shape]
    lengths = tuple(key[1] for key in keys if isinstance(key, tuple))
    if gathered and lengths:
        raise TranslationError("slices and index arrays cannot be mixed")
    leading = gathered[0].shape if gathered else lengths

    def at(index: Sequence[str]) -> str:
        along = iter(index)
        picked = [
            key.broadcast(index[: len(leading)])
            if isinstance(key, Value)
            else ("" if key[0].known == 0 else f"{key[0].text} + ") + next(along)
            for key in keys
        ]
        return array.at([*picked, *index[len(leading) :]])

    shape = leading + array.shape[len(keys) :]
    return Value(array.kind, shape, at, view=array.view and not gathered)
