"""A target, beside what was measured."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Target:
    name: str
    wanted: str
    measured: str
    met: bool
