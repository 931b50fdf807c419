"""The estimator and the sensor tests on plants that are far from their model."""

import numpy as np
import pytest

import sddpc_ros
from sddpc_ros import Status
from sddpc_ros.plants.engine import Engine
from sddpc_ros.shipped import config_folder

PROBLEM = {"inputs": {"u": {"min": -1, "max": 1}}, "outputs": {"y": {"max": 4, "track": True}}}


@pytest.mark.parametrize(("pole", "gain"), [(0.98, 0.6), (0.98, 0.7), (1.0, 0.5), (1.0, 0.7)])
def test_a_lower_gain_is_no_loose_sensor(linear, random_steps, pole, gain):
    def plant_with(gain):
        return linear(PROBLEM, {"y": {("y", 1): pole, ("u", 1): 0.2 * gain}}, 0.002)

    steps = random_steps([0.2], [1], hold=20) * np.resize(np.repeat([1, -1], 20), (1000, 1))
    controller, plant = plant_with(1).controller([0, 0], steps), plant_with(gain)
    reading, true = plant.start([0, 0]), []
    controller.reset(reading, [0])
    for reference in [-4] * 200 + [3.5] * 200:
        result = controller.step(reading, [reference])
        assert not result.status & Status.SENSOR_FAULT
        reading = plant.step(result.u)
        true.append(plant.true[0])
    assert true[-70:] == pytest.approx([3.5] * 70, abs=0.05)


def test_the_estimate_of_a_load_stays_within_half_of_the_inputs_range():
    """An engine whose throttle acts twice as strongly, and late, makes the loop ring."""
    controller, plant = sddpc_ros.load(config_folder() / "engine.sddpc"), Engine()
    outputs, inputs = plant.reset(np.random.default_rng(0))
    controller.reset(outputs, inputs)
    engine, throttle, loads = controller.engine, [inputs[0]] * 3, []
    for reference in np.repeat([90, 0, 60, 0, 110], 60):
        inputs = controller.step(outputs, [reference]).u.copy()
        throttle.append(min(2 * inputs[0], 100))
        outputs = plant.step(np.array([throttle[-3], *inputs[1:]]))
        loads.append(engine.state.estimate.mean[engine.constants.filter.loads[0]])
    percent = np.abs(loads) * controller.stored.identified.model.scale[len(outputs)]
    assert 25 < percent.max() < 55
