"""`sddpc bench`: runs a benchmark from `benchmarks/`, which is shipped beside `config/`."""

import sys

import click

from sddpc_ros.cli.lazy import LazyGroup
from sddpc_ros.shipped import share_folder


class _Benchmarks(LazyGroup):
    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        sys.path.insert(0, str(share_folder()))
        return super().get_command(ctx, cmd_name)


@click.group("bench", cls=_Benchmarks, names=("paper", "speed"), pattern="benchmarks.{}.command")
def command() -> None:
    """Measure the controller against its peers, on this machine."""
