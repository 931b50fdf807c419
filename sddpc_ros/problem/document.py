"""YAML as people type it: every scalar stays text, and every key knows its line.

PyYAML parses the text into nodes, and `_Builder` only copies those. A library's own loader cannot
take its place, as it builds everything before a limit can be checked: ruamel.yaml spends minutes on
17 KB of merge keys. It also reads an alias to itself as null, and does not say in which section a
key is repeated.
"""

import codecs
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from sddpc_ros.errors import InputError
from sddpc_ros.files import PathLike

MAX_BYTES = 2**18
MAX_DEPTH = 20
MAX_VALUES = 50_000

Keys = tuple[str | int, ...]


class Bare(str):
    """A scalar written without quotes, which its key may read as a number or a truth value."""


@dataclass
class Document:
    """Nested dictionaries, lists and scalars, and where they came from."""

    label: str
    data: Any = None
    lines: dict[Keys, int] = field(default_factory=dict)

    def error(self, keys: Keys, text: str) -> InputError:
        """A refusal that names the file, the line and the key."""
        known = (keys[:n] for n in range(len(keys), 0, -1) if keys[:n] in self.lines)
        line = self.lines.get(next(known, ()))
        place = self.label + (f", line {line}" if line else "")
        return InputError(": ".join(filter(None, [place, ".".join(map(str, keys)), text])))


def decode(data: bytes) -> str:
    """Text from UTF-8, UTF-16, UTF-32 or else Windows-1252, with line feeds as line ends."""
    head = data[:2000]
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        text = data.decode("utf-32", "replace")
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", "replace")
    elif abs(odd := head[1::2].count(0) - head[::2].count(0)) > len(head) / 4:
        text = data.decode("utf-16-le" if odd > 0 else "utf-16-be", "replace")
    else:
        data = data.removeprefix(codecs.BOM_UTF8)
        try:
            text = codecs.getincrementaldecoder("utf-8")().decode(data)
        except UnicodeDecodeError:
            text = data.decode("cp1252", "replace")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\ufeff", "")


def read_document(path: PathLike) -> Document:
    document = Document(str(path))
    try:
        with Path(path).open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"{path}: {error.strerror}. Give a problem file; `sddpc init LOG` writes one."
        ) from error
    if len(data) > MAX_BYTES:
        raise InputError(
            f"{path}: is larger than a problem file may be ({MAX_BYTES >> 10} KiB). "
            "Give the problem file first, then the logs."
        )
    text = _mended(decode(data))
    try:
        _check_depth(document, text)
        nodes = [n for n in yaml.compose_all(text, yaml.SafeLoader) if n.value != ""]
    except yaml.YAMLError as error:
        raise _syntax_error(path, text, error) from error
    if len(nodes) > 1:
        line = nodes[1].start_mark.line + 1
        raise InputError(f"{path}, line {line}: a second document begins. Keep one problem a file.")
    document.data = _Builder(document).build(nodes[0], ()) if nodes else None
    return document


def _mended(text: str) -> str:
    """Without the tabs, odd spaces and fences that pasting leaves; a bare `%` unit is quoted."""
    text = re.sub(r"(?m)^```\w*$", "", text)
    text = re.sub(r"(?m)(?<=\bunit:) +(%[\w/]*)(?= *(?:[,}#]|$))", r' "\1"', text)
    text = re.sub("[\u200b\x1a]", "", text.replace("\xa0", " "))
    return re.sub(r"(?m)^[ \t]+", lambda indent: indent[0].expandtabs(4), text).replace("\t", " ")


def _check_depth(document: Document, text: str) -> None:
    depth = 0
    for event in yaml.parse(text, yaml.SafeLoader):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        if depth > MAX_DEPTH:
            raise _too_much(document)


def _too_much(document: Document) -> InputError:
    return document.error(
        (),
        f"is nested deeper than {MAX_DEPTH} levels, or expands to more than {MAX_VALUES} values. "
        "Write the signals out plainly.",
    )


def _syntax_error(path: PathLike, text: str, error: yaml.YAMLError) -> InputError:
    mark = getattr(error, "problem_mark", None)
    if mark is None:
        return InputError(f"{path}: is not a text file. Give the problem file, which is YAML.")
    opened = getattr(error, "context_mark", None)
    since = f", in what begins on line {opened.line + 1}" if opened else ""
    shown = "".join(text.split("\n")[mark.line : mark.line + 1]).strip()[:80]
    return InputError(
        f"{path}, line {mark.line + 1}: is not valid YAML at {shown!r}: "
        f"{getattr(error, 'problem', '')}{since}. Check the indentation and the brackets, and put "
        'quotes around text that holds any of % : , [ ] { } # * & @, as in unit: "%".'
    )


class _Builder:
    def __init__(self, document: Document) -> None:
        self.document = document
        self.count = 0

    def build(self, node: yaml.Node, keys: Keys) -> Any:
        self.count += 1
        if self.count > MAX_VALUES or len(keys) > MAX_DEPTH:
            raise _too_much(self.document)
        if not re.fullmatch(r"tag:yaml\.org,2002:\w+", node.tag):
            raise self.document.error(keys, f"has the tag {node.tag}. Write a plain value.")
        if isinstance(node, yaml.SequenceNode):
            return [self.build(item, (*keys, n)) for n, item in enumerate(node.value)]
        if isinstance(node, yaml.MappingNode):
            return self.mapping(node, keys)
        if getattr(node, "style", None):
            return node.value
        if node.value == "" and keys[:1] == ("outputs",) and keys[2:] in (("min",), ("max",)):
            raise self.document.error(keys, "has no value. Give the limit, or remove the key.")
        return None if node.tag.endswith(":null") else Bare(node.value)

    def mapping(self, node: yaml.MappingNode, keys: Keys) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        lines: dict[str, int] = {}
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise self.document.error(keys, "has a list or mapping as a key. Use a name.")
            name = key.value.strip()
            place = (*keys, name)
            self.document.lines[place] = key.start_mark.line + 1
            if name in lines:
                raise self.document.error(
                    place, f"is repeated; it first stands on line {lines[name]}. Keep one."
                )
            lines[name] = key.start_mark.line + 1
            built = self.build(value, place)
            if not key.tag.endswith(":merge"):
                own[name] = built
                continue
            for part in built if isinstance(built, list) else [built]:
                if not isinstance(part, dict):
                    raise self.document.error(place, "merges no mapping. Refer to one.")
                merged = part | merged
        return merged | own
