"""What a step remembers, and its workspace. `step.reset` needs none of it to be set."""

from dataclasses import dataclass, fields

import numpy as np

from sddpc_ros.arrays import Floats, Ints
from sddpc_ros.design.tuning import TREND_SAMPLES
from sddpc_ros.runtime.kernel.constants import Constants

TRACK, STOP, FILTER = 0, 1, 2
"""The values of `Search.use`."""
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
    forecast: Floats
    forecast_rows: Ints
    pause: Ints
    manual: Floats
    """NaN for an input that is not the operator's. The last four hold for one step."""
    limits: Floats
    """Rows: tighter lower and upper limits of the outputs and inputs; NaN for none."""
    pace: Floats
    options: Ints
    """Whether the correction and the safety filter are on."""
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
    recent_error: Floats
    """A fading sum of the innovations: how far each output has lately outrun its predictions."""
    error_bound: Floats
    """The peak of its size, which fades over a horizon."""
    taken: Floats
    """The readings as they were believed; the prediction in place of one that was not."""
    doubted: Ints
    """1 if the last innovation was unusual, and 2 if it was that of an outlier."""
    primed: int = 0


@dataclass
class Health:
    """As `kernel.sensors` describes it. The last axis is the output, but for the first two."""

    faults: Ints
    """For each signal, the test that its sensor has failed, or 0."""
    lacking: Floats
    """The share of the time that can be ridden out for which each signal has had no reading."""
    readings: Floats
    usual: Floats
    """R̄"""
    departure: Floats
    """Each row: D at the last samples, oldest first."""
    usual_drive: Floats
    expected: Floats
    """With the one before, as the last two, for M."""
    recent: Floats
    peak: Floats
    ahead: Floats
    """With the two before: D's recent mean, its peak in this excursion, and its forecast."""
    growing: Ints
    hidden: Floats
    """By how much the true output may lie above the reading; negative for below."""
    last: Floats
    finest: Floats
    same: Ints
    """With the two before: the last reading, the least change seen, and the count of repeats."""
    frozen_at: Floats
    frozen_mean: Floats
    pushed: Floats
    """With the two before: D when the repeats began, the mean of R since, and R less that mean."""
    unshown: Floats
    """The motion that `pushed` should have caused, at the last samples."""
    overdue: Ints
    """The samples for which the reading should have changed."""
    age: int = 0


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
    raised: Ints
    waiting: int = 0


@dataclass
class LiveLimits:
    """The sides of `Barrier`, and the inputs' ranges, as they have been tightened."""

    wanted: Floats
    imposed: Floats
    margins: Floats
    targets: Floats
    """Rows: the range to which references are clipped."""
    inputs: Floats
    """Rows, in the user's units. An operator's input has a range of one value."""
    by_hand: Ints
    """Which inputs are the operator's."""
    narrowed: int = 0


@dataclass
class References:
    last: Floats
    changes: Floats
    """From sample to sample, oldest first."""
    paced: Floats
    gap: Floats
    """From the targets to the outputs, as an operator returned an input."""
    eased: int = 0
    """The samples since control resumed, counted up to the end of the easing."""
    returned: int = 0
    """Whether it resumed from an operator's input, not from a pause."""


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
    used: int = 0
    """How many bounds are held."""


@dataclass
class Search:
    """The horizon problem as it is set up for one use, and its derivatives."""

    program: Program
    jacobians: Floats
    """The derivatives of the path by the variables."""
    ends: Floats
    """Those of the terminal residuals."""
    motion_jacobian: Floats
    """Those of the last change of the state."""
    effects: Floats
    """Those of the checkpoints, times their κ."""
    bounds: Floats
    margins: Floats
    """With `bounds`, for each side, as they hold in this sample."""
    low: Floats
    high: Floats
    reach: Floats
    """With the two before, the bounds of `Planner` as they hold in this sample."""
    anchor: Floats
    """ū: for each variable, its value in the nearest logged combination of inputs."""
    wanted: Floats
    """The proposal."""
    excess_weight: Floats
    """ρ"""
    proposal_weight: Floats
    """W"""
    excess: Floats
    """The largest excess over the barrier, of the last plan that was tried."""
    expected_excess: Floats
    """The same, as the quadratic program expects it after its step."""
    curved_plan: Floats
    curved_signals: Floats
    """With `curved_plan`, where the derivatives were made."""
    use: int = 0
    urgent: int = 0
    """Whether the last plan could not meet the barrier."""
    cuts: int = 0
    """How often the line search shortened the last step."""
    frozen: int = 0
    """1 while the Jacobians leave out the derivatives of the gates."""
    uses_left: int = 0
    """How often the derivatives and the factorised Hessian of tracking may yet be used again."""


