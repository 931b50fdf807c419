"""Independent tasks, on all cores or on a Dask cluster.

A task carries its own seed and works on copies of its arguments, so the result does not depend on
where it runs, or on how many run at once.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from sddpc_ros import progress
from sddpc_ros.parallel import cores
from sddpc_ros.parallel.job import Runner, jobs_for
from sddpc_ros.parallel.kept import Kept

Result = TypeVar("Result")

_runner: ContextVar[Runner] = ContextVar("runner", default=cores.run)
_kept: ContextVar[Kept | None] = ContextVar("kept", default=None)


def run_all(
    function: Callable[..., Result], tasks: Sequence[tuple[Any, ...]], label: str
) -> list[Result]:
    """Return `function(*task)` for each task, in order. `SDDPC_JOBS` limits the local processes."""
    jobs, kept = jobs_for(function, tasks), _kept.get()
    results = kept.recall(jobs) if kept else {}
    if results:
        progress.note(f"{label}: {len(results)} of {len(jobs)} tasks were done before.")
    waiting = {number: job for number, job in enumerate(jobs) if number not in results}
    run = _runner.get() if len(waiting) > 1 else cores.run
    with closing(run(waiting)) as finished:
        for number, result in progress.bar(finished, label, len(waiting)):
            results[number] = result
            if kept:
                kept.keep(jobs[number], result)
    return [results[number] for number in range(len(jobs))]


@contextmanager
def on_cluster(address: str) -> Iterator[None]:
    """Inside this block, tasks run on the workers of the Dask scheduler at this address."""
    from sddpc_ros.parallel.cluster import connected

    with connected(address) as runner:
        token = _runner.set(runner)
        try:
            yield
        finally:
            _runner.reset(token)


@contextmanager
def resumable() -> Iterator[None]:
    """Keep each result until this block ends well, for the same work to resume from."""
    kept = Kept()
    token = _kept.set(kept)
    try:
        yield
    except KeyboardInterrupt:
        progress.note("The same command resumes from here.")
        raise
    except SystemExit:
        kept.forget()
        raise
    else:
        kept.forget()
    finally:
        _kept.reset(token)
