"""`sddpc verify`: fresh random runs of a controller on plants that its log cannot rule out."""

from dataclasses import asdict
from pathlib import Path

import click

from sddpc_ros import api
from sddpc_ros.cli.common import PATH, finish, json_option, seed_option
from sddpc_ros.cli.scale import scheduler_option
from sddpc_ros.training.verification import ACCURACY, CONFIDENCE

_ADVICE = (
    "A rare, slight failure does not contradict an earlier pass, which bounds their share by its "
    "accuracy. For fewer, give that output a `margin` above the one that `train` printed, and "
    "train again with --model."
)
_SHARE = click.FloatRange(0, 1, min_open=True, max_open=True)


@click.command("verify")
@click.argument("file", type=PATH)
@click.option(
    "--accuracy",
    type=_SHARE,
    default=ACCURACY,
    show_default=True,
    help="The share of runs that may violate a limit.",
)
@click.option(
    "--confidence",
    type=_SHARE,
    default=CONFIDENCE,
    show_default=True,
    help="How sure that is to be.",
)
@scheduler_option
@seed_option
@json_option
def command(file: Path, accuracy: float, confidence: float, seed: int, as_json: bool) -> None:
    """Verify a controller again, on plants that its log cannot rule out. The file is kept."""
    result = api.verify(file, accuracy=accuracy, confidence=confidence, seed=seed)
    text = "\n".join([result.statement, *result.failures, *[_ADVICE] * (result.failed_runs > 0)])
    finish(text, {"verified": result.passed} | asdict(result), as_json, result.passed)
