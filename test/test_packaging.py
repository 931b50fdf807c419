"""What pip installs."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def files_in(folder):
    found = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder) for path in found if "__pycache__" not in path.parts}


def test_a_build_holds_every_file_of_the_package_and_the_shipped_ones(tmp_path):
    command = [sys.executable, "setup.py", "--quiet", "build_py", "--build-lib", str(tmp_path)]
    subprocess.run(command, cwd=ROOT, check=True, capture_output=True)
    assert files_in(ROOT / "sddpc_ros") <= files_in(tmp_path / "sddpc_ros")
    for folder in ("benchmarks", "config", "msg"):
        assert files_in(ROOT / folder) == files_in(tmp_path / "sddpc_ros" / "share" / folder)

    command = [sys.executable, "-m", "sddpc_ros", "bench", "--help"]
    alone = os.environ | {"PYTHONPATH": ""}
    listed = subprocess.check_output(command, cwd=tmp_path, env=alone, text=True)
    assert "Measure Tables II" in listed and "Time the step" in listed
