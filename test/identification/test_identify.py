from dataclasses import replace

import numpy as np
import pytest

from sddpc_ros.collection.collect import collect
from sddpc_ros.errors import InputError
from sddpc_ros.identification.dataset import Dataset
from sddpc_ros.identification.diagnostics import verdict
from sddpc_ros.identification.diagnostics.regimes import regimes
from sddpc_ros.identification.fit.bounds import OutputBounds
from sddpc_ros.identification.fit.linear import linear_fit
from sddpc_ros.identification.fit.runaway import without_runaways
from sddpc_ros.identification.fit.structure import Structure
from sddpc_ros.identification.identify import identify
from sddpc_ros.identification.refit import refit
from sddpc_ros.identification.selection.purpose import CONTROL
from sddpc_ros.identification.streaming import StreamingModel
from sddpc_ros.model.narx import Model
from sddpc_ros.model.prediction import fit_percent, free_run, predict
from sddpc_ros.plants.pendulum import Pendulum
from sddpc_ros.plants.registry import problem_file
from sddpc_ros.problem.file import read_problem
from sddpc_ros.stf.blend import Stf
from sddpc_ros.stf.streaming import Options

SIMPLE = {"output_lags": 1, "local_models": 1}


def regime(model, log):
    return regimes(model, model.blocks[0], Dataset.of([log], model.mean, model.scale))[0]


def test_dead_times_are_offsets_and_the_gains_are_right(rig):
    a, b = rig.steps(1200, 1), rig.steps(1200, 2)
    log = rig.log([a, b], [rig.lag(a, 0.9, 2.0, dead_time=4) + rig.lag(b, 0.9, -1, dead_time=30)])
    model = identify(rig.problem(2), [log], for_control=True).model
    assert model.blocks[0].terms.tolist() == [[0, 1], [1, 5], [2, 31]]
    assert len(model.blocks[0].stf) == 1
    np.testing.assert_allclose(regime(model, log).gains[0, 1:], [2, -1], rtol=0.01)
    np.testing.assert_allclose(regime(model, log).poles, [0.9], atol=0.002)


def test_an_unstable_plant_is_found_from_a_closed_loop_log():
    problem = read_problem(problem_file("pendulum"))
    problem = replace(problem, model=replace(problem.model, local_models=1))
    identified = identify(problem, [collect(problem, Pendulum(), 2000)], for_control=True)
    model = identified.model
    poles = np.sort(np.abs(model.poles(np.zeros((1, model.depth + 1, 3)))[0]))
    assert len(model.blocks) == 1
    np.testing.assert_allclose(poles[-2:], [1.0, 1.26], atol=0.025)
    assert "unstable" in verdict.verdict(problem, identified)
    assert not verdict.failed(identified)


def test_a_wandering_load_does_not_bias_a_model_for_control(rig):
    u = rig.steps(2000)
    load = rig.lag(np.random.default_rng(5).normal(0, 3, 2000), 0.99)
    log = rig.log([u], [np.round(rig.lag(u + load, 0.85) / 0.02) * 0.02])
    found = regime(identify(rig.problem(local_models=1), [log], for_control=True).model, log)
    assert found.gains[0, 1] == pytest.approx(1, abs=0.06)
    assert abs(found.poles[0]) == pytest.approx(0.85, abs=0.02)


def test_an_integrator_is_found(rig):
    u = rig.steps(600)
    log = rig.log([u], [np.cumsum(rig.lag(u, 0.7))], noise=0.05)
    problem = rig.problem(local_models=1)
    identified = identify(problem, [log])
    assert abs(regime(identified.model, log).poles[0]) == pytest.approx(1, abs=0.001)
    assert verdict.summary(problem, identified)["fit"]["y0"] > 98


@pytest.mark.parametrize(
    ("learner", "size", "least"), [("refined", 3, 93), ("streaming", None, 80)]
)
def test_a_nonlinear_plant_runs_free_better_than_a_linear_model(rig, learner, size, least):
    def log(seed):
        u = rig.steps(600, seed)
        return rig.log([u], [rig.lag(np.tanh(3 * u) + u**2)], 0.005, seed)

    problem = rig.problem(output_lags=1, input_lags=1, local_models=size, learner=learner)
    identified, fresh = identify(problem, [log(0)]), log(1)
    facts = verdict.summary(problem, identified)
    assert fit_percent(fresh.outputs, predict(identified, fresh, 5))[0] > least
    assert facts["fit"]["y0"] > facts["linear_fit"]["y0"] + 15 and not facts["concerns"]


def test_units_offsets_and_workers_change_nothing(rig, monkeypatch):
    u = rig.steps(300)
    log = rig.log([u], [rig.lag(u)])
    scaled = replace(log, outputs=1e-6 * log.outputs + 3, inputs=1e6 * log.inputs - 1e8)
    before = log.signals
    plain = predict(identify(rig.problem(**SIMPLE), [log]), log, 5)
    other = predict(identify(rig.problem(**SIMPLE), [scaled]), scaled, 5)
    np.testing.assert_allclose((other - 3) / 1e-6, plain, atol=1e-5)
    np.testing.assert_array_equal(log.signals, before)
    monkeypatch.setenv("SDDPC_JOBS", "2")
    np.testing.assert_array_equal(predict(identify(rig.problem(**SIMPLE), [log]), log, 5), plain)


