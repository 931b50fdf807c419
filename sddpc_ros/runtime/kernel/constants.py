"""What a step reads and never writes. All is in standard units, unless it says otherwise."""

from dataclasses import dataclass

from sddpc_ros.arrays import Floats, Ints
from sddpc_ros.nmpc.gains import Gains
from sddpc_ros.runtime.design import Noise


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
    misfit: Floats
    largest_loads: Floats
    cells: Ints
    """The entry that is added to each cell of the history."""
    sources: Ints
    """The entry that each entry copies when a sample passes."""
    dead_times: Ints
    prompt: bool
    """Whether a lone surprise may pass for a jump. Behind a dead time, waiting costs little."""
    newest_loads: Ints
    loads: Ints
    offsets: Ints
    owners: Ints
    """The output whose lag each entry is, or −1."""


@dataclass(frozen=True)
class Barrier:
    """The limits, one side an entry: sign × output ≤ bound."""

    outputs: Ints
    signs: Floats
    bounds: Floats
    margins: Floats
    """(steps of the guard, sides); the last row is the whole margin."""
    usual: Floats
    """The innovation that the margins allow for."""
    wariness: Floats
    """The room kept for each unit of a larger one: errors grow as the margins do."""
    most_kept: Floats
    stirred: Floats
    """The room kept for each unit by which the inputs stir."""
    foreign: Floats
    """The room that a foreign proposer must always leave."""
    first: Ints
    """The first step at which an input can move each side's output."""
    set_points: Floats
    """Rows: the lowest and highest that a search may give the backup law. Where that saturates, a
    set point has almost no effect, and an unbounded search would wind it up."""


@dataclass(frozen=True)
class Planner:
    """The horizon problem of `nmpc.horizon`."""

    steps: int
    size: int
    """The number of variables, less the decay rate."""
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
    rated: Ints
    """The variables whose change is limited."""
    tracking: Floats
    economy: Floats
    move_weights: Floats
    move_hessian: Floats
    target_low: Floats
    target_high: Floats
    check_steps: Ints
    check_sides: Ints
    check_bounds: Floats
    rest_bounds: Floats
    """Each side's bound less the whole margin and the cushion."""
    terminal_cells: Ints
    terminal_lags: Ints
    terminal_signals: Ints


@dataclass(frozen=True)
class Policy:
    """The STF policy. Its regressor is listed in `kernel.policy.features`."""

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
    lookahead: int
    linear: bool
    """Whether the derivatives and the gains are the same at every state."""
    tracked: Ints
    mean: Floats
    scale: Floats
    covered: Floats
    drift_tolerance: Floats
    lags: Ints
    signals: Ints
    """With `lags`, the cells of the state."""
    blocks: tuple[Block, ...]
    filter: Filter
    gains: Gains
    barrier: Barrier
    planner: Planner
    policy: Policy
    actuators: Actuators
    trusted: Actuators
    """What a plan or a proposal may use."""
    boldest: Floats
    """The largest move of a distrusted proposal."""
    reserved: Actuators
    """What the guard counts on: that, less the headroom."""
    user: Actuators
    """In the user's units."""
