"""`sddpc identify`: logs to a model."""

from pathlib import Path

import click

from sddpc_ros import progress
from sddpc_ros.cli.common import PATH, finish, json_option, seed_option
from sddpc_ros.cli.scale import scheduler_option
from sddpc_ros.errors import InputError
from sddpc_ros.files import check_output


@click.command()
@click.argument("problem_file", metavar="PROBLEM", type=PATH)
@click.argument("logs", metavar="LOG...", type=PATH, nargs=-1, required=True)
@click.option(
    "-o", "--output", type=PATH, default="model.sddpc", show_default=True, help="The file to write."
)
@scheduler_option
@seed_option
@json_option
def command(
    problem_file: Path, logs: tuple[Path, ...], output: Path, seed: int, as_json: bool
) -> None:
    """Learn a model from logs, and say how good it is.

    Lags, dead times and the number of local models are chosen from the logs. The exit status is 1
    if the model diverges on held-out data, or predicts nothing.
    """
    from sddpc_ros.identification.diagnostics import verdict
    from sddpc_ros.identification.identify import identify
    from sddpc_ros.identification.preparation import Prepared
    from sddpc_ros.logs.formats.opening import files_of
    from sddpc_ros.logs.read import read_logs
    from sddpc_ros.problem.file import read_problem
    from sddpc_ros.storage import stored

    check_output(output, [problem_file, *files_of(logs)])
    problem = read_problem(problem_file)
    found = read_logs(problem, logs)
    for note in found.notes:
        progress.note(note)
    try:
        prepared = Prepared(problem, found.recordings)
        identified = prepared.finished(identify(problem, prepared.recordings, seed))
    except InputError as error:
        raise InputError(f"{', '.join(map(str, logs))}: {error}") from error
    stored.write(output, stored.Stored(problem, identified))

    facts = {"output": output, **verdict.summary(problem, identified), "notes": found.notes}
    for concern in facts["concerns"] if as_json else ():
        progress.note(f"Warning: {concern}")
    text = f"{verdict.verdict(problem, identified)}\nWrote {output}."
    finish(text, facts, as_json, passed=not verdict.failed(identified))
