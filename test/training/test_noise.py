import numpy as np
import pytest
from scipy.signal import lfilter

from sddpc_ros.identification.held_out import Stretch
from sddpc_ros.model.narx import Block, Model
from sddpc_ros.stf.blend import Stf
from sddpc_ros.training import noise, points

# y(k) = 0.9 y(k − 1) + 0.2 u(k − 1)
STF = Stf(np.array([[[0.9, 0.2, 0.0]]]), np.zeros((1, 3)))
MODEL = Model(np.zeros(2), np.ones(2), (Block((0,), np.array([[0, 1], [1, 1]]), STF),))


@pytest.mark.parametrize(("sensor", "process"), [(0.05, 0.01), (0.01, 0.04)])
def test_sensor_noise_is_told_from_process_noise(sensor, process):
    rng = np.random.default_rng(0)
    inputs, pushes, errors = rng.standard_normal((3, 20_000))
    outputs = lfilter([0, 1], [1, -0.9], 0.2 * inputs + process * pushes) + sensor * errors
    data = Stretch(MODEL, np.column_stack([outputs, inputs]))
    fitted = noise.fit([data], points.Points.of(MODEL, 1, data.windows, rng), np.ones(1))
    assert np.sqrt(fitted.sensor[0]) == pytest.approx(sensor, rel=0.3 if sensor < process else 0.05)
    pushed = fitted.equation[0] + 0.2**2 * fitted.actuator[0]
    assert np.sqrt(pushed) == pytest.approx(process, rel=0.1)


def test_rests_lie_on_the_steady_state_line():
    rng = np.random.default_rng(0)
    equilibria = points.equilibria(MODEL, 1, rng.standard_normal((50, 2, 2)), rng)
    assert len(equilibria) == 200
    assert equilibria[:, 0] == pytest.approx(2 * equilibria[:, 1], abs=1e-6)