def test_many_short_recordings_serve_as_one_log(rig):
    pieces = [rig.steps(60, seed, 6) for seed in range(15)]
    logs = [rig.log([u], [rig.lag(u)], seed=i)[30:] for i, u in enumerate(pieces)]
    model = identify(rig.problem(local_models=1), [*logs, logs[0][:3]]).model
    assert regime(model, logs[0]).gains[0, 1] == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(
    ("second", "words"),
    [
        (lambda a, b: 0 * a + 4, "u1 is too little excited: it never changes"),
        (lambda a, b: 1.0 * (np.arange(len(a)) > 200), "u1 is too little excited: it hardly moves"),
        (lambda a, b: 2 * a, "u1 is too little excited: it moves together with u0"),
        (lambda a, b: b, "u1 shows no effect"),
    ],
)
def test_the_verdict_names_an_input_that_the_log_does_not_explain(rig, second, words):
    a, problem = rig.steps(400), rig.problem(2, **SIMPLE)
    log = rig.log([a, second(a, rig.steps(400, 1))], [rig.lag(a)])
    assert words in verdict.verdict(problem, identify(problem, [log]))


def test_the_verdict_names_an_input_that_is_only_feedback(rig):
    y = rig.lag(np.random.default_rng(0).normal(size=400), 0.5)
    problem, log = rig.problem(**SIMPLE), rig.log([-0.6 * y], [y], noise=0)
    assert "u0 is too little excited: it only follows" in verdict.verdict(
        problem, identify(problem, [log])
    )


def test_the_verdict_owns_up_to_a_bad_model(rig):
    u, problem = rig.steps(300), rig.problem(**SIMPLE)
    good = identify(problem, [rig.log([u], [rig.lag(u)])])
    for factor, words in ((1.2, "worse than by a linear model"), (50, "y0 diverges")):
        evidence = replace(good.evidence, predicted=factor * good.evidence.predicted)
        bad = replace(good, evidence=evidence)
        assert words in verdict.verdict(problem, bad)
        assert verdict.failed(bad) == (factor == 50)
    assert verdict.concerns(problem, good) == []
    assert "1 local model" in verdict.verdict(problem, replace(good, evidence=None))


@pytest.mark.parametrize("for_control", [False, True])
@pytest.mark.parametrize("kind", ["constant", "exact", "noise", "spike", "shortest"])
def test_odd_logs_give_a_finite_model(rig, kind, for_control):
    u = rig.steps(50 if kind == "shortest" else 150)
    y = {"constant": 0 * u + 2, "noise": np.random.default_rng(1).normal(size=len(u))}
    log = rig.log([u], [y.get(kind, rig.lag(u))], noise=0)
    if kind == "spike":
        log.outputs[90] = 1e4
    identified = identify(rig.problem(), [log], for_control=for_control)
    assert np.isfinite(predict(identified, log, 5)).all()
    assert bool(verdict.concerns(rig.problem(), identified)) == (kind != "exact")


def test_too_short_a_log_is_refused(rig):
    with pytest.raises(InputError, match=r"20 samples.*needs 50"):
        identify(rig.problem(), [rig.log([rig.steps(20)], [rig.steps(20)])])


@pytest.fixture
def known(rig):
    u = rig.steps(500)
    log = rig.log([u], [rig.lag(u)])
    return identify(rig.problem(**SIMPLE), [log], for_control=True).model, log


def test_refit_follows_a_changed_plant_through_sensor_noise(rig, known):
    u = rig.steps(400, 3)
    new = rig.log([u], [rig.lag(u, 0.9, 1.7)], noise=0.03)
    assert regime(refit(known[0], [new]), new).gains[0, 1] == pytest.approx(1.7, abs=0.05)
    assert len(refit(known[0], [new], grow=True).blocks[0].stf) == 2


def test_refit_learns_nothing_false_from_a_plant_at_rest(rig, known):
    rest = rig.log([np.full(500, 0.5)], [np.full(500, 0.5)])
    assert regime(refit(known[0], [rest]), rest).gains[0, 1] == pytest.approx(1, abs=0.1)


def test_a_model_goes_on_learning_sample_by_sample(rig, known):
    u = rig.steps(900, 3)
    signals = rig.log([u], [rig.lag(u * np.where(np.arange(900) < 400, 1, 1.7))], 0.003).signals
    signals[100] = np.nan
    online = StreamingModel(known[0], [known[1]], Options(most_local_models=1))
    for row in range(5, 900):
        online.update(signals[row - 5 : row])
    assert regime(online.model, known[1]).gains[0, 1] == pytest.approx(1.7, abs=0.03)


def test_a_stable_plants_model_is_cured_of_a_runaway(rig):
    u = rig.steps(500)
    data = Dataset.of([rig.log([u], [rig.lag(u)])], np.zeros(2), np.ones(2))
    _, linear, _ = linear_fit(data, Structure((0,), 1, ((1, 1, 1),)), CONTROL.smoothness)
    # The second local model takes over just above the data, and is unstable.
    wild = Stf(np.array([[[0.8, 0.2, 0]], [[1.2, 0.2, 0]]]), np.array([[0, 0, 0], [30.0, 0, -33]]))
    fit = replace(
        linear,
        parameters=replace(linear.parameters, stf=linear.whitening.adopt(wild)),
        bounds=OutputBounds.of(data, linear.structure, linear.whitening, linear.parameters.stf),
    )

    def held(fit):
        model = Model(np.zeros(2), np.ones(2), (fit.block,))
        return free_run(model, np.full((1, 100, 2), 1.1), 1)[0, -1, 0]

    cured, lost = without_runaways(data, fit)
    assert held(fit) > 100 and lost == 0 and held(cured) == pytest.approx(1.1, abs=0.3)
