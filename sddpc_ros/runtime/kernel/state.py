"""What a step remembers, and the room it works in. `step.reset` needs none of it to be set."""

from dataclasses import dataclass

import numpy as np

from sddpc_ros.arrays import Floats, Ints
from sddpc_ros.runtime.kernel.constants import Constants

NEITHER, PLANNER, GUARD = 0, 1, 2
"""The values of `State.prepared`."""
OWN, FOREIGN, DOUBTED = 0, 1, 2
"""The values of `State.proposer`."""
_SPARE_SLOTS = 6


@dataclass
class Port:
    """What callers write before a call and read after it, in the user's units."""

    outputs: Floats
    disturbances: Floats
    applied: Floats
    """The last input. A step leaves its result here, ready for the next."""
    proposal: Floats
    reference: Floats
    """One row for each coming sample."""
    reference_rows: Ints
    options: Ints
    """Whether the correction and the guard are on."""
    distance: Floats
    """How far the sample lies outside the data, as a share of its span."""


@dataclass
class Estimate:
    history: Floats
    """Past inputs and disturbances. Outputs are in `mean`, and zero here."""
    mean: Floats
    covariance: Floats
    scratch: Floats
    innovation: Floats
    """Measured less predicted outputs; 0 where the measurement was bad."""
    variance: Floats
    """What the innovation's variance was expected to be."""
    activity: Floats
    """The variance that a wrong gain adds to each input while it moves."""
    trend: Floats
    """A running mean of the normalised innovations, of unit variance when all is well."""
    unease: Floats
    """The largest recent innovation, fading."""
    doubted: Ints
    primed: int = 0


@dataclass
class Drift:
    """As `kernel.drift` describes it."""

    signatures: Floats
    """For each input, the error that a wrong gain would have left in the estimate."""
    felt: Floats
    """The inputs that have last come through their dead time."""
    errors: Floats
    """θ, shaped (outputs, inputs)."""
    answered: Floats
    """For each output, the recent mean of −e g."""
    quiet: Floats
    """S: the variance of each innovation while the inputs rest."""
    waiting: int = 0
    raised: int = 0


@dataclass
class Program:
    """A quadratic program, as `kernel.quadratic.solve` describes it."""

    hessian: Floats
    gradient: Floats
    columns: Floats
    """One for each bound."""
    lower: Floats
    upper: Floats
    softness: Floats
    step: Floats
    values: Floats
    root: Floats
    """Of the inverse Hessian, with the held bounds counted in."""
    slots: Ints
    """The held bounds, to which the arrays below belong."""
    sides: Floats
    forces: Floats
    shifts: Floats
    gains: Floats


@dataclass
class Search:
    """A quadratic program, and the derivatives of the path by its variables."""

    program: Program
    slopes: Floats
    ends: Floats
    """The derivatives of the terminal residuals."""
    factorised: int = 0


@dataclass
class Schedule:
    """`Gains`, blended for the present operating point."""

    motion: Floats
    drift: Floats
    error: Floats
    stop: Floats
    terminal: Floats


@dataclass
class State:
    port: Port
    estimate: Estimate
    drift: Drift
    schedule: Schedule
    planner: Search
    guard: Search
    path: Floats
    """Past and predicted signals. Its inputs include the estimated load."""
    jacobian: Floats
    """The last prediction's derivatives by its regressors."""
    last: Floats
    """The last input, in the user's units."""
    target: Floats
    """The tracked outputs' references for each step ahead, clipped to the limits."""
    features: Floats
    plan: Floats
    cost: Floats
    """The cost of the plan before and after the last Newton step."""
    set_point: Floats
    """Where the backup law would take the outputs."""
    lately: Floats
    """A running mean of the inputs."""
    retreat: Floats
    """What `kernel.stir` adds to each side's margin."""
    clashes: Floats
    """A fading count of the times that the guard has overruled the plan by far."""
    excess: Floats
    """By how much the guard's last trial passes each tightened limit at each step."""
    allowed: Floats
    excused: Ints
    """Where the backup law itself has no room to spare, so a proposal need only be no worse."""
    status: int = 0
    distrust: int = 0
    """The samples for which proposals are still held to small moves."""
    restraint: int = 0
    """The same for the controller's own plan. A gate checks both in one sample."""
    proposer: int = 0
    """Whose input the guard is checking."""
    prepared: int = 0
    """Which search is set up. An export keeps both in the same memory."""


