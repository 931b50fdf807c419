"""Within its dry friction a model has no gain, so a plan that rests there is a local minimum."""

import numpy as np
import pytest

from sddpc_ros.logs.recording import Recording
from sddpc_ros.model.identified import Fold, Identified
from sddpc_ros.model.narx import Block, Model
from sddpc_ros.problem.file import read_problem
from sddpc_ros.runtime.controller import Controller
from sddpc_ros.stf.blend import Stf
from sddpc_ros.storage.stored import Stored
from sddpc_ros.training.draft import Setting, draft

PROBLEM = {
    "sample_time": 1,
    "inputs": {"u": {"min": -3, "max": 3}},
    "outputs": {"y": {"min": -5, "max": 5, "track": True}},
    "control": {"horizon": 20},
}


def error_after_a_step(seed):
    """Of y(k) = y(k − 1) + 0.1 (u − f tanh(u / f)), which two local models give exactly."""
    rng = np.random.default_rng(seed)
    friction, wanted = rng.uniform(0.3, 0.8), rng.choice([-1, 1]) * rng.uniform(0.2, 1.0)
    stf = Stf(
        np.array([[[1, 0.1, -0.1 * friction]], [[1, 0.1, 0.1 * friction]]]),
        np.array([[0, 1 / friction, 0], [0, -1 / friction, 0]]),
    )
    model = Model(np.zeros(2), np.ones(2), (Block((0,), np.array([[0, 1], [1, 1]]), stf),))

    def speed(u):
        return 0.1 * (u - friction * np.tanh(u / friction))

    inputs = np.repeat(np.outer(rng.uniform(-3, 3, 30), [1, -1]).ravel(), 10)
    outputs = np.cumsum(np.append(0, speed(inputs[:-1]))) + rng.normal(0, 1e-3, len(inputs))
    log = Recording(outputs[:, None], inputs[:, None], np.zeros((len(inputs), 0)))
    problem, identified = read_problem(PROBLEM), Identified(model, (Fold(model, (log,)),))
    made = draft(problem, identified, np.array([[-3.0, -3.0], [3.0, 3.0]]), 0)
    controller = Controller(Stored(problem, identified, made.design_for(Setting(0.04, 0.2, 2, 1))))
    y = 0.0
    controller.reset([y], [0.0])
    for _ in range(12):
        y += speed(controller.step([y], [wanted]).u[0])
    return abs(1 - y / wanted)


@pytest.mark.parametrize("seed", range(4))
def test_a_plant_at_rest_in_its_friction_starts_at_once(seed):
    assert error_after_a_step(seed) < 0.15
