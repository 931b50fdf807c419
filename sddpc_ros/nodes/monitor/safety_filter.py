"""The monitor's own estimate and safety filter, sample by sample."""

import time

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.learning.need import Need
from sddpc_ros.nodes.base.health import ERROR
from sddpc_ros.nodes.base.managed import ManagedNode
from sddpc_ros.nodes.bridge.safe_input import SafeInput
from sddpc_ros.nodes.monitor.reporter import Reporter
from sddpc_ros.nodes.transport.feed import Sample
from sddpc_ros.nodes.transport.handover import LedSwaps, first_file
from sddpc_ros.nodes.transport.references import KeptReference
from sddpc_ros.nodes.transport.rows import Row, Source, replay, split
from sddpc_ros.nodes.transport.wire import SECOND
from sddpc_ros.runtime.controller import Controller
from sddpc_ros.runtime.status import Status

_BAD, _SENSOR_FAULT = Status.BAD_MEASUREMENT.value, Status.SENSOR_FAULT.value


class SafetyFilter:
    """For each sample: `observe`, then `decide` if armed, then `record`."""

    def __init__(self, node: ManagedNode) -> None:
        self._node = node
        controller = Controller(first_file(node))
        problem = controller.problem
        self.reporter = Reporter(node, problem)
        self.reference = KeptReference(node, problem)
        self.swaps = LedSwaps(node, problem, Controller, lambda: self.stamp)
        self.stamp, self._need = 0, Need()
        self.needs_reset = True
        """The history no longer tells the state, so the next good sample resets it."""
        self._nothing = np.full(len(problem.outputs) + len(problem.disturbances), np.nan)
        self._use(controller)

    def observe(self, sample: Sample | None, applied: Floats) -> bool:
        """Take a sample, or predict a missing one. Return whether it was good."""
        if sample:
            self.stamp = sample.stamp
        elif self.stamp:
            self.stamp += round(self.controller.sample_time * SECOND)
        if new := self.swaps.take(self.stamp):
            replay(new, new.problem, self.reporter.history())
            self._use(new)
        controller, complete = self.controller, sample is not None and sample.good
        self._measured, self._applied = sample.measured if sample else self._nothing, applied
        outputs, disturbances = split(controller.problem, self._measured)
        if self.needs_reset and (complete or not self.reporter.number):
            self.needs_reset = not complete
            controller.reset(outputs, applied, disturbances)
            self.reporter.restart()
        now = self.time(self.stamp)
        self._target = self.reference.present(now)
        coming = self.reference.table.coming(now, controller.horizon, outputs)
        began = time.perf_counter()
        self._status = int(controller.observe(outputs, coming, disturbances, applied))
        self._seconds = time.perf_counter() - began
        if not complete:
            self._status |= _BAD
        return not self._status & _BAD

    @property
    def sensor_fault(self) -> bool:
        return bool(self._status & _SENSOR_FAULT)

    def failed_sensors(self) -> list[str]:
        """Each with the test that it failed. One with no reading at all is left to `max_missed`."""
        names = (*self.controller.outputs, *self.controller.disturbances)
        present = {name for name, x in zip(names, self._measured, strict=True) if np.isfinite(x)}
        return [f"{x} {test}" for x, test in self.controller.sensor_faults.items() if x in present]

    def needs_help(self) -> bool:
        """In the mode `assist`, between `observe` and `decide`: whether the NMPC should drive."""
        return self._need.after(self.controller, self._status)

    def decide(self, proposal: Floats | None) -> Floats:
        """The inputs to apply. NaN asks for a stop, and None for the policy."""
        began = time.perf_counter()
        inputs, status = self.controller.decide(proposal, maybe_own=True)
        self._seconds += time.perf_counter() - began
        self._status |= int(status)
        return inputs

    def record(self, source: Source, command: Floats, assist: bool) -> None:
        row = Row(
            self.stamp,
            self.reporter.epoch,
            self.reporter.number,
            source,
            self._status,
            assist,
            self._seconds,
            self.controller.sample_time,
            self.reference.relays,
            self._measured,
            self._applied,
            self._target,
            command,
        )
        self.reporter.add(row)

    def time(self, stamp: int) -> float:
        """In seconds; the present for a measurement that bears no stamp."""
        return stamp / SECOND or self._node.clock.now()

    def _use(self, controller: Controller) -> None:
        settings = self._node.settings
        self.controller, self.safe = controller, SafeInput(controller.problem)
        self.reporter.use(controller.problem)
        self.unfit = "" if settings["simulated"] else self.safe.refusal()
        """Why this file must not drive this plant; empty if it may."""
        if not (controller.verified or settings["simulated"] or settings["allow_unverified"]):
            self.unfit = "the controller has not passed its verification. See `sddpc verify`."
        self._node.health.clear("unfit")
        if self.unfit:
            self._node.health.flag("unfit", ERROR, f"cannot be armed: {self.unfit}", lasting=True)
