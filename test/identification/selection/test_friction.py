"""A mass with friction is taken for a servo axis, and only where it fits."""

import numpy as np
import pytest

from sddpc_ros.identification.fit import effort
from sddpc_ros.identification.identify import identify
from sddpc_ros.logs.recording import Recording
from sddpc_ros.model.prediction import predict
from sddpc_ros.problem.spec import Input, Output, Problem

PROBLEM = Problem("axis", 0.01, (Input("force"),), (Output("position"),))


@pytest.fixture(autouse=True)
def small_budget(monkeypatch):
    monkeypatch.setattr(effort, "budget", lambda rows: 1.5)


def logged(path, pushes, lag=0.0, friction=0.2):
    """Under a PD, with an encoder. `pushes` are added to the force."""
    position = speed = acting = 0.0
    rows, rng = [], np.random.default_rng(0)
    for wanted, push in zip(path, pushes, strict=True):
        force = 40 * (wanted - position) - 6 * speed + push
        rows.append((round(position, 5), force))
        acting += (force - acting) / (1 + lag)
        speed += 0.01 * (
            acting - 1.5 * speed - friction * np.tanh(200 * speed) + rng.normal(0.03, 0.01)
        )
        position += 0.01 * speed
    outputs, inputs = np.hsplit(np.array(rows), 2)
    return Recording(outputs, inputs, outputs[:, :0])


def pushes(seed, size, rows=1500):
    return np.repeat(np.random.default_rng(seed).uniform(-size, size, rows // 15), 15)


def error_on_another_motion(identified, **plant):
    other = logged(0.3 * np.sin(np.arange(1500) / 37) ** 3, pushes(2, 1.0), **plant)
    return (predict(identified, other, 20) - other.outputs).std() / other.outputs.std()


def test_an_axis_that_repeats_one_motion_is_predicted_on_another():
    identified = identify(PROBLEM, [logged(0.3 - 0.3 * np.cos(np.arange(1500) / 60), pushes(1, 0))])
    (block,) = identified.model.blocks
    own = block.terms[:, 0] == 0
    np.testing.assert_allclose(block.stf.local_models[:, 0, :-1][:, own].sum(axis=1), 1, atol=1e-9)
    assert error_on_another_motion(identified) < 0.05


def test_a_lag_in_the_drive_is_left_to_the_search():
    plant = {"lag": 6.0, "friction": 0.0}
    identified = identify(PROBLEM, [logged(np.zeros(1500), pushes(1, 2.0), **plant)])
    assert error_on_another_motion(identified, **plant) < 0.05
    assert identified.model.blocks[0].terms[:, 1].max() > 2
