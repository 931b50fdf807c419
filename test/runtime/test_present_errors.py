"""A slow loop with a dead time approaches its limit, after the plant's gain has changed."""

import numpy as np
import pytest

PROBLEM = {"inputs": {"u": {"min": -3, "max": 3}}, "outputs": {"y": {"max": 1, "track": True}}}


@pytest.fixture(scope="module")
def approach(linear, random_steps):
    def plant_with(gain):
        return linear(PROBLEM, {"y": {("y", 1): 0.8, ("u", 3): 0.2 * gain}}, 0.002)

    controller = plant_with(1).controller([0, 0], random_steps([-1.5], [1.5]), move_weight=40)

    def true_outputs(gain):
        plant, true = plant_with(gain), []
        reading = plant.start([0, 0])
        controller.reset(reading, [0])
        for reference in [-1] * 100 + [2] * 400:
            reading = plant.step(controller.step(reading, [reference]).u)
            true.append(plant.true[0])
        return np.array(true)

    return true_outputs


@pytest.mark.parametrize("gain", [0.7, 1.15, 1.3])
def test_the_margin_grows_on_the_way_and_costs_no_range_at_rest(approach, gain):
    changed = approach(gain)
    assert changed.max() < 1
    assert changed[-50:].mean() == pytest.approx(approach(1)[-50:].mean(), abs=0.005)
