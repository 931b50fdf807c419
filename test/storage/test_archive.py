"""The container of `.sddpc` files: what is written comes back, and all else is refused."""

import io
import json
import math
import zipfile
from dataclasses import dataclass, field

import numpy as np
import pytest

from sddpc_ros.arrays import Floats, Ints
from sddpc_ros.errors import InputError
from sddpc_ros.storage import archive


@dataclass(frozen=True)
class Part:
    name: str
    limit: float | None = None


@dataclass(frozen=True)
class Whole:
    gains: Floats
    lags: Ints
    parts: tuple[Part, ...] = ()
    spans: dict[str, tuple[float, float]] = field(default_factory=dict)


WHOLE = Whole(
    np.random.default_rng(0).normal(size=(3, 4)).T,
    np.empty((0, 2), int),
    (Part("é", 0.1), Part("nan")),
    {"flow": (-math.inf, 1e-300)},
)


@pytest.fixture
def path(tmp_path):
    archive.write(tmp_path / "a.sddpc", WHOLE)
    return tmp_path / "a.sddpc"


def rewrite(path, change, method=zipfile.ZIP_DEFLATED):
    """`change` edits the parsed index, or gives members that replace the file's."""
    with zipfile.ZipFile(path) as file:
        members = {name: file.read(name) for name in file.namelist()}
    index = json.loads(members["contents.json"])
    replaced = change(index) or {}
    with zipfile.ZipFile(path, "w", method) as file:
        for name, data in (members | {"contents.json": json.dumps(index)} | replaced).items():
            if data is not None:
                file.writestr(name, data)


def npy(array):
    data = io.BytesIO()
    np.save(data, array)
    return data.getvalue()


def assert_is_whole(found):
    np.testing.assert_array_equal(found.gains, WHOLE.gains)
    assert (found.lags.shape, found.parts, found.spans) == ((0, 2), WHOLE.parts, WHOLE.spans)


def test_a_record_comes_back_and_always_has_the_same_bytes(path):
    before = path.read_bytes()
    found = archive.read(path, Whole)
    assert_is_whole(found)
    archive.write(path, found)
    assert path.read_bytes() == before


def test_a_failed_write_keeps_the_earlier_file(path):
    with pytest.raises(TypeError):
        archive.write(path, Part(object()))
    assert_is_whole(archive.read(path, Whole))
    assert list(path.parent.iterdir()) == [path]


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    with pytest.raises(InputError, match=r"b\.sddpc: no such file"):
        archive.read(tmp_path / "b.sddpc", Whole)
    with pytest.raises(InputError, match="is not a file"):
        archive.read(tmp_path, Whole)


def test_a_file_cut_anywhere_is_refused(path):
    data = path.read_bytes()
    for length in range(0, len(data), 7):
        path.write_bytes(data[:length])
        with pytest.raises(InputError, match="cut short"):
            archive.read(path, Whole)


def test_a_changed_byte_is_refused_or_harmless(path):
    data, refused = path.read_bytes(), 0
    for at in range(len(data)):
        path.write_bytes(data[:at] + bytes([data[at] ^ 0x41]) + data[at + 1 :])
        try:
            assert_is_whole(archive.read(path, Whole))
        except InputError:
            refused += 1
    assert refused > len(data) / 2


FALSE_SHAPE = npy(np.zeros((3, 1))).replace(b"(3, 1), }" + b" " * 11, b"(3, 100000000000), }")
CHANGES = {
    "has format 3, newer than format 2": lambda index: index.update(format=3, contents="other"),
    "format version is '1'": lambda index: index.update(format="1"),
    "states no format": lambda _: {"contents.json": "[]"},
    "is not a .sddpc file": lambda _: {"contents.json": None},
    "recursion": lambda _: {"contents.json": "[" * 100_000},
    "unknown key 'code'": lambda index: index["contents"].update(code="print"),
    "parts holds a value of the wrong type": lambda index: index["contents"].update(parts=3),
    "lacks arrays/0.npy": lambda _: {"arrays/0.npy": None},
    "it lacks arrays/0": lambda index: index["contents"].update(lags="arrays/0.npy"),
    "array of object": lambda _: {"arrays/0.npy": npy(np.array([print]))},
    "cannot reshape": lambda _: {"arrays/0.npy": FALSE_SHAPE},
    "more than a .sddpc file may hold": lambda _: {"contents.json": " " * (2**24 + 1)},
}


@pytest.mark.parametrize("message", CHANGES)
def test_a_wrong_file_gets_one_clear_message(path, message):
    rewrite(path, CHANGES[message])
    with pytest.raises(InputError, match=rf"a\.sddpc: .*{message}"):
        archive.read(path, Whole)


@pytest.mark.parametrize(("limit", "value"), [("MAX_BYTES", 50_000), ("MAX_MEMBERS", 3)])
def test_a_small_file_that_unpacks_to_too_much_is_refused(path, monkeypatch, limit, value):
    rewrite(path, lambda _: {"padding": bytes(10**6)})
    assert path.stat().st_size < 5000
    monkeypatch.setattr(archive, limit, value)
    with pytest.raises(InputError, match=r"more than a \.sddpc file may hold"):
        archive.read(path, Whole)


def test_compression_that_cannot_be_bounded_is_refused(path):
    rewrite(path, lambda _: None, zipfile.ZIP_BZIP2)
    with pytest.raises(InputError, match="is damaged"):
        archive.read(path, Whole)
