"""A node that proposes inputs, with an estimator kept in step with the monitor's.

The monitor publishes a row for each sample: what it measured, which inputs were applied, and what
it commanded. A follower answers a measurement only if it has every row before it. What it missed,
it observes from the rows, so a restart or a freeze causes no bump.
"""

from collections import deque
from contextlib import suppress
from typing import Any, ClassVar

from sddpc_ros.arrays import Floats
from sddpc_ros.msg import Signals
from sddpc_ros.nodes.base.health import ERROR, Timing
from sddpc_ros.nodes.base.managed import ManagedNode
from sddpc_ros.nodes.transport.feed import Feed, Sample
from sddpc_ros.nodes.transport.handover import FollowedSwaps, first_file
from sddpc_ros.nodes.transport.operation import OPERATION, Operation
from sddpc_ros.nodes.transport.references import FORECAST, FollowedReference, Forecast
from sddpc_ros.nodes.transport.rows import (
    HISTORY,
    STATE,
    Row,
    RowLayout,
    Source,
    or_mean,
    replay,
    split,
)
from sddpc_ros.nodes.transport.stamps import LATE
from sddpc_ros.nodes.transport.wire import SECOND, Reader, Writer, any_subscriber, latched
from sddpc_ros.runtime.controller import Controller
from sddpc_ros.storage.stored import Stored


class Follower(ManagedNode):
    TOPIC: ClassVar[str]

    def make(self, stored: Stored) -> Any:
        """The engine: it has `reset` and `observe` as a Controller does. May run in a thread."""
        raise NotImplementedError

    def propose(self) -> Floats | None:
        """Inputs for the sample just observed; None for no proposal."""
        raise NotImplementedError

    def heard(self, row: Row) -> None:
        """The monitor has finished a sample."""

    def prepare(self) -> None:
        self._stored = stored = first_file(self)
        self.problem = problem = stored.problem
        self.engine = self.make(stored)
        self.timing = Timing()
        self.rows: deque[Row] = deque(maxlen=HISTORY)
        self._layout = RowLayout(problem)
        self._row_reader = Reader(self._layout.names)
        self._horizon = stored.design.horizon.steps if stored.design else 1
        self._period = problem.sample_time * SECOND
        self._waiting: Sample | None = None
        self._ahead: tuple[bytes, bytes] | None = None
        """The measurement and inputs that the engine has observed before their row came."""
        self._swaps = FollowedSwaps(self, problem, lambda new: (new, self.make(new)))
        self._reference = FollowedReference(self, problem, self._try)
        self._forecast, self._operation = Forecast(problem), Operation.automatic(problem)
        self._relays = self._reference.relays
        self._relays.follow(OPERATION, self._operation.names, self._on_operation)
        if problem.disturbances:
            self._relays.follow(FORECAST, self._forecast.names, self._forecast.replace)
        self.feed = Feed(self, problem, self._on_sample)
        self._writer = Writer(self, self.TOPIC, [x.name for x in problem.inputs], any_subscriber())
        self.listen(Signals, STATE, self._on_row, latched(HISTORY), raw=True, always=True)

    def change(self, values: dict[str, Any]) -> None:
        if "controller" in values:
            self._swaps.request(values["controller"])

    def describe(self) -> tuple[str, dict[str, object]]:
        values = self.timing.values() | self.feed.values()
        if values["rate (Hz)"]:
            return "proposing", values
        return "waiting for measurements" if self.rows else "waiting for the monitor", values

    def _on_operation(self, _: Floats, values: Floats) -> None:
        self._operation = Operation.unpack(self.problem, values[0])
        self._operate()

    def _operate(self) -> None:
        """Limits that fit only a file that is about to take over are applied with that file."""
        if isinstance(self.engine, Controller):
            with suppress(ValueError):
                self._operation.apply(self.engine)

    def _on_sample(self, sample: Sample) -> None:
        self._waiting = sample
        self._try()

    def _on_row(self, data: bytes) -> None:
        stamp, values = self._row_reader.read(data)
        row = None if self._row_reader.absent else self._layout.unpack(stamp, values)
        if row is None or row.period != self.problem.sample_time:
            text = "the monitor runs other signals or another sample time. Give both one file."
            self.health.flag("monitor", ERROR, text)
            return
        rows, ahead, self._ahead = self.rows, self._ahead, None
        if rows and (rows[-1].epoch != row.epoch or rows[-1].number + 1 != row.number):
            rows.clear()
        rows.append(row)
        if len(rows) == 1 or (ahead and ahead != (row.measured.tobytes(), row.applied.tobytes())):
            replay(self.engine, self.problem, rows)
        elif not ahead:
            replay(self.engine, self.problem, (row,), reset=False)
        self.feed.commanded(row.command, by_this_loop=row.source != Source.NONE)
        self.heard(row)
        self.between_samples = True
        self._try()

    def _try(self) -> None:
        sample = self._waiting
        if sample is None or not self.rows or self._ahead or not self.active:
            return
        last = self.rows[-1]
        gap = sample.stamp - last.stamp
        if gap == 0 and sample.stamp:
            # The monitor did not wait. The answer shows that it may wait again.
            self._answer(sample)
        elif sample.stamp and 0 < gap < LATE * self._period and last.missing:
            self._waiting = None
        elif self.clock.simulated and self._relays.count < last.relays:
            return
        elif 0 <= gap < (1 + LATE) * self._period or sample.jump:
            self._step(sample, last)

    def _step(self, sample: Sample, last: Row) -> None:
        if swap := self._swaps.take(sample.stamp):
            stored, self.engine = swap
            self._stored, self._horizon = stored, stored.design.horizon.steps
            self._operate()
            replay(self.engine, self.problem, self.rows)
        applied = last.command if sample.reported is None else self.feed.applied(sample)
        time = (sample.stamp / SECOND or self.clock.now()) - sample.jump
        if last.number == 0 and last.armed:
            self._repeat(last, time - self.problem.sample_time)
        self._observe(time, sample.measured, sample.latest, applied)
        self._answer(sample)
        self._ahead = sample.measured.tobytes(), applied.tobytes()

    def _repeat(self, first: Row, time: float) -> None:
        """The monitor takes the first step itself. Take it too, to start from the same plan."""
        if isinstance(self.engine, Controller):
            outputs, disturbances = split(self.problem, first.measured)
            self.engine.reset(outputs, first.applied, disturbances)
            self._observe(time, first.measured, first.measured, first.applied)
            self.engine.decide()

    def _observe(self, time: float, measured: Floats, latest: Floats, applied: Floats) -> None:
        outputs, present = split(self.problem, measured)
        reference = self._reference.table.coming(time, self._horizon, or_mean(self._stored, latest))
        disturbances = self._forecast.coming(time, self._horizon, present)
        options = self._operation.options if isinstance(self.engine, Controller) else {}
        self.engine.observe(outputs, reference, disturbances, applied, **options)

    def _answer(self, sample: Sample) -> None:
        if (proposal := self.propose()) is not None:
            self._writer.write(sample.stamp, proposal)
            self.timing.add(sample.arrived, self.problem.sample_time / 2)
        self._waiting = None
