"""What a log recorded under feedback leaves open of the lags is settled on the careful side."""

import numpy as np
import pytest
from scipy.signal import lfilter

from benchmarks.suite.everyday.generator import random_rig
from sddpc_ros.identification.dataset import Dataset
from sddpc_ros.identification.identify import candidates_for_control
from sddpc_ros.identification.likelihood import contradiction
from sddpc_ros.identification.selection.lags import candidates
from sddpc_ros.identification.selection.purpose import CONTROL
from sddpc_ros.identification.selection.windows import lag_ranges
from sddpc_ros.model.prediction import free_run
from sddpc_ros.problem.file import read_problem


def first_lags(rig, inputs, dead_time):
    output = rig.lag(inputs[0] + 0.1 * inputs[1], pole=0.93, dead_time=dead_time)
    log = rig.log(inputs, [output], noise=0.02)
    data = Dataset.of([log], log.signals.mean(axis=0), log.signals.std(axis=0))
    fits = candidates(data, (0,), lag_ranges(rig.problem(inputs=2), data), CONTROL, 2.0).fits
    return [first for _, first, _ in fits[0].structure.windows]


@pytest.mark.parametrize("seed", range(3))
def test_on_ramps_no_input_is_taken_to_act_far_sooner_than_it_does(rig, seed):
    levels = np.random.default_rng(seed).uniform(-1, 1, (2, 10))
    ramps = [np.interp(np.arange(3000), np.linspace(0, 3000, 10), each) for each in levels]
    assert min(first_lags(rig, ramps, dead_time=20)) >= 10


@pytest.mark.parametrize("dead_time", [0, 7])
def test_on_steps_the_dead_time_is_exact(rig, dead_time):
    steps = [rig.steps(2000, seed, longest=40) for seed in range(2)]
    assert first_lags(rig, steps, dead_time) == [dead_time + 1] * 2


def test_a_model_of_the_controller_is_not_offered():
    """Under integral control and behind friction, an input's changes give the output away."""
    logged = random_rig(2021)
    problem, logs = read_problem(logged.settings | {"model": {"local_models": 1}}), [logged.log()]
    assert not any(contradiction(problem, each) for each in candidates_for_control(problem, logs))


def step_response(model, drive=0, samples=60):
    signals = np.tile(model.mean, (2, samples + 50, 1))
    signals[1, 50:, model.output_count + drive] += 0.5
    return 2 * np.diff(free_run(model, signals, 10), axis=0)[0, 50:]


def test_an_inverse_response_is_not_taken_for_a_dead_time(rig):
    def plant(u):
        return lfilter([0, -0.12, 0.14], np.poly([0.9, 0.8]), u)

    u = rig.lag(rig.steps(3000, longest=150), pole=0.8)
    (found, *_) = candidates_for_control(rig.problem(local_models=1), [rig.log([u], [plant(u)])])
    assert step_response(found.model)[:, 0] == pytest.approx(plant(np.ones(60)), abs=0.05)


def test_a_weak_effect_takes_its_dead_time_from_the_output_that_shows_it(rig):
    u = [rig.lag(rig.steps(3000, seed, longest=200), pole=0.95) for seed in range(2)]
    early, late = rig.lag(u[0], pole=0.9), rig.lag(u[1], pole=0.9, dead_time=20)
    log = rig.log(u, [early + 0.03 * late, late], noise=0.02)
    (found, *_) = candidates_for_control(rig.problem(2, 2, local_models=1), [log])
    assert not step_response(found.model, drive=1)[:12].any()


def test_an_output_that_follows_an_integrator_gets_no_integrator_of_its_own(rig):
    """A store is charged, and a potential follows its level, with a drop that saturates."""
    u = rig.steps(2000, longest=60)
    u -= u.mean()
    level = lfilter([0, 0.02], [1, -1], u)
    log = rig.log([u], [level, rig.lag(level + 0.3 * np.tanh(2 * u), pole=0.6)], noise=0.003)
    model = candidates_for_control(rig.problem(outputs=2), [log])[0].model
    poles = np.sort(np.abs(model.poles(np.zeros((1, model.depth + 1, 3)))[0]))
    assert poles[-2:] == pytest.approx([0.6, 1], abs=0.01)
    assert [block.outputs for block in model.blocks] == [(0,), (1,)]
