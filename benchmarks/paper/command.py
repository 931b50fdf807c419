"""`sddpc bench paper`: the paper's tables and figures, as a page and as JSON."""

import importlib.util
import json
from dataclasses import asdict
from pathlib import Path

import click

from benchmarks.paper.sizes import FULL, QUICK
from sddpc_ros.cli.common import PATH, finish, json_option, plain, seed_option
from sddpc_ros.errors import InputError
from sddpc_ros.files import check_output, write_text


@click.command("paper")
@click.option("--quick", is_flag=True, help="A ninth of the data: under three minutes.")
@click.option(
    "-o",
    "--output",
    type=PATH,
    default="paper_results",
    show_default=True,
    help="The folder for paper.html and paper.json.",
)
@seed_option
@json_option
def command(quick: bool, output: Path, seed: int, as_json: bool) -> None:
    """Measure Tables II to IV and the figures of the paper, on the pendulum and the engine.

    A missed target is reported, and is no error.
    """
    if importlib.util.find_spec("sklearn") is None:
        raise InputError("The benchmark needs scikit-learn. Run: pip install 'sddpc_ros[bench]'")
    from benchmarks.paper.measure import measure
    from benchmarks.paper.page import page
    from benchmarks.paper.tables import tables
    from benchmarks.paper.targets import targets

    page_file, facts_file = output / "paper.html", output / "paper.json"
    check_output(page_file)
    check_output(facts_file)
    facts, runs = measure(QUICK if quick else FULL, seed)
    facts["targets"] = [asdict(each) for each in targets(facts)]
    write_text(facts_file, json.dumps(plain(facts), indent=1))
    write_text(page_file, page(facts, runs))
    text = "\n\n".join([*map(str, tables(facts).values()), f"Open {page_file}"])
    finish(text, facts | {"page": page_file}, as_json)
