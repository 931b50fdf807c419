"""Dynamics that one output's equation may lack: what a log leaves open."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

from sddpc_ros.design.tuning import RULED_OUT
from sddpc_ros.identification.held_out import Stretch
from sddpc_ros.identification.likelihood import misfit
from sddpc_ros.identification.unmodelled import unmodelled
from sddpc_ros.model.narx import Block, Model
from sddpc_ros.stf.blend import Stf

POLE, DEAD = 0.8, 5


def lag(output):
    stf = Stf(np.array([[[POLE, 1 - POLE, 0.0]]]), np.zeros((1, 3)))
    return Block((output,), np.array([[output, 1], [2, 1 + DEAD]]), stf)


MODEL = Model(np.zeros(3), np.ones(3), (lag(0), lag(1)))


def left_open(smoothing, noise):
    rng = np.random.default_rng(0)
    u = gaussian_filter1d(np.repeat(rng.uniform(-2, 2, 20), 150), smoothing)
    y = u[0] + lfilter([0] * (1 + DEAD) + [1 - POLE], [1, -POLE], u - u[0])
    data = [Stretch(MODEL, np.column_stack([y[:, None] + rng.normal(0, noise, (3000, 2)), u]))]
    jacobian = MODEL.linearise(MODEL.at_rest(np.zeros((1, 3))))[0]
    return unmodelled(data, jacobian, 1, misfit(data) + RULED_OUT)


def step_response(dynamics):
    b, a = np.split(dynamics.filters[:, 0], [3])
    u = lfilter(b, [1, *-a], np.ones(600))
    return lfilter([0] * (1 + DEAD - dynamics.shifts[0]) + [1 - POLE], [1, -POLE], u)


def test_steps_rule_out_every_mode_and_inverse_response():
    assert left_open(0.1, [0.005, 0.005]) == ()


def test_ramps_leave_them_open_in_the_noisy_output_alone_and_all_keep_the_gain():
    found = left_open(8, [0.001, 0.2])
    responses = np.array([step_response(each) for each in found if each.output == 1])
    assert responses.max() > 1.2
    assert responses.min() < -0.5
    assert responses[:, -1] == pytest.approx(1, abs=0.01)
    assert all(step_response(each).max() < 1.05 for each in found if each.output == 0)


def test_an_integrator_is_never_replaced_by_a_mode():
    blocks = [
        replace(x, stf=replace(x.stf, local_models=np.array([[[1, 0.01, 0]]])))
        for x in MODEL.blocks
    ]
    model, rng = replace(MODEL, blocks=tuple(blocks)), np.random.default_rng(0)
    jacobian = model.linearise(model.at_rest(np.zeros((1, 3))))[0]
    found = unmodelled([Stretch(model, rng.normal(size=(500, 3)))], jacobian, 1, np.inf)
    resonant = [each.filters[:, 0] for each in found if not each.shifts.any()]
    assert resonant
    assert all(each[0] == each[2] == 0 for each in resonant)
