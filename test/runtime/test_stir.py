"""The retreat from the limits while a nonlinear plant is in large motion."""

import numpy as np
import pytest

import sddpc_ros
from sddpc_ros.plants import closed_loop
from sddpc_ros.runtime.kernel import planner, stir
from sddpc_ros.runtime.reference import ReferenceNmpc
from sddpc_ros.shipped import config_folder


def at_the_limit(*followers):
    """The engine, held at its top speed, and a function that runs it on for one sample."""
    controller = sddpc_ros.load(config_folder() / "engine.sddpc")
    plant = closed_loop.plant_for(controller.stored, None)
    last = list(plant.reset(np.random.default_rng(0)))
    for each in (controller, *followers):
        each.reset(*last)

    def step(reference=1e3):
        for each in followers:
            each.observe(last[0], [reference], None, last[1])
        last[1] = controller.step(last[0], [reference]).u
        last[0] = plant.step(last[1])

    for _ in range(600):
        step()
    return controller, step


def test_the_retreat_follows_a_jump_of_the_inputs_and_fades():
    controller = sddpc_ros.load(config_folder() / "engine.sddpc")
    c, s = controller.engine.constants, controller.engine.state
    inputs = np.zeros(c.inputs)
    stir.start(c, s, inputs)
    stir.follow(c, s, inputs + 0.2)
    assert not s.retreat.any()
    stir.start(c, s, inputs)
    stir.follow(c, s, inputs + 2.3)
    assert s.retreat == pytest.approx(2 * c.barrier.stirred)
    assert (s.retreat >= 0.1 - 1e-9).all()
    for _ in range(10 * c.lookahead):
        stir.follow(c, s, inputs + 2.3)
    assert (s.retreat < 1e-3).all()


def test_at_a_limit_the_first_move_away_is_no_jerk():
    controller, step = at_the_limit()
    c, s = controller.engine.constants, controller.engine.state
    before, scale = s.port.applied.copy(), c.scale[c.outputs : c.outputs + c.inputs]
    step(reference=0.0)
    assert (np.abs(s.port.proposal - before) / scale).max() > 2.0
    assert 0.9 < (np.abs(s.port.applied - before) / scale).max() < 1.5


def test_the_planner_and_ipopt_retreat_alike():
    nmpc = ReferenceNmpc(sddpc_ros.load(config_folder() / "engine.sddpc").stored)
    at_the_limit(nmpc)
    c, s = nmpc._constants, nmpc._state
    costs = []
    for retreat in (0.0, 0.05):
        s.retreat[:] = retreat
        assert nmpc.propose() is not None
        assert planner.cost(c, s, nmpc.plan, derive=False) == pytest.approx(nmpc.cost, abs=1e-3)
        costs.append(nmpc.cost)
    assert costs[1] > costs[0] + 0.01
