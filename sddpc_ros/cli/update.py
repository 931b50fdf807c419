"""`sddpc update`: a controller and newer logs in, its next version out."""

from dataclasses import asdict
from pathlib import Path

import click

from sddpc_ros import progress
from sddpc_ros.cli.common import PATH, finish, json_option, seed_option
from sddpc_ros.cli.scale import scheduler_option
from sddpc_ros.files import check_output
from sddpc_ros.storage import stored
from sddpc_ros.training import loading


@click.command("update")
@click.argument("file", type=PATH)
@click.argument("logs", metavar="LOG...", type=PATH, nargs=-1, required=True)
@click.option("-o", "--output", type=PATH, help="Default: the next file in NAME.versions/.")
@scheduler_option
@seed_option
@json_option
def command(
    file: Path, logs: tuple[Path, ...], output: Path | None, seed: int, as_json: bool
) -> None:
    """Bring the controller in FILE up to date with logs, given oldest first.

    A new version is written only if it predicts the last of them better, or covers a new region,
    and passes verification. FILE stays as it is.
    """
    from sddpc_ros.learning.offline import update_from_logs
    from sddpc_ros.learning.versions import Versions
    from sddpc_ros.logs.read import read_logs

    old, versions = loading.read_controller(file), Versions(file)
    check_output(output or versions.folder / "next.sddpc", [file, *logs])
    read = read_logs(old.problem, list(logs))
    for note in read.notes:
        progress.note(note)
    where = ", ".join(map(str, logs))
    new, text, refused = update_from_logs(
        old, read.recordings, versions.next_number(old), seed, where
    )
    if new is None:
        facts = {"updated": False, "file": None, "reason": text}
        finish(f"Nothing is written: {text.rstrip('.')}.", facts, as_json, not refused)
        return
    if output is None:
        output = versions.save(new)
    else:
        stored.write(output, new)
    assert new.training is not None
    change = new.history[-1]
    lines = [f"Version {change.version}, from version {change.parent}: {change.reason}."]
    lines += [f"  {line}" for line in (*change.changed, *change.gains())]
    lines += [new.training.verification.statement, f"Wrote {output}."]
    finish("\n".join(lines), {"updated": True, "file": output} | asdict(change), as_json)
