from dataclasses import replace

import numpy as np
import pytest

from sddpc_ros import Status
from sddpc_ros.runtime.controller import Controller


@pytest.mark.parametrize("gain", [0.7, 1.4])
def test_a_changed_gain_is_flagged_and_measured(pendulum, make_rig, gain):
    rig = make_rig(Controller(pendulum))
    assert not (rig.run(300) & Status.DRIFT).any()
    rig.gain = gain
    assert (rig.run(600)[300:] & Status.DRIFT).all()
    assert rig.controller.engine.state.drift.errors[0, 0] == pytest.approx(gain - 1, abs=0.1)


@pytest.mark.parametrize("swing", [0.0, 0.15])
def test_an_unchanged_plant_is_never_flagged(pendulum, make_rig, swing):
    assert not (make_rig(Controller(pendulum)).run(10_000, swing) & Status.DRIFT).any()


def test_a_passing_or_lasting_load_is_no_drift(pendulum, make_rig):
    rig = make_rig(Controller(pendulum))
    for load, samples in [(0, 100), (5, 15), (0, 200), (-5, 60), (0, 200), (5, 1000)]:
        rig.load = load
        assert not (rig.run(samples) & Status.DRIFT).any()


def test_a_reported_override_and_missing_samples_are_no_drift(pendulum, make_rig):
    rig, rng = make_rig(Controller(pendulum)), np.random.default_rng(0)
    assert not (rig.run(600, override=lambda u: 0.7 * u) & Status.DRIFT).any()
    rig = make_rig(Controller(pendulum))
    status = rig.run(1000, sensor=lambda y: [np.nan] * 2 if rng.random() < 0.05 else y)
    assert not (status & Status.DRIFT).any()


def test_a_reset_lowers_the_flag(pendulum, make_rig):
    rig = make_rig(Controller(pendulum))
    rig.gain = 1.4
    assert rig.run(400)[-1] & Status.DRIFT
    assert not (make_rig(rig.controller).run(100) & Status.DRIFT).any()


def test_tolerances_of_a_wrong_shape_are_refused(pendulum):
    with pytest.raises(ValueError, match="drift_tolerance"):
        replace(pendulum, design=replace(pendulum.design, drift_tolerance=np.ones(2)))


@pytest.mark.parametrize(("own", "proposed"), [(-0.1, 0.2), (0.0, 0.2), (0.2, -0.1), (0.2, 1.1)])
def test_each_decay_rate_is_checked_by_itself(pendulum, own, proposed):
    horizon = replace(pendulum.design.horizon, decay=own, proposal_decay=proposed)
    with pytest.raises(ValueError, match="its decay"):
        replace(pendulum, design=replace(pendulum.design, horizon=horizon))
