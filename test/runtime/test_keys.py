"""Wrap, levels, bands, preferences, weighted sums and periods, each on a plant that needs it."""

from itertools import groupby

import numpy as np
import pytest

from sddpc_ros import Status


def run(plant, controller, start, references, sense=lambda k, y: y, **options):
    """True outputs, inputs and statuses, from rest at the signals `start`."""
    readings, rows = plant.start(start), []
    controller.reset(sense(0, readings), start[plant.count :])
    for k, reference in enumerate(references):
        result = controller.step(sense(k, readings), reference, **options)
        rows.append((plant.true, *result))
        readings = plant.step(result.u)
    return map(np.array, zip(*rows, strict=True))


def wrapped(degrees):
    return (degrees + 180) % 360 - 180


@pytest.fixture(scope="module")
def turntable(linear, random_steps):
    problem = {
        "inputs": {"drive": {"min": -1, "max": 1}},
        "outputs": {"angle": {"track": True, "wrap": 360}},
    }
    plant = linear(problem, {"angle": {("angle", 1): 1.8, ("angle", 2): -0.8, ("drive", 1): 2}})
    return plant, plant.controller([0, 0], random_steps([-1], [1], 6, 200))


def test_a_wrapping_output_goes_the_shorter_way_round(turntable):
    references = np.repeat([170, -170, 150, 360 * 5 - 120], 80)
    angles, _, status = run(*turntable, [170, 0], references, lambda k, y: wrapped(y))
    assert angles[79::80, 0] == pytest.approx([170, 190, 150, 240], abs=0.2)
    assert not status.any()


def test_a_wrapping_output_follows_a_ramp_over_many_turns_without_lag(turntable):
    path = 4.0 * np.arange(3000)
    angles, _, status = run(*turntable, [0, 0], wrapped(path), lambda k, y: wrapped(y))
    assert np.abs(angles[100:, 0] - path[100:]).max() < 0.5
    assert not status.any()


def test_a_pause_brakes_and_holds_across_the_seam(turntable):
    plant, controller = turntable
    angles, *_ = run(plant, controller, [0, 0], 4.0 * np.arange(44), lambda k, y: wrapped(y))
    reading, later = plant.read(), []
    for _ in range(200):
        reading = plant.step(controller.step(wrapped(reading), None, pause=True).u)
        later.append(plant.true[0])
    assert angles[-1, 0] < 180 < later[-1] < 230
    assert np.ptp(later[60:]) < 0.2


@pytest.fixture(scope="module")
def oven(linear, random_steps):
    problem = {
        "inputs": {"stage": {"min": 0, "max": 3, "levels": [0, 1, 3], "dwell": 4}},
        "outputs": {"heat": {"max": 70, "track": True}},
    }
    plant = linear(problem, {"heat": {("heat", 1): 0.98, ("stage", 1): 0.5, 1: 0.4}})
    return plant, plant.controller([45, 1], random_steps([0], [2.6]).round(), 0.01, margin=4.0)


@pytest.mark.parametrize("proposal", [None, [2.2], [3.0]])
def test_only_levels_are_sent_and_each_stays_for_the_dwell(oven, proposal):
    references = np.repeat([30, 60, 100], 250)
    heat, stages, _ = run(*oven, [45, 1], references, proposal=proposal)
    assert set(stages[:, 0]) <= {0, 1, 3}
    assert min([len(list(same)) for _, same in groupby(stages[:, 0])][1:-1]) >= 4
    assert 63 < heat[-100:].mean() < heat.max() < 70
    if proposal is None:
        assert [heat[k - 100 : k].mean() for k in (250, 500)] == pytest.approx([30, 60], abs=0.7)


