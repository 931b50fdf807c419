"""A node that a command runs in its own process, for as long as it needs it."""

import signal
from typing import TypeVar

import rclpy
from rclpy.signals import SignalHandlerOptions

from sddpc_ros.nodes.base import parameters
from sddpc_ros.nodes.base.managed import ManagedNode
from sddpc_ros.nodes.bringup.graph import Rig
from sddpc_ros.nodes.bringup.processes import STOP_SIGNALS

PATIENCE = 8.0
"""Seconds for discovery and the first values."""


class Tool(ManagedNode):
    TABLE = parameters.TOOL

    def __init__(self, rig: Rig) -> None:
        self.rig = rig
        given = {key: rig.settings[key] for key in ("use_sim_time", "source_timeout", "loop")}
        overrides = [rclpy.Parameter(key, value=value) for key, value in given.items()]
        super().__init__(namespace=rig.namespace, parameter_overrides=overrides)


Kind = TypeVar("Kind", bound=Tool)


def run_tool(kind: type[Kind], rig: Rig, **attributes: object) -> Kind:
    """Run until it has finished, or until Ctrl-C. Return it, for its results."""
    handlers = {number: signal.getsignal(number) for number in STOP_SIGNALS}
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    try:
        node = kind(rig)
        vars(node).update(attributes)
        node.run()
        node.destroy_node()
    finally:
        rclpy.try_shutdown()
        for number, handler in handlers.items():
            signal.signal(number, handler)
    return node
