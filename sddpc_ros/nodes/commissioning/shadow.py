"""A dry run: what a controller would do, while something else drives the plant. Needs no ROS."""

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.files import PathLike
from sddpc_ros.logs.recording import Recording
from sddpc_ros.logs.write import write_table
from sddpc_ros.nodes.transport.rows import split
from sddpc_ros.runtime.controller import Controller
from sddpc_ros.runtime.status import Status


class Shadow:
    """Each proposal is for one sample, from the inputs that were really applied before it."""

    def __init__(self, controller: Controller) -> None:
        self.controller = controller
        self._rows: list[Floats] = []
        self._statuses: list[int] = []

    def __len__(self) -> int:
        return len(self._rows)

    def step(self, measured: Floats, applied: Floats, coming: Floats, reset: bool) -> Floats:
        """`applied` led up to this sample, and `coming` holds the references after it."""
        outputs, disturbances = split(self.controller.problem, measured)
        if reset:
            self.controller.reset(outputs, applied, disturbances)
        proposal, status = self.controller.step(outputs, coming, disturbances, applied)
        self._rows.append(np.concatenate((applied, measured, coming[0], proposal)))
        self._statuses.append(status)
        return proposal

    def follow(self, recording: Recording, reference: Floats | None) -> None:
        """With no reference, the targets are the outputs that the log went on to show."""
        tracked = [output.track for output in self.controller.problem.outputs]
        targets = recording.outputs[:, tracked] if reference is None else reference
        measured = np.hstack([recording.outputs, recording.disturbances])
        for row in range(len(recording)):
            first = min(row + 1 if reference is None else len(self) + 1, len(targets) - 1)
            coming = targets[first : first + self.controller.horizon]
            self.step(measured[row], recording.inputs[max(row - 1, 0)], coming, reset=not row)

    def columns(self) -> dict[str, Floats]:
        """As in a log, with `<input>_proposed` beside the inputs that followed each sample."""
        c, table = self.controller, np.array(self._rows)
        table[:-1, : len(c.inputs)] = table[1:, : len(c.inputs)]
        names = [*c.inputs, *c.outputs, *c.disturbances]
        names += [f"{name}_reference" for name in c.tracked] + [f"{u}_proposed" for u in c.inputs]
        time = np.round(np.arange(len(table)) * c.sample_time, 12)
        status = np.array(self._statuses, dtype=float)
        return {"time": time, "status": status} | dict(zip(names, table.T, strict=True))

    def write(self, path: PathLike) -> None:
        write_table(path, self.columns(), self.controller.problem)

    def flagged(self) -> dict[str, int]:
        """How many samples bore each flag."""
        statuses = np.array(self._statuses, dtype=int)
        return {str(flag.name): int(np.count_nonzero(statuses & flag.value)) for flag in Status}
