"""`sddpc report`: one HTML page about a model, a controller or a run."""

from pathlib import Path

import click

from sddpc_ros.cli.common import PATH, finish, json_option
from sddpc_ros.errors import InputError
from sddpc_ros.files import check_output


@click.command("report")
@click.argument("file", type=PATH)
@click.option("--run", "run_file", type=PATH, help="A run.csv or a flight log of this controller.")
@click.option("-o", "--output", type=PATH, help="The page to write.  [default: report.html]")
@json_option
def command(file: Path, run_file: Path | None, output: Path | None, as_json: bool) -> None:
    """Write one HTML page that works offline.

    FILE is a model, a controller, or a run's CSV, such as a flight log.
    """
    from sddpc_ros.report import build, runs
    from sddpc_ros.training import loading

    output = output or Path("report.html")
    check_output(output, [file, run_file or file])
    if file.suffix.lower() != ".csv":
        kept = loading.read(file)
        run = runs.read_run(run_file, kept.problem) if run_file else None
        stopped = runs.stop_reason(run_file) if run_file else ""
        verdict = build.write_report(output, kept, run, file, stopped)
    elif run_file:
        raise InputError(f"{file}: is a run already. With --run, give the controller as FILE.")
    else:
        problem = runs.problem_of_run(file)
        run = runs.read_run(file, problem)
        verdict = build.write_run_report(output, problem, run, runs.stop_reason(file))
    reasons = [each.text for each in verdict.reasons]
    facts = {"report": output, "verdict": verdict.headline, "reasons": reasons}
    finish(f"{verdict.headline}. Wrote {output}.", facts, as_json)
