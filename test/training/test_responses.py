"""Choices that are read off linear responses, on plants whose answer is known."""

import numpy as np
import pytest

from sddpc_ros.nmpc.terminal import VelocityForm
from sddpc_ros.training import responses


def form_of(poles, taps):
    """y(k) = Σ poles[i] y(k − 1 − i) + Σ taps[i] u(k − 1 − i)."""
    slopes = np.zeros((1, max(len(poles), len(taps)) + 1, 2))
    slopes[0, 1 : len(poles) + 1, 0], slopes[0, 1 : len(taps) + 1, 1] = poles, taps
    cells = [(lag, 0) for lag in range(len(poles))] + [(lag, 1) for lag in range(1, len(taps))]
    return VelocityForm.of(slopes, np.array(sorted(cells)), 1)


@pytest.mark.parametrize(
    ("taps", "first", "unmoved"),
    [([0, 0, 0.001, 0.1], 3, 1), ([0, 0, 0.1], 3, 0), ([0.001, 0.1], 1, 0)],
    ids=["a weak first tap", "a plain dead time", "no dead time"],
)
def test_no_limit_is_imposed_where_an_input_barely_acts_after_a_dead_time(taps, first, unmoved):
    assert responses.unmoved(form_of([0.9], taps), np.array([first])).tolist() == [unmoved]


def test_the_backup_law_is_slowed_only_where_haste_gains_nothing():
    weights, moves = np.ones(1), np.full(1, 0.01)
    lag, delayed = form_of([0.9], [0.1]), form_of([0.9], [0] * 25 + [0.1])
    inverse = form_of([1.7, -0.72], [-0.28, 0.3])
    slowed = [
        responses.unhurried(form, weights, moves, np.array([True]), 1.1)[0]
        for form in (lag, delayed, inverse)
    ]
    assert slowed[0] == 0.01
    assert slowed[1] > 0.01
    assert slowed[2] >= 0.16
    assert [responses.inverse(form).item() for form in (lag, delayed, inverse)] == [
        False,
        False,
        True,
    ]


@pytest.mark.parametrize(
    ("poles", "dead_time", "gathers"),
    [
        ([1, 1], 0, True),
        ([1, 0.997], 2, True),
        ([1, 0.94], 30, False),
        ([1.002], 0, False),
        ([0.99 * np.exp(0.2j), 0.99 * np.exp(-0.2j)], 0, False),
    ],
    ids=["double integrator", "with friction", "integrator", "misfitted one", "resonance"],
)
def test_only_a_plant_that_keeps_accelerating_gathers_speed(poles, dead_time, gathers):
    form = form_of(-np.poly(poles)[1:].real, [0] * dead_time + [0.01])
    assert responses.gathers_speed(form) == gathers
