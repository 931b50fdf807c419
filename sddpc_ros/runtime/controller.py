"""The controller as Python programs see it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.design.tuning import OUTSIDE
from sddpc_ros.errors import InputError
from sddpc_ros.files import PathLike
from sddpc_ros.runtime import settings, tables
from sddpc_ros.runtime.engine import Engine
from sddpc_ros.runtime.kernel import sensors
from sddpc_ros.runtime.kernel import step as kernel
from sddpc_ros.runtime.port import write, write_disturbances, write_reference
from sddpc_ros.runtime.shortcut import DECLINED, shortcut
from sddpc_ros.runtime.status import Status
from sddpc_ros.storage import stored as files

_STATUSES = tuple(Status(value) for value in range(2 * max(Status)))
_new = tuple.__new__
_FAULTS = {
    sensors.MISSING: "has had no reading for too long",
    sensors.IMPOSSIBLE: "reads outside its valid range",
    sensors.STUCK: "has not changed although the inputs should have moved it",
    sensors.DETACHED: "has left the model's prediction by more than any expected load explains",
}


class Result(NamedTuple):
    """One step's answer."""

    u: Floats
    """The inputs to apply: always finite, and inside range and rate."""
    status: Status


class Controller:
    """Estimate, policy, correction and safety filter in one compiled call. Use it from one thread.

    Values are in the user's units and the problem's order. A wrong shape raises a ValueError;
    a wrong value never does, and is flagged in the status.
    """

    def __init__(self, stored: files.Stored, correction: bool = True, guard: bool = True) -> None:
        if stored.design is None:
            raise InputError("This is a model, not a controller. Train a controller from it.")
        self.stored, self.problem = stored, stored.problem
        problem, model = stored.problem, stored.identified.model
        self.inputs = tuple(each.name for each in problem.inputs)
        self.outputs = tuple(each.name for each in problem.outputs)
        self.tracked = tuple(each.name for each in problem.tracked)
        self.disturbances = tuple(each.name for each in problem.disturbances)
        self.sample_time = problem.sample_time
        self.horizon = stored.design.horizon.steps
        low, high = (model.mean + model.scale * stored.design.covered).tolist()
        names = self.outputs + self.inputs + self.disturbances
        self.region = dict(zip(names, zip(low, high, strict=True), strict=True))

        self.engine = engine = Engine(tables.constants(problem, model, stored.design))
        self._port = port = engine.state.port
        port.options[[kernel.CORRECTION, kernel.GUARD]] = correction, guard
        self._reset, self._shortcut = engine.bind(kernel.reset), shortcut(engine)
        self._observe, self._decide = engine.bind(kernel.observe), engine.bind(kernel.decide)
        self._decide_on_proposal = engine.bind(kernel.decide_on_proposal)
        self._decide_as_gate = engine.bind(kernel.decide_as_gate)
        port.outputs[:] = np.nan
        self._reset()

    @property
    def verified(self) -> bool:
        """Whether this step passed its verification, and runs with correction and safety filter."""
        return self.stored.verified and bool(self._port.options.all())

    @property
    def distance(self) -> float:
        """How far the last sample lay outside `region`, as a share of its span."""
        return float(self._port.distance[0])

    @property
    def sensor_faults(self) -> dict[str, str]:
        """Under `SENSOR_FAULT`, each failed sensor's signal with the test that it failed."""
        found = zip(self.region, self.engine.state.health.faults.tolist(), strict=True)
        return {name: _FAULTS[fault] for name, fault in found if fault}

    @property
    def outside_data(self) -> tuple[str, ...]:
        """The signals that raised `OUTSIDE_DATA` in the last step."""
        distances = zip(self.region, self.engine.state.distances, strict=True)
        return tuple(name for name, distance in distances if distance > OUTSIDE)

    @property
    def drifting(self) -> tuple[str, ...]:
        """Under `DRIFT`, the output and the input whose relation has changed most."""
        drift = self.engine.state.drift
        excess = np.abs(drift.errors) / self.engine.constants.drift_tolerance
        i, j = np.unravel_index(excess.argmax(), excess.shape)
        return (self.outputs[i], self.inputs[j]) if drift.raised[0] else ()

    def reset(self, y: Any, u: Any, d: Any = None) -> None:
        """Start without a bump: the plant rests at outputs `y` under inputs `u`."""
        port = self._port
        write(port.outputs, y, "y", self.outputs)
        write(port.applied, u, "u", self.inputs)
        port.disturbances[:] = np.nan
        if d is not None:
            write(port.disturbances, d, "d", self.disturbances)
        self._reset()

    def set_limits(self, limits: Mapping[str, tuple[float | None, float | None]]) -> None:
        """Tighten limits of outputs and inputs from the next step on: `{"speed": (None, 200)}`.

        None is the trained limit. A looser one raises a ValueError, and changes nothing.
        """
        self._port.limits[:] = settings.tightened(self.problem, self._port.limits, limits)

    def set_pace(self, pace: float) -> None:
        """0.5 follows references about twice as slowly, from the next step. 1 is as trained."""
        self._port.pace[0] = settings.checked_pace(pace)

    def step(
        self,
        y: Any,
        r: Any = (),
        d: Any = None,
        applied: Any = None,
        proposal: Any = None,
        pause: bool = False,
        manual: Mapping[str, float | None] | None = None,
    ) -> Result:
        """One sample: measured outputs `y` and references `r` in, inputs out.

        `r` has one value for each tracked output, or one row for each coming sample, the next
        first. `d` are the measured disturbances, or rows: the present ones, and then a forecast.
        Without it the last ones hold. `applied` is the last input, if it was not the one returned.
        A `proposal` is filtered in place of the policy. With `pause`, the plant is brought to rest
        and held there. The inputs in `manual` are the operator's, and the others work round them.
        """
        status = DECLINED if pause or manual else self._shortcut(y, r, d, applied, proposal)
        if status == DECLINED:
            if proposal is not None:
                write(self._port.proposal, proposal, "proposal", self.inputs)
            status = self.observe(y, r, d, applied, pause, manual).value
            status |= self._decide() if proposal is None else self._decide_on_proposal()
        return _new(Result, (self._port.applied.copy(), _STATUSES[status]))

    def observe(
        self,
        y: Any,
        r: Any = (),
        d: Any = None,
        applied: Any = None,
        pause: bool = False,
        manual: Mapping[str, float | None] | None = None,
    ) -> Status:
        """The first half of `step`. Alone, it follows a plant that something else drives."""
        port = self._port
        write(port.outputs, y, "y", self.outputs)
        if pause:
            port.reference_rows[0] = 0
        else:
            write_reference(port, r, self.tracked)
        by_hand: Any = np.nan
        good = True
        if manual:
            held = np.where(self.engine.state.limits.by_hand, port.applied, np.nan)
            by_hand, good = settings.manual_inputs(self.inputs, manual, held)
        if applied is not None:
            write(port.applied, applied, "applied", self.inputs)
        if d is not None:
            write_disturbances(port, d, self.disturbances)
        port.pause[0], port.manual[:] = bool(pause), by_hand
        return _STATUSES[self._observe() | (0 if good else Status.BAD_MEASUREMENT.value)]

    def decide(self, proposal: Any = None, maybe_own: bool = False) -> Result:
        """The second half of `step`. A proposal of NaN stops the plant.

        With `maybe_own`, it may come from a copy of this controller, which solves the same problem.
        """
        if proposal is None:
            status = self._decide()
        else:
            write(self._port.proposal, proposal, "proposal", self.inputs)
            status = self._decide_as_gate() if maybe_own else self._decide_on_proposal()
        return Result(self._port.applied.copy(), _STATUSES[status])

    def save(self, path: PathLike) -> None:
        """Write the controller, without its running state, whole or not at all."""
        files.write(path, self.stored)

    def __repr__(self) -> str:
        state = "verified" if self.verified else "not verified"
        return f"<Controller {self.problem.name}: {self.outputs} -> {self.inputs}, {state}>"