@dataclass
class State:
    port: Port
    estimate: Estimate
    health: Health
    drift: Drift
    limits: LiveLimits
    references: References
    search: Search
    stop: Floats
    terminal: Floats
    """With `stop`, the terminal terms, blended for the present operating point."""
    path: Floats
    """Past and predicted signals. Its inputs include the estimated load."""
    jacobian: Floats
    """The last prediction's derivatives by its regressors."""
    last: Floats
    sent: Floats
    """With `last`: the input last applied and the one last handed out, in the user's units."""
    target: Floats
    """The tracked outputs' references for each step ahead, clipped to the limits."""
    features: Floats
    plan: Floats
    """The last solution. Shifted, it is the warm start, and the fallback plan."""
    own_plan: Floats
    """In a gate, the plan of the controller whose copy it is."""
    cost: Floats
    """The cost of the plan before and after the last Newton step."""
    held: Floats
    heading: Floats
    """With `held`: the tracked outputs at which a stop ends, and the way there when it began."""
    distances: Floats
    """How far each signal lies outside the data, as a share of its span."""
    lately: Floats
    """A running mean of the inputs."""
    overruled: Floats
    """By how far the safety filter has lately had to change proposals."""
    unchanged: Ints
    """The samples for which each input has had its last value."""
    binding: Ints
    """Whether a limit shaped the last plan."""
    status: int = 0
    stopping: int = 0
    paused: int = 0


def new_state(c: Constants) -> State:
    outputs, inputs, signals = c.outputs, c.inputs, len(c.mean)
    entries, steps, variables = len(c.filter.sources), c.planner.steps, c.planner.size + 1
    sides, ends = len(c.barrier.kinds), c.terminal.root.shape[1]
    rows = len(c.barrier.check_steps) + sides + 2 * variables - 1
    return State(
        port=Port(
            outputs=np.zeros(outputs),
            disturbances=c.mean[outputs + inputs :].copy(),
            applied=c.mean[outputs : outputs + inputs].copy(),
            proposal=np.zeros(inputs),
            reference=np.zeros((steps, len(c.tracked))),
            reference_rows=np.ones(1, np.int64),
            forecast=np.zeros((steps, signals - outputs - inputs)),
            forecast_rows=np.zeros(1, np.int64),
            pause=np.zeros(1, np.int64),
            manual=np.full(inputs, np.nan),
            limits=np.full((2, outputs + inputs), np.nan),
            pace=np.ones(1),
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
            recent_error=np.zeros(outputs),
            error_bound=np.zeros(outputs),
            taken=np.zeros(outputs),
            doubted=np.zeros(outputs, np.int64),
        ),
        health=_health(c),
        drift=Drift(
            signatures=np.zeros((inputs, entries)),
            felt=np.zeros(inputs),
            errors=np.zeros((outputs, inputs)),
            answered=np.zeros(outputs),
            quiet=np.zeros(outputs),
            raised=np.zeros(1, np.int64),
        ),
        limits=LiveLimits(
            wanted=np.zeros(sides),
            imposed=np.zeros(sides),
            margins=np.zeros((2, sides)),
            targets=np.zeros((2, len(c.tracked))),
            inputs=np.zeros((2, inputs)),
            by_hand=np.zeros(inputs, np.int64),
        ),
        references=References(
            last=np.zeros(len(c.tracked)),
            changes=np.zeros((TREND_SAMPLES, len(c.tracked))),
            paced=np.zeros(len(c.tracked)),
            gap=np.zeros(len(c.tracked)),
        ),
        search=Search(
            program=_program(variables, rows),
            jacobians=np.zeros((c.now + steps + 1, signals, variables)),
            ends=np.zeros((ends, variables)),
            effects=np.zeros((len(c.barrier.check_steps), variables)),
            motion_jacobian=np.zeros((len(c.planner.terminal_lags), variables)),
            bounds=np.zeros(sides),
            margins=np.zeros(sides),
            low=np.zeros(variables),
            high=np.zeros(variables),
            reach=np.zeros(variables - 1),
            anchor=np.zeros(variables),
            wanted=np.zeros(inputs),
            excess_weight=np.zeros(1),
            proposal_weight=np.zeros(1),
            excess=np.zeros(1),
            expected_excess=np.zeros(1),
            curved_plan=np.zeros(variables),
            curved_signals=np.zeros(signals),
        ),
        stop=np.zeros(c.terminal.stop.shape[1:]),
        terminal=np.zeros((ends, ends)),
        path=np.zeros((c.now + steps + 1, signals)),
        jacobian=np.zeros((outputs, max(len(block.lags) for block in c.blocks))),
        last=np.zeros(inputs),
        sent=np.zeros(inputs),
        target=np.zeros((steps, len(c.tracked))),
        features=np.zeros(c.policy.gates.shape[1]),
        plan=np.zeros(variables),
        own_plan=np.zeros(variables),
        cost=np.zeros(2),
        held=np.zeros(len(c.tracked)),
        heading=np.zeros(len(c.tracked)),
        distances=np.zeros(signals),
        lately=np.zeros(inputs),
        overruled=np.zeros(1),
        unchanged=np.zeros(inputs, np.int64),
        binding=np.zeros(1, np.int64),
    )


def _health(c: Constants) -> Health:
    shapes = {
        "faults": len(c.mean),
        "lacking": len(c.mean),
        "readings": (c.now + 1, c.outputs),
        "departure": (c.outputs, c.now),
        "expected": (c.outputs, c.now),
        "unshown": (c.outputs, c.now),
    }
    return Health(
        **{
            each.name: np.zeros(
                shapes.get(each.name, c.outputs), int if each.type is Ints else float
            )  # type: ignore[arg-type]
            for each in fields(Health)[:-1]
        }
    )


def _program(variables: int, rows: int) -> Program:
    slots = min(rows, variables + _SPARE_SLOTS)
    return Program(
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
