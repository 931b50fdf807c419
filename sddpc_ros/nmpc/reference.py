"""The RCBF-NMPC that the policy imitates, solved to convergence by a general solver."""

import time
from typing import Any, Protocol

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.errors import InputError
from sddpc_ros.nmpc import nlp
from sddpc_ros.nmpc.solvers import SOLVERS, Program
from sddpc_ros.runtime.controller import Controller, Result
from sddpc_ros.runtime.kernel.entries import pose_tracking
from sddpc_ros.runtime.status import Status
from sddpc_ros.storage.stored import Stored


class Nmpc(Protocol):
    """Follows the plant as a `Controller` does, and proposes inputs when asked."""

    def reset(self, y: Any, u: Any, d: Any = None) -> None: ...

    def observe(self, y: Any, r: Any = (), d: Any = None, applied: Any = None) -> Status: ...

    def propose(self) -> Floats | None:
        """The first inputs of the solution, or None if the solve failed or was late."""


class ReferenceNmpc:
    """It shares the controller's estimator, and starts each solve from its last solution."""

    def __init__(
        self, stored: Stored, solver: str = "ipopt", deadline: float | None = None
    ) -> None:
        if solver not in SOLVERS:
            raise InputError(f"The solver {solver!r} is unknown. Choose {' or '.join(SOLVERS)}.")
        self._follower, self._deadline = Controller(stored), deadline
        self._constants, self._state = self._follower.engine.constants, self._follower.engine.state
        self._pose = self._follower.engine.bind(pose_tracking)
        self.nlp = self._problem()
        self._program = Program(solver, self.nlp, self._constants, deadline)
        self.plan: Floats | None = None
        """The last solution's plan, in standard units."""
        self.cost = np.nan

    @property
    def fallbacks(self) -> int:
        """The solves that the chosen solver failed, and IPOPT was asked for."""
        return self._program.fallbacks

    def reset(self, y: Any, u: Any, d: Any = None) -> None:
        self._follower.reset(y, u, d)
        self._program.values = None

    def observe(self, y: Any, r: Any = (), d: Any = None, applied: Any = None) -> Status:
        return self._follower.observe(y, r, d, applied)

    def propose(self) -> Floats | None:
        began, c = time.perf_counter(), self._constants
        self._pose()
        values = self._solve()
        late = self._deadline is not None and time.perf_counter() - began > self._deadline
        if late or values is None:
            return None
        self.plan, self.cost = values[: c.planner.size + 1], self._program.cost
        self._state.plan[:] = self.plan
        inputs = slice(c.outputs, c.outputs + c.inputs)
        result = np.clip(
            c.mean[inputs] + c.scale[inputs] * values[: c.inputs], c.user.low, c.user.high
        )
        self._state.port.applied[:] = result
        return result

    def _problem(self) -> nlp.Nlp:
        return nlp.build(self._constants, self._state)

    def _solve(self) -> Floats | None:
        ends = np.array([self._state.search.low, self._state.search.high])
        return self._program.solve(nlp.known(self._constants, self._state), ends)


class Driven:
    """A controller whose proposals come from an NMPC. After a failed solve, it stops."""

    def __init__(self, controller: Controller, nmpc: Nmpc) -> None:
        self._controller, self._nmpc = controller, nmpc
        self.stored, self.problem = controller.stored, controller.problem
        self.horizon = controller.horizon
        self._applied: Any = None

    def reset(self, y: Any, u: Any, d: Any = None) -> None:
        self._controller.reset(y, u, d)
        self._nmpc.reset(y, u, d)
        self._applied = None

    def step(self, y: Any, r: Any = (), d: Any = None, proposal: Any = None) -> Result:
        self._nmpc.observe(y, r, d, self._applied)
        proposal = self._nmpc.propose() if proposal is None else proposal
        if proposal is None:
            proposal = np.full(len(self.problem.inputs), np.nan)
        result = self._controller.step(y, r, d, proposal=proposal)
        self._applied = result.u
        return result
