"""`sddpc simulate`: a closed loop in one process."""

from pathlib import Path
from typing import Any

import click
import numpy as np

from sddpc_ros import api
from sddpc_ros.cli.common import PATH, finish, json_option, seed_option
from sddpc_ros.files import check_output
from sddpc_ros.plants import registry
from sddpc_ros.problem.spec import Problem
from sddpc_ros.report.runs import write_run
from sddpc_ros.runtime.status import Status
from sddpc_ros.simulation import closed_loop
from sddpc_ros.simulation.run import Run

MOST_STEPS = 10_000_000
NMPC_METHODS = ("rcbf", "tube")


@click.command("simulate")
@click.argument("file", type=PATH)
@click.option(
    "--plant",
    metavar="NAME",
    help="pendulum, engine, file.py:Class, module:Class, or `model` for the learned model. "
    "Default: the problem's shipped plant, or else `model`.",
)
@click.option(
    "--set",
    "settings",
    metavar="NAME=VALUE",
    multiple=True,
    help="A parameter of the plant, such as load=5. May be repeated.",
)
@click.option("--reference", type=PATH, help="A table of time and the tracked outputs.")
@click.option("--steps", type=click.IntRange(1, MOST_STEPS), help="Default: the whole reference.")
@click.option("--preview/--no-preview", default=True, help="Show the coming references.")
@click.option("--correction/--no-correction", default=True, help="Correct the policy online.")
@click.option("--guard/--no-guard", default=True, help="Use the safety filter on proposals.")
@click.option("--nmpc", type=click.Choice(NMPC_METHODS), help="Drive by this NMPC, not the policy.")
@click.option("-o", "--output", type=PATH, help="Write the run as CSV, for `sddpc report --run`.")
@seed_option
@json_option
def command(
    file: Path,
    plant: str | None,
    settings: tuple[str, ...],
    reference: Path | None,
    steps: int | None,
    preview: bool,
    correction: bool,
    guard: bool,
    nmpc: str | None,
    output: Path | None,
    seed: int,
    as_json: bool,
) -> None:
    """Run a controller in closed loop on a simulated plant. Exits with 1 on a violation."""
    controller: Any = api.load(file, correction=correction, guard=guard)
    stored = controller.stored
    plant = plant or closed_loop.plant_name(stored)
    if output:
        check_output(output, [file, reference or file, plant.rpartition(":")[0] or file])
    if nmpc:
        from sddpc_ros.nmpc.methods import make_nmpc
        from sddpc_ros.nmpc.reference import Driven

        controller = Driven(controller, make_nmpc(stored, nmpc))
    simulated = closed_loop.plant_for(stored, plant, registry.parse_parameters(settings))
    run = api.simulate(controller, simulated, reference, steps=steps, seed=seed, preview=preview)
    facts = {"plant": plant} | _facts(stored.problem, run)
    text = _verdict(stored.problem, facts)
    if output:
        write_run(output, stored.problem, run)
        text, facts["run"] = f"{text}\nWrote {output}.", output
    finish(text, facts, as_json, facts["samples_past_a_limit"] == 0)


def _facts(problem: Problem, run: Run) -> dict[str, Any]:
    outputs = run.outputs if run.true_outputs is None else run.true_outputs
    errors = np.abs(outputs[:, [each.track for each in problem.outputs]] - run.reference)
    assert run.step_seconds is not None
    return {
        "steps": len(run.time),
        "samples_past_a_limit": run.samples_past_a_limit(problem),
        "least_margin": {name: np.fmin.reduce(m) for name, m in run.margins(problem).items()},
        "mean_absolute_error": {
            each.name: np.ma.masked_invalid(error).mean()
            for each, error in zip(problem.tracked, errors.T, strict=True)
        },
        "flagged_samples": {flag.name: np.count_nonzero(run.status & flag) for flag in Status},
        "median_step_seconds": np.median(run.step_seconds),
    }


def _verdict(problem: Problem, facts: dict[str, Any]) -> str:
    plant, past = facts["plant"], facts["samples_past_a_limit"]
    where = "the learned model" if plant == closed_loop.LEARNED else plant
    count = f"{past:,}" if past else "none"
    lines = [f"{facts['steps']:,} samples on {where}: {count} violated a limit."]
    for each in problem.tracked:
        error = f"{facts['mean_absolute_error'][each.name]:.3g} {each.unit}".rstrip()
        lines.append(f"  mean distance of {each.name} from its unclipped reference: {error}")
    lines += [f"  least margin to {name}: {m:.3g}" for name, m in facts["least_margin"].items()]
    lines += [f"  {flag}: {n:,} samples" for flag, n in facts["flagged_samples"].items() if n]
    lines.append(f"  median step: {1e6 * facts['median_step_seconds']:,.0f} µs")
    return "\n".join(lines)
