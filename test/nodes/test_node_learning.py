import itertools
import signal
from dataclasses import replace

import numpy as np
from node_rig import PENDULUM
from rcl_interfaces.srv import GetParameters

from sddpc_ros import Status
from sddpc_ros.nodes.transport.rows import Source
from sddpc_ros.storage import stored


def test_a_drift_is_reported_learned_and_swapped_into_both_nodes(rig, probe, tmp_path):
    shipped, file = stored.read(PENDULUM), tmp_path / "cart.sddpc"
    control = replace(shipped.problem.control, samples=2400)
    stored.write(file, replace(shipped, problem=replace(shipped.problem, control=control)))
    before, step = file.read_bytes(), rig.plant.step
    rig.start(file, learn=True)
    rig.rest_until(lambda: probe.said("learner", 0, "watching"))
    rig.arm().run(30)
    rig.plant.step = lambda force: step(1.4 * force)
    for position in (0.15, -0.15, 0.15, -0.15):
        rig.refer(position)
        rig.run(30)
    assert rig.rows[-1].status & Status.DRIFT
    probe.until(lambda: probe.said("monitor", 1, "drifted"))

    def keep_moving():
        """A plant at rest teaches nothing, should the first candidates be refused.

        Time stands still during training, so that the run is as long on any machine.
        """
        if probe.reports["learner"][-1][1] == "training a candidate":
            return
        if (sample := next(samples)) % 30 == 0:
            rig.refer(0.15 if sample % 60 == 0 else -0.15)
        rig.step()

    samples = itertools.count()
    reports = probe.reports["learner"]
    probe.until(lambda: reports[-1][2].get("version", "0") != "0", keep_moving, patience=900)
    proposed = len(rig.proposals)
    rows = rig.run(20)
    probe.until(lambda: len(rig.proposals) >= proposed + 20)
    assert not any(row.status & Status.DRIFT for row in rows)
    assert all(row.source == Source.PROPOSAL for row in rig.rows[-150:])

    for node in ("controller", "monitor"):
        request = GetParameters.Request(names=["controller"])
        (value,) = probe.call(GetParameters, f"{node}/get_parameters", request).values
        assert "cart.versions" in value.string_value

    rig.signal("learner", signal.SIGKILL)
    assert all(row.source == Source.PROPOSAL for row in rig.run(10))
    assert rig.inside_limits()
    assert stored.read(tmp_path / "cart.versions" / "v0001.sddpc").history[0].reason == "drift"
    assert file.read_bytes() == before


def test_in_assist_the_nmpc_drives_only_outside_the_region_and_hands_back(rig, probe, tmp_path):
    shipped, file = stored.read(PENDULUM), tmp_path / "narrow.sddpc"
    model, covered = shipped.identified.model, shipped.design.covered.copy()
    covered[:, 0] = (np.array([-0.3, 0.08]) - model.mean[0]) / model.scale[0]
    stored.write(file, replace(shipped, design=replace(shipped.design, covered=covered)))
    solved = probe.record("nmpc/proposal")
    rig.start(file, nmpc="assist")
    rig.rest_until(lambda: probe.said("nmpc", 0, "waiting for measurements"))
    rig.arm().refer(-0.1)
    assert all(row.source == Source.PROPOSAL for row in rig.run(30))
    assert not solved

    rig.refer(0.2)
    assert all(row.source == Source.NMPC for row in rig.run(45)[-10:])
    rig.refer(-0.1)
    rows = rig.run(50)
    back = next(k for k, row in enumerate(rows) if row.source == Source.PROPOSAL)
    assert all(row.source == Source.PROPOSAL for row in rows[back:])
    moves = np.abs(np.diff([row.command[0] for row in rows]))
    assert moves[back - 1] <= np.delete(moves, back - 1).max()
    assert rig.inside_limits()
