"""The plant and its actuators here are the benchmarks' own, which share no code with the search."""

import re

import numpy as np
import pytest

import sddpc_ros
from benchmarks.suite.everyday.elements import Backlash, Stiction
from sddpc_ros.identification import held_out
from sddpc_ros.identification.dataset import Dataset
from sddpc_ros.identification.hysteresis import widths_of
from sddpc_ros.identification.identify import candidates_for_control
from sddpc_ros.logs.recording import Recording
from sddpc_ros.model import cells
from sddpc_ros.problem.file import read_problem

PROBLEM = {"sample_time": 1, "inputs": {"u": {"min": -2, "max": 2}}, "outputs": {"y": {}}}


def under_pi(actuator, seed, rows=3000):
    """y(k + 1) = 0.9 y(k) + 0.1 x(k − 2), where x is the actuator's position."""
    rng = np.random.default_rng(seed)
    references = np.repeat([0, *rng.uniform(-1, 1, rows // 250 - 1)], 250)
    y, integral, moved, table = 0.0, 0.0, [0.0, 0.0], []
    for reference in references:
        measured = y + rng.normal(0, 0.004)
        integral += 0.08 * (reference - measured)
        table.append((measured, integral + 0.6 * (reference - measured)))
        moved.append(actuator(table[-1][1]))
        y = 0.9 * y + 0.1 * moved.pop(0)
    return Recording(*np.hsplit(np.array(table), [1, 2]))


def found_in(log):
    data = Dataset.of([log], log.signals.mean(axis=0), log.signals.std(axis=0))
    return widths_of(data, 1)[:, 0] * log.inputs.std()


@pytest.mark.parametrize("seed", range(3))
def test_backlash_and_stiction_are_told_apart_and_measured(seed):
    assert found_in(under_pi(Backlash(0.1, 0.0), seed)) == pytest.approx([0.05, 0], abs=0.006)
    assert found_in(under_pi(Stiction(0.08, 0.0), seed)) == pytest.approx([0, 0.08], abs=0.002)


@pytest.mark.parametrize("actuator", [float, np.tanh, lambda u: u + 0.2 * u**2])
def test_none_is_found_in_an_actuator_without_memory(actuator):
    assert not found_in(under_pi(actuator, 0)).any()


def test_a_few_steps_are_not_searched():
    steps = np.repeat([0, 0.5, 1, 0.5, 0, -0.5], 150)[:, None]
    moved = np.array([*map(Backlash(0.2, 0.0), steps[:, 0])])[:, None]
    assert not found_in(Recording(np.roll(moved, 1), steps, steps[:, :0])).any()


def test_the_model_behind_a_sticking_valve_is_the_true_one_and_the_commands_are_kept():
    log = under_pi(Stiction(0.08, 0.0), 0)
    identified = candidates_for_control(read_problem(PROBLEM), [log])[-1]
    model, data = identified.model, held_out.stretches(identified)
    jacobian = model.linearise(data[0].windows[:1])[0, 0]
    assert cells.dead_times(model, 1).tolist() == [2]
    assert jacobian[:, 0].sum() == pytest.approx(0.9, abs=0.01)
    assert jacobian[:, 1].sum() * model.scale[0] / model.scale[1] == pytest.approx(0.1, rel=0.1)
    for each in data:
        assert np.diff(each.signals[:, 1]).all()
        assert (np.diff(each.acting.signals[:, 1]) == 0).mean() > 0.7


def test_train_states_the_dead_band_and_the_hunting_that_the_true_plant_shows():
    problem = PROBLEM | {"outputs": {"y": {"min": -1.3, "max": 1.3, "track": True}}}
    log = under_pi(Stiction(0.08, 0.0), 0)
    controller = sddpc_ros.train(problem, np.hstack([log.inputs, log.outputs]))
    training = controller.stored.training
    band, jump = map(float, re.findall(r"[\d.]+", training.choices["dead band of u"]))
    assert (band, jump) == pytest.approx((0.08, 0.08), abs=0.002)
    assert controller.verified and "ends in the hunting" in training.verification.statement

    valve, moved, outputs, rng = Stiction(0.08, 0.0), [0.0, 0.0], [0.0], np.random.default_rng(1)
    controller.reset([0], [0])
    for _ in range(600):
        moved.append(valve(controller.step([rng.normal(outputs[-1], 0.004)], [0.5]).u[0]))
        outputs.append(0.9 * outputs[-1] + 0.1 * moved.pop(0))
    told = float(re.search(r"y swings by ([\d.]+\d)", " ".join(training.warnings))[1])
    assert told / 3 < np.ptp(outputs[300:]) < 3 * told
