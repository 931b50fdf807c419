"""rosbag2: messages, decoded with the bag's own type definitions, to channels."""

import functools
import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from sddpc_ros.errors import InputError
from sddpc_ros.logs import fields
from sddpc_ros.logs.channel import Channel
from sddpc_ros.logs.formats.bag_storage import ZSTD, DamagedError, Topic, records, unpack
from sddpc_ros.logs.timebase.alignment import on_one_clock
from sddpc_ros.problem.spec import Signal

_OWN_TYPES = {"sddpc_ros/msg/Signals": "std_msgs/Header header\nstring[] names\nfloat64[] values"}
_SUFFIXES = (".mcap", ".db3", ".mcap.zstd", ".db3.zstd")
_SURVEYED = 50
"""`survey` looks for fields in so many messages of a topic, and then in one of every so many."""


def bag_files(folder: Path) -> list[Path]:
    """The files of a bag in the order of their numbers; a compressed twin is left out."""
    found = {path for path in folder.iterdir() if path.name.endswith(_SUFFIXES)}
    found -= {path.with_name(f"{path.name}.zstd") for path in found}
    return sorted(found, key=lambda p: [part.zfill(20) for part in re.split(r"(\d+)", p.name)])


@dataclass
class _Series:
    """The values at one path of one topic, each with its arrival, its stamp and its origin."""

    path: fields.FieldPath
    samples: list[tuple[float, float, float, int]] = field(default_factory=list)
    origins: dict[str, int] = field(default_factory=dict)
    fault: str = ""

    def take(self, arrival: float, message: Any, origin: str) -> bool:
        try:
            value = fields.extract(message, self.path)
        except fields.FieldError as error:
            self.fault, value = str(error), None
        if value is not None:
            number = self.origins.setdefault(origin, len(self.origins))
            self.samples.append(
                (arrival, fields.stamp(message, self.path) or math.nan, value, number)
            )
        return value is not None

    def devices(self) -> list[str]:
        """The origins, if they take turns on the topic; not a frame renamed once, or a counter."""
        turns = np.count_nonzero(np.diff([sample[3] for sample in self.samples]))
        several = turns > max(10, 3 * len(self.origins)) and len(self.origins) < 100
        return list(self.origins) if several and all(self.origins) else []

    def channel(self, signal: Signal, label: str, origin: str = "") -> Channel:
        samples = np.array(self.samples)
        samples = samples[samples[:, 3] == self.origins[origin]] if origin else samples
        arrivals, stamps, values, _ = samples.T
        angle = self.path[-1:] in (("roll",), ("yaw",)) and np.abs(values).max() <= np.pi
        return Channel(signal, label, stamps, values, arrivals, wrap=2 * np.pi * bool(angle))


