"""python -m benchmarks.nodes [latency] [rate] [faults] [memory] [idle] [--samples N]

Run it on a quiet machine. It prints one JSON object.
"""

import argparse
import json
import os
import signal
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import psutil

from sddpc_ros.nodes.bringup import graph, isolation
from sddpc_ros.nodes.bringup.processes import ONE_THREAD, Processes

MEGABYTE = 1e6


def latency(folder: Path, samples: int) -> dict:
    """Measurement to command at 200 Hz, in alternating blocks, so that both meet the same noise."""
    from benchmarks.nodes.driver import Driver, empty, product, sped_up

    rate, block = 200, 500
    times: dict[str, list] = {"product": [], "empty": []}
    for _ in range(max(samples // (4 * block), 1)):
        for name, found in times.items():
            nodes = (
                empty(name)
                if name == "empty"
                else product(sped_up(folder, rate), name, flight_seconds=0)
            )
            with nodes, closing(Driver(name)) as driver:
                driver.settle(rate)
                found.append(np.minimum(driver.run(rate, 4 * block, name == "product"), 1 / rate))
    figures = {k: 1e6 * np.percentile(np.concatenate(v), [50, 99]) for k, v in times.items()}
    return {
        **{
            f"{name}, median and 99th percentile (µs)": x.round().tolist()
            for name, x in figures.items()
        },
        "ratio": (figures["product"] / figures["empty"]).round(2).tolist(),
    }


def rate(folder: Path, samples: int) -> dict:
    """A sample is late if its command does not come within its period, or is the backup law's."""
    from benchmarks.nodes.driver import Driver, product, sped_up

    late = {}
    for hertz in (200, 500, 1000, 2000):
        nodes = product(sped_up(folder, hertz), "rate", flight_seconds=0)
        with nodes, closing(Driver("rate")) as driver:
            driver.settle(hertz)
            before = driver.backups(hertz)
            missed = np.isinf(driver.run(hertz, samples)).sum()
            late[hertz] = float(100 * (missed + driver.backups(hertz) - before) / samples)
    held = [hertz for hertz, share in late.items() if share < 0.1]
    return {"late (%) at each rate (Hz)": late, "highest held (Hz)": max(held, default=None)}


def faults(folder: Path, samples: int) -> dict:
    """In real time at 10 Hz: how late commands get while the controller is frozen, and dead."""
    from benchmarks.nodes.driver import PENDULUM, Driver, product

    figures = {}
    with (
        product(PENDULUM, "faults", flight_seconds=0) as nodes,
        closing(Driver("faults")) as driver,
    ):
        driver.settle(10)
        for name, blow in (
            ("frozen", signal.SIGSTOP),
            ("thawed", signal.SIGCONT),
            ("killed", signal.SIGKILL),
        ):
            before = driver.backups(10)
            nodes["controller"].send_signal(blow)
            times = driver.run(10, samples)
            figures[name] = {
                "samples with no command": int(np.isinf(times).sum()),
                "slowest command (ms)": round(1e3 * times.max(), 1),
                "samples on the backup law": driver.backups(10) - before,
            }
    return figures


def memory(folder: Path, samples: int) -> dict:
    """Resident memory over a run in lockstep, once the flight recorder has filled."""
    from benchmarks.nodes.driver import PENDULUM

    nodes = graph.loop(
        PENDULUM, plant="pendulum", lockstep=True, steps=samples, flight_folder=folder
    )
    sizes: dict[str, list[float]] = {node.kind: [] for node in nodes}
    began = time.monotonic()
    with Processes(nodes, log_level="fatal") as processes:
        watched = {kind: psutil.Process(each.pid) for kind, each in processes.running.items()}
        while (ended := processes.next_to_end(timeout=1.0))[1] is None:
            for kind, process in watched.items():
                sizes[kind].append(process.memory_info().rss / MEGABYTE)
    if ended[:2] != ("plant", 0):
        raise RuntimeError(f"{ended[0]} ended with status {ended[1]}")
    return {
        "samples": samples,
        "seconds": round(time.monotonic() - began),
        "MB after a fifth of the run, and at its end": {
            kind: [round(x[len(x) // 5], 1), round(x[-2], 1)] for kind, x in sizes.items()
        },
    }


def idle(folder: Path, samples: int) -> dict:
    """Every node of a rig that sends nothing, in wall time and in simulated time."""
    from benchmarks.nodes.driver import PENDULUM

    file, figures = folder / "idle.yaml", {}
    file.write_text("bridge: {ros__parameters: {commands: {force: {topic: drive}}}}")
    for simulated in (False, True):
        nodes = graph.loop(PENDULUM, params_file=file, nmpc="shadow", use_sim_time=simulated)
        with Processes(nodes, log_level="fatal") as processes:
            watched = {kind: psutil.Process(each.pid) for kind, each in processes.running.items()}
            time.sleep(15)
            for process in watched.values():
                process.cpu_percent()
            time.sleep(10)
            figures["simulated time" if simulated else "wall time"] = {
                kind: {"% of a core": p.cpu_percent(), "MB": round(p.memory_info().rss / MEGABYTE)}
                for kind, p in watched.items()
            }
    return figures


PARTS = {
    "latency": (latency, 10_000),
    "rate": (rate, 10_000),
    "faults": (faults, 150),
    "memory": (memory, 10**6),
    "idle": (idle, 0),
}


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--samples", type=int)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"{min(unknown)} is none of {', '.join(PARTS)}")
    with isolation.private_domain() as environment, tempfile.TemporaryDirectory() as folder:
        os.environ.clear()
        os.environ.update(environment | ONE_THREAD)
        import rclpy

        rclpy.init(args=[])
        figures = {}
        for name in options.parts or PARTS:
            print(f"{name} ...", file=sys.stderr)
            part, samples = PARTS[name]
            figures[name] = part(Path(folder), options.samples or samples)
    print(json.dumps(figures, indent=1, ensure_ascii=False))


if __name__ == "__main__":
    main()
