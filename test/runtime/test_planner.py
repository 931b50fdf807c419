"""The kernel's horizon problem against the NumPy model, finite differences, and IPOPT."""

import numpy as np
import pytest

import sddpc_ros
from sddpc_ros.nmpc.reference import ReferenceNmpc
from sddpc_ros.runtime.kernel import entries, planner
from sddpc_ros.runtime.kernel.state import TRACK
from sddpc_ros.shipped import config_folder
from sddpc_ros.simulation import closed_loop

PLANTS = pytest.mark.parametrize("name", ["pendulum", "engine"])


def under_way(name, *followers, every=25):
    """Yield the controller at some samples of its plant's demo, once it has decided."""
    controller = sddpc_ros.load(config_folder() / f"{name}.sddpc")
    plant = closed_loop.plant_for(controller.stored, None)
    outputs, inputs = plant.reset(np.random.default_rng(0))
    for each in (controller, *followers):
        each.reset(outputs, inputs)
    for k, reference in enumerate(closed_loop.reference_for(controller.stored, None, 0)[:290]):
        for each in followers:
            each.observe(outputs, reference, None, inputs)
        inputs = controller.step(outputs, reference).u
        if k % every == 3:
            yield controller
        outputs = plant.step(inputs)


@PLANTS
def test_the_planned_path_is_that_of_the_numpy_model(name):
    for controller in under_way(name):
        c, s = controller.engine.constants, controller.engine.state
        planner.cost(c, s, s.plan, derive=False)
        windows = np.array([s.path[k : k + c.now + 2] for k in range(c.planner.steps)])
        expected = controller.stored.identified.model.predict(windows)
        offsets = s.estimate.mean[c.filter.offsets]
        assert windows[:, -1, : c.outputs] == pytest.approx(expected + offsets, abs=1e-6)


@PLANTS
def test_the_corrected_step_is_as_good_as_ipopt_and_its_own_solver_agrees(name):
    nmpc = ReferenceNmpc(sddpc_ros.load(config_folder() / f"{name}.sddpc").stored)
    gaps = []
    for controller in under_way(name, nmpc):
        c, s = controller.engine.constants, controller.engine.state
        if nmpc.propose() is None:
            continue
        posed = nmpc._state  # Its logged combination of inputs follows its own plan.
        assert planner.cost(c, posed, nmpc.plan, derive=False) == pytest.approx(nmpc.cost, abs=1e-3)
        stepped = planner.cost(c, s, s.plan, derive=False)
        controller.engine.bind(entries.converge)()
        gaps.append(np.array([stepped, planner.cost(c, s, s.plan, derive=False)]) - nmpc.cost)
    assert len(gaps) >= 10
    assert (np.median(gaps, axis=0) < [1e-2, 1e-3]).all()


def test_a_step_without_a_line_search_gains_on_the_nonlinear_model_what_it_promised():
    gains = []
    for controller in under_way("engine", every=4):
        c, s = controller.engine.constants, controller.engine.state
        start, promised = s.cost
        reached = planner.cost(c, s, s.plan, derive=False)
        if promised < start and reached != pytest.approx(promised, rel=1e-9):
            gains.append((start - reached) / (start - promised))
    assert len(gains) >= 10
    assert np.median(gains) == pytest.approx(1, abs=0.2)
    assert np.quantile(gains, 0.1) > 0


def test_a_late_solve_is_never_used():
    nmpc = ReferenceNmpc(sddpc_ros.load(config_folder() / "pendulum.sddpc").stored, deadline=1e-6)
    nmpc.reset([0.0, 0.0], [0.0])
    nmpc.observe([0.0, 0.0], [0.3])
    assert nmpc.propose() is None


def test_a_gate_that_starts_late_finds_the_controllers_step():
    """The two renew their derivatives at different samples until then."""
    controller, gate = (sddpc_ros.load(config_folder() / "engine.sddpc") for _ in range(2))
    plant = closed_loop.plant_for(controller.stored, None)
    outputs, inputs = plant.reset(np.random.default_rng(0))
    reference, uses = closed_loop.reference_for(controller.stored, None, 0)[0], []
    for each in (controller, gate):
        each.reset(outputs, inputs)
    for k in range(120):
        gate.observe(outputs, reference, None, inputs)
        inputs = controller.step(outputs, reference).u
        if k > 20:
            gate.decide(inputs, maybe_own=True)
            uses.append(gate.engine.state.search.use)
        outputs = plant.step(inputs)
    assert set(uses[-50:]) == {TRACK}
