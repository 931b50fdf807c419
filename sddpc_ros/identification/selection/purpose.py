"""The settings of the search, for a model to simulate and for a model to control with."""

from dataclasses import dataclass

from sddpc_ros.identification.fit.linear import Smoothness
from sddpc_ros.identification.fit.priors import Fit
from sddpc_ros.identification.fit.structure import Structure
from sddpc_ros.identification.selection.cancellation import has_cancelled_mode


@dataclass(frozen=True)
class Purpose:
    """A price is the fall in log(validation error) that one more lag or local model must bring."""

    orders: tuple[int, ...]
    most_local_models: int
    smoothness: Smoothness
    noise_floor: float
    """Noise added to the outputs, in standard units. Without it, a one-step fit to clean data
    spends lags and local models on detail that no sensor could show a controller."""
    order_price: float
    single_share: float
    """Of that, in a block of one output. A smooth log shows a resonance or an inverse response by a
    per cent of its error. In a joint block each lag brings several modes, most spurious."""
    tap_price: float
    local_model_price: float
    cancellation_price: float
    """On a slow mode that no input reaches."""
    noise_model: bool
    """Score the errors of an observer, not those of a free run."""
    bounded: bool
    """Bound the model at inputs that a controller may try; see `fit/bounds.py`."""
    latest_response: bool
    """Where the log leaves a dead time open, take a long one."""
    members: int
    """How many models may be pooled."""
    attempts: int
    """How often the local models may be grown, if the budget allows."""
    search_rows: int
    budgeted_rows: int

    def price(self, structure: Structure, local_models: int, in_full: bool = False) -> float:
        taps = sum(window[2] for window in structure.windows)
        share = 1.0 if in_full or len(structure.outputs) > 1 else self.single_share
        lags = share * self.order_price * structure.order + self.tap_price * taps
        return lags + self.local_model_price * local_models

    def charge(self, linear: Fit) -> float:
        return self.cancellation_price and self.cancellation_price * has_cancelled_mode(linear)


SIMULATION = Purpose(
    orders=(1, 2, 3, 4, 6, 8, 12),
    most_local_models=16,
    smoothness=Smoothness(0.2, 3.0, 10.0),
    noise_floor=0.0,
    order_price=0.004,
    tap_price=0.001,
    single_share=1.0,
    local_model_price=0.01,
    cancellation_price=0.0,
    noise_model=False,
    bounded=False,
    latest_response=False,
    members=12,
    attempts=5,
    search_rows=20_000,
    budgeted_rows=1_000_000,
)
CONTROL = Purpose(
    orders=(1, 2, 3, 4, 5, 6),
    most_local_models=10,
    smoothness=Smoothness(0.1, 10.0, 2.0),
    noise_floor=0.001,
    order_price=0.025,
    tap_price=0.002,
    single_share=0.2,
    local_model_price=0.005,
    cancellation_price=0.02,
    noise_model=True,
    bounded=True,
    latest_response=True,
    members=1,
    attempts=1,
    search_rows=6000,
    budgeted_rows=6000,
)
