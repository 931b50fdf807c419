"""A dry run on live topics. It has no publisher that could reach an actuator."""

import math

import numpy as np

from sddpc_ros import progress
from sddpc_ros.arrays import Floats
from sddpc_ros.errors import InputError
from sddpc_ros.nodes.base.tool import PATIENCE, Tool
from sddpc_ros.nodes.bridge.safe_input import SafeInput
from sddpc_ros.nodes.bridge.sources import SampleTrigger, Sources
from sddpc_ros.nodes.commissioning.shadow import Shadow
from sddpc_ros.nodes.monitor.equilibrium import equilibrium_inputs
from sddpc_ros.nodes.transport.references import FollowedReference
from sddpc_ros.nodes.transport.rows import or_mean


class DryRun(Tool):
    NAME = "dry_run"
    shadow: Shadow
    reference: Floats | None
    rows: int

    def prepare(self) -> None:
        problem = self.rig.problem
        self._sources = Sources(self, self.clock, problem, self.rig.settings, self._on_source)
        self._trigger = SampleTrigger(
            self, self._sources.measured, problem.sample_time, self._on_sample
        )
        self._references = FollowedReference(self, problem, lambda: None).table
        self._search, self._silence = (
            self.add_deadline(self._find),
            self.add_deadline(self._on_silence),
        )
        self._patience = PATIENCE + 3 * problem.sample_time

    def begin(self) -> None:
        self._search.after(0)
        self._silence.after(self._patience)
        self._trigger.begin()

    def _find(self) -> None:
        if not self._sources.find():
            self._search.after(0.25)

    def _on_source(self) -> None:
        self._trigger.heard()

    def _on_silence(self) -> None:
        why = "; ".join(channel.complaint() for channel in self._sources.measured)
        if not self.shadow:
            raise InputError(f"no measurement came: {why}. `sddpc check` tells more.")
        progress.note(f"The measurements have stopped: {why}")
        self.finish()

    def _on_sample(self, time: float, measured: Floats) -> None:
        controller, first = self.shadow.controller, not self.shadow
        if good := np.isfinite(measured[[x.expected for x in self._sources.measured]]).all():
            self._silence.after(self._patience)
        if self.finished or (first and not good):
            return
        if first:
            self._start = measured
            self._rest = equilibrium_inputs(
                controller.stored, SafeInput(self.rig.problem), measured
            )
            if self.reference is not None:
                times = time + controller.sample_time * np.arange(len(self.reference))
                self._references.preview(times, self.reference, time)
        self._start = np.where(np.isnan(self._start), measured, self._start)
        applied = self._sources.inputs(np.full(len(self._rest), math.nan))
        applied = np.where(np.isnan(applied), self._rest, applied)
        coming = self._references.coming(
            time, controller.horizon, or_mean(controller.stored, self._start)
        )
        proposal = self.shadow.step(measured, applied, coming, first)
        if len(self.shadow) % math.ceil(1 / controller.sample_time) == 0:
            pairs = zip(controller.inputs, proposal, applied, strict=True)
            progress.note(", ".join(f"{n}: would send {u:.4g}, has {a:.4g}" for n, u, a in pairs))
        if len(self.shadow) >= self.rows:
            self.finish()
