"""What identification hands on: the model, and the evidence for it."""

from dataclasses import dataclass

from sddpc_ros.logs.recording import Recording
from sddpc_ros.model.evidence import Evidence
from sddpc_ros.model.narx import Model


@dataclass(frozen=True)
class Fold:
    """One fold of the cross-validation: the model refitted without these recordings."""

    model: Model
    held_out: tuple[Recording, ...]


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
