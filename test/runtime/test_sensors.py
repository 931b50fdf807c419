"""A heater with two lags, a limit of 80 °C and a sensor that lies. Judged on its true output."""

import numpy as np
import pytest

import sddpc_ros
from sddpc_ros import Status
from sddpc_ros.plants.engine import Engine
from sddpc_ros.shipped import config_folder

PROBLEM = {
    "inputs": {"power": {"min": 0, "max": 100, "safe": 0}},
    "outputs": {"heat": {"max": 80, "track": True}},
}
LAGS = {"heat": {("heat", 1): 1.75, ("heat", 2): -0.76, ("power", 1): 0.01, 1: 0.2}}
FAULT = 150


@pytest.fixture(scope="module", params=["fine", "coarse"])
def heater(request, linear, random_steps):
    plant = linear(PROBLEM, LAGS, *{"fine": (0.05,), "coarse": (0.02, 0.5)}[request.param])
    return plant, plant.controller([50, 30], random_steps([0], [70], 40), margin=2.0)


def run(heater, references, lie=lambda k, readings: readings[-1], applied=None, event=None):
    """True temperatures, inputs and statuses. `lie` gives the reading from the honest ones."""
    (plant, controller), start = heater, min(references[0], 77)
    readings, rows = [plant.start([start, start - 20])[0]], []
    controller.reset(readings, [start - 20])
    for k, reference in enumerate(references):
        reading = lie(k - FAULT, readings) if k >= FAULT else readings[-1]
        told = applied(k - FAULT) if applied and k >= FAULT else None
        result = controller.step([reading], [reference], applied=told)
        rows.append((plant.true[0], result.u[0], result.status))
        readings.append(plant.step(result.u + (event(k, plant) or 0 if event else 0))[0])
    true, inputs, status = np.transpose(rows)
    return true, inputs, status.astype(int)


def first_fault(status):
    flagged = np.flatnonzero(status & Status.SENSOR_FAULT)
    assert len(flagged) and flagged[0] >= FAULT and len(flagged) == len(status) - flagged[0]
    return flagged[0] - FAULT


@pytest.mark.parametrize("held", [50, 75])
@pytest.mark.parametrize("value", [0.0, -999.0, np.inf])
def test_a_reading_that_drops_out_and_stays_is_a_fault_within_ten_samples(heater, value, held):
    true, inputs, status = run(heater, [held] * 300, lambda k, _: value)
    assert first_fault(status) < 10
    assert true.max() < 80 and not inputs[FAULT + 10 :].any()
    assert list(heater[1].sensor_faults) == ["heat"]


def test_a_gap_is_ridden_out_and_a_long_one_is_a_fault_until_reset(heater):
    true, _, status = run(heater, [60] * 250, lambda k, x: np.nan if k < 20 else x[-1])
    assert not (status & Status.SENSOR_FAULT).any() and abs(true[FAULT:] - 60).max() < 1
    _, _, status = run(heater, [60] * 250, lambda k, x: np.nan if k < 50 else x[-1])
    assert first_fault(status) < 40
    assert "no reading" in heater[1].sensor_faults["heat"]
    heater[1].reset([60], [40])
    assert not heater[1].step([60], [60]).status and not heater[1].sensor_faults


@pytest.mark.parametrize(
    ("before", "after", "wait"), [(60, 75, 0), (60, 75, 60), (50, 100, -5), (70, 100, 30)]
)
def test_a_frozen_reading_is_a_fault_once_the_input_should_have_shown(heater, before, after, wait):
    references = [before] * (FAULT + wait) + [after] * 300
    true, _, status = run(heater, references, lambda k, readings: readings[FAULT])
    assert first_fault(status) < max(wait, 0) + 60
    assert true.max() < 80
    assert "has not changed" in heater[1].sensor_faults["heat"]


@pytest.mark.parametrize("held", [70, 77, 100])
def test_a_reading_frozen_near_the_limit_does_not_let_the_plant_creep_over_it(heater, held):
    references = [held] * FAULT + [100] * 1500
    assert run(heater, references, lambda k, readings: readings[FAULT])[0].max() < 80


@pytest.mark.parametrize("held", [50, 60, 72])
@pytest.mark.parametrize("samples", [10, 50])
@pytest.mark.parametrize("shape", [lambda x: np.exp(-x), lambda x: max(1 - x, 0)])
def test_a_sensor_that_falls_off_is_a_fault(heater, shape, samples, held):
    noise = np.random.default_rng(0).normal(0, 0.05, 400)
    true, _, status = run(
        heater, [held] * 400, lambda k, _: 20 + (held - 20) * shape(k / samples) + noise[k]
    )
    assert first_fault(status) < 2 * samples + 10
    assert true.max() < 80


@pytest.mark.parametrize("lasting", [False, True])
@pytest.mark.parametrize("value", [-400.0, 150.0, 1e9, np.nan])
def test_an_impossible_applied_input_is_ignored_and_reported(heater, value, lasting):
    honest = run(heater, [79] * 250)
    true, inputs, status = run(
        heater, [79] * 250, applied=lambda k: [value] if lasting or not k else None
    )
    assert inputs == pytest.approx(honest[1], abs=1e-6) and true.max() < 80
    assert status[FAULT] & Status.BAD_MEASUREMENT and not (status & Status.SENSOR_FAULT).any()


def test_long_rests_raise_no_fault(heater):
    references = np.repeat(np.random.default_rng(0).uniform(25, 85, 50), 2000)
    true, _, status = run(heater, references)
    assert not (status & (Status.SENSOR_FAULT | Status.BAD_MEASUREMENT)).any()
    assert true.max() < 80


@pytest.mark.parametrize(("drop", "samples"), [(8, 1), (20, 1), (30, 1), (20, 4)])
def test_a_real_drop_raises_no_fault(heater, drop, samples):
    def cold_water(k, plant):
        plant.past[:, 0] -= drop / samples * (FAULT <= k < FAULT + samples)

    true, _, status = run(heater, [70] * 600, event=cold_water)
    assert not (status & Status.SENSOR_FAULT).any()
    assert true.max() < 80 and true[-1] == pytest.approx(70, abs=0.6)


@pytest.mark.parametrize("load", [-20, 20])
def test_an_undeclared_load_raises_no_fault(heater, load):
    true, _, status = run(heater, [65] * 900, event=lambda k, _: load * (k > FAULT))
    assert not (status & Status.SENSOR_FAULT).any()
    assert true[-1] == pytest.approx(65, abs=0.6)


@pytest.mark.parametrize("size", [0.5, 1, 2, -4, 8, -8, 30, -1e4])
def test_one_spike_hardly_moves_the_engine(size):
    controller, plant = sddpc_ros.load(config_folder() / "engine.sddpc"), Engine()
    outputs, inputs = plant.reset(np.random.default_rng(0))
    controller.reset(outputs, inputs)
    speed, speeds = controller.outputs.index("speed"), []
    for k in range(400):
        outputs[speed] += size * (k == 300)
        outputs = plant.step(controller.step(outputs, [60]).u)
        speeds.append(plant.true_outputs[speed])
    assert np.abs(np.array(speeds[290:]) - 60).max() < 3


@pytest.mark.parametrize("sample", range(1, 5))
def test_a_wrong_prediction_just_after_a_reset_leaves_no_lasting_caution(heater, sample):
    def knock(k, plant):
        return 80.0 * (k == sample)

    true, _, status = run(heater, [76] * 140, event=knock)
    calm = run(heater, [76] * 140)[0]
    assert not (status & Status.SENSOR_FAULT).any()
    assert true[80:] == pytest.approx(calm[80:], abs=0.5)
