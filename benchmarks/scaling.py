"""`python -m benchmarks.scaling`: labelling and verification on more cores, and a task's overhead.

It starts a Dask scheduler and two workers on loopback.
"""

import os
import statistics
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import click
import psutil
from distributed import LocalCluster

from sddpc_ros import parallel
from sddpc_ros.shipped import config_folder
from sddpc_ros.storage import stored
from sddpc_ros.training import labels, verification

EMPTY_TASKS, TIMED_RUNS, REPEATS = 1000, 3000, 3


def timed(work: Callable[[], Any]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def peak_megabytes(work: Callable[[], Any]) -> tuple[float, float]:
    """Seconds, and the peak of the resident memory of this process and its children."""
    sizes, done, me = [0], threading.Event(), psutil.Process()

    def watch() -> None:
        while not done.wait(0.2):
            with suppress(psutil.Error):
                sizes.append(sum(p.memory_info().rss for p in [me, *me.children(recursive=True)]))

    threading.Thread(target=watch, daemon=True).start()
    seconds = timed(work)
    done.set()
    return seconds, max(sizes) / 1e6


@click.command()
@click.option("--labels", "count", default=100_000, show_default=True)
@click.option("--runs", multiple=True, type=int, default=(2000, 20_000), help="Of verification.")
def main(count: int, runs: tuple[int, ...]) -> None:
    file = stored.read(config_folder() / "pendulum.sddpc")
    given = file.problem, file.identified.model, file.design

    works = {
        f"{count:,} labels": lambda: labels.label(*given, count, (1,)),
        f"{TIMED_RUNS:,} verification runs": lambda: verified(TIMED_RUNS),
    }
    alone: dict[str, float] = {}

    def verified(number: int) -> None:
        accuracy = 1 - (1 - verification.CONFIDENCE) ** (1 / (number - 0.5))
        verdict = verification.verify(file.problem, file.identified, file.design, 0, accuracy)[0]
        if verdict.failed_runs:
            click.echo(f"{verdict.failed_runs:,} of {verdict.runs:,} runs violated a limit.")

    def measure(place: str) -> None:
        labels.label(*given, 5000, (0,))  # Starts the workers, and compiles.
        for name, work in works.items():
            seconds = statistics.median(timed(work) for _ in range(REPEATS))
            speed_up = alone.setdefault(name, seconds) / seconds
            click.echo(f"{place}: {name} in {seconds:.1f} s, a speed-up of {speed_up:.2f}×.")
        # Formatting an empty string does nothing, but the arguments travel.
        tasks = [("", *given, number) for number in range(EMPTY_TASKS)]
        used = time.process_time()
        each = 1e3 * timed(lambda: parallel.run_all(str.format, tasks, "")) / EMPTY_TASKS
        serial = 1e3 * (time.process_time() - used) / EMPTY_TASKS
        click.echo(
            f"{place}: an empty task takes {each:.1f} ms, and {serial:.1f} ms of processor time in "
            "this process, which holds any scheduler."
        )

    for jobs, place in (("1", "One process"), ("2", "Two processes")):
        os.environ["SDDPC_JOBS"] = jobs
        measure(place)
    for number in runs:
        seconds, peak = peak_megabytes(lambda x=number: verified(x))
        click.echo(f"{number:,} verification runs: {seconds:.1f} s, {peak:.0f} MB at the peak")
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, **local) as dask, parallel.on_cluster(dask.scheduler_address):
        measure("Two Dask workers")


if __name__ == "__main__":
    main()
