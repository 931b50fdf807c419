"""`sddpc dry-run`: what the controller would have done. It commands nothing."""

from pathlib import Path

import click
import numpy as np

from sddpc_ros import messages
from sddpc_ros.cli.common import PATH, finish, json_option
from sddpc_ros.cli.up import namespace_option, params_option
from sddpc_ros.files import check_output
from sddpc_ros.nodes.bringup import graph
from sddpc_ros.nodes.commissioning.shadow import Shadow
from sddpc_ros.runtime.controller import Controller
from sddpc_ros.training import loading


@click.command("dry-run")
@click.argument("file", type=PATH)
@click.argument("logs", metavar="[LOG]...", type=PATH, nargs=-1)
@click.option("--reference", type=PATH, metavar="CSV", help="Times and references to follow.")
@click.option(
    "--rows",
    type=click.IntRange(1, 10**6),
    default=200,
    show_default=True,
    help="Live samples to watch. Ctrl-C ends it sooner.",
)
@click.option("-o", "--output", type=PATH, help="A CSV of every sample, with <input>_proposed.")
@params_option
@namespace_option
@json_option
def command(
    file: Path,
    logs: tuple[Path, ...],
    reference: Path | None,
    rows: int,
    output: Path | None,
    params_file: Path | None,
    namespace: str,
    as_json: bool,
) -> None:
    """Show what the controller in FILE would do on the LOGs, or else on the live topics.

    It commands nothing.
    """
    from sddpc_ros.logs.read import read_logs
    from sddpc_ros.logs.reference import read_reference

    shadow = Shadow(Controller(loading.read_controller(file)))
    problem = shadow.controller.problem
    if output:
        check_output(output, filter(None, (file, *logs, reference, params_file)))
    targets = read_reference(reference, problem) if reference else None
    if logs:
        for recording in read_logs(problem, logs).recordings:
            shadow.follow(recording, targets)
    else:
        rig = graph.Rig.of(file, params_file, namespace)
        messages.require_ros()
        from sddpc_ros.nodes.base.tool import run_tool
        from sddpc_ros.nodes.commissioning.dry_run import DryRun

        run_tool(DryRun, rig, shadow=shadow, reference=targets, rows=rows)
        if not shadow:
            raise KeyboardInterrupt
    if output:
        shadow.write(output)
    _conclude(shadow, output, as_json)


def _conclude(shadow: Shadow, output: Path | None, as_json: bool) -> None:
    columns, flagged, inputs = shadow.columns(), shadow.flagged(), {}
    lines = [f"In {len(shadow):,} samples, with nothing commanded, it would have sent:"]
    for each in shadow.controller.problem.inputs:
        proposed = columns[f"{each.name}_proposed"]
        gap = float(np.sqrt(np.mean((proposed - columns[each.name]) ** 2)))
        inputs[each.name] = {"min": proposed.min(), "max": proposed.max(), "rms_difference": gap}
        span = f"{proposed.min():.4g} to {proposed.max():.4g} {each.unit}".rstrip()
        lines.append(f"  {each.name}: {span}, {gap:.3g} (rms) from what was applied")
    counts = ", ".join(f"{flag} in {count:,}" for flag, count in flagged.items() if count)
    lines.append(f"Flags: {counts or 'none'}." + (f" Wrote {output}." if output else ""))
    facts = {"rows": len(shadow), "inputs": inputs, "flags": flagged, "output": output}
    finish("\n".join(lines), facts, as_json)
