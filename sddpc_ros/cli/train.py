"""`sddpc train`: logs in, a verified controller out."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from sddpc_ros import api
from sddpc_ros.cli.common import PATH, finish, json_option, seed_option
from sddpc_ros.cli.scale import scheduler_option
from sddpc_ros.design.evidence import Training
from sddpc_ros.storage.stored import Stored


@click.command("train")
@click.argument("problem", type=PATH)
@click.argument("logs", metavar="LOG...", type=PATH, nargs=-1)
@click.option("-o", "--output", type=PATH, required=True, help="The .sddpc file to write.")
@click.option(
    "--model", type=PATH, help="Start from a stored model, or from equations in a .py file."
)
@scheduler_option
@seed_option
@json_option
def command(
    problem: Path,
    logs: tuple[Path, ...],
    output: Path,
    model: Path | None,
    seed: int,
    as_json: bool,
) -> None:
    """Learn a model, an NMPC and a policy from logs, and verify the controller.

    One that fails verification is written beside OUTPUT, as *.unverified.sddpc, for its report.
    """
    controller = api.train(problem, list(logs) or None, output, seed=seed, model=model)
    if not controller.verified:
        output = output.with_name(f"{output.stem}.unverified.sddpc")
        controller.save(output)
    text = f"{verdict(controller.stored)}\nWrote {output}."
    finish(text, {"file": output} | facts(controller.stored), as_json, controller.verified)


def _training(stored: Stored) -> Training:
    assert stored.training is not None
    return stored.training


def verdict(stored: Stored) -> str:
    """What was chosen, what to know, and whether it is verified."""
    training = _training(stored)
    fits = zip(stored.problem.inputs, training.policy.fit, strict=True)
    chosen = training.choices | {
        "policy fit to the NMPC": ", ".join(f"{each.name} {fit:.1f} %" for each, fit in fits)
    }
    width = max(map(len, chosen))
    lines = [f"  {key:<{width}}  {value}" for key, value in chosen.items()]
    lines += [f"Note: {warning}" for warning in training.warnings]
    lines += [training.verification.statement, *training.verification.failures]
    if training.verification.failed_runs:
        lines.append(
            "Record more data near those places, or widen the limits, or declare a smaller load."
        )
    return "\n".join(lines)


def facts(stored: Stored) -> dict[str, Any]:
    training = _training(stored)
    names = [each.name for each in stored.problem.inputs]
    return {
        "verified": stored.verified,
        "choices": training.choices,
        "warnings": training.warnings,
        "policy_fit": dict(zip(names, training.policy.fit, strict=True)),
        "verification": asdict(training.verification),
    }
