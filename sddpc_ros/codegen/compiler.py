"""Builds C into shared libraries, and keeps them in the user's cache."""

import ctypes
import functools
import hashlib
import os
import shlex
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from sddpc_ros.files import cache_folder

# No sum is reordered and no product fused, so every machine gives the same bits, as an export does.
EXACT = "-ffp-contract=off -fno-trapping-math -fno-math-errno"
FAST = "-O3 -march=native"
_DIGEST = hashlib.sha256().digest_size


class CompilerError(Exception):
    """There is no compiler, or it failed."""


def compile_library(
    sources: dict[str, str], folder: Path, flags: str = FAST, headers: str = "."
) -> Path:
    """Write the files into the folder, and build those that end in `.c` into one library."""
    import shutil
    import subprocess

    found = [name for name in ("cc", "gcc", "clang") if shutil.which(name)]
    compiler = shlex.split(os.environ.get("CC", "")) or found[:1]
    if not compiler:
        raise CompilerError("no C compiler was found")
    units = [name for name in sources if name.endswith(".c")]
    rest = [*EXACT.split(), "-I", headers, "-shared", "-fPIC", *units, "-o", "library.so", "-lm"]
    portable = [flag for flag in flags.split() if not flag.startswith("-m")]
    try:
        for name, text in sources.items():
            (folder / name).write_text(text, encoding="utf-8")
        for tried in (flags.split(), portable):
            done = subprocess.run([*compiler, *tried, *rest], cwd=folder, capture_output=True)
            if not done.returncode:
                return folder / "library.so"
    except OSError as error:
        raise CompilerError(f"{compiler[0]}: {error.strerror}") from error
    raise CompilerError(
        done.stderr.decode(errors="replace").strip()[:300] or f"{compiler[0]} failed"
    )


def cached_library(key: str, source: Callable[[], str], headers: str = ".") -> ctypes.CDLL:
    """Load the library of this key, building it first if it is missing or damaged."""
    whole = "\n".join([key, EXACT, FAST, os.environ.get("CC", ""), _processor()])
    path = cache_folder() / "steps" / f"{hashlib.sha256(whole.encode()).hexdigest()[:32]}.so"
    with suppress(OSError):
        data = path.read_bytes()
        if hashlib.sha256(data[:-_DIGEST]).digest() == data[-_DIGEST:]:
            return ctypes.PyDLL(str(path))
    import tempfile

    with tempfile.TemporaryDirectory(prefix="sddpc-") as folder:
        built = compile_library({"library.c": source()}, Path(folder), FAST, headers)
        try:
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            data, scratch = built.read_bytes(), path.with_name(f"{Path(folder).name}.part")
            scratch.write_bytes(data + hashlib.sha256(data).digest())
            return ctypes.PyDLL(str(scratch.replace(path)))
        except OSError as error:
            _warn_once(cache_folder(), error.strerror or "a library cannot be loaded from it")
        try:
            return ctypes.PyDLL(str(built))
        except OSError as error:
            raise CompilerError(str(error)) from error


@functools.cache
def _warn_once(cache: Path, cause: str) -> None:
    warnings.warn(
        f"{cache}: the compiled step cannot be kept there ({cause}), so every load compiles it "
        "again. Name a folder that you can write to in SDDPC_CACHE.",
        RuntimeWarning,
        stacklevel=2,
    )


@functools.cache
def _processor() -> str:
    """What `-march=native` depends on, since a cache may be shared between machines."""
    with suppress(OSError, StopIteration), Path("/proc/cpuinfo").open(encoding="utf-8") as lines:
        return next(line for line in lines if line.startswith(("flags", "Features")))
    import platform

    return platform.machine()
