"""What a log recorded under feedback leaves open of the lags is settled on the careful side."""

import numpy as np
import pytest

from benchmarks.suite.everyday.generator import random_rig
from sddpc_ros.identification.dataset import Dataset
from sddpc_ros.identification.identify import candidates_for_control
from sddpc_ros.identification.plausible import contradiction
from sddpc_ros.identification.selection.lags import candidates, lag_ranges
from sddpc_ros.identification.selection.purpose import CONTROL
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