def new_state(c: Constants) -> State:
    outputs, inputs, signals = c.outputs, c.inputs, len(c.mean)
    entries, steps, variables = len(c.filter.sources), c.planner.steps, c.planner.size + 1
    sides, gains = len(c.barrier.outputs), c.gains
    plan_rows = len(c.planner.check_steps) + sides + variables + len(c.planner.rated)
    excesses = (c.lookahead + 1) * sides
    return State(
        port=Port(
            outputs=np.zeros(outputs),
            disturbances=c.mean[outputs + inputs :].copy(),
            applied=c.mean[outputs : outputs + inputs].copy(),
            proposal=np.zeros(inputs),
            reference=np.zeros((steps, len(c.tracked))),
            reference_rows=np.ones(1, np.int64),
            options=np.ones(2, np.int64),
            distance=np.zeros(1),
        ),
        estimate=Estimate(
            history=np.zeros((c.now + 1, signals)),
            mean=np.zeros(entries),
            covariance=np.zeros((entries, entries)),
            scratch=np.zeros((entries, entries)),
            innovation=np.zeros(outputs),
            variance=np.zeros(outputs),
            activity=np.zeros(inputs),
            trend=np.zeros(outputs),
            unease=np.zeros(outputs),
            doubted=np.zeros(outputs, np.int64),
        ),
        drift=Drift(
            signatures=np.zeros((inputs, entries)),
            felt=np.zeros(inputs),
            errors=np.zeros((outputs, inputs)),
            answered=np.zeros(outputs),
            quiet=np.zeros(outputs),
        ),
        schedule=Schedule(
            *(
                np.zeros(table.shape[1:])
                for table in (gains.motion, gains.drift, gains.error, gains.stop, gains.terminal)
            )
        ),
        planner=_search(c, steps, variables, plan_rows, gains.terminal.shape[1]),
        guard=_search(c, c.lookahead, inputs + outputs, excesses + inputs + outputs),
        path=np.zeros((c.now + max(steps, c.lookahead) + 1, signals)),
        jacobian=np.zeros((outputs, max(len(block.lags) for block in c.blocks))),
        last=np.zeros(inputs),
        target=np.zeros((steps, len(c.tracked))),
        features=np.zeros(c.policy.gates.shape[1]),
        plan=np.zeros(variables),
        cost=np.zeros(2),
        set_point=np.zeros(outputs),
        lately=np.zeros(inputs),
        retreat=np.zeros(sides),
        clashes=np.zeros(1),
        excess=np.zeros(excesses),
        allowed=np.zeros(excesses),
        excused=np.zeros(excesses, np.int64),
    )


def _search(c: Constants, steps: int, variables: int, rows: int, ends: int = 0) -> Search:
    slots = min(rows, variables + _SPARE_SLOTS)
    program = Program(
        hessian=np.zeros((variables, variables)),
        gradient=np.zeros(variables),
        columns=np.zeros((variables, rows)),
        lower=np.zeros(rows),
        upper=np.zeros(rows),
        softness=np.zeros(rows),
        step=np.zeros(variables),
        values=np.zeros(rows),
        root=np.zeros((variables, variables)),
        slots=np.zeros(slots, np.int64),
        sides=np.zeros(slots),
        forces=np.zeros(slots),
        shifts=np.zeros(slots),
        gains=np.zeros((slots, variables)),
    )
    slopes = np.zeros((c.now + steps + 1, len(c.mean), variables))
    return Search(program, slopes, np.zeros((ends, variables)))
