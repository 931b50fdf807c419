"""A heater starts at rest on its limit, inside the margin."""

from dataclasses import replace

import pytest

from sddpc_ros.nmpc.reference import ReferenceNmpc
from sddpc_ros.runtime.controller import Controller

PROBLEM = {"inputs": {"u": {"min": -3, "max": 3}}, "outputs": {"y": {"max": 1, "track": True}}}


@pytest.fixture(scope="module")
def heater(linear, random_steps):
    plant = linear(PROBLEM, {"y": {("y", 1): 0.9, ("u", 1): 0.1}})
    return plant.controller([0, 0], random_steps([-1.5], [1.5]), move_weight=2.5).stored


def cuts(stored, weight, proposal=None):
    """By how much the step, and IPOPT, lower the input."""
    horizon = replace(stored.design.horizon, excess_weight=weight)
    stored = replace(stored, design=replace(stored.design, horizon=horizon))
    ours, peer = Controller(stored), ReferenceNmpc(stored)
    for each in (ours, peer):
        each.reset([1.0], [1.0])
    peer.observe([1.0], [2.0])
    return 1 - ours.step([1.0], [2.0], proposal=proposal).u[0], 1 - peer.propose()[0]


def test_a_softer_barrier_answers_more_gently_and_as_ipopt_does(heater):
    soft, steep = cuts(heater, 1e2), cuts(heater, 1e4)
    assert 0 < soft[0] < steep[0] / 2
    for ours, ipopts in (soft, steep):
        assert ours == pytest.approx(ipopts, rel=0.02)


def test_the_safety_filter_is_no_softer_for_it(heater):
    assert cuts(heater, 1e2, [3.0])[0] == cuts(heater, 1e4, [3.0])[0] > 1 - 3.0
