"""python -m benchmarks.learning.nodes [SAMPLES]

In real time at 10 Hz, the pendulum's gain rises by half. It counts late control steps without the
learner, with it, and while it is killed again and again. Run it on a quiet machine.
"""

import json
import os
import shutil
import sys
import tempfile
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from sddpc_ros.errors import InputError
from sddpc_ros.nodes.bringup import graph, isolation
from sddpc_ros.nodes.bringup.processes import ONE_THREAD, Processes
from sddpc_ros.storage import stored

RATE, GAIN, KILLS = 10, 1.5, 5


def _damaged(path: Path) -> bool:
    try:
        return not stored.read(path).verified
    except InputError:
        return True


def run(folder: Path, samples: int, learn: bool, kills: int = 0) -> dict[str, Any]:
    """A step is late if its command misses its period, or had to be the backup law's."""
    from benchmarks.nodes.driver import PENDULUM, Driver

    folder.mkdir()
    file = shutil.copy(PENDULUM, folder)
    nodes = graph.loop(file, namespace=folder.name, arm=True, learn=learn, flight_seconds=0)
    ends = np.sort(np.random.default_rng(0).integers(samples, size=kills))
    with Processes(nodes, log_level="fatal") as processes, closing(Driver(folder.name)) as driver:
        driver.settle(RATE)
        driver.run(RATE, 50)
        before, step, times = driver.backups(RATE), driver._plant.step, []
        driver._plant.step = lambda force: step(GAIN * force)
        for part, length in enumerate(np.diff([0, *ends, samples])):
            if part:
                processes.running["learner"].kill()
                processes.running["learner"].wait()
                processes.start(next(node for node in nodes if node.kind == "learner"))
            times += driver.run(RATE, length).tolist()
        backups = driver.backups(RATE) - before
    versions = list(folder.glob("*.versions/*.sddpc"))
    return {
        "late steps": int(np.isinf(times).sum()) + backups,
        "slowest command (ms)": round(1e3 * max(times), 1),
        "versions": len(versions),
        "damaged files": sum(map(_damaged, [Path(file), *versions])),
    }


def main() -> None:
    samples = int(sys.argv[1]) if len(sys.argv) > 1 else 600
    with isolation.private_domain() as environment, tempfile.TemporaryDirectory() as folder:
        os.environ.clear()
        os.environ.update(environment | ONE_THREAD)
        import rclpy

        rclpy.init(args=[])
        runs = {"without": (False, 0), "learning": (True, 0), "killed": (True, KILLS)}
        figures = {name: run(Path(folder, name), samples, *how) for name, how in runs.items()}
    print(json.dumps(figures, indent=1))


if __name__ == "__main__":
    main()
