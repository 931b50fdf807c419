"""What the long commands share: `--scheduler`, and resuming after an interruption."""

import functools
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import click

from sddpc_ros import checkpoints, parallel


def scheduler_option(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def scaled(scheduler: str | None, **options: Any) -> None:
        place = nullcontext() if scheduler is None else parallel.on_cluster(scheduler)
        with place, checkpoints.resumable():
            command(**options)

    text = "Run on the workers of this Dask scheduler, in place of the local cores."
    return click.option("--scheduler", metavar="ADDRESS", help=text)(scaled)
