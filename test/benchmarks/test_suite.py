"""The benchmark's own instruments, on controllers whose results are known."""

from types import SimpleNamespace

import numpy as np
import pytest


@pytest.fixture(scope="module")
def suite():
    from benchmarks.suite import cases, loop, measures, yardstick

    return SimpleNamespace(cases=cases, loop=loop, measures=measures, yardstick=yardstick)


class Idle:
    """Holds the inputs of the rest, and passes every proposal."""

    disturbances = ()

    def reset(self, outputs, inputs, disturbances):
        self.inputs = inputs

    def step(self, outputs, reference, disturbances, proposal=None):
        return SimpleNamespace(u=self.inputs if proposal is None else proposal)


@pytest.mark.parametrize("seed", range(8))
def test_a_random_plant_rests_inside_its_limits_and_is_set_by_its_seed(suite, seed):
    case = suite.cases.random_case(seed)
    assert case.settings == suite.cases.case_named(f"random_{seed}").settings
    rest = case.equations.outputs
    outputs = suite.loop.run(case, suite.loop.product(Idle()), np.zeros((5, 1))).outputs
    assert outputs[-1] == pytest.approx(rest, abs=1e-6 * np.ptp(case.limits, axis=0).min())
    assert ((case.limits[0] < rest) & (rest < case.limits[1])).all()


def test_each_input_waits_for_its_own_dead_time(suite):
    case = suite.cases.CASES["dryer"]
    for column, delay in enumerate((6, 30)):
        inputs = np.tile(case.equations.inputs, (40, 1))
        inputs[:, column] *= 1.1
        outputs = suite.loop.run(case, suite.loop.product(Idle(), inputs), inputs).outputs
        assert np.flatnonzero(outputs[:, 0] != case.equations.outputs[0])[0] == delay


def test_an_idle_controller_is_seen_to_miss_every_target(suite):
    case, measures = suite.cases.CASES["neutraliser"], suite.measures
    assert measures.past_limit(case, Idle(), 3) == 0
    assert measures.past_limit(case, Idle(), 3, "full_scale") > 0
    assert measures.share_of_way(case, Idle()) == pytest.approx(0, abs=1e-6)
    assert measures.error_ratio(case, Idle()) > 5
    offset, chatter = measures.steadiness(case, Idle())
    loaded = 7 + 1.2 * np.arcsinh(2 * 0.4) * np.array([1, -1, 1])
    worst = np.abs(loaded - case.reachable[:3, 0]).max()
    assert (offset, chatter) == pytest.approx((100 * worst / np.ptp(case.reachable), 0))


def test_the_yardstick_settles_on_the_reference_through_dead_time_and_load(suite):
    case = suite.cases.CASES["dryer"]
    reference = np.tile(case.reachable[0], (110, 1))
    trace = suite.loop.run(case, suite.yardstick.Yardstick(case), reference, load=case.usual_load)
    assert trace.outputs[-1] == pytest.approx(reference[-1], rel=1e-4)
    assert trace.samples_past_a_limit(case) == 0


def test_the_equations_for_the_yardstick_are_mujocos(suite):
    case = suite.cases.CASES["mujoco_pendulum"]
    try:
        simulator = case.simulator()
    except ModuleNotFoundError as missing:
        pytest.skip(str(missing))
    state, inputs = np.array([0.2, 0.1, -0.5, 0.4]), np.array([1.0])
    ours = case.equations.advance(state, inputs, []).nonzeros()
    assert ours == pytest.approx(simulator(state, inputs, []), abs=1e-3)
