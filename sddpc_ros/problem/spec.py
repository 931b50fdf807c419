"""The problem, as checked values. All are in the user's units; `None` means not given."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Signal:
    """A named signal and where a log holds it: signal = scale × source + offset."""

    name: str
    source: str | int | None = None
    scale: float = 1.0
    offset: float = 0.0
    unit: str = ""


@dataclass(frozen=True)
class Input(Signal):
    """An actuator. `rate` is per second; `safe` is a value or "hold"."""

    min: float | None = None
    max: float | None = None
    rate: float | None = None
    safe: float | str | None = None
    load: float | None = None
    weight: float = 1.0
    levels: tuple[float, ...] = ()
    dwell: float = 0.0
    prefer: float | None = None


@dataclass(frozen=True)
class Measured(Signal):
    """A sensor's signal. A reading at or beyond either end of `valid` is a fault."""

    valid: tuple[float, float] | None = None


@dataclass(frozen=True)
class Output(Measured):
    """A measured output, with its hard limits and its goal. `margin` overrides the measured one."""

    min: float | None = None
    max: float | None = None
    track: bool = False
    minimize: bool = False
    weight: float = 1.0
    margin: float | None = None
    wrap: float | None = None
    period: float | None = None
    band: tuple[float | None, float | None] | None = None


@dataclass(frozen=True)
class Constraint:
    """Hard limits on a weighted sum, of inputs alone or of outputs alone."""

    name: str
    terms: dict[str, float]
    min: float | None = None
    max: float | None = None

    def weights(self, signals: Sequence[Signal]) -> list[float]:
        return [self.terms.get(each.name, 0.0) for each in signals]


@dataclass(frozen=True)
class ModelOptions:
    """The `model:` section: overrides of what identification would choose. Lags are in samples."""

    output_lags: int | None = None
    input_lags: int | None = None
    dead_time: dict[str, int] = field(default_factory=dict)
    local_models: int | None = None
    learner: str = "refined"
    """Either "refined", or "streaming" for the paper's learner alone."""


@dataclass(frozen=True)
class ControlOptions:
    """The `control:` section: overrides of what training would choose."""

    horizon: int | None = None
    move_weight: float | None = None
    local_models: int | None = None
    samples: int | None = None
    region: dict[str, tuple[float, float]] = field(default_factory=dict)
    """For each tracked output or disturbance named, the range to train and verify over."""


@dataclass(frozen=True)
class Problem:
    """All that the problem file says. Signals keep the order of the file."""

    name: str
    sample_time: float
    inputs: tuple[Input, ...]
    outputs: tuple[Output, ...]
    disturbances: tuple[Measured, ...] = ()
    time: str | int | None = None
    feedthrough: bool = False
    model: ModelOptions = field(default_factory=ModelOptions)
    control: ControlOptions = field(default_factory=ControlOptions)
    constraints: tuple[Constraint, ...] = ()
    pace: float = 1.0

    @property
    def tracked(self) -> tuple[Output, ...]:
        """The outputs that follow a reference."""
        return tuple(output for output in self.outputs if output.track)

    def sums_of(self, signals: Sequence[Signal]) -> tuple[Constraint, ...]:
        """The constraints on these: `inputs` or `outputs`."""
        return tuple(each for each in self.constraints if any(each.weights(signals)))

    @property
    def limited(self) -> tuple[Output, ...]:
        """The outputs, and then each of their constrained sums as if it were one."""
        sums = self.sums_of(self.outputs)
        return self.outputs + tuple(Output(x.name, min=x.min, max=x.max) for x in sums)

    def samples(self, seconds: float | None) -> int:
        """The fewest samples that last so long; at least one."""
        return max(math.ceil((seconds or 0.0) / self.sample_time - 1e-9), 1)
