"""Publishes signals on the rig's own topics, and notices when something else does too."""

import time
from collections import deque
from typing import Any

from rclpy.node import Node
from rclpy.serialization import serialize_message

from sddpc_ros.arrays import Floats
from sddpc_ros.nodes.bridge.outlets import Outlet
from sddpc_ros.nodes.transport.wire import (
    SECOND,
    any_publisher,
    any_subscriber,
    message_type,
    publishers_of,
    stamped,
)

_TAKEOVER = 1.0
"""Seconds after our first command within which the rig's earlier controller must be stopped."""
_QUEUE = 20
_TRAJECTORY = {"position": "positions", "velocity": "velocities", "effort": "effort"}


class Sender:
    def __init__(self, node: Node, outlet: Outlet, period: float) -> None:
        self._node, self._outlet, self._period = node, outlet, period
        self._kind = message_type(outlet.type_name, outlet.topic)
        self.publisher = node.create_publisher(self._kind, outlet.topic, any_subscriber())
        self._listener: Any = None
        self._own: deque[bytes] = deque(maxlen=_QUEUE)
        """Our messages that `_listener` has yet to hear."""
        self._first_sent = self._contested = 0.0

    def send(self, stamp: int, values: Floats) -> None:
        data = serialize_message(self._message(stamp, self._fields(values)))
        self.publisher.publish(data)
        self._own.append(data)
        self._first_sent = self._first_sent or time.monotonic()

    def round(self, values: Floats) -> None:
        """Set this topic's signals to what its message would hold."""
        for where, value in self._fields(values).items() if self._outlet.integers else ():
            column, scale, offset = self._outlet.fields[where]
            values[column] = scale * value + offset

    def conflict(self) -> str:
        """Who else commands this topic; empty once they have left. Call it every so often.

        A publisher that stays silent, such as an idle joystick, is no conflict.
        """
        node, topic = self._node, self.publisher.topic_name
        if node.count_publishers(topic) < 2:
            self._contested *= time.monotonic() - self._contested < 2 * _TAKEOVER
        elif self._listener is None:
            self._listener = node.create_subscription(
                self._kind, topic, self._on_message, any_publisher(_QUEUE), raw=True
            )
        if not self._contested:
            return ""
        return (
            f"another publisher drives {topic} too, past the safety filter. "
            f"Stop all but this loop's bridge: {publishers_of(node, topic)}"
        )

    def _on_message(self, data: bytes) -> None:
        # The middleware may pad a message.
        if own := next(filter(data.startswith, self._own), None):
            self._own.remove(own)
        elif self._first_sent and time.monotonic() > self._first_sent + _TAKEOVER:
            self._contested = time.monotonic()

    def _fields(self, values: Floats) -> dict[tuple[str, ...], Any]:
        fields = {
            where: (float(values[column]) - offset) / scale
            for where, (column, scale, offset) in self._outlet.fields.items()
        }
        if ends := self._outlet.integers:
            return {where: min(max(round(x), ends[0]), ends[1]) for where, x in fields.items()}
        return fields

    def _message(self, stamp: int, fields: dict[tuple[str, ...], Any]) -> Any:
        message, kind, names = self._kind(), self._outlet.kind, self._outlet.names
        if self._outlet.is_array:
            message.data = [fields[(str(index),)] for index in range(len(fields))]
        elif kind.startswith("Twist"):
            for (vector, axis), value in fields.items():
                setattr(getattr(getattr(message, "twist", message), vector), axis, value)
        elif kind == "JointState":
            message.name = names
            for _, quantity in fields:
                setattr(message, quantity, [fields[name, quantity] for name in names])
        elif kind == "JointTrajectory":
            point = message_type("trajectory_msgs/msg/JointTrajectoryPoint")()
            for _, quantity in fields:
                setattr(point, _TRAJECTORY[quantity], [fields[name, quantity] for name in names])
            due = point.time_from_start
            due.sec, due.nanosec = divmod(round(self._period * SECOND), SECOND)
            # A stamp of zero starts the trajectory on arrival, whatever the rig's clock says.
            message.joint_names, message.points, stamp = names, [point], 0
        elif kind == "MultiDOFCommand":
            message.dof_names, message.values = names, [fields[(name,)] for name in names]
        elif kind == "DynamicInterfaceGroupValues":
            message.interface_groups = names
            for name in names:
                own = {key: value for (group, key), value in fields.items() if group == name}
                values = message_type("control_msgs/msg/InterfaceValue")()
                values.interface_names, values.values = list(own), list(own.values())
                message.interface_values.append(values)
        else:
            message.data = bool(fields[()]) if kind == "Bool" else fields[()]
        return stamped(message, stamp) if hasattr(message, "header") else message
