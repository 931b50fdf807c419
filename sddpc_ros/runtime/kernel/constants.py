"""What a step reads and never writes. All is in standard units, unless it says otherwise."""

from dataclasses import dataclass

from sddpc_ros.arrays import Floats, Ints
from sddpc_ros.design.design import Noise
from sddpc_ros.design.horizon import Terminal
from sddpc_ros.design.sensors import Sensors

LIMIT, BAND, INPUT_SUM = 0, 1, 2
"""The values of `Barrier.kinds`."""


@dataclass(frozen=True)
class Block:
    """One STF of the model, laid out so that inner loops run along memory."""

    outputs: Ints
    lags: Ints
    signals: Ints
    states: Ints
    """The entry of the estimate that each regressor depends on."""
    weights: Floats
    """(1 + outputs, regressors, local models): the gates, then each output's local models.

    Models of no validity fill the last axis up to a whole vector of the processor.
    """
    biases: Floats
    rows: Floats
    """The weights again, shaped (1 + outputs, local models, regressors)."""


@dataclass(frozen=True)
class Filter:
    """The estimate holds output lags, load lags, each load's mean, each offset, and a zero."""

    noise: Noise
    cells: Ints
    """The entry that is added to each cell of the history."""
    sources: Ints
    """The entry that each entry copies when a sample passes."""
    dead_times: Ints
    newest_loads: Ints
    loads: Ints
    largest_loads: Floats
    offsets: Ints
    owners: Ints
    """The output whose lag each entry is, or −1."""


@dataclass(frozen=True)
class Barrier:
    """One entry a side. First come the lower and then the upper sides of all outputs, with or
    without a limit, then those of the bands, and last those of the weighted sums.
    """

    kinds: Ints
    outputs: Ints
    signs: Floats
    """With `outputs`, for all sides but the last: sign × output ≤ bound."""
    sums: Floats
    """For the last: the weights of outputs and inputs."""
    bounds: Floats
    margins: Floats
    live_margins: Floats
    """With `margins`, shaped (own plans and proposals, sides). These are for a tightened limit."""
    shown_rows: Ints
    """The row of the newest input that has reached each side."""
    first_checks: Ints
    check_steps: Ints
    check_shares: Floats
    """With the two before: where a side is imposed, and with what share of its margin."""
    check_cautions: Floats
    """κ at each checkpoint. It is 0 where feedback will have had time to act."""
    row_sides: Ints
    softness: Floats
    """With `row_sides`, for each checkpoint and then each side's rest: ρ over its weight."""


@dataclass(frozen=True)
class Levels:
    """The values that each input may take, in the user's units. A count of 0 allows any."""

    used: bool
    counts: Ints
    values: Floats
    dwells: Ints
    """In samples."""


@dataclass(frozen=True)
class Sums:
    """weights @ inputs ≤ bounds, in the user's units."""

    weights: Floats
    bounds: Floats


@dataclass(frozen=True)
class Planner:
    """The horizon problem of `design.horizon`."""

    steps: int
    first: int
    """The first step that every input has reached."""
    size: int
    """The number of variables, less the decay rate."""
    knot_count: int
    spare: bool
    """Whether tracking leaves the inputs any freedom."""
    left: Ints
    right: Ints
    share: Floats
    knots: Ints
    owners: Ints
    """The input that each variable belongs to."""
    low: Floats
    high: Floats
    reach: Floats
    """The largest change of each variable from the knot before it."""
    reserve: Floats
    """What the safety filter leaves unused of each variable's range: nothing of the first knot."""
    tracking: Floats
    economy: Floats
    move_weights: Floats
    move_hessian: Floats
    spare_hessian: Floats
    combinations: Floats
    """The logged boxes of inputs, shaped (lower and upper, inputs, boxes)."""
    leeway: Floats
    spans: Floats
    """Of the logged inputs."""
    filter_unit: Floats
    """The move weight, of which the safety filter's weights are multiples."""
    excess_weight: Floats
    proposal_decay: Floats
    proposal_moves: Floats
    preferred: Floats
    """The value to which each input returns, or `FAR`."""
    prefers: bool
    target_ends: Floats
    """Rows: the range to which references are clipped."""
    pace: Floats
    response: Floats
    """With `pace`, one number: see `Design.response`."""
    terminal_lags: Ints
    terminal_signals: Ints


@dataclass(frozen=True)
class Policy:
    """The STF policy. Its regressor is listed in `kernel.policy.features`."""

    fitted: Floats
    """One number: 0 while calibration runs without a policy."""
    gates: Floats
    local_models: Floats
    """(local models, regressors + 1, variables)."""
    lags: Ints
    signals: Ints
    preview: Ints


@dataclass(frozen=True)
class Actuators:
    """Range and change per sample."""

    low: Floats
    high: Floats
    rate: Floats


@dataclass(frozen=True)
class Constants:
    """Rows of a path are samples, and row `now` is the present one."""

    outputs: int
    inputs: int
    now: int
    linear: bool
    """Whether the derivatives and the terminal terms are the same at every state."""
    tracked: Ints
    mean: Floats
    scale: Floats
    covered: Floats
    wraps: bool
    turns: Floats
    """The period of each output's reading, or 0."""
    periods: Ints
    """The samples between each output's results."""
    missing: Floats
    """One number: NaN."""
    valid: Floats
    """Rows: the values between which each signal's reading can be true."""
    lack: Floats
    """The share of the time that can be ridden out which each signal's missing reading takes."""
    safe: Floats
    """Each input's safe value in the user's units, or `FAR` to hold it."""
    sensors: Sensors
    drift_tolerance: Floats
    lags: Ints
    signals: Ints
    """With `lags`, the cells of the state."""
    blocks: tuple[Block, ...]
    filter: Filter
    terminal: Terminal
    barrier: Barrier
    planner: Planner
    policy: Policy
    actuators: Actuators
    """In standard units."""
    user: Actuators
    """In the user's units."""
    levels: Levels
    sums: Sums
