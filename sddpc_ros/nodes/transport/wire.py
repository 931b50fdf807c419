"""`Signals` to and from arrays, and the quality of service of each kind of topic.

A loop sends the same names in every message, so only the stamp and the values differ in the
serialised bytes. Reading and writing those in place costs a tenth of rclpy's conversion.
"""

import importlib
import struct
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message, serialize_message

from sddpc_ros.arrays import Floats
from sddpc_ros.errors import InputError
from sddpc_ros.msg import Signals
from sddpc_ros.nodes.base import loop_id

SECOND = 10**9
_STAMP = struct.Struct("<iI")
_LITTLE_ENDIAN = b"\x00\x01"
_BODY = 12
"""Bytes of the encapsulation header and the stamp."""


def any_publisher(depth: int = 1) -> QoSProfile:
    """For a subscriber: compatible with every publisher."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


def any_subscriber(depth: int = 1) -> QoSProfile:
    """For a publisher: compatible with best-effort and reliable subscribers."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.RELIABLE)


def latched(depth: int = 1) -> QoSProfile:
    """Between our own nodes: one that starts late gets the last `depth` messages."""
    return QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def stamp_of(message: Any) -> int:
    """In nanoseconds."""
    return message.header.stamp.sec * SECOND + message.header.stamp.nanosec


def stamped(message: Any, stamp: int) -> Any:
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp, SECOND)
    return message


def message_type(name: str, carrier: str = "") -> Any:
    """The class of a type such as std_msgs/msg/Float64, which the topic `carrier` has."""
    module, _, kind = name.replace("/", ".").rpartition(".")
    try:
        return getattr(importlib.import_module(module), kind)
    except (ImportError, AttributeError) as error:
        raise InputError(
            f"{carrier} carries {name}, which is not installed here. "
            f"Install {name.partition('/')[0]}, or source its workspace."
        ) from error


def full_name(endpoint: Any) -> str:
    """Of the node that owns a publisher or a subscription."""
    return f"{endpoint.node_namespace.rstrip('/')}/{endpoint.node_name}"


def publishers_of(node: Node, topic: str) -> str:
    return ", ".join(sorted(map(full_name, node.get_publishers_info_by_topic(topic))))


def flush(publisher: Any) -> None:
    """Before the process ends: give the last message time to arrive."""
    publisher.wait_for_all_acked(Duration(seconds=0.5))
    time.sleep(0.05)


class Reader:
    """Serialised `Signals` as values in the order of `names`; NaN where one is absent."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = list(names)
        self.absent = list(names)
        """The names that the last message lacked."""
        self.heard: list[str] = []
        self._layout, self._size = b"", -1
        self._columns: Any = None

    def read(self, data: bytes) -> tuple[int, Floats]:
        """The stamp in nanoseconds, and a new array."""
        if len(data) == self._size and data.startswith(self._layout, _BODY):
            seconds, nanoseconds = _STAMP.unpack_from(data, 4)
            values = np.frombuffer(data, "<f8", offset=_BODY + len(self._layout))
            return seconds * SECOND + nanoseconds, values[self._columns]
        self._size = -1
        try:
            message = deserialize_message(data, Signals)
        except (RuntimeError, ValueError, SystemError):
            message = Signals()
        given = np.array(message.values, dtype=float)
        self.heard = list(message.names) if len(message.names) == len(given) else []
        places = {name: place for place, name in enumerate(self.heard)}
        self.absent = [name for name in self.names if name not in places]
        self._columns = np.array([places.get(name, -1) for name in self.names], dtype=int)
        tail = given.astype("<f8").tobytes()
        if not self.absent and data.startswith(_LITTLE_ENDIAN) and data.endswith(tail):
            self._layout, self._size = data[_BODY : len(data) - len(tail)], len(data)
        return stamp_of(message), np.append(given, np.nan)[self._columns]


class Writer:
    """Publishes `Signals` with fixed names, marked with the node's loop."""

    def __init__(self, node: Node, topic: str, names: Sequence[str], qos: QoSProfile) -> None:
        self.publisher = node.create_publisher(Signals, topic, qos)
        self._frame_id = loop_id.frame_id(getattr(node, "loop", ""))
        self.rename(names)

    def rename(self, names: Sequence[str]) -> None:
        message = Signals(names=list(names), values=[0.0] * len(names))
        message.header.frame_id = self._frame_id
        data = serialize_message(message)
        self._head, self._layout = data[:4], data[_BODY : len(data) - 8 * len(names)]

    def write(self, stamp: int, values: Floats) -> None:
        when = _STAMP.pack(*divmod(stamp, SECOND))
        self.publisher.publish(b"".join((self._head, when, self._layout, values.tobytes())))
