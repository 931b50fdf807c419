"""Independent tasks on an executor: joblib's pool of processes, or that of a Dask cluster.

A task carries its own seed and works on copies of its arguments, so the result does not depend on
where it runs, or on how many run at once. Pickles travel in memory alone, and never reach a file.
"""

import functools
import hashlib
import io
import itertools
import logging
import os
import pickle
import signal
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, wait
from contextlib import closing, contextmanager, suppress
from contextvars import ContextVar
from typing import Any, TypeVar

from sddpc_ros import progress
from sddpc_ros.checkpoints import current
from sddpc_ros.errors import InputError
from sddpc_ros.version import __version__

CONNECT_SECONDS = 10
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_QUIET_TRACKER = "ignore:resource_tracker"
"""After Ctrl-C, loky's tracker process may warn of semaphores that are gone already."""
_RESUME = "The same command resumes where this one stopped."
_INSTALL = f"Install sddpc_ros {__version__} with its dask extra on the scheduler and every worker."

Result = TypeVar("Result")
Jobs = dict[int, list[Any]]
"""For each task's number, its function and then its arguments, each pickled."""
Finished = Generator[tuple[int, Any], None, None]
"""Each job's number and result, as it finishes. Closing it stops the rest."""

_cluster: ContextVar[Callable[[Jobs], Finished] | None] = ContextVar("cluster", default=None)


def run_all(
    function: Callable[..., Result], tasks: Sequence[tuple[Any, ...]], label: str
) -> list[Result]:
    """Return `function(*task)` for each task, in order. `SDDPC_JOBS` limits the local processes."""
    distinct = {id(item): item for task in tasks for item in (function, *task)}
    parts = {identity: _packed(item) for identity, item in distinct.items()}
    jobs = {n: [parts[id(item)] for item in (function, *task)] for n, task in enumerate(tasks)}
    digest = functools.cache(lambda part: hashlib.sha256(part).digest())
    keys = [hashlib.sha256(b"".join(map(digest, job))).hexdigest()[:32] for job in jobs.values()]
    checkpoints = current.get()
    results = checkpoints.recall(keys) if checkpoints else {}
    if results:
        progress.note(f"{label}: {len(results)} of {len(jobs)} tasks were done before.")
    jobs = {number: job for number, job in jobs.items() if number not in results}
    run = (len(jobs) > 1 and _cluster.get()) or _on_cores
    with closing(run(jobs)) as finished:
        for number, result in progress.bar(finished, label, len(jobs)):
            results[number] = result
            if checkpoints:
                checkpoints.keep(keys[number], result)
    return [results[number] for number in range(len(tasks))]


@contextmanager
def on_cluster(address: str) -> Iterator[None]:
    """Inside this block, tasks run on the workers of the Dask scheduler at this address."""
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(
            "A scheduler needs Dask. Install the dask extra: pip install 'dask[distributed]'"
        ) from error
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        if not address.strip():
            raise ValueError("the address is empty")
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address!r} ({error}). "
            "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
        ) from error
    token = _cluster.set(functools.partial(_on_workers, client, address))
    try:
        count = len(client.nthreads()) or "none yet. Start one: dask worker ADDRESS"
        progress.note(f"Workers at {address}: {count}")
        yield
    finally:
        _cluster.reset(token)
        with suppress(OSError):
            client.close(timeout=2)


def _on(executor: Executor, jobs: Jobs, at_once: int) -> Finished:
    """Takes each job out of `jobs` as it finishes."""
    waiting, running = iter(list(jobs)), dict[Any, int]()
    while jobs:
        for number in itertools.islice(waiting, at_once - len(running)):
            running[executor.submit(_work, __version__, *jobs[number])] = number
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            number, result = running.pop(future), pickle.loads(future.result())
            del jobs[number]
            yield number, result


def _on_cores(jobs: Jobs) -> Finished:
    """If worker processes keep dying, as they do when memory runs out, this one does the rest."""
    for _ in range(2):
        if len(jobs) < 2 or (processes := _processes()) == 1:
            break
        from joblib.externals import loky

        if _QUIET_TRACKER not in sys.warnoptions:
            sys.warnoptions.append(_QUIET_TRACKER)
        pool = loky.get_reusable_executor(
            processes, timeout=120, initializer=_serve, initargs=(os.getpid(),), env=_ONE_THREAD
        )
        try:
            # Few are queued at a time, since loky stumbles if it is shut down with a backlog.
            yield from _on(pool, jobs, 2 * processes)
        except loky.BrokenProcessPool:
            progress.note("A worker process was lost. Its work is done again.")
        finally:
            if jobs:
                pool.shutdown(kill_workers=True)
    for number, job in jobs.items():
        yield number, pickle.loads(_work(__version__, *job))


def _on_workers(client: Any, address: str, jobs: Jobs) -> Finished:
    """A shared part is sent once, as a task, so that the scheduler can replace a lost copy."""
    from distributed import KilledWorker

    uses = Counter(part for job in jobs.values() for part in job)
    executor = client.get_executor(pure=False)
    try:
        shared = {part: client.submit(bytes, part, pure=False) for part in uses if uses[part] > 1}
        jobs = {number: [shared.get(part, part) for part in job] for number, job in jobs.items()}
        yield from _on(executor, jobs, len(jobs))
    except KilledWorker as error:
        raise InputError(
            f"{address}: one task has killed several workers. Give each more memory. {_RESUME}"
        ) from error
    except ImportError as error:
        raise InputError(f"{address}: a worker says: {error}. {_INSTALL}") from error
    except Exception as error:
        if client.status != "running" or isinstance(error, CancelledError):
            raise InputError(f"{address}: the scheduler was lost. {_RESUME}") from error
        if "deserialization of the task graph" in str(error):
            raise InputError(f"{address}: the scheduler cannot read a task. {_INSTALL}") from error
        raise
    finally:
        if jobs and client.status == "running":
            executor.shutdown(wait=False)


def _processes() -> int:
    import multiprocessing

    from joblib import cpu_count

    chosen = os.environ.get("SDDPC_JOBS") or str(cpu_count())
    if not chosen.isdecimal() or not int(chosen):
        raise InputError(f"SDDPC_JOBS is {chosen!r}. Give a number of processes, or unset it.")
    return 1 if multiprocessing.current_process().daemon else int(chosen)


def _serve(parent: int) -> None:
    """A worker leaves Ctrl-C to its parent, and does not outlive it, however it ends."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _work(version: str, *parts: bytes) -> bytes:
    """Do a job. BLAS threads slow small problems down, and make sums depend on the core count."""
    from threadpoolctl import threadpool_limits

    if version != __version__:
        raise ImportError(f"its sddpc_ros is {__version__}")
    function, *arguments = map(pickle.loads, parts)
    with threadpool_limits(1):
        return _packed(function(*arguments))


def _packed(item: Any) -> bytes:
    """Without a memo, the bytes depend on the values alone, and not on which are one object."""
    packed = io.BytesIO()
    pickler = pickle.Pickler(packed, protocol=4)
    pickler.fast = True
    pickler.dump(item)
    return packed.getvalue()
