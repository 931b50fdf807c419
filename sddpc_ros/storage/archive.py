"""The container of a `.sddpc` file: dataclasses as JSON, their arrays as `.npy`, in a zip.

Reading builds only the types that the caller's annotations name, so a file can run nothing.
"""

import dataclasses
import functools
import io
import json
import math
import types
import typing
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from sddpc_ros.arrays import Floats, Ints
from sddpc_ros.errors import InputError
from sddpc_ros.files import PathLike, replacing

FORMAT = 2
MAX_BYTES = 2**30
MAX_JSON_BYTES = 2**24
MAX_MEMBERS = 20_000
_INDEX = "contents.json"

Record = TypeVar("Record")
Migration = Callable[[int, Any], Any]
"""From a file's format number and its JSON to the JSON of today."""


class MissingFieldError(ValueError):
    """A record lacks a field that has no default. `place` is the path of keys to that field."""

    def __init__(self, place: str) -> None:
        super().__init__(f"it lacks {place}")
        self.place = place


class _UnknownFieldError(ValueError):
    """A record has a field that this release does not know, and so cannot honour."""


def write(path: PathLike, record: Any) -> None:
    """Store a dataclass atomically. The same record always gives the same bytes."""
    members: dict[str, bytes] = {}
    index = {"format": FORMAT, "contents": _encode(record, members)}
    members = {_INDEX: json.dumps(index, indent=1, allow_nan=False).encode(), **members}
    with replacing(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        for name, data in members.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)


def read(path: PathLike, kind: type[Record], migrate: Migration | None = None) -> Record:
    """Read a dataclass of this kind. Its `__post_init__` may refuse with a ValueError.

    A field that the file lacks takes its default.
    """
    if not Path(path).is_file():
        cause = "is not a file" if Path(path).exists() else "no such file"
        raise InputError(f"{path}: {cause}. Give a .sddpc file, as `sddpc train` writes it.")
    try:
        _check_size(path, Path(path).stat().st_size > MAX_BYTES)
        with zipfile.ZipFile(path) as archive:
            members = _Members(archive)
            version, contents = _contents(path, members)
            if migrate:
                contents = migrate(version, contents)
            return _decode(contents, kind, members, "contents")
    except InputError:
        raise
    except _UnknownFieldError as error:
        raise InputError(
            f"{path}: {error!s:.300}, as if a newer release wrote it. Upgrade sddpc_ros."
        ) from error
    except PermissionError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}. Check its owner.") from error
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError) as error:
        raise InputError(
            f"{path}: is not a .sddpc file, or is cut short ({error}). "
            "Copy it again, or write it anew with `sddpc train`."
        ) from error
    except Exception as error:  # Each parser and each record's own check fails in its own way.
        raise InputError(
            f"{path}: is damaged: {error!s:.300}. "
            "Copy it again, or write it anew with `sddpc train`."
        ) from error


class _Members:
    """Each member can be taken once, and only to its stated size, so the limits bound memory."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self.left = {member.filename: member for member in archive.infolist()}

    def take(self, name: str) -> bytes:
        member = self.left.pop(name, None)
        if member is None or member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError(f"it lacks {name}")
        with self._archive.open(member) as file:
            return file.read(member.file_size)


def _check_size(path: PathLike, too_large: bool) -> None:
    if too_large:
        raise InputError(
            f"{path}: unpacks to more than a .sddpc file may hold ({MAX_BYTES >> 20} MiB, "
            f"{MAX_JSON_BYTES >> 20} MiB of JSON, {MAX_MEMBERS} arrays). Write it anew."
        )


def _contents(path: PathLike, members: _Members) -> tuple[int, Any]:
    sizes = {name: member.file_size for name, member in members.left.items()}
    _check_size(path, len(sizes) > MAX_MEMBERS or sum(sizes.values()) > MAX_BYTES)
    if _INDEX not in sizes:
        raise zipfile.BadZipFile(f"it has no {_INDEX}")
    _check_size(path, sizes[_INDEX] > MAX_JSON_BYTES)
    index = json.loads(members.take(_INDEX))
    if not isinstance(index, dict) or "format" not in index:
        raise ValueError("it states no format version")
    version = index["format"]
    if type(version) is not int or version < 1:
        raise ValueError(f"its format version is {version!r}")
    if version > FORMAT:
        raise InputError(
            f"{path}: has format {version}, newer than format {FORMAT} of this release. "
            "Upgrade sddpc_ros."
        )
    return version, index.get("contents")


def _encode(value: Any, members: dict[str, bytes]) -> Any:
    if dataclasses.is_dataclass(value):
        return {f.name: _encode(getattr(value, f.name), members) for f in dataclasses.fields(value)}
    if isinstance(value, np.ndarray):
        name, data = f"arrays/{len(members)}.npy", io.BytesIO()
        plain = value.astype("<f8" if value.dtype.kind == "f" else "<i8", order="C")
        np.save(data, plain, allow_pickle=False)
        members[name] = data.getvalue()
        return name
    if isinstance(value, dict):
        return {key: _encode(item, members) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_encode(item, members) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return repr(value) if isinstance(value, float) and not math.isfinite(value) else value


_hints = functools.cache(typing.get_type_hints)


def _decode(value: Any, kind: Any, members: _Members, place: str) -> Any:
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if kind in (Floats, Ints) and isinstance(value, str):
        return _array(members.take(value), "f" if kind == Floats else "i", place)
    if origin in (types.UnionType, typing.Union):
        exact = [option for option in arguments if type(value) is option]
        return _decode(value, (exact or arguments)[0], members, place)
    if isinstance(kind, type) and dataclasses.is_dataclass(kind) and isinstance(value, dict):
        hints = _hints(kind)
        if unknown := value.keys() - hints.keys():
            raise _UnknownFieldError(f"{place} has the unknown key {min(unknown)!r}")
        for field in dataclasses.fields(kind):
            required = field.default is dataclasses.MISSING is field.default_factory
            if required and field.name not in value:
                raise MissingFieldError(f"{place}.{field.name}")
        return kind(**{k: _decode(v, hints[k], members, f"{place}.{k}") for k, v in value.items()})
    if origin is tuple and isinstance(value, list):
        kinds = arguments[:1] * len(value) if arguments[-1] is ... else arguments
        return tuple(_decode(v, k, members, place) for v, k in zip(value, kinds, strict=True))
    if origin is dict and isinstance(value, dict):
        return {k: _decode(v, arguments[1], members, f"{place}.{k}") for k, v in value.items()}
    if kind is float and (type(value) is int or value in ("nan", "inf", "-inf")):
        return float(value)
    if type(value) is kind:
        return value
    raise ValueError(f"{place} holds a value of the wrong type")


def _array(data: bytes, kind: str, place: str) -> Any:
    """Parse the header first, so that a false shape cannot claim memory."""
    stream = io.BytesIO(data)
    np.lib.format.read_magic(stream)
    shape, fortran, dtype = np.lib.format.read_array_header_1_0(stream)
    if fortran or dtype != np.dtype(f"<{kind}8"):
        raise ValueError(f"{place} holds an array of {dtype}")
    return np.frombuffer(data, dtype, offset=stream.tell()).reshape(shape).copy()
