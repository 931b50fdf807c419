"""Where the kernel's arrays live in C: two flat structs, and tables of indices.

Integers in the constants are structure: they are built into the code. Real numbers are data, so
one compiled library serves every controller of the same structure.
"""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from sddpc_ros.codegen.values import (
    INT,
    REAL,
    Group,
    Value,
    declaration,
    literal,
    variable,
)


@dataclasses.dataclass(frozen=True)
class Field:
    """A number or array, found as attribute `key` of `owner`."""

    name: str
    owner: Any
    key: str

    @property
    def value(self) -> Any:
        return getattr(self.owner, self.key)

    @property
    def kind(self) -> str:
        return _kind(self.value)


def _kind(value: Any) -> str:
    return REAL if np.asarray(value).dtype.kind == "f" else INT


def _is_group(value: Any) -> bool:
    return isinstance(value, tuple) or dataclasses.is_dataclass(value)


def _walk(instance: Any, path: tuple[str, ...]) -> Iterator[Field]:
    if isinstance(instance, tuple):
        for number, item in enumerate(instance):
            yield from _walk(item, (*path, str(number)))
        return
    for field in dataclasses.fields(instance):
        value, inner = getattr(instance, field.name), (*path, field.name)
        if _is_group(value):
            yield from _walk(value, inner)
        else:
            yield Field("_".join(inner), instance, field.name)


def members(instance: Any, mutable: bool) -> list[Field]:
    """The members of a struct in order: reals, then (in the state alone) integers."""
    fields = [field for field in _walk(instance, ()) if np.size(field.value)]
    integers = [field for field in fields if field.kind == INT and mutable]
    return [field for field in fields if field.kind == REAL] + integers


def structure(constants: Any) -> tuple[Any, ...]:
    """All that the code depends on: every shape, and every integer."""
    return tuple(
        (field.name, np.shape(field.value), field.kind == INT and np.asarray(field.value).tobytes())
        for field in _walk(constants, ())
    )


def declarations(fields: list[Field], real: str = REAL) -> str:
    return "".join(
        f"    {declaration(real if f.kind == REAL else INT, f.name, np.shape(f.value))};\n"
        for f in fields
    )


def initialiser(value: Any, single: bool = False) -> str:
    """A C initialiser for a number or an array."""
    if np.ndim(value):
        return "{" + ", ".join(initialiser(item, single) for item in value) + "}"
    if _kind(value) == INT:
        return str(int(value))
    if np.isnan(value):
        return "NAN"
    largest = np.finfo(np.float32).max
    return f"{np.float32(np.clip(value, -largest, largest))}f" if single else repr(float(value))


def member(group: Group, key: str | int, tables: dict[str, str]) -> Value | Group:
    """An attribute or item of a group. Index tables that it needs are added to `tables`."""
    value = group.instance[key] if isinstance(key, int) else getattr(group.instance, key)
    path = (*group.path, str(key))
    if _is_group(value):
        return Group(group.root, path, value)
    name, kind, shape = "_".join(path), _kind(value), np.shape(value)
    if not np.size(value):
        return Value(kind, shape, lambda _: "0")
    if group.root == "s" or kind == REAL:
        return variable(kind, f"{group.root}->{name}", shape)
    if not shape:
        return literal(int(value))
    table = f"table_{name}"
    tables[table] = f"static const {declaration(INT, table, shape)} = {initialiser(value)};\n"
    return variable(INT, table, shape)
