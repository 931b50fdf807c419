"""`sddpc check`: is the rig ready, before anything moves?"""

from pathlib import Path

import click

from sddpc_ros import messages, progress
from sddpc_ros.cli.common import PATH, finish, json_option
from sddpc_ros.cli.up import namespace_option, params_option
from sddpc_ros.nodes.bridge.safe_input import SafeInput
from sddpc_ros.nodes.bringup import graph
from sddpc_ros.training import loading


@click.command("check")
@click.argument("file", type=PATH)
@params_option
@namespace_option
@json_option
def command(file: Path, params_file: Path | None, namespace: str, as_json: bool) -> None:
    """Check a live rig's topics against FILE, a problem or a controller. Commands nothing."""
    rig = graph.Rig.of(file, params_file, namespace)
    messages.require_ros()
    from sddpc_ros.nodes.base.tool import run_tool
    from sddpc_ros.nodes.commissioning.inspection import FAILED, Finding, Inspection
    from sddpc_ros.runtime.controller import Controller

    findings, region = [], {}
    if refusal := SafeInput(rig.problem).refusal():
        findings.append(Finding(FAILED, "safe", refusal))
    if graph.is_stored(file) and (contents := loading.read(file)).design:
        region = Controller(contents).region
        if not contents.verified:
            findings.append(Finding(FAILED, str(file), "is not verified. See `sddpc verify`."))
    progress.note("Listening ...")
    if not (heard := run_tool(Inspection, rig, region=region).findings):
        raise KeyboardInterrupt
    findings += heard
    failures = sum(each.level == FAILED for each in findings)
    lines = [f"{each.level:8}{each.subject}: {each.text}" for each in findings]
    lines.append(
        f"Not ready: {failures} of the checks failed." if failures else "The rig is ready."
    )
    facts = {"ready": not failures, "findings": [each._asdict() for each in findings]}
    finish("\n".join(lines), facts, as_json, not failures)
