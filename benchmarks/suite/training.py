"""Controllers trained by `sddpc train` as a user would, with the time and memory that it took."""

import json
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil
import yaml

from benchmarks.suite.cache import PLANTS, folder
from sddpc_ros.files import write_text
from sddpc_ros.logs.recording import Recording
from sddpc_ros.logs.write import write_log
from sddpc_ros.problem.file import read_problem

_PACKAGES = (
    "stf",
    "model",
    "design",
    "identification",
    "nmpc",
    "runtime",
    "simulation",
    "training",
)
TRAINING = (
    "sddpc_ros/api.py",
    "sddpc_ros/training/model_source.py",
    *(f"sddpc_ros/{name}/**/*.py" for name in _PACKAGES),
)


class Trained(NamedTuple):
    path: Path
    """The controller; missing if `train` refused."""
    verified: bool
    message: str
    """Why not, if it is not verified."""
    seconds: float
    megabytes: float
    """The peak of the resident memory of all its processes together."""


def trained(
    settings: dict[str, Any], log: Recording, seed: int = 0, linear_from: Path | None = None
) -> Trained:
    """Train, unless the present code has done so before.

    `linear_from` is a controller whose model is kept, to get a linear policy in place of its own.
    """
    name = f"{settings['name']}_{seed}{'_linear' * bool(linear_from)}"
    place = folder(*PLANTS, *TRAINING) / name
    path, facts = place / "controller.sddpc", place / "facts.json"
    if not facts.is_file():
        if linear_from:
            settings = {**settings, "control": {"local_models": 1}}
        write_text(place / "problem.yaml", yaml.safe_dump(settings, sort_keys=False))
        write_log(place / "log.csv", read_problem(settings), [log])
        arguments = ["train", place / "problem.yaml", place / "log.csv", "-o", path]
        arguments += ["--seed", seed, *(["--model", linear_from] if linear_from else [])]
        status, *spent = _watched(
            [sys.executable, "-m", "sddpc_ros", *arguments], place / "out.txt"
        )
        said = (place / "out.txt").read_text(encoding="utf-8")
        if status not in (0, 1) or "Traceback" in said:
            return Trained(path, False, f"exit {status}: {said[-600:]}", *spent)
        write_text(facts, json.dumps([status == 0, said[-600:] * bool(status), *spent]))
    return Trained(path, *json.loads(facts.read_text(encoding="utf-8")))


def _watched(command: list[Any], output: Path) -> tuple[int, float, float]:
    began, peak = time.perf_counter(), 0
    with output.open("w") as file:
        process = psutil.Popen(list(map(str, command)), stdout=file, stderr=subprocess.STDOUT)
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(each.memory_info().rss for each in family))
            time.sleep(0.2)
    return process.returncode, time.perf_counter() - began, peak / 1e6
