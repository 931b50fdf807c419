"""`sddpc export`: the whole controller as C."""

from dataclasses import asdict
from pathlib import Path

import click

from sddpc_ros import api, progress
from sddpc_ros.cli.common import PATH, finish, json_option
from sddpc_ros.codegen.compiler import CompilerError
from sddpc_ros.export import folder, sources
from sddpc_ros.export.built import Built
from sddpc_ros.export.check import Check, check
from sddpc_ros.files import check_output


@click.command("export")
@click.argument("file", type=PATH)
@click.option("-o", "--output", type=PATH, required=True, help="The folder to write into.")
@click.option("--prefix", default="sddpc", show_default=True, help="Begins every C name.")
@click.option("--float", "single", is_flag=True, help="Compute in single precision.")
@json_option
def command(file: Path, output: Path, prefix: str, single: bool, as_json: bool) -> None:
    """Write controller.c and controller.h, with an example and a self-test.

    The C is first compiled and compared with Python in closed loop. If it fails, nothing is
    written.
    """
    for name in folder.NAMES:
        check_output(output / name, [file])
    controller = api.load(file)
    files = folder.texts(controller, prefix, single)
    if not controller.verified:
        progress.note(f"Warning: {file} is NOT VERIFIED, and may not keep its limits.")
    progress.note("Checking the C against Python ...")
    try:
        result = check(controller, Built(controller, files, prefix), single)
        lines = [_told(result, single)]
    except CompilerError as error:
        result, lines = None, [f"Not checked ({error}). Run examples/selftest.c on your target."]
    passed, size = result is None or result.passed, sources.state_bytes(controller, single)
    if passed:
        folder.write(output, files)
        lines.append(f"Wrote {', '.join(files)} in {output}. The state takes {size:,} bytes.")
    facts = {
        "files": [output / name for name in files if passed],
        "verified": controller.verified,
        "state_bytes": size,
        "check": result and asdict(result),
    }
    finish("\n".join(lines), facts, as_json, passed)


def _told(result: Check, single: bool) -> str:
    found = (
        f"Over {result.samples:,} samples in closed loop on the learned model, the inputs differ "
        f"from Python's by at most {result.input_difference:.2g} of their range"
    )
    if single:
        found += f", and the outputs by {result.output_difference:.2g} of their span (RMS)"
    if result.runs_past_a_limit:
        found += f"; the C alone violated a limit in {result.runs_past_a_limit} runs"
    cure = "Export without --float." if single else "Name another compiler in CC."
    return f"{found}." if result.passed else f"{found}.\nThat fails, so nothing was written. {cure}"