@pytest.fixture(scope="module")
def zones(linear, random_steps):
    """Two heaters on one supply, and a boost that should be off whenever it can."""
    problem = {
        "inputs": {
            "left": {"min": 0, "max": 100, "rate": 10},
            "right": {"min": 0, "max": 100},
            "boost": {"min": 0, "max": 10, "prefer": 0},
        },
        "outputs": {"front": {"track": True}, "back": {"band": [30, 50]}},
        "constraints": {
            "supply": {"terms": {"left": 1, "right": 0.5}, "max": 90},
            "gradient": {"terms": {"front": 1, "back": -1}, "max": 35},
        },
    }
    equations = {
        "front": {("front", 1): 0.9, ("left", 1): 0.08, ("boost", 1): 0.2, 1: 1},
        "back": {("back", 1): 0.9, ("right", 1): 0.06, 1: 1},
    }
    plant = linear(problem, equations)
    drives = random_steps([0, 0, 0], [90, 100, 10])
    return plant, plant.controller([50, 40, 50, 50, 0], drives, margin=0.3)


def test_an_output_returns_to_its_band_and_is_free_inside(zones):
    for start in (20, 60, 35):
        outputs, *_ = run(*zones, [42, start, 40, (start - 10) / 0.6, 0], [42] * 150)
        assert 30 < outputs[40:, 1].min() < outputs[40:, 1].max() < 50
    assert outputs[:, 1] == pytest.approx(35, abs=0.5)


def test_an_input_returns_to_its_preferred_value_as_far_as_the_goals_allow(zones):
    outputs, inputs, _ = run(*zones, [52, 40, 40, 50, 5], [52] * 300 + [74] * 400)
    assert outputs[[299, -1], 0] == pytest.approx([52, 74], abs=0.3)
    assert inputs[299, 2] < 0.1 and inputs[-1, 2] > 1


@pytest.mark.parametrize("proposal", [None, [100, 100, 10], [100, 0, 10]])
def test_weighted_sums_of_inputs_and_of_outputs_are_kept(zones, proposal):
    outputs, inputs, _ = run(*zones, [42, 40, 40, 50, 0], [150] * 300, proposal=proposal)
    assert (inputs @ [1, 0.5, 0]).max() <= 90
    assert np.abs(np.diff(inputs[:, 0])).max() <= 10 + 1e-9
    assert (outputs @ [1, -1]).max() < 35
    if proposal is None:
        assert inputs[-1] @ [1, 0.5, 0] > 89 and outputs[-1] @ [1, -1] > 30


def test_the_other_inputs_work_round_a_manual_one_and_take_over_without_a_bump(zones):
    plant, controller = zones
    outputs, inputs, _ = run(
        plant, controller, [42, 40, 40, 50, 0], [42] * 200, manual={"left": 25}
    )
    assert inputs[:3, 0].tolist() == [30, 25, 25]
    assert outputs[-1, 0] == pytest.approx(42, abs=0.1)
    assert inputs[-1, 2] == pytest.approx(6, abs=0.2)
    assert (np.abs(controller.step(plant.read(), [42]).u - inputs[-1]) < [3, 3, 0.6]).all()


def test_a_result_every_twenty_samples_is_no_fault_until_it_stays_away(linear, random_steps):
    problem = {
        "inputs": {"steam": {"min": 0, "max": 100, "safe": 30}},
        "outputs": {"moisture": {"track": True, "period": 20}},
    }
    plant = linear(problem, {"moisture": {("moisture", 1): 0.95, ("steam", 1): -0.005, 1: 0.65}})
    controller = plant.controller([8, 50], random_steps([20], [80], 60))
    plant.constants += 0.03

    def laboratory(k, y):
        return y if k % 20 == 0 and k < 600 else [np.nan]

    moisture, steam, status = run(plant, controller, [8.6, 50], [7] * 800, laboratory)
    assert moisture[599, 0] == pytest.approx(7, abs=0.05)
    assert not (status[:600] & (Status.BAD_MEASUREMENT | Status.SENSOR_FAULT)).any()
    assert status[640] & Status.BAD_MEASUREMENT and not status[640] & Status.SENSOR_FAULT
    assert status[-1] & Status.SENSOR_FAULT and steam[-1] == 30
