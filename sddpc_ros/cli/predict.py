"""`sddpc predict`: a model's free run on a log's inputs."""

import warnings
from pathlib import Path

import click

from sddpc_ros import progress
from sddpc_ros.cli.common import PATH, finish, json_option
from sddpc_ros.files import check_output


@click.command()
@click.argument("file", type=PATH)
@click.argument("log", type=PATH)
@click.option(
    "--warmup",
    type=click.IntRange(min=0),
    default=50,
    show_default=True,
    help="Rows at the start of each recording from which measured outputs are read.",
)
@click.option(
    "-o",
    "--output",
    type=PATH,
    default="prediction.csv",
    show_default=True,
    help="The CSV to write.",
)
@json_option
def command(file: Path, log: Path, warmup: int, output: Path, as_json: bool) -> None:
    """Run a model or a controller's model free, on the inputs of a log.

    The table has one row per sample: `time`, then each output. The warm-up rows repeat the
    measured outputs; after them, the log's outputs are not read and may be empty.
    """
    import numpy as np

    from sddpc_ros.identification.diagnostics.verdict import run_concerns
    from sddpc_ros.identification.wrapping import unwrapped
    from sddpc_ros.logs.formats.opening import files_of
    from sddpc_ros.logs.read import read_logs
    from sddpc_ros.logs.write import sample_times, write_table
    from sddpc_ros.model.prediction import predict
    from sddpc_ros.storage import stored

    check_output(output, [file, *files_of([log])])
    contents = stored.read(file)
    problem, identified = contents.problem, contents.identified
    found = read_logs(problem, log, outputs_needed_rows=warmup)
    for note in found.notes:
        progress.note(note)
    runs = [predict(identified, unwrapped(problem, each), warmup) for each in found.recordings]
    outputs = np.vstack(runs)
    columns = dict(zip((each.name for each in problem.outputs), outputs.T, strict=True))
    write_table(output, {"time": sample_times(problem, found.recordings, found.starts), **columns})

    drives = np.vstack([each.signals[:, outputs.shape[1] :] for each in found.recordings])
    concerns, diverged = run_concerns(problem, identified, np.hstack([outputs, drives]))
    if max(map(len, runs)) <= warmup:
        concerns.append(
            "The warm-up covers the whole log, so nothing was predicted. Lower --warmup."
        )
    for concern in concerns:
        warnings.warn(concern, stacklevel=1)
    facts = {
        "output": output,
        "rows": len(outputs),
        "warmup": warmup,
        "diverges": diverged,
        "concerns": concerns,
        "notes": found.notes,
    }
    text = f"Wrote {output}: {len(outputs)} samples, running free after the first {warmup}."
    finish(text, facts, as_json, passed=not diverged)
