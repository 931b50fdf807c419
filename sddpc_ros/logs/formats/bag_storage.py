"""The records of a rosbag2 file, in MCAP or SQLite, read from the front.

Indexes and `metadata.yaml` are written last, so a recorder that died leaves none. None is used.
"""

import io
import shutil
import sqlite3
import struct
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import IO, Any

from sddpc_ros.logs import limits

MCAP, SQLITE, ZSTD = b"\x89MCAP0\r\n", b"SQLite format 3\0", b"\x28\xb5\x2f\xfd"


@dataclass(frozen=True)
class Topic:
    name: str
    type: str
    encoding: str = "cdr"
    definition: str = ""


Record = tuple[Topic, int, bytes]
"""A message's topic, its arrival in nanoseconds, and its bytes."""


class DamagedError(Exception):
    """The file breaks off here. What came before is good."""


def records(path: Path, announce: Callable[[Topic], bool], packed: bool = True) -> Iterator[Record]:
    """Each message of the topics for which `announce`, told of every topic, returns true."""
    with path.open("rb") as file:
        magic = file.read(16)
        file.seek(0)
        if magic.startswith(ZSTD) and packed:
            with tempfile.NamedTemporaryFile() as plain:
                _copy(file, "zstd", plain, limits.MAX_BAG_BYTES)
                plain.flush()
                yield from records(Path(plain.name), announce, packed=False)
        elif magic.startswith(MCAP):
            yield from _from_mcap(file, announce)
        elif magic == SQLITE:
            yield from _from_sqlite(path, announce)
        else:
            raise DamagedError("it is neither MCAP nor SQLite")


def unpack(data: bytes, method: str = "zstd") -> bytes:
    """As much as can be decompressed, within the limit."""
    if not method:
        return data
    _copy(io.BytesIO(data), method, unpacked := io.BytesIO(), limits.MAX_BYTES)
    return unpacked.getvalue()


def _copy(source: IO[bytes], method: str, target: IO[bytes], limit: int) -> None:
    import lz4.frame
    import zstandard

    codec: Any = {"zstd": zstandard, "lz4": lz4.frame}.get(method)
    if codec is None:
        raise DamagedError(f"it is compressed with {method!r}, which cannot be read")
    with suppress(EOFError, RuntimeError, zstandard.ZstdError), codec.open(source, "rb") as stream:
        while block := stream.read1(2**16):
            target.write(block)
            limits.check("a compressed part of the bag", target.tell(), limit, "bytes")


def _from_mcap(file: IO[bytes], announce: Callable[[Topic], bool]) -> Iterator[Record]:
    from mcap.records import Channel, Message, Schema

    schemas: dict[int, tuple[str, str]] = {}
    topics: dict[int, Topic] = {}
    for record in _mcap_records(file):
        if isinstance(record, Message) and record.channel_id in topics:
            yield topics[record.channel_id], record.log_time, record.data
        elif isinstance(record, Schema):
            schemas[record.id] = record.name, record.data.decode(errors="replace")
        elif isinstance(record, Channel):
            kind, definition = schemas.get(record.schema_id, ("unknown", ""))
            if announce(topic := Topic(record.topic, kind, record.message_encoding, definition)):
                topics[record.id] = topic


def _mcap_records(file: IO[bytes]) -> Iterator[Any]:
    """Chunks are opened here: the library would unpack any size, and drop one that is cut short."""
    from mcap.data_stream import ReadDataStream
    from mcap.exceptions import McapError
    from mcap.opcode import Opcode
    from mcap.records import Chunk
    from mcap.stream_reader import StreamReader

    def inside(chunk: Chunk, whole: bool) -> Iterator[Any]:
        data = unpack(chunk.data, chunk.compression)
        if whole and chunk.uncompressed_crc not in (0, zlib.crc32(data)):
            raise DamagedError("a chunk fails its checksum")
        with suppress(*broken):
            yield from StreamReader(io.BytesIO(data), skip_magic=True, emit_chunks=True).records

    broken = (McapError, struct.error, UnicodeDecodeError, OverflowError)
    capped: Any = SimpleNamespace(read=lambda size: file.read(min(size, limits.MAX_BYTES)))
    end = len(MCAP)
    try:
        for record in StreamReader(capped, emit_chunks=True).records:
            end = file.tell()
            yield from inside(record, whole=True) if isinstance(record, Chunk) else [record]
    except broken:
        file.seek(end)
        if file.read(9)[:1] == bytes([Opcode.CHUNK]):
            with suppress(*broken):
                yield from inside(Chunk.read(ReadDataStream(capped)), whole=False)
        raise DamagedError("it is cut short") from None


def _from_sqlite(path: Path, announce: Callable[[Topic], bool]) -> Iterator[Record]:
    """A write-ahead log or a cut-short file is mended in a copy, never in place."""
    with path.open("rb") as file:
        header = file.read(32).ljust(32, b"\0")
    page, pages = struct.unpack_from(">H10xI", header, 16)
    page = 65536 if page <= 1 else page
    size = page * pages
    cut = path.stat().st_size < size <= limits.MAX_BAG_BYTES
    journal = path.with_name(f"{path.name}-wal")
    with tempfile.TemporaryDirectory() as folder:
        address = f"{path.absolute().as_uri()}?immutable=1"
        if cut or journal.is_file():
            copy = Path(shutil.copyfile(path, Path(folder, "bag.db3")))
            address = copy.as_uri()
            if journal.is_file():
                shutil.copyfile(journal, Path(folder, "bag.db3-wal"))
            else:
                with copy.open("r+b") as file:
                    file.truncate(path.stat().st_size // page * page)  # Half a page reads as zeros.
                    file.truncate(size)
        try:
            with closing(sqlite3.connect(address, uri=True)) as database:
                yield from _select(database, announce)
        except (sqlite3.Error, TypeError, ValueError) as error:
            raise DamagedError("it is cut short" if cut else str(error)) from error
    if cut and not journal.is_file():
        raise DamagedError("it is cut short")


def _select(database: sqlite3.Connection, announce: Callable[[Topic], bool]) -> Iterator[Record]:
    definitions = {}
    with suppress(sqlite3.Error):
        query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
        definitions = dict(database.execute(query))
    topics = {}
    query = "SELECT id, name, type, serialization_format FROM topics"
    for number, name, kind, encoding in database.execute(query).fetchall():
        if announce(topic := Topic(*map(str, (name, kind, encoding, definitions.get(kind, ""))))):
            topics[int(number)] = topic
    query = (
        "SELECT topic_id, timestamp, data FROM messages NOT INDEXED "
        f"WHERE topic_id IN ({','.join(map(str, topics))}) ORDER BY id"
    )
    for number, arrival, data in database.execute(query):
        yield topics[number], int(arrival), data
