"""The node that excites a live rig. It stands where the monitor would, and publishes `command`."""

import math

import numpy as np

from sddpc_ros import progress
from sddpc_ros.arrays import Floats
from sddpc_ros.collection.excitation import Excitation
from sddpc_ros.nodes.base.tool import PATIENCE, Tool
from sddpc_ros.nodes.bridge.safe_input import SafeInput
from sddpc_ros.nodes.commissioning.growing_log import GrowingLog
from sddpc_ros.nodes.transport.feed import Feed, Sample
from sddpc_ros.nodes.transport.proposals import Proposals
from sddpc_ros.nodes.transport.wire import Writer, any_subscriber, flush
from sddpc_ros.simulation.run import margins

_IN_A_ROW = 3
"""Samples that are bad, missing or beyond a limit, after which it gives up."""
_LOOK_FIRST = 5
"""Good samples before anything moves, in which other publishers are discovered."""


class Collector(Tool):
    NAME = "collect"
    log: GrowingLog
    rows: int
    seed: int
    ride: bool

    def prepare(self) -> None:
        self._problem = problem = self.rig.problem
        self._period, self._safe = problem.sample_time, SafeInput(problem)
        self._feed = Feed(self, problem, self._on_sample)
        self._commands = Writer(self, "command", [x.name for x in problem.inputs], any_subscriber())
        if self.ride:
            self._proposals = Proposals(self, problem, "proposal", self._on_proposal)
            tracked = [each.name for each in problem.tracked]
            self._references = Writer(self, "reference", tracked, any_subscriber())
        self._deadline, self._silence = (
            self.add_deadline(self._act),
            self.add_deadline(self._on_silence),
        )
        self._silence.after(2 * PATIENCE + (_LOOK_FIRST + 3) * self._period)
        self._excitation: Excitation | None = None
        self._open: Sample | None = None
        self._previous: Sample | None = None
        self._command = self._proposal = np.full(len(problem.inputs), np.nan)
        self._number = self._good = self._faults = 0
        self._told, self.fault = -1, ""

    @property
    def richness(self) -> float:
        return self._excitation.richness if self._excitation else 0.0

    def end(self) -> None:
        if np.isfinite(self._command).all():
            self._safe.ramp(self._command, self._send, paced=True)
            flush(self._commands.publisher)

    def _on_sample(self, sample: Sample) -> None:
        self._act()
        if self.finished or not (self._excitation or self._start(sample)):
            return
        self._silence.cancel()
        self._silence.at = sample.at + max((_IN_A_ROW + 0.7) * self._period, 0.5)
        applied = self._feed.applied(sample)
        if self._previous and sample.periods == 1 and np.isfinite(applied).all():
            self.log.add(self._number, applied, self._previous.measured)
            self._tell()
        self._number += sample.periods
        self._previous = sample if sample.good else None
        if len(self.log) >= self.rows:
            self.finish()
        self._open = sample
        self._deadline.at = sample.at + self._period / 2
        self._on_proposal()

    def _start(self, sample: Sample) -> bool:
        self._good = self._good + 1 if sample.good else 0
        if self._good < _LOOK_FIRST or not self._commands.publisher.get_subscription_count():
            return False
        if self.ride and not self._proposals.ever_heard:
            return False
        inputs = self._feed.applied(sample)
        inputs = np.where(np.isnan(inputs), self._safe.values, inputs)
        if self.count_publishers(self.resolve_topic_name("command")) > 1:
            self._give_up("something else publishes `command`. Stop the running loop first.")
        elif np.isnan(inputs).any():
            self._give_up(
                "an input with `safe: hold` has no known value to start from. "
                "Give its `source`, or publish `applied`."
            )
        else:
            outputs, rng = (
                sample.latest[: len(self._problem.outputs)],
                np.random.default_rng(self.seed),
            )
            stabilise = self._stabilise if self.ride else None
            self._excitation = Excitation(self._problem, outputs, inputs, rng, stabilise)
            self._feed.commanded(inputs)
        return not self.finished

    def _on_proposal(self) -> None:
        if self._open and not (self.ride and self._proposals.pending(self._open)):
            self._act()

    def _act(self) -> None:
        sample, self._open = self._open, None
        if sample is None or self._excitation is None or self.finished:
            return
        self._deadline.cancel()
        outputs = sample.latest[: len(self._problem.outputs)]
        fault = "" if sample.good else self._feed.fault()
        for name, margin in margins(self._problem, outputs).items():
            if margin < 0:
                fault = f"the limit {name} is violated by {-margin:.3g}"
        if self.ride:
            proposal = self._proposals.take(sample, sample.at + self._period / 2)
            self._proposal = self._feed.applied(sample) if proposal is None else proposal
            if proposal is None or not np.isfinite(proposal).all():
                fault = "the other controller's `proposal` is late or not finite"
        self._faults = self._faults + 1 if fault else 0
        if self._faults >= _IN_A_ROW:
            self._give_up(f"{fault}, {_IN_A_ROW} samples in a row.")
        else:
            self._send(self._excitation.step(outputs, self._feed.applied(sample)))
            self._safe.note(self._command)

    def _stabilise(self, outputs: Floats, reference: Floats) -> Floats:
        self._references.write(self._feed.last.stamp, np.asarray(reference, dtype=float))
        return self._proposal

    def _send(self, inputs: Floats) -> None:
        self._commands.write(self._feed.last.stamp, inputs)
        self._command = inputs
        self._feed.commanded(inputs)

    def _tell(self) -> None:
        done, rich = len(self.log) / self.rows, self.richness
        if (stage := math.floor(20 * done) + 100 * (rich >= 1)) != self._told and self._excitation:
            self._told = stage
            state = "rich enough: Ctrl-C may end it" if rich >= 1 else f"{rich:.0%} of a rich log"
            amplitude = self._excitation.amplitude
            progress.note(
                f"{len(self.log):,} of {self.rows:,} rows, amplitude {amplitude:.0%}, {state}"
            )

    def _on_silence(self) -> None:
        if self._excitation or not self._good:
            last = self._feed.last
            why = self._feed.silence() if last.good or not last.stamp else self._feed.fault()
        elif self.ride and not self._proposals.ever_heard:
            why = "no other controller publishes `proposal`"
        else:
            why = "`command` has no subscriber"
        self._give_up(f"{why}. `sddpc check` tells more.")

    def _give_up(self, why: str) -> None:
        self.fault = self.fault or why
        self.finish()
