"""How a controller came to differ from the one that was first trained."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Change:
    """One step from a version to the next."""

    version: int
    parent: int
    """The version that it replaced. The controller as trained is version 0."""
    parent_digest: str
    """Of the parent's model and policy; see `learning.versions.digest`."""
    time: str
    """UTC, in ISO 8601."""
    sample: int
    """Counted from the start of the run, or the rows of the logs."""
    reason: str
    rows: int
    """The samples that it learned from."""
    changed: tuple[str, ...]
    before: dict[str, float]
    """The parent's root-mean-square error on data that neither was fitted to, for each output."""
    after: dict[str, float]

    def gains(self) -> list[str]:
        """In words."""
        return [
            f"error of {name} one step ahead: {self.before.get(name, error):.3g}, now {error:.3g}"
            for name, error in self.after.items()
        ]
