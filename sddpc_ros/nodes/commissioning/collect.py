"""A log from a live rig."""

from pathlib import Path
from typing import NamedTuple

from sddpc_ros import messages
from sddpc_ros.errors import InputError
from sddpc_ros.logs.recording import Recording
from sddpc_ros.nodes.bridge.outlets import outlets
from sddpc_ros.nodes.bridge.safe_input import SafeInput
from sddpc_ros.nodes.bringup import graph
from sddpc_ros.nodes.bringup.processes import Processes
from sddpc_ros.nodes.commissioning.growing_log import GrowingLog


class Collected(NamedTuple):
    log: Recording
    richness: float
    """From 0 to 1, which is enough to train on."""
    fault: str
    """Why it stopped early; empty if it did not, or if Ctrl-C stopped it."""
    kept: Path | None
    """The new name of an earlier log."""


def collect_live(
    problem_file: Path,
    output: Path,
    rows: int,
    seed: int = 0,
    params_file: Path | None = None,
    namespace: str = "",
    ride: bool = False,
) -> Collected:
    """Excite the rig, appending to `output` row by row, and leave it at its safe input.

    The bridge runs as a process of its own, so that it sends the safe input if this one dies.
    """
    rig = graph.Rig.of(problem_file, params_file, namespace).as_a_loop()
    safe = SafeInput(rig.problem)
    if safe.undeclared:
        raise InputError(
            f"{problem_file}: no safe input is given for {', '.join(safe.undeclared)}. "
            "Add `safe:` (a value, or hold) before the rig is moved."
        )
    if rig.bridge:
        outlets(rig.problem, rig.settings, f"{params_file}: bridge")
    messages.require_ros()
    from sddpc_ros.nodes.base.tool import run_tool
    from sddpc_ros.nodes.commissioning.collector import Collector

    log = GrowingLog(output, rig.problem)
    with Processes(filter(None, [rig.bridge]), patience=safe.longest_ramp(), log_level="warn"):
        node = run_tool(Collector, rig, log=log, rows=rows, seed=seed, ride=ride)
    if not log:
        raise InputError(f"nothing was recorded: {node.fault}") if node.fault else KeyboardInterrupt
    return Collected(log.recording(), node.richness, node.fault, log.kept)
