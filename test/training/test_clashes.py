"""Behind a long dead time, a plan that keeps clashing with the guard is held back."""

import numpy as np
import pytest

from sddpc_ros.runtime.kernel import stir, trust


@pytest.fixture
def at_the_limit(controller, mixer):
    """The kernel's constants and state, with the temperature held at its upper limit."""
    plant = mixer()
    outputs, inputs = plant.reset(np.random.default_rng(0))
    controller.reset(outputs, inputs, plant.disturbances)
    for _ in range(200):
        outputs = plant.step(controller.step(outputs, [400, 0.01], plant.disturbances).u)
    return controller.engine.constants, controller.engine.state


def checked(c, s, move):
    """The part of the own plan's `move` that is let through."""
    last = s.estimate.history[c.now - 1, c.outputs : c.outputs + c.inputs]
    inputs = last + move
    trust.check(c, s, inputs, foreign=False, outside=False)
    return inputs - last


def test_only_repeated_clashes_hold_the_plan_to_small_moves(at_the_limit):
    c, s = at_the_limit
    rush, away = np.array([2.0, -2.0]), np.array([-0.4, 0.0])
    assert s.clashes[0] < 0.01
    for _ in range(2):
        assert checked(c, s, away) == pytest.approx(away)
        checked(c, s, rush)
    assert abs(checked(c, s, away)[0]) > 0.39
    checked(c, s, rush)
    assert abs(checked(c, s, away)[0]) < 0.2
    for _ in range(50):
        checked(c, s, np.zeros(2))
    assert checked(c, s, away) == pytest.approx(away)


def test_each_further_clash_adds_a_tenth_of_the_margin_for_a_while(at_the_limit):
    c, s = at_the_limit
    inputs = s.lately.copy()
    stir.start(c, s, inputs)
    s.clashes[0] = 5.0
    stir.follow(c, s, inputs)
    assert s.retreat == pytest.approx(0.3 * c.barrier.margins[-1])
    for _ in range(150):
        stir.follow(c, s, inputs)
    assert (s.retreat < 0.01 * c.barrier.margins[-1]).all()
