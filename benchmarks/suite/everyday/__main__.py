"""`python -m benchmarks.suite.everyday`: train on everyday logs, and measure on the true plants."""

import json
from pathlib import Path
from typing import Any

import click

from benchmarks.suite.everyday import tables
from benchmarks.suite.everyday.generator import RandomRig
from benchmarks.suite.everyday.results import measured
from benchmarks.suite.everyday.rigs import RIGS, rig_named
from sddpc_ros.files import write_text

NATURAL, POSITIVE = click.IntRange(min=0), click.IntRange(min=1)


@click.command()
@click.argument("names", metavar="[NAME]...", nargs=-1)
@click.option("--random", "count", type=NATURAL, default=0, help="Add this many random plants.")
@click.option("--seed", type=NATURAL, default=0, help="The seed of the first random plant.")
@click.option("--logs", type=POSITIVE, default=1, help="Logs, and so controllers, a plant.")
@click.option("--runs", type=POSITIVE, default=20, help="Rough runs on each random plant.")
@click.option("--json", "json_file", type=Path, help="Also write the results here.")
def main(
    names: tuple[str, ...], count: int, seed: int, logs: int, runs: int, json_file: Path | None
) -> None:
    """Measure the named rigs; with none, and no --random, all of them.

    Exits with 1 if a rig's controller is not usable, or if a random plant's is not verified,
    violates a limit or oscillates. Controllers are cached.
    """
    chosen = [*names, *(f"everyday_{seed + number}" for number in range(count))] or list(RIGS)
    try:
        rigs = [rig_named(name) for name in chosen]
    except KeyError as name:
        choices = ", ".join([*RIGS, "everyday_<seed>"])
        raise click.UsageError(f"no rig {name}. Choose from: {choices}.") from None
    results: list[dict[str, Any]] = []
    summaries = []
    for random, head, rows, summary in (
        (False, tables.RIG_HEAD, tables.rig_rows, tables.rig_summary),
        (True, tables.RANDOM_HEAD, tables.random_row, tables.random_summary),
    ):
        group = [rig for rig in rigs if isinstance(rig, RandomRig) == random]
        if not group:
            continue
        click.echo(head)
        for rig in group:
            for log in range(logs):
                results.append(measured(rig, log, runs))
                click.echo(rows(results[-1]))
                if json_file:
                    write_text(json_file, json.dumps(results, indent=1))
        click.echo()
        summaries.append(summary(results[-len(group) * logs :]))
    for result in results:
        if "note" in result:
            click.echo(f"{result['plant']}, log {result['log']}: {result['note']}\n")
    click.echo("\n".join(summaries))
    raise SystemExit(int(any(map(_missed, results))))


def _missed(result: dict[str, Any]) -> bool:
    if "usable" in result:
        return not result["usable"]
    return not result["verified"] or result["violations"] > 0 or result["oscillates"]


if __name__ == "__main__":
    main()
