"""`sddpc demo`: the whole job from nothing, ending on ROS 2 nodes."""

import platform
import shutil
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import click
import numpy as np

from sddpc_ros import api, messages, progress
from sddpc_ros.cli import train
from sddpc_ros.cli.common import PATH, finish, json_option, seed_option
from sddpc_ros.errors import InfeasibleError
from sddpc_ros.files import check_output, replacing
from sddpc_ros.nodes.bringup import graph, isolation
from sddpc_ros.nodes.bringup.processes import Processes
from sddpc_ros.plants import registry
from sddpc_ros.problem.spec import Problem
from sddpc_ros.runtime.controller import Controller
from sddpc_ros.simulation.run import Run

FILES = ("problem.yaml", "log.csv", "controller.sddpc", "run.csv", "report.html")
ROWS = {"pendulum": 3000, "engine": 27_000}


@click.command("demo")
@click.argument("name", type=click.Choice(list(registry.SHIPPED)), default="pendulum")
@click.option(
    "-o", "--output", type=PATH, help="The folder for the results. Default: demo_output/NAME."
)
@seed_option
@json_option
def command(name: str, output: Path | None, seed: int, as_json: bool) -> None:
    """Record a simulated plant, learn and verify a controller, and run it on ROS 2 nodes."""
    from sddpc_ros.collection.collect import collect
    from sddpc_ros.logs.write import write_log
    from sddpc_ros.problem.file import read_problem
    from sddpc_ros.report.build import write_report
    from sddpc_ros.report.runs import read_run, write_run

    output = output or Path("demo_output", name)
    for file in FILES:
        check_output(output / file)
    on_nodes = messages.ros_is_available()
    if on_nodes:
        messages.require_ros()
    # An earlier result stays whole until the new one is complete.
    with tempfile.TemporaryDirectory(prefix="sddpc-demo-") as scratch:
        problem_file, log, controller_file, run_file, report = (Path(scratch, f) for f in FILES)
        shutil.copyfile(registry.problem_file(name), problem_file)
        problem = read_problem(problem_file)
        write_log(log, problem, [collect(problem, registry.make_plant(name), ROWS[name], seed)])
        controller = api.train(problem_file, [log], seed=seed)
        controller.save(controller_file)
        if on_nodes:
            run_on_nodes(name, problem, controller_file, run_file, seed)
            write_run(run_file, problem, _timed(controller, read_run(run_file, problem)))
        else:
            progress.note(f"Running the loop in this process: {_why_no_ros()}")
            reference = registry.reference_file(name)
            write_run(run_file, problem, api.simulate(controller, name, reference, seed=seed))
        run = read_run(run_file, problem)
        write_report(report, controller.stored, run)
        for file in FILES:
            with replacing(output / file) as target:
                shutil.copyfile(Path(scratch, file), target)

    violated = run.samples_past_a_limit(problem)
    margins = {limit: float(np.min(margin)) for limit, margin in run.margins(problem).items()}
    where = "on ROS 2 nodes" if on_nodes else "in one process"
    lines = [
        train.verdict(controller.stored),
        f"It ran the simulated {name} for {len(run.time):,} samples {where}: "
        + (f"{violated:,} violated a limit." if violated else "none violated a limit."),
        f"Open {output / 'report.html'}",
    ]
    facts = train.facts(controller.stored) | {
        "folder": output,
        "on_nodes": on_nodes,
        "samples": len(run.time),
        "samples_past_a_limit": violated,
        "smallest_margins": margins,
    }
    finish("\n".join(lines), facts, as_json, controller.verified and not violated)


def run_on_nodes(name: str, problem: Problem, controller: Path, record: Path, seed: int) -> None:
    """In lockstep, on loopback, in a ROS domain of its own."""
    from sddpc_ros.logs.reference import read_reference

    reference = registry.reference_file(name)
    nodes = graph.loop(
        controller,
        plant=name,
        lockstep=True,
        seed=seed,
        reference=reference,
        steps=len(read_reference(reference, problem)),
        record=record,
        flight_seconds=0,
    )
    progress.note(f"Running the nodes {', '.join(node.kind for node in nodes)} ...")
    with (
        isolation.private_domain() as environment,
        Processes(
            nodes, environment | {"ROS_LOG_DIR": str(record.parent)}, log_level="error"
        ) as processes,
    ):
        kind, status, _ = processes.next_to_end(timeout=300)
    if status is None:
        raise InfeasibleError("the nodes did not finish. Check that UDP on 127.0.0.1 is allowed.")
    if kind != "plant" or status:
        raise InfeasibleError(f"the {kind} node ended early, with status {status}. See above.")


def _timed(controller: Controller, run: Run) -> Run:
    """The monitor times only its own share of a step. So take the same steps again here, whole."""
    seconds = np.empty(len(run.time))
    controller.reset(run.outputs[0], run.inputs[0], run.disturbances[0])
    for k, outputs in enumerate(run.outputs):
        coming = run.reference[min(k + 1, len(seconds) - 1) :][: controller.horizon]
        given = outputs, coming, run.disturbances[k], run.inputs[max(k - 1, 0)]
        began = time.perf_counter()
        controller.step(*given)
        seconds[k] = time.perf_counter() - began
    return replace(run, step_seconds=seconds)


def _why_no_ros() -> str:
    if platform.machine() != "x86_64":
        return f"no ROS 2 is sourced, and there are no ROS wheels for {platform.machine()}."
    return "no ROS 2 is sourced, and the extra `ros` is not installed."
