"""The problem, as checked values. All are in the user's units; `None` means not given."""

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

    @property
    def tracked(self) -> tuple[Output, ...]:
        """The outputs that follow a reference."""
        return tuple(output for output in self.outputs if output.track)
