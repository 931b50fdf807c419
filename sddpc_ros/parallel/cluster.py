"""Jobs on a Dask cluster."""

import functools
import logging
import secrets
from collections import Counter
from collections.abc import Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from sddpc_ros import progress
from sddpc_ros.errors import InputError
from sddpc_ros.parallel.job import Finished, Job, Runner, result_of, work
from sddpc_ros.version import __version__

CONNECT_SECONDS = 10
_RESUME = "The same command resumes where this one stopped."
_INSTALL = f"Install sddpc_ros {__version__} with its dask extra on the scheduler and every worker."


@contextmanager
def connected(address: str) -> Iterator[Runner]:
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
    try:
        count = len(client.nthreads())
        progress.note(
            f"Workers at {address}: {count or 'none yet. Start one: dask worker ADDRESS'}"
        )
        yield functools.partial(_run, client, address)
    finally:
        with suppress(OSError):
            client.close(timeout=2)


def _run(client: Any, address: str, jobs: Mapping[int, Job]) -> Finished:
    """A shared part is sent once, as a task, so that the scheduler can replace a lost copy."""
    from distributed import KilledWorker, as_completed

    batch, futures = secrets.token_hex(8), {}
    uses = Counter(part for job in jobs.values() for part in job.parts)
    try:
        shared = {
            part: client.submit(bytes, part, key=f"sddpc_part-{batch}{number}")
            for number, (part, count) in enumerate(uses.items())
            if count > 1
        }
        parts = [[shared.get(part, part) for part in job.parts] for job in jobs.values()]
        keys = [f"sddpc_task-{batch}{number}" for number in jobs]
        futures = dict(
            zip(client.map(_work, parts, key=keys, version=__version__), jobs, strict=True)
        )
        for done in as_completed(futures, loop=client.loop).batches():
            for future, worked in zip(done, client.gather(done), strict=True):
                yield futures.pop(future), result_of(worked)
    except KilledWorker as error:
        raise InputError(
            f"{address}: one task has killed several workers. Give each more memory. {_RESUME}"
        ) from error
    except ImportError as error:
        raise InputError(f"{address}: a worker says: {error}. {_INSTALL}") from error
    except InputError:
        raise
    except (Exception, CancelledError) as error:
        if client.status != "running" or isinstance(error, CancelledError):
            raise InputError(f"{address}: the scheduler was lost. {_RESUME}") from error
        if "deserialization of the task graph" in str(error):
            raise InputError(f"{address}: the scheduler cannot read a task. {_INSTALL}") from error
        raise
    finally:
        for future in futures:
            future.release()


def _work(parts: list[bytes], version: str) -> bytes:
    if version != __version__:
        raise ImportError(f"its sddpc_ros is {__version__}")
    return work(*parts)
