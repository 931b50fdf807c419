"""The GEKKO peer is set up well enough to be a peer."""

from contextlib import closing

import numpy as np
import pytest

pytest.importorskip("gekko", reason="the extra bench-peers is not installed")

from benchmarks.suite.everyday.gekko_mpc import Mpc, Tuning, sysid
from benchmarks.suite.everyday.rigs import rig_named


def test_it_holds_its_equilibrium_and_follows_a_step():
    rig = rig_named("extruder")
    log, wanted = rig.log(), np.repeat([[180.0, 200.0], [188.0, 208.0]], [5, 45], axis=0)
    with closing(Mpc(rig, log, sysid(log, na=2, nb=2, pred="meas")[1], Tuning(3, 5))) as mpc:
        errors = rig.run(mpc, wanted).outputs - wanted
    assert mpc.failures == 0
    assert np.abs(errors[:5]).max() < 1 and np.abs(errors[-1]).max() < 2.5
