"""What `wrap` and `period` ask of recordings before identification, and of the models after it."""

from collections.abc import Sequence

from sddpc_ros.identification.slow_outputs import filled, soft_sensors, with_soft_sensors
from sddpc_ros.identification.wrapping import centred, with_exact_integrators
from sddpc_ros.logs.recording import Recording
from sddpc_ros.model.identified import Identified
from sddpc_ros.problem.spec import Problem


class Prepared:
    """`recordings` are unwrapped, and have a value in every row."""

    def __init__(self, problem: Problem, logged: Sequence[Recording]) -> None:
        pieces = [piece for each in logged for piece in centred(problem, each)]
        self._problem, self._sensors = problem, soft_sensors(problem, pieces) if pieces else []
        self.recordings = [filled(each, self._sensors) for each in pieces]

    def finished(self, identified: Identified) -> Identified:
        return with_exact_integrators(self._problem, with_soft_sensors(identified, self._sensors))
