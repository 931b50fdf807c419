"""Choices that are read off linear responses, on plants whose answer is known."""

import numpy as np
import pytest

from sddpc_ros.nmpc.terminal import VelocityForm
from sddpc_ros.training import responses


def form_of(poles, taps):
    """y(k) = Σ poles[i] y(k − 1 − i) + Σ taps[i] u(k − 1 − i)."""
    jacobians = np.zeros((1, max(len(poles), len(taps)) + 1, 2))
    jacobians[0, 1 : len(poles) + 1, 0], jacobians[0, 1 : len(taps) + 1, 1] = poles, taps
    cells = [(lag, 0) for lag in range(len(poles))] + [(lag, 1) for lag in range(1, len(taps))]
    return VelocityForm.of(jacobians, np.array(sorted(cells)), 1)


@pytest.mark.parametrize(
    ("taps", "first", "unmoved"),
    [([0, 0, 0.001, 0.1], 3, 1), ([0, 0, 0.1], 3, 0), ([0.001, 0.1], 1, 1)],
    ids=["a weak first tap", "a plain dead time", "no dead time"],
)
def test_no_limit_is_imposed_where_an_input_barely_acts(taps, first, unmoved):
    assert responses.first_moved(form_of([0.9], taps), np.array([first])) == [first + unmoved]
