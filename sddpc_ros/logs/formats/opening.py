"""Telling a log's format from its first bytes, whatever its name."""

import zipfile
from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from importlib import import_module
from pathlib import Path

import numpy as np

from sddpc_ros.errors import InputError
from sddpc_ros.logs import limits
from sddpc_ros.logs.formats import bag_storage
from sddpc_ros.logs.formats.arrays import as_tables
from sddpc_ros.logs.formats.bag import Bag, bag_files
from sddpc_ros.logs.formats.excel import read_workbook
from sddpc_ros.logs.formats.matlab import read_matlab
from sddpc_ros.logs.formats.mdf import open_mdf
from sddpc_ros.logs.formats.parquet import open_parquet
from sddpc_ros.logs.formats.tdms import open_tdms
from sddpc_ros.logs.formats.text import read_text
from sddpc_ros.logs.formats.ulog import open_ulog
from sddpc_ros.logs.tables.table import Table

_EXTRAS = {
    (b"MDF     ", b"UnFinMF "): ("an ASAM MDF file", "asammdf", "mdf", open_mdf),
    (b"PAR1",): ("a Parquet file", "pyarrow", "parquet", open_parquet),
    (b"TDSm",): ("a TDMS file", "nptdms", "tdms", open_tdms),
    (b"ULog\x01",): ("a PX4 log", "pyulog", "ulog", open_ulog),
}
"""By their first bytes, the formats that need an extra: its library, its name, and the reader."""
_HDF5 = b"\x89HDF\r\n"
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old or a locked Excel workbook. Save it as .xlsx or CSV, unlocked",
    b"#ROSBAG V": "a ROS 1 bag. Convert it: rosbags-convert --src FILE.bag --dst FOLDER",
    b"TDSh": "the index of a TDMS file. Give the .tdms file beside it",
}


@contextmanager
def open_log(path: Path, wanted: Collection[str], notes: list[str]) -> Iterator[list[Table] | Bag]:
    """The log's tables, or the bag. Columns may be loaded only inside the block."""
    try:
        if path.name == "metadata.yaml" and path.is_file():
            path = path.parent
        if path.is_dir():
            if not bag_files(path):
                raise InputError(
                    f"{path}: is a folder with no .mcap or .db3 file, so it is no bag. "
                    "Name the log files themselves."
                )
            yield Bag(path, notes)
            return
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: is no regular file. Save the log to a file first.")
        with path.open("rb") as file:
            head = file.read(1024)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the log's path.") from error
    if not head:
        raise InputError(f"{path}: is empty. Record or copy it again.")
    if head.startswith((bag_storage.MCAP, bag_storage.SQLITE, bag_storage.ZSTD)):
        yield Bag(path, notes)
        return
    try:
        with _opened(path, head, wanted) as tables:
            if not any(table.rows and table.columns for table in tables):
                raise InputError(
                    f"{path}: holds no vectors of numbers. Save one for each signal; or, if the "
                    "file is cut short, copy it again."
                )
            for table in tables:
                table.file = path.stem
            yield tables
    except InputError:
        raise
    except Exception as error:  # Each format's library fails in its own ways on a broken file.
        raise InputError(
            f"{path}: is damaged or cut short ({type(error).__name__}: {error!s:.200}). "
            "Copy it again, or export it as CSV."
        ) from error


def _opened(
    path: Path, head: bytes, wanted: Collection[str]
) -> AbstractContextManager[list[Table]]:
    for magic, (kind, library, extra, reader) in _EXTRAS.items():
        if head.startswith(magic):
            try:
                import_module(library)
            except ImportError as error:
                raise InputError(
                    f"{path}: is {kind}, which needs {library}. Install the extra `{extra}`: "
                    f"pip install 'sddpc_ros[{extra}]'."
                ) from error
            return reader(path)
    return nullcontext(_tables(path, head, wanted))


def _tables(path: Path, head: bytes, wanted: Collection[str]) -> list[Table]:
    for magic, advice in _UNREAD.items():
        if head.startswith(magic):
            raise InputError(f"{path}: is {advice}.")
    hdf5 = head.startswith(_HDF5) or head[512:].startswith(_HDF5)
    if hdf5 or head.startswith(b"MATLAB 5") or (path.suffix.lower() == ".mat" and b"\0" in head):
        return read_matlab(path, hdf5)
    if head.startswith(b"\x93NUMPY"):
        return as_tables(str(path), {"array": np.load(path, mmap_mode="r", allow_pickle=False)})
    if not head.startswith(b"PK\x03\x04"):
        return read_text(path, wanted)
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
    if any(member.filename.startswith("xl/") for member in members):
        return read_workbook(path, wanted)
    if not all(member.filename.endswith(".npy") for member in members):
        raise InputError(f"{path}: is a zip, but no .xlsx workbook. Unpack it, or save it as CSV.")
    limits.check(path, sum(m.file_size for m in members), limits.MAX_BYTES, "bytes, unpacked")
    with np.load(path, allow_pickle=False) as arrays:
        return as_tables(str(path), dict(arrays))


def files_of(logs: Collection[Path]) -> list[Path]:
    """The logs and the files inside those that are bags: all that no output may replace."""
    bags = [log for log in logs if log.is_dir()]
    return [*logs, *(file for bag in bags for file in (*bag_files(bag), bag / "metadata.yaml"))]
