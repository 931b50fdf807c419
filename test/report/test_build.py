"""The page about a model or a controller."""

import subprocess
import sys
from dataclasses import replace

import pytest

from sddpc_ros.report.build import write_report
from sddpc_ros.shipped import config_folder
from sddpc_ros.storage import stored

SHIPPED = config_folder() / "pendulum.sddpc"
MARKUP = '</td><script>alert("$x^$")</script>'


@pytest.fixture(scope="module")
def controller():
    return stored.read(SHIPPED)


def test_a_failed_verification_heads_the_page_and_stored_text_stays_text(
    controller, tmp_path, read_page
):
    problem, training = controller.problem, controller.training
    renamed = {
        kind: tuple(replace(s, name=s.name + MARKUP, unit=MARKUP) for s in getattr(problem, kind))
        for kind in ("inputs", "outputs")
    }
    failed = replace(training.verification, failed_runs=3, statement=MARKUP, failures=(MARKUP,))
    training = replace(training, verification=failed, warnings=(MARKUP,), choices={MARKUP: MARKUP})
    hostile = replace(controller, problem=replace(problem, **renamed), training=training)
    verdict = write_report(tmp_path / "page.html", hostile)
    page = read_page(tmp_path / "page.html")
    assert (verdict.headline, verdict.tone) == ("Not verified", "bad")
    assert f"|3 of {failed.runs:,}|" in page.text
    assert f"|Do not arm it.|{MARKUP}|{MARKUP}|" in page.text
    assert "script" not in page.tags
    assert all(link.startswith(("data:", "#")) for link in page.links)


def test_a_model_is_not_called_verified(controller, tmp_path, read_page):
    write_report(tmp_path / "page.html", stored.Stored(controller.problem, controller.identified))
    text = read_page(tmp_path / "page.html").text
    assert "|A model, not yet a controller|" in text
    assert "|Model fit|" in text
    assert "verified" not in text.lower()


@pytest.mark.parametrize(
    "arguments", [["nowhere.sddpc"], [SHIPPED, "--run", "page.html"], ["log.csv"]]
)
def test_bad_input_leaves_an_earlier_page_whole(tmp_path, arguments):
    (tmp_path / "page.html").write_text("earlier")
    (tmp_path / "log.csv").write_text("time,force\n0,1\n1,2\n")
    command = [sys.executable, "-m", "sddpc_ros", "report", *arguments, "-o", "page.html"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr[:7]) == (2, "Error: ")
    assert (tmp_path / "page.html").read_text() == "earlier"
