"""The parts of `sddpc bench paper`, each against a truth of its own."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

pytest.importorskip("sklearn")

import sddpc_ros
from benchmarks.paper import controllers, fuel, models, peers
from benchmarks.paper.command import command
from benchmarks.paper.tables import tables
from sddpc_ros.errors import InputError
from sddpc_ros.identification.dataset import Dataset
from sddpc_ros.logs.recording import Recording
from sddpc_ros.model.prediction import fit_percent
from sddpc_ros.plants.engine import Engine
from sddpc_ros.problem.file import read_problem
from sddpc_ros.shipped import config_folder

LOW, HIGH = np.array([0.0, 0, 0, 10]), np.array([100.0, 50, 50, 45])


@pytest.mark.parametrize(
    "fit",
    [
        lambda x, y: peers.network(x, y, 1200, 0),
        lambda x, y: peers.gaussian_process(x, y, (100, 150), 0),
    ],
    ids=["network", "process"],
)
def test_a_peer_learns_a_curved_function_with_a_large_linear_part(fit):
    x = np.random.default_rng(0).uniform(-2, 2, (2500, 2))
    curved = np.column_stack([np.sin(2 * x[:, 0]), x[:, 0] * x[:, 1]])
    fitted = fit(x[:2000], (curved + 100 * x)[:2000])
    assert fit_percent(curved[2000:], fitted.predict(x[2000:]) - 100 * x[2000:]).min() > 90


def test_a_free_run_never_sees_the_measured_outputs():
    inputs, outputs = np.random.default_rng(0).normal(size=(600, 1)), np.zeros((600, 1))
    for k in range(599):
        outputs[k + 1] = 0.9 * outputs[k] + inputs[k]
    log = Recording(outputs, inputs, np.zeros((600, 0)))
    data = Dataset.of([log], np.zeros(2), np.ones(2))
    problem = read_problem({"sample_time": 1, "inputs": {"u": {}}, "outputs": {"y": {}}})
    biased = models.Logs(problem, log, data, data).judge(
        lambda z: z @ [[0.9], [1.0]] + 0.01, np.array([[0, 1], [1, 1]])
    )
    ratio = (100 - biased["free_run"]["y"]) / (100 - biased["one_step"]["y"])
    assert ratio == pytest.approx(1 / (1 - 0.9), rel=0.02)


def test_fixed_settings_burn_what_the_plant_does_when_it_cruises():
    plant = Engine()
    rate = plant.outputs(plant.cruise(plant.start_speed)[0])[1]
    grams, apart = fuel.with_fixed(np.full(20, plant.start_speed), np.array([[25.0, 25.0, 28.0]]))
    assert grams == pytest.approx(10 * rate, rel=2e-3)
    assert apart < 0.01


def test_the_two_yardsticks_agree_at_one_steady_speed():
    speeds = np.full(30, Engine().start_speed)
    settings, grams, _ = fuel.best_fixed(speeds, LOW[1:], HIGH[1:])
    optimal = fuel.own_equations_nmpc(speeds, LOW, HIGH)
    assert np.abs(optimal[:, 0] - speeds).max() < 0.05
    assert optimal[-1, 1] == pytest.approx(grams / 15, rel=0.005)
    assert (settings > LOW[1:]).all()
    assert (settings < HIGH[1:]).all()


@pytest.fixture(scope="module")
def engine():
    return sddpc_ros.load(config_folder() / "engine.sddpc")


def test_the_shipped_engine_is_verified_and_keeps_its_limit_on_hills(engine):
    assert engine.verified
    hills = controllers.on_hills(engine, 5, seed=0)
    assert hills["samples_past_a_limit"] == 0
    assert hills["tracking"] > 95


def test_tracking_is_scored_against_the_reference_clipped_to_the_limit(engine):
    run = sddpc_ros.simulate(engine)
    assert run.reference.max() > 120
    perfect = np.column_stack([np.minimum(run.reference, 120), run.true_outputs[:, 1]])
    score = controllers.score(engine.stored, replace(run, true_outputs=perfect))
    assert score["tracking"] == pytest.approx(100)
    assert score["tracking_inside_margin"] < 100


def test_the_papers_short_horizon_leads_the_pendulum_the_right_way():
    pendulum = sddpc_ros.load(config_folder() / "pendulum.sddpc")
    stored = controllers.with_horizon(pendulum, 4, samples=1500, seed=0)
    runs = [controllers.runs(stored, [controllers.ONLINE], n)[controllers.ONLINE] for n in range(8)]
    position = np.mean([run.true_outputs[:, 0] for run in runs], axis=0)  # Jolts average out.
    assert stored.design.horizon.steps == 4
    assert not any(run.samples_past_a_limit(stored.problem) for run in runs)
    # The references of ±0.4 m are clipped to the margins, which training measures anew.
    model = stored.identified.model
    low, high = model.mean[0] + model.scale[0] * np.array(stored.design.limits.targets())[:, 0]
    assert low < -0.2 and high > 0.2
    assert position[60:90].mean() == pytest.approx(high, abs=0.07)
    assert position[160:190].mean() == pytest.approx(low, abs=0.07)


def test_the_docs_show_the_tables_of_the_stored_results():
    docs = Path(__file__).resolve().parents[2] / "benchmarks" / "paper"
    facts, text = json.loads((docs / "paper.json").read_text()), (docs / "README.md").read_text()
    for table in tables(facts).values():
        assert str(table).partition("\n\n")[2] in text, table.title


def test_a_place_that_cannot_be_written_is_refused_before_the_work(tmp_path):
    (tmp_path / "taken").write_text("")
    result = CliRunner().invoke(command, ["--quick", "-o", str(tmp_path / "taken")])
    assert isinstance(result.exception, InputError)
