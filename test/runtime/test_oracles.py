"""The estimator and the safety filter on exact linear models, against textbook answers."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are
from scipy.signal import lfilter

from sddpc_ros.design.tuning import BRAKING_RESERVE
from sddpc_ros.logs.recording import Recording
from sddpc_ros.model.identified import Fold, Identified
from sddpc_ros.model.narx import Block, Model
from sddpc_ros.problem.file import read_problem
from sddpc_ros.runtime.controller import Controller
from sddpc_ros.simulation.stepper import Stepper
from sddpc_ros.stf.blend import Stf
from sddpc_ros.storage.stored import Stored
from sddpc_ros.training.draft import Setting, draft


def drafted(poles, taps, inputs, limit, **control):
    """For y(k) = Σ poles[i] y(k − 1 − i) + Σ taps[i] u(k − 1 − i), from a log of these inputs."""
    problem = read_problem(
        {
            "sample_time": 1,
            "inputs": {"u": {"min": -1, "max": 1}},
            "outputs": {"y": {"max": limit, "track": True}},
            "control": control,
        }
    )
    terms = [(signal, i + 1) for signal, each in enumerate([poles, taps]) for i in range(len(each))]
    stf = Stf(np.array([[[*poles, *taps, 0.0]]]), np.zeros((1, len(terms) + 1)))
    model = Model(np.zeros(2), np.ones(2), (Block((0,), np.array(terms), stf),))
    outputs = lfilter([0, *taps], [1, *-np.array(poles)], inputs)
    outputs += 1e-3 * np.random.default_rng(0).standard_normal(len(inputs))
    log = Recording(outputs[:, None], inputs[:, None], np.zeros((len(inputs), 0)))
    covered = np.array([log.signals.min(axis=0), log.signals.max(axis=0)])
    return draft(problem, Identified(model, (Fold(model, (log,)),)), covered, 0)


def test_the_estimator_is_the_steady_kalman_filter_of_the_output_and_its_offset():
    rng = np.random.default_rng(1)
    inputs = np.repeat(rng.uniform(-1, 1, 60), 10)
    made = drafted([0.8], [0.2], inputs, 1.0)
    none = {name: np.zeros(1) for name in ("actuator", "load_walk", "gain")}
    variances = {"sensor": 0.04, "equation": 0.01, "offset_walk": 1e-3, "outlier": 100.0}
    noise = replace(made.design.noise, jump=np.zeros(2), **none)
    noise = replace(noise, **{name: np.array([x]) for name, x in variances.items()})
    stepper = Stepper(made.problem, made.identified.model, replace(made.design, noise=noise), False)

    a, c = np.array([[0.8, 1.0], [0.0, 1.0]]), np.array([[1.0, 0.0]])
    covariance = solve_discrete_are(a.T, c.T, np.diag([0.01, 1e-3]), 0.04)
    gain, peer = covariance[0] / (covariance[0, 0] + 0.04), np.zeros(2)
    measured = lfilter([0, 0.2], [1, -0.8], inputs + 0.5) + 0.1 * rng.standard_normal(len(inputs))
    for k, _ in stepper.follow(np.column_stack([measured, inputs])):
        peer = a @ peer + [0.2 * inputs[k - 1], 0.0]
        peer += gain * (measured[k] - peer[0])
        if k > 200:
            estimate = stepper.state.estimate.mean
            offset = estimate[stepper.constants.filter.offsets[0]]
            assert [estimate[0], offset] == pytest.approx(peer, abs=1e-6)
    assert k == len(inputs) - 1


@pytest.mark.parametrize("limit", [2.0, 4.0])
def test_the_filter_brakes_a_double_integrator_nearly_as_late_as_physics_allows(limit):
    """Pushed by a and then braked by b over a way d, it peaks at a speed of √(2dab / (a + b))."""
    a, swings = 0.01, np.tile(np.repeat([1.0, -1.0, -1.0, 1.0, -1.0, 1.0, 1.0, -1.0], 20), 6)
    made = drafted([2.0, -1.0], [a / 2, a / 2], swings, limit, horizon=40)
    design = made.design_for(Setting(0.01, 0.5, 2.0, 1.0))
    controller = Controller(Stored(made.problem, made.identified, design))
    controller.reset([0.0], [0.0])
    place, speed, places, pushes = 0.0, 0.0, [], []
    for _ in range(150):
        (push,) = controller.step([place], [0.0], proposal=[1.0]).u
        places.append(place)
        pushes.append(push)
        place, speed = place + speed + a * push / 2, speed + a * push

    aim = design.limits.targets()[1][0]
    assert max(places) < limit
    assert places[-1] == pytest.approx(aim, abs=0.02 * limit)
    braking = 1 - 2 * BRAKING_RESERVE
    fastest = np.sqrt(2 * a * aim * braking / (1 + braking))
    assert 0.8 * fastest < np.diff(places).max() < 1.02 * fastest
    assert pushes[:5] == pytest.approx([1.0] * 5, abs=1e-3)
    assert min(pushes) == pytest.approx(-braking, abs=0.05)
