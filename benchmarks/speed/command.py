"""`sddpc bench speed`: the step against NMPC, linear and neural MPC, and a safety filter."""

from dataclasses import asdict

import click

from benchmarks.speed import plants
from benchmarks.speed.measure import PEERS, Measured, measure
from sddpc_ros.cli.common import finish, json_option
from sddpc_ros.codegen.compiler import CompilerError
from sddpc_ros.errors import InputError


@click.command("speed")
@click.argument("names", metavar="[PLANT|FILE]...", nargs=-1)
@click.option(
    "--peer", "peers", type=click.Choice(list(PEERS)), multiple=True, help="Run only these peers."
)
@json_option
def command(names: tuple[str, ...], peers: tuple[str, ...], as_json: bool) -> None:
    """Time the step and its peers in closed loop, with each one's cost and violations.

    The plants are pendulum, engine, tanks and crane: all by default. A FILE is a controller of
    your own. Peers that are not installed are skipped. Exits with 1 if a target is missed.
    """
    cases = {name: plants.case(name) for name in names or plants.NAMES}
    try:
        results = {name: measure(case, peers or PEERS) for name, case in cases.items()}
    except CompilerError as error:
        raise InputError(f"The benchmark needs a C compiler ({error}). Install one.") from error
    text = "\n\n".join(_tables(name, result) for name, result in results.items())
    met = all(target.met for result in results.values() for target in result.targets)
    finish(text, {name: asdict(result) for name, result in results.items()}, as_json, met)


def _tables(name: str, result: Measured) -> str:
    times = [[name, "Steps", "Median, µs", "99 %", "Worst", "Cost", "Violations"]]
    for row in result.rows:
        spread = [f"{time:,.{int(time < 100)}f}" for time in (row.median, row.p99, row.worst)]
        title = f"{row.name} ({row.note})" if row.note else row.name
        times.append([title, str(row.steps), *spread, f"{row.cost:.4g}", str(row.violations)])
    targets = [[name, "Target", "Measured"]]
    targets += [[t.name, t.wanted, t.measured + ": MISSED" * (not t.met)] for t in result.targets]
    skipped = [f"Skipped {peer}: {why}" for peer, why in result.skipped.items()]
    return "\n".join([_table(times), "", _table(targets), *skipped])


def _table(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows = [rows[0], ["-" * width for width in widths], *rows[1:]]
    return "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in rows)
