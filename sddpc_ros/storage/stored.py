"""What a `.sddpc` file holds: a model, or a whole controller."""

from dataclasses import dataclass
from typing import Any

from sddpc_ros.arrays import Floats
from sddpc_ros.design.design import STEP_VERSION, Design
from sddpc_ros.design.evidence import Training
from sddpc_ros.design.history import Change
from sddpc_ros.errors import InputError
from sddpc_ros.files import PathLike
from sddpc_ros.model.identified import Identified
from sddpc_ros.problem.spec import Problem
from sddpc_ros.storage import archive, consistency


@dataclass(frozen=True)
class Stored:
    """`identify` fills the first two fields, and `train` all of them."""

    problem: Problem
    identified: Identified
    design: Design | None = None
    training: Training | None = None
    history: tuple[Change, ...] = ()
    """What it has learned since it was trained, oldest first."""
    outdated: Floats | None = None
    """In place of a design that today's step cannot run, that design's `covered`."""

    def __post_init__(self) -> None:
        identified = self.identified
        others = (*identified.peers, *identified.rivals)
        for model in (identified.model, *others, *(x.model for x in identified.folds)):
            consistency.check_model(self.problem, model)
        if identified.sensor_ends is not None:
            consistency.check_sensor_ends(self.problem, identified.sensor_ends)
        if self.outdated is not None:
            consistency.check_region(identified.model, self.outdated)
        if self.design is not None:
            consistency.check_design(self.problem, self.identified.model, self.design)

    @property
    def verified(self) -> bool:
        """Whether the present step has passed its verification."""
        found = self.training.verification if self.training and self.outdated is None else None
        return found is not None and found.passed and found.step_version == STEP_VERSION


def read(path: PathLike) -> Stored:
    """The file as it is. `loading.read` also gives an outdated controller its design.

    A field that was added since the file was written takes its default. A field of the design
    needs none: a design that lacks it is outdated.
    """
    try:
        return archive.read(path, Stored, _migrated)
    except InputError as error:
        cause = error.__cause__
        lacked = cause.place if isinstance(cause, archive.MissingFieldError) else ""
        if not lacked.startswith("contents.design."):
            raise
    return archive.read(path, Stored, lambda _, contents: _outdated(contents))


def _migrated(version: int, contents: Any) -> Any:
    """A design of format 1 belongs to another control law."""
    return _outdated(contents) if version == 1 and contents.get("design") else contents


def _outdated(contents: Any) -> Any:
    """Of the design, the region alone still holds."""
    return contents | {"design": None, "outdated": contents["design"]["covered"]}


def write(path: PathLike, stored: Stored) -> None:
    archive.write(path, stored)
