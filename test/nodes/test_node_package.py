"""The ROS package, as colcon and bloom see it."""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path
from xml.etree import ElementTree

ROOT = Path(__file__).parents[2]
LATE_INSTALL = """
file(WRITE "${CMAKE_BINARY_DIR}/late/__init__.py" "")
install(FILES "${CMAKE_BINARY_DIR}/late/__init__.py" DESTINATION python/sddpc_ros)
"""


def test_no_dependency_resolves_only_to_pip_which_bloom_refuses():
    manifest = ElementTree.parse(ROOT / "package.xml").getroot()
    keys = [each.text for each in manifest if each.tag.endswith("depend")]
    assert "rclpy" in keys
    assert not [key for key in keys if key.endswith("-pip")], "list it in docs/install.md instead"


def test_our_python_is_installed_after_the_generated_package(ros_environment, tmp_path):
    """From Lyrical on, a hook of ament_package() installs that package, with an empty __init__."""
    hook, source = tmp_path / "hook.cmake", tmp_path / "source"
    hook.write_text(LATE_INSTALL)
    shutil.copytree(ROOT / "resource", source / "resource")
    for name in ("package.xml", "CMakeLists.txt"):
        shutil.copy(ROOT / name, source)
    for name in ("sddpc_ros", "config", "launch", "msg"):
        (source / name).symlink_to(ROOT / name)
    ros = os.environ.get("AMENT_PREFIX_PATH", sys.prefix)
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    options = {
        "BUILD_TESTING": "OFF",
        "PYTHON_INSTALL_DIR": "python",
        "Python3_EXECUTABLE": sys.executable,
        "AMENT_EXTENSIONS_ament_package": f"late:{hook}",
    }
    subprocess.run(
        ["cmake", "-S", source, "-B", tmp_path, *(f"-D{k}={v}" for k, v in options.items())],
        env=dict(os.environ, PATH=path, AMENT_PREFIX_PATH=ros, CMAKE_PREFIX_PATH=ros),
        check=True,
    )
    script = (tmp_path / "cmake_install.cmake").read_text()
    assert script.index("late/__init__.py") < script.rindex(f"{source}/sddpc_ros/__init__.py")
