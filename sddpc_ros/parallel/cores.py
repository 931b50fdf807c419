"""Jobs on the cores of this machine."""

import itertools
import os
import signal
import sys
import threading
import time
from collections.abc import Mapping
from typing import Any

from sddpc_ros import progress
from sddpc_ros.errors import InputError
from sddpc_ros.parallel.job import Finished, Job, result_of, work

_ATTEMPTS = 2
_IDLE_SECONDS = 120
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_QUIET_TRACKER = "ignore:resource_tracker"
"""After Ctrl-C, loky's tracker process may warn of semaphores that are gone already."""


def run(jobs: Mapping[int, Job]) -> Finished:
    """If worker processes keep dying, as they do when memory runs out, this one does the rest."""
    left = dict(jobs)
    if len(left) > 1 and (processes := _processes()) > 1:
        for _ in range(_ATTEMPTS):
            if left:
                yield from _in_pool(left, processes)
    for number, job in left.items():
        yield number, result_of(work(*job.parts))


def _processes() -> int:
    import multiprocessing

    from joblib import cpu_count

    chosen = os.environ.get("SDDPC_JOBS") or str(cpu_count())
    if not chosen.isdecimal() or not int(chosen):
        raise InputError(f"SDDPC_JOBS is {chosen!r}. Give a number of processes, or unset it.")
    return 1 if multiprocessing.current_process().daemon else int(chosen)


def _in_pool(left: dict[int, Job], processes: int) -> Finished:
    """Takes each job out of `left` as it finishes, and returns early if a worker is lost."""
    from joblib.externals import loky

    if _QUIET_TRACKER not in sys.warnoptions:
        sys.warnoptions.append(_QUIET_TRACKER)
    pool = loky.get_reusable_executor(
        processes,
        timeout=_IDLE_SECONDS,
        initializer=_serve,
        initargs=(os.getpid(),),
        env=_ONE_THREAD,
    )
    waiting = iter(list(left))
    running: dict[Any, int] = {}
    try:
        while left:
            # Few are queued at a time, since loky stumbles if it is shut down with a backlog.
            for number in itertools.islice(waiting, 2 * processes - len(running)):
                running[pool.submit(work, *left[number].parts)] = number
            for future in loky.wait(running, return_when=loky.FIRST_COMPLETED).done:
                number, result = running.pop(future), result_of(future.result())
                del left[number]
                yield number, result
    except loky.BrokenProcessPool:
        progress.note("A worker process was lost. Its work is done again.")
    finally:
        if left:
            pool.shutdown(kill_workers=True)


def _serve(parent: int) -> None:
    """A worker leaves Ctrl-C to its parent, and does not outlive it, however it ends."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
