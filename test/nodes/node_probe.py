"""A real rclpy node in the test's process, to talk to the nodes in theirs."""

import os
import time
from collections import defaultdict

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.lifecycle import LifecycleNode
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions
from std_srvs.srv import Trigger

from sddpc_ros.msg import Signals
from sddpc_ros.nodes.transport.wire import stamped

PATIENCE = float(os.environ.get("SDDPC_TEST_PATIENCE", 180))
OK, WARN, ERROR = 0, 1, 2
BEST_EFFORT = QoSProfile(depth=200, reliability=ReliabilityPolicy.BEST_EFFORT)


def signals(stamp, **values):
    message = Signals(names=list(values), values=[float(x) for x in values.values()])
    return stamped(message, stamp)


class Probe:
    def __enter__(self):
        self.context = rclpy.Context()
        rclpy.init(args=[], context=self.context, signal_handler_options=SignalHandlerOptions.NO)
        self.node = rclpy.create_node("probe", context=self.context, start_parameter_services=False)
        self._executor = SingleThreadedExecutor(context=self.context)
        self._executor.add_node(self.node)
        self.reports = defaultdict(list)
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_report, 100)
        return self

    def __exit__(self, *_):
        nodes = self._executor.get_nodes()
        self._executor.shutdown()
        for node in nodes:
            node.destroy_node()
        self.context.shutdown()

    def another_node(self, name, lifecycle=False):
        node = (LifecycleNode if lifecycle else Node)(name, context=self.context)
        self._executor.add_node(node)
        return node

    def _on_report(self, message):
        for status in message.status:
            values = {each.key: each.value for each in status.values}
            self.reports[status.name].append((ord(status.level), status.message, values))

    def record(self, topic, kind=Signals, qos=BEST_EFFORT):
        heard = []
        self.node.create_subscription(kind, topic, heard.append, qos)
        return heard

    def spin(self, seconds):
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            self._executor.spin_once(timeout_sec=left)

    def until(self, condition, again=None, every=0.1, patience=PATIENCE):
        """Wait for a condition, and call `again` now and then meanwhile."""
        end, due = time.monotonic() + patience, time.monotonic() + every
        while not (result := condition()):
            if time.monotonic() > end:
                last = {name: reports[-1][:2] for name, reports in self.reports.items() if reports}
                raise AssertionError(f"waited in vain; the nodes say {last}")
            if again and time.monotonic() > due:
                again()
                due = time.monotonic() + every
            self._executor.spin_once(timeout_sec=min(every, 0.02))
        return result

    def said(self, node, level, text):
        return any(was == level and text in message for was, message, _ in self.reports[node])

    def call(self, kind, name, request=None):
        client = self.node.create_client(kind, name)
        self.until(client.service_is_ready)
        # An answer is lost if the server has not yet discovered the client.
        futures = [client.call_async(request or kind.Request())]
        self.until(
            lambda: any(future.done() for future in futures),
            lambda: futures.append(client.call_async(request or kind.Request())),
            every=2,
        )
        self.node.destroy_client(client)
        return next(future for future in futures if future.done()).result()

    def trigger(self, name):
        return self.call(Trigger, name)

    def set(self, node, name, value):
        change = rclpy.Parameter(name, value=value).to_parameter_msg()
        request = SetParameters.Request(parameters=[change])
        return self.call(SetParameters, f"{node}/set_parameters", request).results[0]
