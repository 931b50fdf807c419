"""`display`: the loop in the form that rqt needs.

rqt_plot knows no names, so each curve gets a scalar topic under `plot/`. The robot monitor wants
every status in one message, which is `diagnostics_agg`.
"""

import math
import time
from functools import partial

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from std_msgs.msg import Float64

from sddpc_ros.msg import Signals
from sddpc_ros.nodes.base import managed, parameters
from sddpc_ros.nodes.base.health import HARDWARE_ID
from sddpc_ros.nodes.display.plots import SUMMARY, Curve, curves
from sddpc_ros.nodes.transport.handover import first_file
from sddpc_ros.nodes.transport.wire import SECOND, Reader, any_publisher, any_subscriber, stamped

_STALE = 3.0


class DisplayNode(managed.ManagedNode):
    NAME = "display"
    TABLE = parameters.DISPLAY

    def prepare(self) -> None:
        shown = curves(first_file(self).problem)
        self._outlets = {
            curve.topic: self.create_publisher(Float64, curve.topic, any_subscriber())
            for curve in shown
        }
        for source in dict.fromkeys(curve.source for curve in shown):
            own = [curve for curve in shown if curve.source == source]
            callback = partial(self._show, own, Reader([curve.name for curve in own]))
            self.listen(Signals, source, callback, any_publisher(), raw=True)
        self._angles: dict[str, float] = {}
        self._statuses: dict[str, tuple[float, DiagnosticStatus]] = {}
        self._summary = self.create_publisher(DiagnosticArray, SUMMARY, 10)
        self._report = self.add_deadline(self._summarise)
        self.listen(DiagnosticArray, "/diagnostics", self._on_diagnostics, any_publisher(20))

    def begin(self) -> None:
        self._report.after(1.0)

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        for status in message.status:
            namespace, _, node = status.name.rpartition("/")
            if status.hardware_id == HARDWARE_ID and f"/{namespace}" == self.get_namespace():
                status.name = f"/{node}"
                self._statuses[node] = time.monotonic(), status

    def _summarise(self) -> None:
        summary = stamped(DiagnosticArray(), round(self.clock.now() * SECOND))
        for _, (heard, status) in sorted(self._statuses.items()):
            if time.monotonic() - heard > _STALE:
                status.level, status.message = DiagnosticStatus.STALE, "silent"
            summary.status.append(status)
        self._summary.publish(summary)
        self._report.after(1.0)

    def _show(self, shown: list[Curve], reader: Reader, data: bytes) -> None:
        for curve, value in zip(shown, reader.read(data)[1].tolist(), strict=True):
            if math.isfinite(value := value if curve.constant is None else curve.constant):
                self._outlets[curve.topic].publish(Float64(data=self._unwrapped(curve, value)))

    def _unwrapped(self, curve: Curve, value: float) -> float:
        if not curve.wrap:
            return value
        group, _, output = curve.name.partition("/")
        last = self._angles.get(output, value)
        value = last + math.remainder(value - last, curve.wrap)
        if group == "measured":
            self._angles[output] = value
        return value


def main() -> None:
    managed.main(DisplayNode)


if __name__ == "__main__":
    main()
