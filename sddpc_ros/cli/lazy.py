"""A group of commands, each imported only when it is called."""

import importlib
from collections.abc import Sequence
from typing import Any

import click


class LazyGroup(click.Group):
    """Each of `names` is the `command` of the module that `pattern` gives for it."""

    def __init__(self, *args: Any, names: Sequence[str], pattern: str, **keys: Any) -> None:
        super().__init__(*args, **keys)
        self._names, self._pattern = names, pattern

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self._names)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self._names:
            return None
        module = self._pattern.format(cmd_name.replace("-", "_"))
        return importlib.import_module(module).command
