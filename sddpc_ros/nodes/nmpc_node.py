"""`nmpc`: solves the whole problem for each measurement, and publishes on `nmpc/proposal`."""

import time
from typing import Any

from sddpc_ros.arrays import Floats
from sddpc_ros.nmpc.methods import make_nmpc
from sddpc_ros.nodes.base import managed, parameters
from sddpc_ros.nodes.base.health import WARN
from sddpc_ros.nodes.transport.follower import Follower
from sddpc_ros.nodes.transport.proposals import SIMULATED_WAIT
from sddpc_ros.storage.stored import Stored


class NmpcNode(Follower):
    NAME = "nmpc"
    TABLE = parameters.NMPC
    TOPIC = "nmpc/proposal"
    _failures = 0

    def make(self, stored: Stored) -> Any:
        self._deadline = self.settings["deadline"] * stored.problem.sample_time
        if self.clock.simulated:
            self._deadline = max(self._deadline, 0.8 * SIMULATED_WAIT)
        return make_nmpc(stored, self.settings["method"], self.settings["solver"], self._deadline)

    def propose(self) -> Floats | None:
        if self.settings["nmpc"] == "assist" and not self.rows[-1].assist:
            return None
        began = time.monotonic()
        proposal = self.engine.propose()
        if proposal is None or time.monotonic() - began > self._deadline:
            self._failures += 1
            self.health.flag("solve", WARN, "a solve failed or passed its deadline, and is unused")
            return None
        return proposal

    def describe(self) -> tuple[str, dict[str, object]]:
        summary, values = super().describe()
        return summary, values | {"failed or late solves": self._failures}


def main() -> None:
    managed.main(NmpcNode)


if __name__ == "__main__":
    main()
