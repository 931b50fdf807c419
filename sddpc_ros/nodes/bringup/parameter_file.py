"""A ROS parameter file, read so that it applies under any namespace."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from sddpc_ros.errors import InputError
from sddpc_ros.files import PathLike
from sddpc_ros.nodes.base.parameters import SIM_TIME, Table, understand
from sddpc_ros.problem.checking import nearest
from sddpc_ros.problem.document import read_document

NODES = ("plant", "controller", "nmpc", "monitor", "bridge", "display", "learner")
_KEY = "ros__parameters"
_FILES = ("controller", "reference")


class ParameterFile:
    """The sections for one loop. Those for other nodes are left alone."""

    def __init__(self, path: PathLike | None, namespace: str = "") -> None:
        self._label = str(path)
        self._namespace = namespace.strip("/")
        self._sections: list[tuple[str, dict[str, Any]]] = []
        if not path:
            return
        if not Path(path).is_file():
            raise InputError(f"{path}: no such file. Give a ROS parameter file, in YAML.")
        self._sections = list(self._find(read_document(path).data, ""))
        for pattern, _ in self._sections:
            name = pattern.rpartition("/")[2]
            if name not in NODES and any(_one_slip(name, node) for node in NODES):
                raise InputError(f"{path}: {pattern}: is no node.{nearest(name, NODES)}")

    def names(self, node: str) -> bool:
        """Whether some section is for this node by name."""
        return any(p.endswith(node) and self._applies(p, node) for p, _ in self._sections)

    def given(self, node: str, key: str) -> Any:
        """One value, as written; None if there is none."""
        found = [v[key] for p, v in self._ordered(node) if key in v]
        return self._located(key, found[-1]) if found else None

    def values(self, node: str, table: Table) -> dict[str, Any]:
        """This node's checked values. A section that names it wins over one for all nodes."""
        table = table | SIM_TIME
        values: dict[str, Any] = {}
        for pattern, given in self._ordered(node):
            if pattern.endswith("*"):
                given = {key: value for key, value in given.items() if key in table}
            values |= understand(f"{self._label}: {pattern}", table, given)
        return {key: self._located(key, value) for key, value in values.items()}

    def _located(self, key: str, value: Any) -> Any:
        """A file is looked for beside the parameter file first."""
        if key in _FILES and isinstance(value, str) and value:
            beside = Path(self._label).parent / Path(value).expanduser()
            return str((beside if beside.is_file() else Path(value)).absolute())
        return value

    def _ordered(self, node: str) -> list[tuple[str, dict[str, Any]]]:
        own = [section for section in self._sections if self._applies(section[0], node)]
        return sorted(own, key=lambda s: (not s[0].endswith("*"), "/" in s[0] and "*" not in s[0]))

    def _applies(self, pattern: str, node: str) -> bool:
        parts = {"**": r"(/\w+)*", "*": r"/\w+"}
        wanted = "".join(parts.get(part, "/" + re.escape(part)) for part in pattern.split("/"))
        full = "/" + f"{self._namespace}/{node}".lstrip("/")
        return pattern == node or re.fullmatch(wanted, full) is not None

    def _find(self, data: Any, pattern: str) -> Iterator[tuple[str, dict[str, Any]]]:
        if data is None:
            return
        if not isinstance(data, dict) or (_KEY in data and not pattern):
            raise InputError(
                f"{self._label}: {pattern or 'the top level'}: is no section of a parameter file. "
                f"Write the node's name, then `{_KEY}:` (two underscores), then the parameters."
            )
        for key, value in data.items():
            if key == _KEY and isinstance(value, dict | None):
                yield pattern, dict(_flat(value or {}, ""))
            else:
                yield from self._find(value, f"{pattern}/{key.strip('/')}".lstrip("/"))


def _flat(data: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in data.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _one_slip(name: str, node: str) -> bool:
    """A misspelling, or the executable's name, rather than another node of the rig."""
    same_length = len(name) == len(node) and sum(map(str.__ne__, name, node)) == 1
    shorter = any(name == node[:at] + node[at + 1 :] for at in range(len(node)))
    swapped = sorted(name) == sorted(node)
    return same_length or shorter or swapped or name == f"{node}_node"
