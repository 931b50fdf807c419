import numpy as np
import pytest
from sddpc_ros.training.trust import planned_range

TRUSTED = np.array([[-1.0, -2.0], [1.0, 2.0]])


@pytest.mark.parametrize(("change", "widened"), [(0.0, 1.8), (0.15, 1.4), (0.5, 1.0)])
def test_an_input_may_leave_the_trusted_range_as_far_as_its_effect_is_even(change, widened):
    gains = np.ones((1000, 1, 1, 2))
    gains[:, 0, 0, 1] += change * np.linspace(-0.5, 0.5, 1000)
    assert planned_range(TRUSTED, gains) == pytest.approx(TRUSTED * [1.8, widened], rel=0.01)