class Bag:
    def __init__(self, path: Path, notes: list[str]) -> None:
        if not all(map(find_spec, ("rosbags", "mcap"))):
            raise InputError(f"{path}: is a bag, whose reader needs: pip install rosbags mcap.")
        self.label, self.notes = str(path), notes
        self.files = bag_files(path) if path.is_dir() else [path]
        self.topics: dict[str, Topic] = {}
        self.counts: Counter[str] = Counter()
        listing = path / "metadata.yaml"
        if listing.is_file() and listing.stat().st_size < 2**24:
            text = listing.read_text("utf-8", "replace")
            listed = set(re.findall(r"([^\s/'\"]+\.(?:mcap|db3))", text))
            if absent := sorted(listed - {f.name.removesuffix(".zstd") for f in self.files}):
                notes.append(f"{path}: lacks {', '.join(absent)}, which metadata.yaml lists.")
        elif path.is_dir():
            notes.append(f"{path}: has no metadata.yaml; its files were read without it.")

    def channels(self, signals: Sequence[Signal], partial: bool) -> list[Channel | InputError]:
        """If the bag may be `partial`, a signal whose topic it lacks gives the reason instead."""
        sources = {signal: str(signal.source or signal.name) for signal in signals}
        found: dict[str, dict[Signal, _Series]] = {}
        names: dict[Signal, dict[str, None]] = {signal: {} for signal in signals}
        examples: dict[str, list[Any]] = {}

        def is_wanted(topic: Topic) -> bool:
            for signal, source in sources.items() if topic.name not in found else ():
                with suppress(InputError):
                    path = fields.resolve(source, [topic.name])[1]
                    found.setdefault(topic.name, {})[signal] = _Series(path)
            return topic.name in found

        for topic, arrival, message in self._messages(is_wanted):
            origin = fields.origin(message)
            if self.counts[topic] <= _SURVEYED:
                examples.setdefault(topic, []).append(message)
            for signal, series in found[topic].items():
                if series.take(arrival, message, origin):
                    names[signal][fields.name_at(message, series.path)] = None
        channels: dict[Signal, Channel | InputError] = {}
        for signal, source in sources.items():
            where = f"{self.label}: {signal.name}"
            try:
                topic, path = fields.resolve(source, self.topics)
            except InputError as error:
                channels[signal] = lack = InputError(" ".join([f"{where}: {error}", *self.notes]))
                if partial:
                    continue
                raise lack from None
            series = found[topic][signal]
            if not series.samples:
                cause = series.fault or self._why_none(topic, examples.get(topic, []))
                raise InputError(f"{where}: {source}: {cause}. Correct its `source`.")
            if devices := series.devices():
                options = ", ".join("/".join((topic, name, *path)) for name in devices)
                raise InputError(f"{where}: several sources share {topic}. Select one: {options}.")
            if len(names[signal]) > 1:
                array = (path[0],) * (len(path) > 2 and path[0] != "transforms")
                rest = [part for part in path[2:] if part != "transform"] or path[:1]
                listed = ("/".join((topic, *array, name, *rest)) for name in [*names[signal]][:30])
                raise InputError(
                    f"{where}: {source}: the order of its names changes. Select by name: "
                    f"{', '.join(listed)}."
                )
            channels[signal] = series.channel(signal, self.label)
        held = [channel for channel in channels.values() if isinstance(channel, Channel)]
        channels |= {channel.signal: channel for channel in on_one_clock(held, self.notes)}
        return list(channels.values())

    def survey(self) -> list[Channel]:
        """Every number of every topic that can be decoded."""
        found: dict[str, dict[fields.FieldPath, _Series]] = {}
        for topic, arrival, message in self._messages(lambda _: True):
            known, count, origin = (
                found.setdefault(topic, {}),
                self.counts[topic],
                fields.origin(message),
            )
            if count <= _SURVEYED or count % (_SURVEYED + 3) == 0:
                known |= {
                    path: _Series(path) for path in fields.paths(message) if path not in known
                }
            for series in known.values():
                series.take(arrival, message, origin)
        for topic in sorted(self.topics.keys() - found.keys()):
            self.notes.append(f"{self.label}: left out {topic}: {self._why_none(topic, [])}.")
        channels = []
        for topic in sorted(found):
            for series in (series for series in found[topic].values() if series.samples):
                for device in series.devices() or [""]:
                    source = "/".join(filter(None, (topic, device, *series.path)))
                    channels.append(series.channel(Signal(source, source), self.label, device))
        return on_one_clock(channels, [])

    def _why_none(self, name: str, messages: list[Any]) -> str:
        topic = self.topics[name]
        if messages:
            paths = dict.fromkeys(path for message in messages for path in fields.paths(message))
            known = ["/".join((name, *path)) for path in paths]
            return f"no message holds it. The topic has: {', '.join(known[:30]) or 'no numbers'}"
        if not self.counts[name]:
            return " ".join(["the topic has no message", *self.notes]).rstrip(".")
        if _decoder(topic) is None:
            return (
                f"the bag holds no usable definition of its type, {topic.type}, which is not a "
                "standard one. Where the type is installed, `ros2 bag convert` to MCAP stores it"
            )
        return f"its messages do not match their type, {topic.type}"

    def _messages(self, is_wanted: Callable[[Topic], bool]) -> Iterator[tuple[str, float, Any]]:
        def announce(topic: Topic) -> bool:
            self.topics[topic.name] = topic
            return is_wanted(topic)

        broken: Counter[str] = Counter()
        for file in self.files:
            try:
                for topic, arrival, data in records(file, announce):
                    self.counts[topic.name] += 1
                    if (decode := _decoder(topic)) is None:
                        continue
                    try:
                        message = decode(unpack(data) if data[:4] == ZSTD else data)
                    except Exception:  # The decoder has no error type of its own.
                        broken[topic.name] += 1
                    else:
                        yield topic.name, arrival * 1e-9, message
            except DamagedError as error:
                self.notes.append(f"{file}: {error}; the messages before that point were read.")
        for name, count in broken.items():
            self.notes.append(f"{self.label}: left out {count} broken message(s) of {name}.")
        if not self.topics:
            raise InputError(
                " ".join(
                    [f"{self.label}: holds no topic.", *self.notes, "Copy or record it again."]
                )
            )


@functools.lru_cache(maxsize=1024)
def _decoder(topic: Topic) -> Callable[[bytes], Any] | None:
    """The bag's own definition comes before the standard one, which may have changed since."""
    from rosbags import typesys
    from rosbags.serde import SerdeError

    if topic.encoding != "cdr":
        return None
    text = topic.definition or _OWN_TYPES.get(topic.type, "")
    types: dict[str, Any] = {}
    try:
        if re.search(r"(?m)^IDL: ", text):
            for part in re.split(r"(?m)^=+\nIDL: .*\n", text)[1:]:
                types |= typesys.get_types_from_idl(part)
        elif text:
            types = dict(typesys.get_types_from_msg(text, topic.type))
    except typesys.TypesysError:
        types = {}
    types = _standard_types() | types
    needed, waiting = {}, [topic.type]
    while waiting:
        name = waiting.pop()
        if name not in types:
            return None
        if name not in needed:
            needed[name] = types[name]
            waiting += re.findall(r"'(\w+/\w+/\w+)'", repr(types[name][1]))
    store = typesys.get_typestore(typesys.Stores.EMPTY)
    store.register(needed)

    def decode(data: bytes) -> Any:
        """rclpy's serialize_message leaves four spare bytes at the end for some empty arrays."""
        for spare in range(0, 32, 4):
            with suppress(SerdeError):
                return store.deserialize_cdr(data[: len(data) - spare], topic.type)
        return store.deserialize_cdr(data, topic.type)

    return decode


@functools.cache
def _standard_types() -> dict[str, Any]:
    from rosbags import typesys

    return dict(typesys.get_typestore(typesys.Stores.LATEST).fielddefs)
