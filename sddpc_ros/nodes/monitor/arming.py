"""Whether the loop may drive: disarmed at first, armed on request, and stopped until the next."""

import math
from collections.abc import Callable
from typing import Any

from std_srvs.srv import Trigger

from sddpc_ros.nodes.base.health import ERROR, WARN
from sddpc_ros.nodes.base.managed import ManagedNode


class Arming:
    """Serves `monitor/arm`, `monitor/pause` and `monitor/stop`.

    `refusal` says why the loop cannot be armed now, if so. `stopped` runs as an armed loop stops,
    and `pausing` as a pause begins or ends.
    """

    def __init__(
        self,
        node: ManagedNode,
        period: float,
        refusal: Callable[[], str],
        stopped: Callable[[str, bool], None],
        pausing: Callable[[bool], None],
    ) -> None:
        self._node, self._refusal, self._stopped = node, refusal, stopped
        self._pausing = pausing
        self.armed = self.paused = False
        self.commanding = False
        """Has been armed since it became active, and so owes the plant a safe input."""
        self._by_parameter = bool(node.settings["arm"])
        self.window = max(4 * period, 1.0)
        """Seconds within which a request needs a good measurement, before it and after."""
        self._asked_until = -math.inf
        node.create_service(Trigger, "monitor/arm", self._on_arm)
        node.create_service(Trigger, "monitor/pause", self._on_pause)
        node.create_service(Trigger, "monitor/stop", self._on_stop)

    @property
    def state(self) -> str:
        if self.paused and self.armed:
            return "paused"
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
        was_armed, self.armed = self.armed, False
        self._pause(False)
        if was_armed:
            until = " until monitor/arm is called" if self._node.active else ""
            text = f"stopped: {reason}. The safe input goes out{until}."
            self._node.health.flag("stop", ERROR if fault else WARN, text, lasting=True)
            self._stopped(reason, fault)

    def _pause(self, paused: bool) -> None:
        if paused != self.paused:
            self.paused = paused
            self._pausing(paused)

    def _on_pause(self, _: Any, response: Any) -> Any:
        """A loop that has just been asked to arm will do so paused."""
        self._pause(self.armed or self.wanted(started=False))
        response.success = self.paused
        response.message = "Paused." if self.paused else f"Not paused: the loop is {self.state}."
        return response

    def _on_arm(self, _: Any, response: Any) -> Any:
        self._pause(False)
        refusal = self._refusal()
        response.success = not refusal
        response.message = f"Not armed: {refusal}" if refusal else "Armed."
        if not (refusal or self.armed):
            self._asked_until = self._node.clock.steady() + self.window
        return response

    def _on_stop(self, _: Any, response: Any) -> Any:
        self.stop("monitor/stop was called", fault=False)
        response.success, response.message = True, f"The loop is {self.state}."
        return response
