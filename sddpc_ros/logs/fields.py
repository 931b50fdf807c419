"""Numbers inside ROS messages, found by path. Works on any object with the message's attributes."""

import math
import numbers
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from sddpc_ros.errors import InputError
from sddpc_ros.problem.checking import nearest

FieldPath = tuple[str, ...]

ANGLES = ("roll", "pitch", "yaw")
_NAME_LISTS = ("name", "names", "joint_names", "interface_names")
_IDS = ("id", "device_id", "sensor_id", "motor_id", "node_id", "can_id")
_TRANSFORM = ("translation", "rotation")
_MAX_DEPTH = 12
_MAX_LISTED = 64


class FieldError(LookupError):
    """The path leads to no number in this type of message."""


def resolve(source: str, topics: Iterable[str]) -> tuple[str, FieldPath]:
    """Split a source into the longest known topic that begins it, and the path inside.

    Dots and indices may stand for slashes: `/cmd/data[0]` is `/cmd/data/0`.
    """
    topics = sorted(topics, key=len, reverse=True)
    wanted = source.strip("/")
    for topic in topics:
        rest = wanted.removeprefix(topic.strip("/"))
        if rest != wanted and rest[:1] in ("", "/", ".", "["):
            return topic, tuple(part for part in re.split(r"[/.\[\]]", rest) if part)
    raise InputError(
        f"{source!r} begins with no known topic.{nearest(source, topics)} Set `source` to a topic "
        f"and field, as in /odom/twist/twist/linear/x. The topics are: {', '.join(sorted(topics))}."
    )


def extract(message: Any, path: Sequence[str]) -> float | None:
    """The number at this path, or None where this message lacks that name or element.

    A name selects from the arrays beside a list of names: `elbow/position` or `position/elbow`,
    and `flow` alone where the array is `values`. It also selects a message, or an element of an
    array, by its `origin`: `odom/base_link/translation/x`. A message with `data` needs no path,
    and a quaternion has `roll`, `pitch` and `yaw`.
    Raises FieldError if no message of this type could hold a number there.
    """
    if not path:
        if isinstance(message, numbers.Real | np.bool_):
            return float(message)
        if hasattr(message, "data"):
            return extract(message.data, path)
        if _is_array(message) and len(message) < 2:
            return extract(message[0], path) if len(message) else None
        raise FieldError(f"it leads to no single number. Add one of: {_choices(message)}")
    head, rest = path[0], path[1:]
    if _is_array(message):
        if head.isdecimal():
            return extract(message[int(head)], rest) if int(head) < len(message) else None
        if len(message) and not any(map(origin, message[:_MAX_LISTED])):
            raise FieldError(f"{head!r} is no index. Give a number from 0")
        item, rest = _named_item(message, path)
        return None if item is None else extract(item, rest)
    if names := _names(message):
        for index, name in enumerate(names):
            if length := _match(name, path):
                return _beside(message, index, path[length:])
            if rest and (length := _match(name, rest)) and _is_array(getattr(message, head, None)):
                return _beside(message, index, (head, *rest[length:]))
    if head in _fields(message):
        if names is not None and rest and _is_array(getattr(message, head)):
            return extract(getattr(message, head), rest) if rest[0].isdecimal() else None
        return extract(getattr(message, head), rest)
    if names is not None:
        return None
    if head.isdecimal() and hasattr(message, "data"):
        return extract(message.data, path)
    if head in ANGLES and _is_quaternion(message):
        return extract(angle(head, message.x, message.y, message.z, message.w), rest)
    if _is_tf(message):
        return extract(message.transforms, path)
    if head in _TRANSFORM and hasattr(message, "transform"):
        return extract(message.transform, path)
    for length in range(1, len(path)) if origin(message) else ():
        if path[length] in _fields(message):
            with suppress(FieldError):
                value = extract(message, path[length:])
                return value if _match(origin(message), path) == length else None
    raise FieldError(
        f"there is no field {head!r}.{nearest(head, _fields(message))} "
        f"The fields are: {_choices(message)}"
    )


def angle(name: str, x: Any, y: Any, z: Any, w: Any) -> Any:
    """Roll, pitch or yaw in radians, about the fixed axes x, y and z in that order (REP 103).

    The quaternion may have any length; where all of it is zero, as when unset, the angle is NaN.
    """
    norm = x * x + y * y + z * z + w * w
    norm = np.where(norm > 0, norm, np.nan)
    if name == "pitch":
        return np.arcsin(np.clip(2 * (w * y - x * z) / norm, -1, 1))
    a, b = (x, z) if name == "roll" else (z, x)
    return np.arctan2(2 * (w * a + y * b), norm - 2 * (a * a + y * y))


