"""One topic of proposals, as the monitor hears it."""

from collections.abc import Callable

from sddpc_ros.arrays import Floats
from sddpc_ros.msg import Signals
from sddpc_ros.nodes.base.managed import ManagedNode
from sddpc_ros.nodes.transport.feed import Sample
from sddpc_ros.nodes.transport.wire import Reader, any_publisher
from sddpc_ros.problem.spec import Problem

SIMULATED_WAIT = 3.0
"""Wall seconds to wait for a proposal while simulated time stands still."""
_GIVEN_UP = 3
"""Misses in a row after which waiting would only delay the stop."""
_KEPT = 8


class Proposals:
    """Keeps the last few by stamp, as one may overtake the measurement that it answers."""

    def __init__(
        self, node: ManagedNode, problem: Problem, topic: str, heard: Callable[[], None]
    ) -> None:
        self._clock, self._heard, self.topic = node.clock, heard, topic
        self._reader = Reader([each.name for each in problem.inputs])
        self._by_stamp: dict[int, Floats] = {}
        self._missed: dict[int, float] = {}
        self._misses_in_a_row = 0
        self.ever_heard = False
        node.listen(Signals, topic, self._on_proposal, any_publisher(4), raw=True)

    def has(self, sample: Sample) -> bool:
        return sample.stamp in self._by_stamp

    def pending(self, sample: Sample) -> bool:
        """Whether a proposal for this sample is still worth waiting for."""
        return sample.stamp not in self._by_stamp and self._misses_in_a_row < _GIVEN_UP

    def take(self, sample: Sample, deadline: float) -> Floats | None:
        """The proposal for this sample. One that comes by `deadline` makes the next awaited."""
        proposal = self._by_stamp.pop(sample.stamp, None)
        if proposal is not None:
            self._misses_in_a_row = 0
            return proposal
        self._misses_in_a_row += 1
        self._missed = {sample.stamp: deadline} if sample.stamp else {}
        return None

    def forget(self) -> None:
        self._by_stamp.clear()
        self._misses_in_a_row = 0

    def _on_proposal(self, data: bytes) -> None:
        stamp, values = self._reader.read(data)
        self.ever_heard = True
        if not stamp:
            self._misses_in_a_row = 0
        if stamp in self._missed:
            if self._clock.steady() <= self._missed.pop(stamp) or self._clock.simulated:
                self._misses_in_a_row = 0
            return
        self._by_stamp[stamp] = values
        if len(self._by_stamp) > _KEPT:
            del self._by_stamp[next(iter(self._by_stamp))]
        self._heard()
