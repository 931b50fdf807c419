"""Builds `sddpc_ros.msg` where colcon has not, and makes it importable with nothing sourced."""

import ctypes
import fcntl
import hashlib
import importlib.util
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

from sddpc_ros import progress
from sddpc_ros.errors import InputError
from sddpc_ros.files import cache_folder
from sddpc_ros.shipped import share_folder

IN_ENVIRONMENT = Path(sys.prefix, "share", "sddpc_ros")
"""Where the scripts build, so that the environment is complete without the user's cache."""

_GENERATED = Path("msg", "_signals.py")


def ros_is_available() -> bool:
    return importlib.util.find_spec("rclpy") is not None


def require_ros() -> None:
    """Refuse without ROS; else make sure that the messages exist."""
    if not ros_is_available():
        raise InputError(
            "ROS 2 was not found: this Python cannot import rclpy. Source a ROS 2 installation, "
            'or on x86_64 Linux install the wheels: pip install "<path to sddpc_ros>[ros]".'
        )
    importlib.import_module("sddpc_ros.msg")


def attach() -> None:
    """Put the generated package first on `sddpc_ros.__path__`."""
    folders = sys.modules["sddpc_ros"].__path__
    built = [folder for folder in folders if Path(folder, _GENERATED).is_file()]
    if not built:
        if not ros_is_available():
            raise ModuleNotFoundError("sddpc_ros.msg needs ROS 2: rclpy is missing", name="rclpy")
        prefix = IN_ENVIRONMENT / _build_name()
        if not prefix.is_dir():
            prefix = build(cache_folder())
        # The middleware asks for these by name, which finds a library that is loaded already.
        for library in sorted(prefix.glob("lib/*.so")):
            ctypes.CDLL(str(library), mode=os.RTLD_LAZY)
        built = [str(prefix / "python" / "sddpc_ros")]
    folders.insert(0, built[0])


def build(parent: Path) -> Path:
    """Build the messages under `parent` unless they are there. Return their install prefix."""
    prefix = parent.absolute() / _build_name()
    if prefix.is_dir():
        return prefix
    _require_tools()
    try:
        parent.mkdir(parents=True, exist_ok=True)
        with (parent / "messages.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not prefix.is_dir():
                progress.note("Building the ROS messages, once ...")
                with tempfile.TemporaryDirectory(dir=prefix.parent) as scratch:
                    _run_cmake(Path(scratch, "install"))
                    Path(scratch, "install").rename(prefix)
    except OSError as error:
        raise InputError(
            f"{parent}: the messages cannot be built here: {error.strerror}. "
            "Set SDDPC_CACHE to a folder that can be written."
        ) from error
    return prefix


def _build_name() -> str:
    """Changes with all that the built libraries depend on."""
    import numpy as np

    spec = importlib.util.find_spec("rclpy")
    rclpy = Path(spec.origin).parent if spec and spec.origin else Path()
    digest = hashlib.sha256(f"{sys.version} {np.__version__.split('.')[0]} {rclpy}".encode())
    for library in sorted(rclpy.glob("_rclpy_pybind11*")):
        digest.update(str(library.stat().st_size).encode())
    for definition in sorted(share_folder().glob("msg/*.msg")):
        digest.update(definition.read_bytes())
    return f"messages-{digest.hexdigest()[:16]}"


def _search_path() -> str:
    return os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", os.defpath)])


def _require_tools() -> None:
    for tool, package in (
        (os.environ.get("CXX", "c++").split()[0], "build-essential"),
        ("make", "build-essential"),
        ("cmake", "cmake"),
    ):
        if not shutil.which(tool, path=_search_path()):
            raise InputError(
                f"Building the ROS messages needs {tool}. Install it: sudo apt install {package}"
            )
    if not Path(sysconfig.get_path("include"), "Python.h").is_file():
        raise InputError(
            "Building the ROS messages needs Python.h. Install it: sudo apt install python3-dev"
        )


def _run_cmake(prefix: Path) -> None:
    environment = dict(os.environ, PATH=_search_path())
    # The wheels make the virtual environment a ROS installation.
    ros = environment.get("AMENT_PREFIX_PATH", "")
    if Path(sys.prefix, "share", "ament_cmake").is_dir():
        ros = sys.prefix
    environment.update(AMENT_PREFIX_PATH=ros, CMAKE_PREFIX_PATH=ros)
    with tempfile.TemporaryDirectory() as scratch:
        # A copy, because the generators cannot cope with every character that a path may hold.
        source, binary = Path(scratch, "source"), Path(scratch, "build")
        shutil.copytree(share_folder() / "msg", source / "msg")
        for name in ("CMakeLists.txt", "package.xml"):
            shutil.copy(share_folder() / name, source)
        options = {
            "SDDPC_MESSAGES_ONLY": "ON",
            "BUILD_TESTING": "OFF",
            "CMAKE_INSTALL_PREFIX": prefix,
            "CMAKE_INSTALL_RPATH": "$ORIGIN",
            "PYTHON_INSTALL_DIR": "python",
            "Python3_EXECUTABLE": sys.executable,
        }
        for arguments in (
            ["-S", source, "-B", binary, *(f"-D{key}={value}" for key, value in options.items())],
            ["--build", binary, "--target", "install", "--parallel", min(os.cpu_count() or 1, 8)],
        ):
            done = subprocess.run(
                ["cmake", *map(str, arguments)],
                env=environment,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
            )
            if done.returncode:
                raise InputError(
                    "The ROS messages could not be built. Check that ament_cmake and "
                    "rosidl_default_generators are installed. CMake said:\n" + done.stdout[-3000:]
                )


if __name__ == "__main__":
    progress.enabled = True
    try:
        if ros_is_available():
            build(IN_ENVIRONMENT)
    except InputError as refusal:
        print(f"Error: {refusal}", file=sys.stderr)
        sys.exit(2)
