"""Publishes signals on the rig's own topics."""

import importlib
from typing import Any

from rclpy.node import Node

from sddpc_ros.arrays import Floats
from sddpc_ros.nodes.bridge.outlets import TYPES, Outlet
from sddpc_ros.nodes.transport.wire import any_subscriber, stamped


class Sender:
    def __init__(self, node: Node, outlet: Outlet) -> None:
        self._outlet = outlet
        kind = getattr(importlib.import_module(f"{TYPES[outlet.kind][0]}.msg"), outlet.kind)
        self.publisher = node.create_publisher(kind, outlet.topic, any_subscriber())
        self._message = message = kind()
        if outlet.kind == "Float64MultiArray":
            message.data = [0.0] * len(outlet.fields)
        elif outlet.kind == "JointState":
            message.name = list(dict.fromkeys(joint for joint, _ in outlet.fields))
            for _, quantity in outlet.fields:
                setattr(message, quantity, [0.0] * len(message.name))

    def send(self, stamp: int, values: Floats) -> None:
        message = self._message
        for where, (column, scale, offset) in self._outlet.fields.items():
            self._write(message, where, (float(values[column]) - offset) / scale)
        self.publisher.publish(stamped(message, stamp) if hasattr(message, "header") else message)

    def _write(self, message: Any, where: tuple[str, ...], value: float) -> None:
        kind = self._outlet.kind
        if kind == "Float64":
            message.data = value
        elif kind == "Float64MultiArray":
            message.data[int(where[0])] = value
        elif kind == "JointState":
            getattr(message, where[1])[message.name.index(where[0])] = value
        else:
            setattr(getattr(getattr(message, "twist", message), where[0]), where[1], value)
