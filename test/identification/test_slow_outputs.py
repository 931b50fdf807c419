import numpy as np
import pytest
from scipy.signal import lfilter

from sddpc_ros.errors import InputError
from sddpc_ros.identification.slow_outputs import soft_sensors
from sddpc_ros.logs.recording import Recording
from sddpc_ros.problem.file import read_problem

PROBLEM = {"sample_time": 1, "inputs": {"steam": {}}, "outputs": {"moisture": {"period": 10}}}


def laboratory_log(rows, seed=0):
    """A gain of −0.2, a time constant of 25 samples and a dead time of 9, under a slow drift."""
    rng, pole = np.random.default_rng(seed), np.exp(-1 / 25)
    steam = np.repeat(rng.uniform(-20, 20, rows // 50), 50)
    steam[:50] = 0
    moisture = 8 + lfilter([0] * 10 + [-0.2 * (1 - pole)], [1, -pole], steam)
    moisture += np.cumsum(rng.normal(0, 0.01, rows)) + rng.normal(0, 0.02, rows)
    moisture[np.arange(rows) % 10 > 0] = np.nan
    return Recording(moisture[:, None], 50 + steam[:, None], np.zeros((rows, 0)))


@pytest.mark.parametrize("seed", range(3))
def test_gain_lag_and_dead_time_are_found_from_every_tenth_sample(seed):
    (sensor,) = soft_sensors(read_problem(PROBLEM), [laboratory_log(2000, seed)])
    assert sensor.weights[0] == pytest.approx(-0.2, rel=0.1)
    assert -1 / np.log(sensor.pole) == pytest.approx(25, rel=0.2)
    assert sensor.delay == pytest.approx(9, abs=2)


def test_too_few_results_are_refused_with_their_number():
    with pytest.raises(InputError, match=r"15 results of moisture.*Record for longer"):
        soft_sensors(read_problem(PROBLEM), [laboratory_log(150)])
