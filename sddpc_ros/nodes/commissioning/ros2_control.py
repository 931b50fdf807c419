"""Asks a ros2_control controller whether it would obey our commands.

A controller subscribes to its commands as soon as it is configured, so being heard proves nothing.
It serves no lifecycle services: only the controller manager knows its state.
"""

import math
from typing import Any

from lifecycle_msgs.srv import GetState
from rcl_interfaces.srv import GetParameters
from rclpy.node import Node
from rclpy.parameter import parameter_value_to_python

from sddpc_ros.errors import InputError
from sddpc_ros.nodes.bridge.outlets import Outlet
from sddpc_ros.nodes.transport.wire import message_type

_LIST = "controller_manager_msgs/srv/ListControllers"
_NAMES = ("joints", "interface_names", "dof_names")
"""The parameters in which controllers list what a command must hold."""
_PARTIAL = "allow_partial_joints_goal"
_NAMED_TYPES = ("JointTrajectory", "MultiDOFCommand")


class Survey:
    """Call `ask` every so often for each node that hears a command, until none is `pending`."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._clients: dict[str, Any] = {}
        self._calls: dict[tuple[str, str], list[Any]] = {}
        self.unknown = ""
        """Why a controller manager cannot be asked, if so."""

    @property
    def pending(self) -> bool:
        return any(self._answer(*key) is None for key in self._calls)

    def ask(self, listener: str) -> None:
        for service, types in self._node.get_service_names_and_types():
            if service == f"{listener}/get_parameters":
                # One by one, as rclcpp answers nothing if any of the names is undeclared.
                for name in (*_NAMES, _PARTIAL, "update_rate"):
                    self._call(GetParameters, service, name, names=[name])
            elif service == f"{listener}/get_state" and "lifecycle_msgs/srv/GetState" in types:
                self._call(GetState, service, "state")
            elif _LIST in types and _may_manage(service, listener):
                try:
                    self._call(message_type(_LIST, service), service, "controllers")
                except InputError as refusal:
                    self.unknown = str(refusal)

    def fault(self, listener: str, outlet: Outlet, period: float) -> str:
        """Why this node would not act on the outlet's messages; empty if nothing is known."""
        name = listener.rpartition("/")[2]
        if (state := self._state(listener, name)) != "active":
            return f"{name} is {state}. Run: ros2 control set_controller_state {name} active"
        wanted = next(filter(None, (self._parameter(listener, key) for key in _NAMES)), None)
        if isinstance(wanted, list) and (
            (outlet.is_array and len(wanted) != len(outlet.names))
            or (
                outlet.kind in _NAMED_TYPES
                and set(wanted) != set(outlet.names)
                and not self._partial(listener, outlet, wanted)
            )
        ):
            return (
                f"{name} commands {len(wanted)} joints ({', '.join(map(str, wanted))}), but the "
                f"message would hold {len(outlet.names)}: {', '.join(outlet.names)}. "
                "Give it the same joints as `commands`."
            )
        rate = self._parameter(listener, "update_rate")
        if isinstance(rate, int | float) and 0 < rate * period < 0.999:
            return (
                f"{name} runs at {rate:g} Hz, and would skip commands that come at "
                f"{1 / period:.4g} Hz. Set its update_rate, an integer, to "
                f"{math.ceil(1 / period - 1e-6)} or more."
            )
        return ""

    def _partial(self, listener: str, outlet: Outlet, wanted: list[str]) -> bool:
        return bool(self._parameter(listener, _PARTIAL)) and set(outlet.names) <= set(wanted)

    def _state(self, listener: str, name: str) -> str:
        for service, question in self._calls:
            if question == "controllers" and _may_manage(service, listener):
                for each in getattr(self._answer(service, question), "controller", ()):
                    if each.name == name:
                        return each.state
        answer = self._answer(f"{listener}/get_state", "state")
        return answer.current_state.label if answer else "active"

    def _parameter(self, listener: str, name: str) -> Any:
        answer = self._answer(f"{listener}/get_parameters", name)
        return parameter_value_to_python(answer.values[0]) if answer and answer.values else None

    def _answer(self, service: str, question: str) -> Any:
        calls = self._calls.get((service, question), ())
        return next((call.result() for call in calls if call.done()), None)

    def _call(self, kind: Any, service: str, question: str, **request: Any) -> None:
        """Again until it is answered: an answer is lost if the server has not found us yet."""
        if service not in self._clients:
            self._clients[service] = self._node.create_client(kind, service)
        calls = self._calls.setdefault((service, question), [])
        if self._answer(service, question) is None and self._clients[service].service_is_ready():
            calls.append(self._clients[service].call_async(kind.Request(**request)))


def _may_manage(service: str, controller: str) -> bool:
    """Controllers lie in the namespace of their manager."""
    return service.rsplit("/", 2)[0] == controller.rpartition("/")[0]
