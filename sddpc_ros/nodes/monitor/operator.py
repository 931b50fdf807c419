"""Takes the operator's settings: the parameters `pace` and `limits`, `manual`, and a pause."""

from dataclasses import replace
from typing import Any

import numpy as np

from sddpc_ros.errors import InputError
from sddpc_ros.msg import Signals
from sddpc_ros.nodes.base import parameters
from sddpc_ros.nodes.base.health import WARN
from sddpc_ros.nodes.base.managed import ManagedNode
from sddpc_ros.nodes.transport.operation import OPERATION, Operation, as_pairs, limit_names
from sddpc_ros.nodes.transport.references import Relay
from sddpc_ros.nodes.transport.wire import any_publisher
from sddpc_ros.problem.spec import Problem
from sddpc_ros.runtime.settings import checked_pace, tightened, trained_limits


class Operator:
    """`operation` is replaced at each change, and relayed at once."""

    def __init__(self, node: ManagedNode, problem: Problem) -> None:
        self._node, self._problem = node, problem
        node.declare(parameters.monitor_table(problem))
        self.relay = Relay(node, OPERATION)
        self.operation = Operation.automatic(problem)
        self.set(self.with_parameters(node.settings))
        node.listen(Signals, "manual", self._on_manual, any_publisher(4))

    def set(self, operation: Operation) -> None:
        self.operation = operation
        self.relay.publish(operation.names, np.zeros(1), operation.pack())

    def with_parameters(self, values: dict[str, Any]) -> Operation:
        """The settings after this change, which is not yet made. Raises InputError."""
        problem, present = self._problem, self.operation
        trained = trained_limits(problem)
        given = np.reshape([values.get(name, np.nan) for name in limit_names(problem)], (2, -1))
        asked = ~np.isnan(given)
        limits = np.where(asked, np.where(given == trained, np.nan, given), present.limits)
        pairs = zip(as_pairs(problem, limits).items(), asked[0] | asked[1], strict=True)
        try:
            tightened(problem, present.limits, dict(pair for pair, new in pairs if new))
            new = replace(
                present, limits=limits, pace=checked_pace(values.get("pace", present.pace))
            )
            new.check(problem)
        except ValueError as error:
            raise InputError(f"monitor: {error}") from error
        return new

    def use(self, problem: Problem) -> None:
        """After a swap, the parameters show the limits that are then in force."""
        self._problem = problem
        low, high = trained_limits(problem)
        ours = self.operation.limits
        ends = np.append(np.fmax(ours[0], low), np.fmin(ours[1], high)).tolist()
        for name, end in zip(limit_names(problem), ends, strict=True):
            if self._node.settings[name] != end:
                self._node.note_parameter(name, end)

    def _on_manual(self, message: Any) -> None:
        inputs, names = [each.name for each in self._problem.inputs], list(message.names)
        values = np.array(message.values, float)
        if len(set(names) & set(inputs)) == len(names) == len(values) and np.isfinite(values).all():
            manual = np.full(len(inputs), np.nan)
            manual[[inputs.index(name) for name in names]] = values
            if not np.array_equal(manual, self.operation.manual, equal_nan=True):
                self.set(replace(self.operation, manual=manual))
        else:
            text = f"`manual` is ignored. Give one finite value a name, of: {', '.join(inputs)}"
            self._node.health.flag("manual", WARN, text)
