"""python -m benchmarks.learning [PLANT...] [--only PART]... [--change NAME]..."""

from collections.abc import Iterator
from typing import Any

import click

from benchmarks.learning import measures
from benchmarks.learning.rigs import Change, Rig
from sddpc_ros.learning import resting
from sddpc_ros.storage import stored

PLANTS = ("pendulum", "engine", "drum", "servo", "four_tanks")
QUICK = ("pendulum", "drum")
CHANGES = {"weaker": (0.7, 1.0), "stronger": (1.7, 1.0), "slower": (1.0, 1.5)}
PARTS = ("sudden", "slow", "unchanged", "assist", "rest")


@click.command()
@click.argument("plants", nargs=-1)
@click.option("--all", "every", is_flag=True, help=f"Run {', '.join(PLANTS)}.")
@click.option("--only", multiple=True, type=click.Choice(PARTS))
@click.option("--change", "changes", multiple=True, type=click.Choice(list(CHANGES)))
@click.option("--samples", default=100_000, show_default=True, help="Of the unchanged plant.")
def main(
    plants: tuple[str, ...],
    every: bool,
    only: tuple[str, ...],
    changes: tuple[str, ...],
    samples: int,
) -> None:
    """Learning on the engine or on cases of the suite; by default the pendulum and the drum."""
    for rig in map(Rig, plants or (PLANTS if every else QUICK)):
        for title, found in _results(rig, only or PARTS, changes or tuple(CHANGES), samples):
            cells = (
                f"{k} {v:.3g}" if isinstance(v, float) else f"{k} {v}" for k, v in found.items()
            )
            click.echo(f"{rig.name}, {title}: {'; '.join(cells)}")


def _results(
    rig: Rig, parts: tuple[str, ...], changes: tuple[str, ...], samples: int
) -> Iterator[tuple[str, dict[str, Any]]]:
    for name in changes:
        for pace, ramp in (("sudden", 0), ("slow", measures.RAMP)):
            if pace in parts:
                change = Change(*CHANGES[name], measures.START, ramp)
                yield f"{name}, {pace}", measures.after_a_change(rig, change)
    if "unchanged" in parts:
        yield "unchanged", measures.unchanged(rig, samples)
    if "assist" in parts and rig.case and not (rig.case.unstable or rig.case.span):
        yield "assist", measures.visits(rig)
    if "rest" in parts and (path := rig.controller(Change())):
        found = resting.compare(stored.read(path))
        errors = {"concurrent learning": found.concurrent[-1], "RLS": found.forgetting[-1]}
        yield f"error after {resting.REST:,} samples at rest ÷ noise", errors


if __name__ == "__main__":
    main()
