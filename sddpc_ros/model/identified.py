"""What identification hands on: the model, and the evidence for it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from sddpc_ros.arrays import Floats
from sddpc_ros.logs.recording import Recording
from sddpc_ros.model.evidence import Evidence
from sddpc_ros.model.narx import Model


@dataclass(frozen=True)
class Fold:
    """One fold of the cross-validation: the model refitted without these recordings."""

    model: Model
    held_out: tuple[Recording, ...]
    positions: tuple[Floats, ...] = ()
    """For each recording, its inputs behind `Identified.hysteresis`, in standard units."""


@dataclass(frozen=True)
class Identified:
    """A model fitted to all the data. Margins are measured on its folds."""

    model: Model
    folds: tuple[Fold, ...]
    evidence: Evidence | None = None
    """None for a model that was not identified from a log."""
    peers: tuple[Model, ...] = ()
    """The rest of the ensemble. A prediction pools them; a controller does not."""
    rivals: tuple[Model, ...] = ()
    """Fits of other structures and from other starts. Training simulates them as plants."""
    hysteresis: Floats | None = None
    """Rows: each actuator's backlash and slip jump, in standard units. The models act behind it."""
    sensor_ends: Floats | None = None
    """Rows: where each sensor saturates, in the user's units. A prediction ends there too."""

    def with_models(self, change: Callable[[Model], Model]) -> "Identified":
        """With this change made to every model."""
        return replace(
            self,
            model=change(self.model),
            folds=tuple(replace(each, model=change(each.model)) for each in self.folds),
            peers=tuple(map(change, self.peers)),
            rivals=tuple(map(change, self.rivals)),
        )
