"""`sddpc train`: logs in, a verified controller out."""

import shlex
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from sddpc_ros import api
from sddpc_ros.cli.common import PATH, finish, json_option, seed_option
from sddpc_ros.cli.scale import scheduler_option
from sddpc_ros.design.evidence import Training
from sddpc_ros.identification.diagnostics import verdict as identification
from sddpc_ros.storage.stored import Stored

_OF_THE_LOOP = ("reach of ", "settling time")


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
    text = f"{verdict(controller.stored)}\nWrote {output}.\n"
    text += f"For its steps, robustness and margins: sddpc report {shlex.quote(str(output))}"
    finish(text, {"file": output} | facts(controller.stored), as_json, controller.verified)


def _training(stored: Stored) -> Training:
    assert stored.training is not None
    return stored.training


def verdict(stored: Stored) -> str:
    """What was chosen, how good the model is, what the loop can do, and whether to arm it."""
    training, model = _training(stored), _model(stored)
    fits = zip(stored.problem.inputs, training.policy.fit, strict=True)
    loop = {key: x for key, x in training.choices.items() if key.startswith(_OF_THE_LOOP)}
    chosen = {key: value for key, value in training.choices.items() if key not in loop}
    chosen["policy fit to the NMPC"] = ", ".join(f"{each.name} {fit:.1f} %" for each, fit in fits)
    groups = {
        "Chosen from the data": chosen,
        "Model fit, in free runs on held-out data": _fits(stored, model),
        "Closed loop": _unlimited(stored, model) | loop,
    }
    width = max(len(key) for group in groups.values() for key in group)
    parts = [
        [f"{title}:", *(f"  {key:<{width}}  {value}" for key, value in group.items())]
        for title, group in groups.items()
        if group
    ]
    parts.append(
        [f"Warning: {text}" for text in model["concerns"]]
        + [f"Note: {text}" for text in training.warnings]
    )
    parts.append([training.verification.statement, *training.verification.failures])
    if training.verification.failed_runs:
        parts[-1].append(
            "Record more data near those places, or widen the limits, or declare a smaller load."
        )
    return "\n\n".join("\n".join(lines) for lines in parts if lines)


def _model(stored: Stored) -> dict[str, Any]:
    return identification.summary(stored.problem, stored.identified)


def _fits(stored: Stored, model: dict[str, Any]) -> dict[str, str]:
    """None for a model that comes from equations."""
    return {
        each.name: f"{identification.percent(model['fit'][each.name])}, "
        f"RMS error {model['rmse'][each.name]:.3g} {each.unit}".rstrip()
        + " (optimistic: interpolated between results)" * bool(each.period)
        for each in stored.problem.outputs
        if "fit" in model
    }


def _unlimited(stored: Stored, model: dict[str, Any]) -> dict[str, str]:
    """The reach of outputs for which training stores none, as they have no limit."""
    found = {}
    for each in stored.problem.outputs:
        text = "any angle" if each.wrap else "no limit"
        if "region" in model and not each.wrap:
            low, high = model["region"][each.name]
            text += f"; the log covers {low:.4g} to {high:.4g} {each.unit}".rstrip()
        if each.min is None and each.max is None:
            found[f"reach of {each.name}"] = text
    return found


def facts(stored: Stored) -> dict[str, Any]:
    training, model = _training(stored), _model(stored)
    names = [each.name for each in stored.problem.inputs]
    return {
        "verified": stored.verified,
        "choices": training.choices,
        "warnings": training.warnings,
        "model_fit": model.get("fit"),
        "model_warnings": model["concerns"],
        "policy_fit": dict(zip(names, training.policy.fit, strict=True)),
        "verification": asdict(training.verification),
    }
