"""`sddpc collect`: excite a plant inside its limits, and write the log."""

from pathlib import Path

import click
import numpy as np

from sddpc_ros.cli.common import PATH, finish, json_option, seed_option
from sddpc_ros.cli.up import namespace_option, params_option
from sddpc_ros.collection.collect import collect, warn_if_poor
from sddpc_ros.errors import InputError
from sddpc_ros.files import check_output
from sddpc_ros.logs.recording import Recording
from sddpc_ros.logs.write import write_log
from sddpc_ros.nodes.bringup.graph import problem_in
from sddpc_ros.nodes.commissioning.collect import collect_live
from sddpc_ros.nodes.commissioning.growing_log import keep_earlier
from sddpc_ros.plants import registry
from sddpc_ros.problem.file import read_problem
from sddpc_ros.problem.spec import Problem
from sddpc_ros.simulation.run import margins

MOST_ROWS = 10_000_000


@click.command("collect")
@click.argument("problem_file", metavar="[PROBLEM]", type=PATH, required=False)
@click.option("--plant", metavar="NAME", help="pendulum, engine, file.py:Class or module:Class.")
@click.option(
    "--set",
    "settings",
    metavar="NAME=VALUE",
    multiple=True,
    help="A parameter of the plant, such as noise=0.5. May be repeated.",
)
@click.option(
    "--rows",
    type=click.IntRange(1, MOST_ROWS),
    default=3000,
    show_default=True,
    help="Samples to record.",
)
@click.option(
    "-o", "--output", type=PATH, required=True, help="The CSV to write. An old one is renamed."
)
@click.option(
    "--ride",
    is_flag=True,
    help="Add the excitation to another controller's proposal, for an unstable rig.",
)
@namespace_option
@params_option
@seed_option
@json_option
def command(
    problem_file: Path | None,
    plant: str | None,
    settings: tuple[str, ...],
    rows: int,
    output: Path,
    ride: bool,
    namespace: str,
    params_file: Path | None,
    seed: int,
    as_json: bool,
) -> None:
    """Excite a plant inside its limits, and write a log.

    With --plant it is simulated, and a shipped plant brings its own PROBLEM. Without, it is a
    live rig on ROS topics, and the rig moves.
    """
    if plant is None:
        if problem_file is None or settings:
            raise InputError(
                f"no plant to excite. Give a rig's PROBLEM with no --set, or --plant: "
                f"{registry.NAMING}"
            )
        check_output(output, [problem_file, params_file or problem_file])
        live = collect_live(problem_file, output, rows, seed, params_file, namespace, ride)
        warn_if_poor(live.richness)
        _conclude(problem_in(problem_file), live.log, output, live.kept, as_json, live.fault)
        return
    if ride or namespace or params_file:
        raise InputError("--ride, --namespace and --params-file are for a rig. Leave out --plant.")
    simulated = registry.make_plant(plant, registry.parse_parameters(settings))
    problem_file = problem_file or registry.problem_file(plant)
    problem = read_problem(problem_file)
    check_output(output, [problem_file, plant.rpartition(":")[0] or problem_file])
    log = collect(problem, simulated, rows, seed)
    kept = keep_earlier(output)
    write_log(output, problem, [log])
    _conclude(problem, log, output, kept, as_json)


def _conclude(
    problem: Problem,
    log: Recording,
    output: Path,
    kept: Path | None,
    as_json: bool,
    fault: str = "",
) -> None:
    """Say what the log covers, and whether it kept the limits."""
    signals = (*problem.outputs, *problem.inputs, *problem.disturbances)
    ranges = {
        signal.name: (np.fmin.reduce(column), np.fmax.reduce(column))
        for signal, column in zip(signals, log.signals.T, strict=True)
    }
    violated = np.zeros(len(log), dtype=bool)
    for margin in margins(problem, log.outputs).values():
        violated |= margin < 0
    lines = [f"Wrote {len(log):,} rows ({len(log) * problem.sample_time:g} s) to {output}."]
    for signal in signals:
        low, high = ranges[signal.name]
        lines.append(f"  {signal.name}: {low:.4g} to {high:.4g} {signal.unit}".rstrip())
    lines.append(
        f"{violated.sum():,} samples violated a limit. The log can still be trained on."
        if violated.any()
        else "No sample violated a limit."
    )
    facts = {
        "log": output,
        "rows": len(log),
        "ranges": ranges,
        "samples_past_a_limit": violated.sum(),
    }
    if fault:
        lines.append(f"Stopped early: {fault}")
    finish(
        "\n".join(lines), facts | {"fault": fault or None, "earlier_log": kept}, as_json, not fault
    )
