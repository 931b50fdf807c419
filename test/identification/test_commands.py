import json
import subprocess
import sys

import numpy as np
import pytest

from sddpc_ros.report.model_figures import sections
from sddpc_ros.report.page import Verdict, render
from sddpc_ros.storage import stored

PROBLEM = """
name: rig
sample_time: 0.5
inputs: {u: {}}
outputs: {"<b>y$": {unit: V}}
disturbances: {d: {}}
model: {local_models: 2, output_lags: 1}
"""


def sddpc(folder, *words):
    command = [sys.executable, "-m", "sddpc_ros", *words]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def write(path, table):
    np.savetxt(path, table, delimiter=",", header="time,u,d,<b>y$", comments="")
    path.write_text(path.read_text().replace("nan", ""))


@pytest.fixture(scope="module")
def job(tmp_path_factory, rig):
    folder = tmp_path_factory.mktemp("job")
    u, d = rig.steps(400), rig.steps(400, 1)
    y = rig.log([u], [rig.lag(u + 0.3 * u**2 - d)], 0.002).outputs
    table = np.column_stack([0.5 * np.arange(400), u, d, y])
    write(folder / "log.csv", table)
    (folder / "problem.yaml").write_text(PROBLEM)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SDDPC_JOBS", "1")
        done = sddpc(folder, "identify", "problem.yaml", "log.csv", "-o", "m.sddpc", "--json")
    assert done.returncode == 0, done.stderr
    return folder, table, json.loads(done.stdout)


def test_identify_reports_the_fit_beside_a_linear_model(job):
    facts = job[2]
    assert facts["fit"]["<b>y$"] > max(97, facts["linear_fit"]["<b>y$"])
    assert facts["blocks"][0]["dead_time"] == {"u": 0, "d": 0}
    assert facts["region"]["u"] == pytest.approx([job[1][:, 1].min(), job[1][:, 1].max()])


def test_predict_needs_outputs_in_the_warm_up_only(job):
    folder, table, _ = job
    blind = table.copy()
    blind[10:, 3] = np.nan
    write(folder / "blind.csv", blind)
    done = sddpc(folder, "predict", "m.sddpc", "blind.csv", "--warmup", "10", "-o", "p.csv")
    assert done.returncode == 0, done.stderr
    assert (folder / "p.csv").read_text().startswith("time,<b>y$\n")
    np.testing.assert_allclose(
        np.loadtxt(folder / "p.csv", delimiter=",", skiprows=1), table[:, [0, 3]], atol=0.03
    )


def test_predict_says_when_it_leaves_the_data(job):
    folder, table, _ = job
    write(folder / "far.csv", table * [1, 3, 1, 1])
    assert "u is outside the range" in sddpc(folder, "predict", "m.sddpc", "far.csv").stderr


def test_a_short_log_is_named_and_nothing_is_written(job):
    folder, table, _ = job
    write(folder / "short.csv", table[:20])
    done = sddpc(folder, "identify", "problem.yaml", "short.csv", "-o", "no.sddpc")
    assert done.returncode == 2 and "short.csv: the log is too short" in done.stderr
    assert not (folder / "no.sddpc").exists()


def test_the_report_shows_the_model_and_keeps_names_as_text(job):
    contents = stored.read(job[0] / "m.sddpc")
    parts = sections(contents.problem, contents.identified)
    page = render("rig", "", Verdict("", "", "plain"), parts)
    assert page.count("<img") == 3 and "<b>y" not in page
    assert "from u" in page and "2.2" in page
