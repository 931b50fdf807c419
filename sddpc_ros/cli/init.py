"""`sddpc init`: what a log holds, and a problem file to edit."""

import dataclasses
import shlex
from pathlib import Path

import click

from sddpc_ros import progress
from sddpc_ros.cli.common import PATH, finish, json_option
from sddpc_ros.errors import InputError
from sddpc_ros.files import check_output, write_text


@click.command()
@click.argument("logs", metavar="LOG...", type=PATH, nargs=-1, required=True)
@click.option(
    "-o",
    "--output",
    type=PATH,
    default="problem.yaml",
    show_default=True,
    help="The file to write.",
)
@click.option("--force", is_flag=True, help="Replace that file if it exists.")
@json_option
def command(logs: tuple[Path, ...], output: Path, force: bool, as_json: bool) -> None:
    """List a log's signals, and write a problem file to edit.

    Give several files where each holds some of a run's signals.
    """
    from sddpc_ros.logs.formats.opening import files_of
    from sddpc_ros.logs.survey import survey
    from sddpc_ros.logs.template import describe, problem_text

    check_output(output, files_of(logs))
    found = survey(logs)
    text = problem_text(logs[0].absolute().stem or "plant", found)
    if output.is_file() and not force and output.read_bytes() not in (b"", text.encode()):
        raise InputError(
            f"{output}: exists, and may hold your edits. Choose another name with -o, "
            "or replace it with --force."
        )
    for note in found.notes:
        progress.note(note)
    write_text(output, text)
    titles = [
        s.source if isinstance(s.source, str) else f"column {s.source}" for s in found.signals
    ]
    width = max(map(len, titles))
    lines = [
        f"{title:{width}}  {s.role + '?' if s.role else '-':7}  {describe(s)} {s.unit}".rstrip()
        for title, s in zip(titles, found.signals, strict=True)
    ]
    period = f"{found.sample_time:g} s is proposed" if found.sample_time else "set it yourself"
    clock = found.clock or "none, so each row is one sample"
    sizes = ", ".join(map(str, found.recordings[:10])) + ", ..." * (len(found.recordings) > 10)
    check = shlex.join(["sddpc", "table", str(output), *map(str, logs), "--plot", "table.html"])
    lines += [
        "",
        f"Clock: {'in doubt; see above. Taken for now as: ' * bool(found.doubts)}{clock}.",
        f"Sample time: {period}.",
        f"Recordings: {len(found.recordings)}" + f", of {sizes} samples" * bool(sizes) + ".",
        f"Wrote {output}. The roles are a guess: check them, add the limits, then run: {check}",
    ]
    finish("\n".join(lines), {"output": output, **dataclasses.asdict(found)}, as_json)
