"""Whose proposal the monitor takes, by the NMPC mode."""

import math
import time
from collections.abc import Callable

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.nodes.base.health import ERROR
from sddpc_ros.nodes.base.managed import ManagedNode
from sddpc_ros.nodes.transport.feed import Sample
from sddpc_ros.nodes.transport.proposals import SIMULATED_WAIT, Proposals
from sddpc_ros.nodes.transport.rows import Source
from sddpc_ros.problem.spec import Problem


class Selection:
    """Where the NMPC is wanted and gives nothing, `proposal` stands in; then comes a stop."""

    def __init__(self, node: ManagedNode, problem: Problem, heard: Callable[[], None]) -> None:
        self._node = node
        self._policy = Proposals(node, problem, "proposal", heard)
        self._nmpc = Proposals(node, problem, "nmpc/proposal", heard)
        self._backup = np.full(len(problem.inputs), np.nan)
        self._lockstep = node.clock.simulated and node.settings["simulated"]
        self._nmpc_seen = math.inf
        self.assist = False
        """In the mode `assist`: whether the NMPC is to drive."""
        self.as_trained = True
        """Whether none of the operator's settings, which the NMPC does not know, is in force."""

    def all_heard(self) -> bool:
        """Whether every node that the mode needs has started."""
        mode = self._node.settings["nmpc"]
        if mode in ("off", "assist") or self._nmpc.ever_heard:
            return self._policy.ever_heard
        # An NMPC that misses every deadline is never heard.
        if self._node.count_publishers(self._node.resolve_topic_name(self._nmpc.topic)):
            self._nmpc_seen = min(self._nmpc_seen, time.monotonic())
        return self._policy.ever_heard and time.monotonic() > self._nmpc_seen + SIMULATED_WAIT

    def pending(self, sample: Sample) -> bool:
        """Whether to wait for more."""
        if self._wants_nmpc():
            return self._nmpc.pending(sample) or (
                not self._nmpc.has(sample) and self._policy.pending(sample)
            )
        shadowed = self._lockstep and self._node.settings["nmpc"] == "shadow"
        return self._policy.pending(sample) or (shadowed and self._nmpc.pending(sample))

    def take(self, sample: Sample, deadline: float) -> tuple[Source, Floats]:
        """The proposal to filter. NaN asks for a stop."""
        if self._wants_nmpc():
            proposal = self._usable(self._nmpc, sample, deadline)
            if proposal is not None:
                return Source.NMPC, proposal
        elif self._lockstep:
            self._nmpc.take(sample, deadline)
        proposal = self._usable(self._policy, sample, deadline)
        return (Source.BACKUP, self._backup) if proposal is None else (Source.PROPOSAL, proposal)

    def forget(self) -> None:
        self._policy.forget()
        self._nmpc.forget()

    def _wants_nmpc(self) -> bool:
        mode = self._node.settings["nmpc"]
        return self.as_trained and (mode == "active" or (mode == "assist" and self.assist))

    def _usable(self, proposals: Proposals, sample: Sample, deadline: float) -> Floats | None:
        proposal = proposals.take(sample, deadline)
        if proposal is not None and abs(sum(proposal.tolist())) < 1e300:
            return proposal
        fault = "is late or absent" if proposal is None else "lacks a finite value for an input"
        sender, fallback = (
            ("controller", "the backup law drives, to the nearest equilibrium")
            if proposals is self._policy
            else ("nmpc", "the policy drives")
        )
        text = f"the {sender} node's `{proposals.topic}` {fault}: {fallback}"
        self._node.health.flag(proposals.topic, ERROR, text)
        return None
