import numpy as np
import pytest
from scipy.signal import lfilter

import sddpc_ros
from sddpc_ros.logs.recording import Recording

PROBLEM = {
    "sample_time": 0.1,
    "inputs": {"valve": {"min": 20, "max": 60}},
    "outputs": {"flow": {"track": True}},
    "model": {"local_models": 1},
    "control": {"samples": 1500},
}


def test_three_steps_from_rest_give_a_controller():
    """The input moves in three samples of 1,200, so one-step errors barely show its effect."""
    rng, logs = np.random.default_rng(0), []
    for level in (40, 45, 50):
        valve = np.repeat([30.0, level], 200)
        acting = valve - 30 + lfilter([0.1], [1, -0.9], rng.normal(0, 3, 400))
        flow = 60 + lfilter([0, 0.06], [1, -0.97], acting) + rng.normal(0, 0.15, 400)
        logs.append(Recording(flow[:, None], valve[:, None], np.zeros((400, 0))))
    controller, flow = sddpc_ros.train(PROBLEM, logs), 60.0
    assert controller.verified
    controller.reset([flow], [30])
    for _ in range(300):
        flow += 0.03 * (2 * controller.step([flow], [85]).u[0] - flow)
    assert flow == pytest.approx(85, abs=0.2)
