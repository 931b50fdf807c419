"""`sddpc up`: the nodes of the launch files, for installations without `ros2 launch`."""

import os
import signal
import sys
from contextlib import suppress
from pathlib import Path

import click

from sddpc_ros import messages, progress
from sddpc_ros.cli.common import PATH, finish, json_option, seed_option
from sddpc_ros.nodes.base.parameters import NMPC_MODES
from sddpc_ros.nodes.bringup import graph, isolation
from sddpc_ros.nodes.bringup.processes import STOP_SIGNALS, Processes

namespace_option = click.option("--namespace", metavar="NS", default="", help="Of the whole loop.")
params_option = click.option(
    "--params-file", type=PATH, metavar="YAML", help="Parameters of the nodes and the bridge."
)


@click.command("up")
@click.argument("file", type=PATH)
@click.option("--plant", metavar="NAME", help="Simulate pendulum, engine or file.py:Class.")
@click.option("--nmpc", type=click.Choice(NMPC_MODES), help="What the NMPC does. Default: off.")
@click.option("--arm", is_flag=True, help="Arm at the first good measurement.")
@click.option("--learn", is_flag=True, help="Keep learning, and swap in each better version.")
@namespace_option
@params_option
@seed_option
@json_option
def command(
    file: Path,
    plant: str | None,
    nmpc: str | None,
    arm: bool,
    learn: bool,
    namespace: str,
    params_file: Path | None,
    seed: int,
    as_json: bool,
) -> None:
    """Run the controller in FILE as ROS 2 nodes, until Ctrl-C.

    With no --plant, the plant is someone else's, and the loop starts disarmed.
    """
    nodes = graph.loop(
        file,
        params_file=params_file,
        namespace=namespace,
        plant=plant,
        nmpc=nmpc,
        arm=arm or None,
        learn=learn,
        seed=seed or None,
    )
    messages.require_ros()
    environment = dict(os.environ) | (isolation.for_simulation(os.environ) if plant else {})
    ended: dict[str, int | None] = {}
    ramp = graph.longest_ramp(nodes)
    for number in STOP_SIGNALS:
        signal.signal(number, _interrupt_once)
    with suppress(KeyboardInterrupt), Processes(nodes, environment, ramp) as processes:
        progress.note(f"Started {', '.join(processes.running)}. Ctrl-C stops them.")
        while processes.running:
            kind, status, restart = processes.next_to_end()
            ended[kind] = status
            if status == 2 or (kind == "plant" and status == 0):
                break
            progress.note(
                f"{kind} has ended (status {status}); the others run on. To start it again:\n"
                f"  {restart}"
            )
        else:
            finish("Every node has ended.", {"ended": ended}, as_json, not any(ended.values()))
            return
    finish("Stopped.", {"ended": ended}, as_json)
    if 2 in ended.values():
        sys.exit(2)


def _interrupt_once(*_: object) -> None:
    """A second Ctrl-C must not cut the safe input short."""
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt
