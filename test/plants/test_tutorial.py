"""Follows docs/tutorial.md: writes its files, and runs its commands and its Python."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[2]


def test_the_tutorial_leads_from_a_log_to_a_running_controller(tmp_path):
    page = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
    script = ["set -e", f'sddpc() {{ "{sys.executable}" -m sddpc_ros "$@"; }}']
    for language, text in re.findall(r"^```(\w+)\n(.*?)^```", page, re.M | re.S):
        if language == "yaml":
            text = f"cat > {text.split()[1]} <<'END'\n{text}END"
        elif language == "python":
            text = f"\"{sys.executable}\" - <<'END'\n{text}END"
        script.append(text)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    (tmp_path / "tutorial.sh").write_text("\n".join(script), encoding="utf-8")
    private = {
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
        "ROS_DOMAIN_ID": "77",
        "ROS_HOME": str(tmp_path / "ros"),
    }
    done = subprocess.run(
        ["timeout", "900", "bash", "tutorial.sh"],
        cwd=tmp_path,
        env=os.environ | private,
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "level: 35 cm" in done.stdout
    assert "Wrote from_equations.sddpc" in done.stdout
    for name, report in (("run.csv", "report.html"), ("nodes_run.csv", "nodes.html")):
        run = np.genfromtxt(tmp_path / "tank" / name, delimiter=",", names=True)
        assert abs(run["level"][100:110].mean() - 40) < 0.2
        assert 46 < run["level"][-20:].mean() < run["level"].max() < 50
        text = (tmp_path / "tank" / report).read_text(encoding="utf-8")
        for words in ("Verified on plants that", "Policy against NMPC", "Run: margins"):
            assert words in text
