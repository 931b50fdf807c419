"""A heater with a limit of 80 °C, whose sensor reads 70 °C at most, in the log too."""

import numpy as np
import pytest

import sddpc_ros
from sddpc_ros.logs.recording import Recording
from sddpc_ros.problem.file import read_problem
from sddpc_ros.training.saturation import without_saturation

PROBLEM = {
    "sample_time": 1,
    "inputs": {"power": {"min": 0, "max": 100, "safe": 0}},
    "outputs": {"heat": {"max": 80, "track": True}},
    "model": {"local_models": 1},
    "control": {"samples": 1500},
}


def heated(law, samples, ceiling=70.0, step=0.01, seed=0):
    """True temperatures, and the log."""
    rng, element, heat, rows = np.random.default_rng(seed), 50.0, 50.0, []
    for k in range(samples):
        reading = min(round((heat + rng.normal(0, 0.05)) / step) * step, ceiling)
        rows.append((heat, reading, power := law(k, reading)))
        element += (20 + power - element) / 5
        heat += (element - heat) / 20
    true, readings, powers = np.array(rows).T[:, :, None]
    return true, Recording(readings, powers, np.zeros((samples, 0)))


def steps(seed, hold=40):
    levels = np.random.default_rng(seed).uniform(0, 75, 100)
    return lambda k, _: levels[k // hold]


def test_train_names_the_sensor_and_the_controller_stays_where_it_can_see():
    controller = sddpc_ros.train(PROBLEM, [heated(steps(0), 2000)[1]])
    assert controller.verified
    assert any("heat saturates at 70" in each for each in controller.stored.training.warnings)
    controller.reset([50], [30])
    true, _ = heated(lambda _, reading: controller.step([reading], [78]).u[0], 400)
    assert 66 < true[-1] <= true.max() < 70


@pytest.mark.parametrize("step", [0.01, 0.5])
@pytest.mark.parametrize("seed", range(5))
def test_a_ceiling_is_found_and_a_settled_output_is_not_taken_for_one(seed, step):
    problem = read_problem(PROBLEM)
    found, kept, _ = without_saturation(problem, [heated(steps(seed), 2000, 70.0, step, seed)[1]])
    assert found.outputs[0].valid == (-np.inf, 70)
    assert max(each.outputs.max() for each in kept) < 70
    _, settled = heated(lambda k, _: [50, 10][k // 200 % 2], 2000, np.inf, step, seed)
    assert without_saturation(problem, [settled])[0] is problem


@pytest.mark.parametrize("ceiling", [70.0, np.inf])
def test_a_prediction_ends_where_the_sensor_does_and_nowhere_else(ceiling):
    powers = np.random.default_rng(0).uniform(10, 80, 20)
    log = heated(lambda k, _: powers[k // 60], 1200, ceiling)[1]
    model = sddpc_ros.identify(PROBLEM, np.hstack([log.inputs, log.outputs]))
    highest = model.predict(np.tile([100.0, 50.0], (200, 1)), 5).max()
    assert highest == 70 if ceiling == 70 else highest == pytest.approx(120, abs=1)
