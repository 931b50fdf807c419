"""Whether the loop may drive: disarmed at first, armed on request, and stopped until the next."""

import math
from collections.abc import Callable
from typing import Any

from std_srvs.srv import Trigger

from sddpc_ros.nodes.base.health import ERROR, WARN
from sddpc_ros.nodes.base.managed import ManagedNode


class Arming:
    """Serves `monitor/arm` and `monitor/stop`.

    `refusal` says why the loop cannot be armed now, if so. `stopped` runs as an armed loop stops.
    """

    def __init__(
        self,
        node: ManagedNode,
        period: float,
        refusal: Callable[[], str],
        stopped: Callable[[bool], None],
    ) -> None:
        self._node, self._refusal, self._stopped = node, refusal, stopped
        self.armed = False
        self.commanding = False
        """Has been armed since it became active, and so owes the plant a safe input."""
        self._by_parameter = bool(node.settings["arm"])
        self.window = max(4 * period, 1.0)
        """Seconds within which a request needs a good measurement, before it and after."""
        self._asked_until = -math.inf
        node.create_service(Trigger, "monitor/arm", self._on_arm)
        node.create_service(Trigger, "monitor/stop", self._on_stop)

    @property
    def state(self) -> str:
        return "armed" if self.armed else "stopped" if self.commanding else "disarmed"

    def wanted(self, started: bool) -> bool:
        """Whether to arm at this sample. The parameter `arm` waits until all have `started`."""
        return (self._by_parameter and started) or self._node.clock.steady() <= self._asked_until

    def arm(self) -> None:
        self.armed = self.commanding = True
        self.withdraw()
        self._node.health.clear("stop")
        self._node.get_logger().info("Armed.")

    def withdraw(self) -> None:
        """Drop any request to arm, so that it cannot take effect later, unexpectedly."""
        self._by_parameter, self._asked_until = False, -math.inf

    def stop(self, reason: str, fault: bool = True) -> None:
        self.withdraw()
        if self.armed:
            self.armed = False
            until = " until monitor/arm is called" if self._node.active else ""
            text = f"stopped: {reason}. The safe input goes out{until}."
            self._node.health.flag("stop", ERROR if fault else WARN, text, lasting=True)
            self._stopped(fault)

    def _on_arm(self, _: Any, response: Any) -> Any:
        refusal = "" if self.armed else self._refusal()
        response.success = not refusal
        response.message = f"Not armed: {refusal}" if refusal else "Armed."
        if not (refusal or self.armed):
            self._asked_until = self._node.clock.steady() + self.window
        return response

    def _on_stop(self, _: Any, response: Any) -> Any:
        self.stop("monitor/stop was called", fault=False)
        response.success, response.message = True, f"The loop is {self.state}."
        return response
