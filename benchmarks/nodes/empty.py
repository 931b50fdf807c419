"""The yardstick: plain rclpy nodes in the same graph, which compute nothing.

`controller` answers `measurement` on `proposal`. `monitor` hears both, passes the proposal on as
`command`, and publishes `margins`. They use the product's executor and quality of service.
"""

import sys
from contextlib import suppress

import rclpy
from rclpy.executors import ExternalShutdownException

from sddpc_ros.msg import Signals
from sddpc_ros.nodes.base.managed import Executor
from sddpc_ros.nodes.transport.wire import any_publisher, any_subscriber


def main(kind: str) -> None:
    rclpy.init()
    node = rclpy.create_node(kind)

    def passing(*topics: str):
        publishers = [node.create_publisher(Signals, each, any_subscriber()) for each in topics]

        def callback(message):
            for publisher in publishers:
                publisher.publish(Signals(header=message.header, names=["force"], values=[0.0]))

        return callback

    if kind == "controller":
        node.create_subscription(Signals, "measurement", passing("proposal"), any_publisher(4))
        node.create_subscription(Signals, "command", passing(), any_publisher(4))
    else:
        node.create_subscription(Signals, "measurement", passing(), any_publisher(4))
        node.create_subscription(
            Signals, "proposal", passing("command", "margins"), any_publisher(4)
        )
    executor = Executor()
    executor.add_node(node)
    with suppress(ExternalShutdownException):
        while rclpy.ok():
            executor.spin_once(timeout_sec=0.1)


if __name__ == "__main__":
    main(sys.argv[1])
