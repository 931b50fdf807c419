"""`sddpc table`: the logs as they were understood."""

from pathlib import Path

import click

from sddpc_ros import progress
from sddpc_ros.cli.common import PATH, finish, json_option
from sddpc_ros.errors import InputError
from sddpc_ros.files import check_output, write_text


@click.command()
@click.argument("problem_file", metavar="PROBLEM", type=PATH)
@click.argument("logs", metavar="LOG...", type=PATH, nargs=-1, required=True)
@click.option(
    "-o", "--output", type=PATH, default="table.csv", show_default=True, help="The CSV to write."
)
@click.option("--plot", type=PATH, help="Also draw the logs on this HTML page.")
@json_option
def command(
    problem_file: Path, logs: tuple[Path, ...], output: Path, plot: Path | None, as_json: bool
) -> None:
    """Write the logs as they were understood.

    The table has `time` from 0, then each signal by name, on the sample grid. A gap in time parts
    one recording from the next.
    """
    from sddpc_ros.logs.formats.opening import files_of
    from sddpc_ros.logs.read import read_logs
    from sddpc_ros.logs.write import signals_of, write_log
    from sddpc_ros.problem.file import read_problem

    for target in filter(None, (output, plot)):
        check_output(target, [problem_file, *files_of(logs)])
    if plot and plot.resolve() == output.resolve():
        raise InputError(
            f"{plot}: is also the table. Give the page another name, such as table.html."
        )
    if plot and plot.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{plot}: the drawing is an HTML page. Give a name that ends in .html.")
    problem = read_problem(problem_file)
    found = read_logs(problem, logs, inspect=True)
    for note in found.notes:
        progress.note(note)
    write_log(output, problem, found.recordings, found.starts)
    if plot:
        from sddpc_ros.report.log_page import log_page

        write_text(plot, log_page(problem, found))
    lengths = [len(recording) for recording in found.recordings]
    facts = {
        "output": output,
        "plot": plot,
        "signals": [signal.name for signal in signals_of(problem)],
        "sample_time": problem.sample_time,
        "rows": sum(lengths),
        "recordings": lengths,
        "notes": found.notes,
    }
    verdict = (
        f"Wrote {output}: {sum(lengths)} samples, {problem.sample_time:g} s apart, "
        f"in {len(lengths)} recording{'s' * (len(lengths) > 1)}."
    )
    finish(verdict + f" Drew them on {plot}." * bool(plot), facts, as_json)
