"""One controller in standard units, for following recorded signals."""

from collections.abc import Callable, Iterator

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.design.design import Design
from sddpc_ros.model.narx import Model
from sddpc_ros.problem.spec import Problem
from sddpc_ros.runtime import tables
from sddpc_ros.runtime.engine import Engine, Entry
from sddpc_ros.runtime.kernel import entries, step


class Stepper:
    """An engine whose port is in standard units. Without `planning`, it compiles sooner."""

    def __init__(self, problem: Problem, model: Model, design: Design, planning: bool) -> None:
        self.constants = tables.in_standard_units(tables.constants(problem, model, design))
        chosen = entries.ENTRIES if planning else entries.WITHOUT_PLANNING
        self._engine = Engine(self.constants, entries=chosen)
        self.state, self.port = self._engine.state, self._engine.state.port

    def bind(self, entry: Entry) -> Callable[[], int]:
        return self._engine.bind(entry)

    def follow(self, signals: Floats) -> Iterator[tuple[int, int]]:
        """Start at rest at the first row, and observe the others. Yield each number and status."""
        port, c, observe = self.port, self.constants, self.bind(step.observe)
        outputs, inputs, disturbances = np.split(signals, [c.outputs, c.outputs + c.inputs], axis=1)
        port.outputs[:], port.applied[:] = outputs[0], inputs[0]
        port.disturbances[:] = disturbances[0]
        self.bind(step.reset)()
        for row in range(1, len(signals)):
            port.outputs[:], port.applied[:] = outputs[row], inputs[row - 1]
            port.disturbances[:] = disturbances[row]
            yield row, observe()