def origin(message: Any) -> str:
    """What tells one source from another on a topic: a name, `motor_id=3`, or the frames."""
    if isinstance(name := getattr(message, "name", None), str):
        return name
    ids = [f"{n}={getattr(message, n)}" for n in _IDS if isinstance(getattr(message, n, ""), int)]
    frame = getattr(getattr(message, "header", None), "frame_id", "")
    parts = ids or (frame, getattr(message, "child_frame_id", ""))
    return "/".join(part.strip("/") for part in parts if part)


def name_at(message: Any, path: Sequence[str]) -> str:
    """The name of what a path such as `position/0` selects by its place; else empty."""
    if len(path) < 2 or not path[1].isdecimal():
        return ""
    place, items = slice(int(path[1]), int(path[1]) + 1), getattr(message, path[0], ())
    if names := _names(message):
        return "".join(names[place])
    return "".join(map(origin, items[place])) if isinstance(items, list | tuple) else ""


def stamp(message: Any, path: Sequence[str] = ()) -> float | None:
    """The header's stamp in seconds; None where there is no header, or its stamp was never set.

    Each transform of a /tf message has a header of its own, which `path` selects.
    """
    if path and _is_tf(message):
        items, path = message.transforms, path[path[0] == "transforms" :]
        by_place = path and path[0].isdecimal() and int(path[0]) < len(items)
        message = items[int(path[0])] if by_place else _named_item(items, path)[0]
    time = getattr(getattr(message, "header", message), "stamp", None)
    seconds = getattr(time, "sec", 0) + 1e-9 * getattr(time, "nanosec", 0)
    return seconds if seconds and math.isfinite(seconds) else None


def paths(message: Any, depth: int = 0) -> Iterator[FieldPath]:
    """The path of each number in a message, leaving out headers and long arrays."""
    if isinstance(message, numbers.Real | np.bool_):
        yield ()
    elif depth > _MAX_DEPTH:
        return
    elif _is_tf(message):
        for item in message.transforms:
            yield from ((origin(item), *path) for path in paths(item.transform, depth + 1))
    elif _is_array(message):
        items = message if len(message) <= _MAX_LISTED else ()
        origins = [origin(item) for item in items]
        named = all(origins) and len(set(origins)) == len(origins)
        for index, item in enumerate(items):
            name = origins[index] if named else str(index)
            yield from ((name, *path) for path in paths(item, depth + 1))
    else:
        names = _names(message)
        yield from ((name,) for name in ANGLES if _is_quaternion(message))
        for field in _fields(message):
            value = getattr(message, field)
            if field in ("header", "layout") or field.endswith("covariance"):
                continue
            if names and _is_array(value) and len(value) == len(names):
                inner = () if field == "values" else (field,)
                for name, item in zip(names, value, strict=True):
                    yield from ((name, *inner, *path) for path in paths(item, depth + 1))
            else:
                yield from ((field, *path) for path in paths(value, depth + 1))


def _named_item(items: Any, path: Sequence[str]) -> tuple[Any, Sequence[str]]:
    """The element whose origin begins the path, or None, and the rest of the path."""
    for item in items if path else ():
        if length := _match(origin(item), path):
            rest = path[length:]
            if not rest or rest[0] in (*_fields(item), *_TRANSFORM):
                return item, rest
    return None, ()


def _is_tf(message: Any) -> bool:
    return hasattr(message, "transforms") and _fields(message) == ["transforms"]


def _is_quaternion(message: Any) -> bool:
    return all(hasattr(message, part) for part in "wxyz")


def _beside(message: Any, index: int, path: Sequence[str]) -> float | None:
    """Element `index` of the array that the path begins with, or of the message's values."""
    array: Any
    if path and _is_array(array := getattr(message, path[0], None)):
        path = path[1:]
    elif (array := getattr(message, "values", getattr(message, "interface_values", None))) is None:
        raise FieldError(f"the name must be followed by one of: {_choices(message)}")
    return extract(array[index], path) if index < len(array) else None


def _match(name: str, path: Sequence[str]) -> int:
    """How many parts of the path spell this name, which may itself hold slashes or dots."""
    if name == path[0]:
        return 1
    parts = [part for part in re.split(r"[/.\[\]]", name) if part]
    return len(parts) if parts == list(path[: len(parts)]) else 0


def _names(message: Any) -> Sequence[str] | None:
    lists = (getattr(message, field, None) for field in _NAME_LISTS)
    return next((names for names in lists if isinstance(names, list | tuple)), None)


def _is_array(value: Any) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str)


def _fields(message: Any) -> list[str]:
    if hasattr(message, "get_fields_and_field_types"):
        return list(message.get_fields_and_field_types())
    names = getattr(message, "__dataclass_fields__", None) or getattr(message, "__dict__", ())
    return [name for name in names if not name.startswith("_") and not name.isupper()]


def _choices(message: Any) -> str:
    if _is_array(message):
        return f"0 to {len(message) - 1}"
    return ", ".join(_fields(message)) or "none"
