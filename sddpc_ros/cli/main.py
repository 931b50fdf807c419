"""`sddpc`: finds the command, and turns refusals into messages and exit statuses."""

import json
import signal
import sys
import warnings
from typing import NoReturn

import click

from sddpc_ros import progress
from sddpc_ros.cli.lazy import LazyGroup
from sddpc_ros.errors import InfeasibleError, InputError
from sddpc_ros.version import __version__

COMMANDS = (
    "demo",
    "init",
    "table",
    "collect",
    "identify",
    "predict",
    "train",
    "update",
    "verify",
    "simulate",
    "report",
    "export",
    "check",
    "dry-run",
    "up",
    "bench",
)


@click.group(
    cls=LazyGroup,
    names=COMMANDS,
    pattern="sddpc_ros.cli.{}",
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__, prog_name="sddpc")
def sddpc() -> None:
    """A log in, a verified controller out."""


def main() -> None:
    """Exit with 0 when done, 1 when the result failed its checks, and 2 for bad input."""
    progress.enabled = True
    warnings.showwarning = lambda message, *_, **__: progress.note(f"Warning: {message}")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        sddpc.main(prog_name="sddpc", standalone_mode=False)
    except click.ClickException as error:
        error.show()
        _leave(error.format_message(), 2)
    except (InputError, InfeasibleError) as error:
        click.echo(f"Error: {error}", err=True)
        _leave(str(error), 2 if isinstance(error, InputError) else 1)
    except (click.Abort, KeyboardInterrupt):
        click.echo("Interrupted.", err=True)
        _leave("interrupted", 130)


def _leave(reason: str, status: int) -> NoReturn:
    if "--json" in sys.argv:
        click.echo(json.dumps({"error": reason}))
    sys.exit(status)
