"""Arming, references, files, parameters, lifecycle and diagnostics, on the running loop."""

import shutil
import signal

import numpy as np
import pytest
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from node_probe import ERROR, OK, WARN
from node_rig import PENDULUM, PERIOD, Rig, force, variant
from rcl_interfaces.srv import DescribeParameters, GetParameters, ListParameters

import sddpc_ros
from sddpc_ros.msg import Handover, Preview
from sddpc_ros.nodes.transport.handover import HANDOVER
from sddpc_ros.nodes.transport.rows import HISTORY, Source
from sddpc_ros.nodes.transport.wire import latched, stamp_of, stamped


def test_it_starts_disarmed_arms_without_a_bump_and_a_stop_is_latched(rig):
    margins, commands = rig.probe.record("margins"), rig.probe.record("command")
    rig.start().run(10)
    assert not rig.commands
    assert not commands
    start = rig.outputs[0]
    rig.arm().run(60)
    assert abs(rig.forces[0]) < 10
    assert np.abs(np.array(rig.truth)[-20:, 0].mean() - start) < 0.1

    rig.probe.until(lambda: stamp_of(margins[-1]) == stamp_of(commands[-1]) == rig.time)
    heard = dict(zip(margins[-1].names, margins[-1].values, strict=True))
    assert heard["position_max"] == pytest.approx(0.5 - rig.outputs[0])
    assert heard["angle_min"] == pytest.approx(rig.outputs[1] + 0.5)

    preview = Preview(names=["position"], times=[0.0, 1.0], values=[0.1, -0.1])
    publisher = rig.probe.node.create_publisher(Preview, "reference_preview", 1)
    rig.probe.until(publisher.get_subscription_count)
    stamped(preview, rig.time + 30 * PERIOD)
    for _ in range(20):
        publisher.publish(preview)
        rig.step()
    targets = [row.reference[0] for row in rig.run(25)]
    assert targets[9:] == [0.1] * 10 + [-0.1] * 6
    assert targets[8] != 0.1

    reports = rig.probe.reports
    rig.probe.until(lambda: any(x[2].get("state") == "armed" for x in reports["monitor"][-1:]))
    rig.probe.until(lambda: reports["controller"] and reports["bridge"])
    for word in ("rate", "latency", "overruns", "age of data", "margin", "guard", "trained region"):
        assert any(word in key for key in reports["monitor"][-1][2]), word

    assert rig.probe.trigger("monitor/stop").success
    rig.probe.until(lambda: rig.force == 0)
    assert {row.source for row in rig.run(2)} == {Source.SAFE}
    rig.probe.until(
        lambda: (
            rig.probe.said("monitor", WARN, "stopped")
            or rig.probe.said("monitor", ERROR, "stopped")
        )
    )
    assert rig.arm().step().source == Source.PROPOSAL


def test_without_a_safe_input_it_refuses_to_arm(rig, tmp_path):
    rig.start(variant(tmp_path / "unsafe.sddpc", inputs=force(safe=None)), arm=True).run(5)
    answer = rig.probe.trigger("monitor/arm")
    assert not answer.success
    assert "safe" in answer.message
    assert not rig.commands


def test_a_new_file_takes_over_without_a_bump_and_an_unfit_one_is_refused(rig, tmp_path):
    rig.start().arm().press_the_limit()
    for node in ("controller", "monitor"):
        for path, why in (
            (variant(tmp_path / "other.sddpc", inputs=force(name="push")), "same signals"),
            (variant(tmp_path / "slow.sddpc", sample_time=0.2), "sample time"),
            (tmp_path / "absent.sddpc", "no such file"),
        ):
            answer = rig.probe.set(node, "controller", str(path))
            assert not answer.successful
            assert why in answer.reason

    def running(node):
        request = GetParameters.Request(names=["controller"])
        answer = rig.probe.call(GetParameters, f"{node}/get_parameters", request)
        return answer.values[0].string_value

    announced, swaps = rig.probe.record(HANDOVER, Handover, latched()), []
    for asked, samples in (("controller", HISTORY), ("monitor", 20)):
        new = str(shutil.copy(PENDULUM, tmp_path / f"for_{asked}.sddpc"))
        assert rig.probe.set(asked, "controller", new).successful
        # Time stands still while the file loads, so the swap comes at the same sample in every run.
        rig.probe.until(lambda new=new: announced and announced[-1].path == new)
        swaps.append(stamp_of(announced[-1]))
        rig.run(samples)
        assert running("controller") == running("monitor") == new
    rows = [row for row in rig.rows if row.epoch == rig.rows[-1].epoch]
    assert {row.source for row in rows} == {Source.PROPOSAL}
    assert rig.inside_limits()

    def apart(start, swap, end):
        """From a controller that observes the rows from `start` on, and decides from `swap` on."""
        twin = sddpc_ros.load(PENDULUM)
        twin.reset(rows[start].measured, rows[start].applied)
        for row in rows[start:swap]:
            twin.observe(row.measured, row.reference, applied=row.applied)
        steps = [(twin.step(x.measured, x.reference, applied=x.applied), x) for x in rows[swap:end]]
        return max(abs(result.u[0] - row.command[0]) for result, row in steps)

    early, late = np.searchsorted([row.stamp for row in rows], np.array(swaps) - PERIOD // 2)
    assert early < HISTORY < late < len(rows)
    assert apart(0, early, late) < 1e-6
    assert apart(late - HISTORY, late, len(rows)) < 1e-6


def test_parameters_are_described_and_checked_and_wrong_transitions_are_refused(rig):
    probe = rig.start().arm().probe
    for node in ("controller", "monitor", "bridge"):
        names = probe.call(ListParameters, f"{node}/list_parameters").result.names
        names = [
            name for name in names if name not in ("use_sim_time", "start_type_description_service")
        ]
        request = DescribeParameters.Request(names=names)
        described = probe.call(DescribeParameters, f"{node}/describe_parameters", request)
        assert len(described.descriptors) > 4
        assert all(each.description for each in described.descriptors)
    assert probe.set("monitor", "wait", 0.3).successful
    assert probe.set("bridge", "timeout", 4).successful
    assert not probe.set("monitor", "wait", 7.0).successful
    assert not probe.set("monitor", "nmpc", "sometimes").successful
    assert not probe.set("monitor", "simulated", True).successful
    assert not probe.set("monitor", "use_sim_time", False).successful

    def transition(node, number):
        request = ChangeState.Request(transition=Transition(id=number))
        return probe.call(ChangeState, f"{node}/change_state", request).success

    assert not transition("monitor", Transition.TRANSITION_CLEANUP)
    assert not transition("monitor", 99)
    assert rig.step().source == Source.PROPOSAL

    assert transition("controller", Transition.TRANSITION_DEACTIVATE)
    assert rig.step(late=0.35).source == Source.BACKUP
    for number in (2, 1, 3):
        assert transition("controller", number)
    rig.probe.until(lambda: rig.step(late=0.35).source == Source.PROPOSAL)

    assert transition("monitor", Transition.TRANSITION_DEACTIVATE)
    probe.until(lambda: rig.force == 0)
    assert not probe.trigger("monitor/arm").success
    for number in (2, 1, 3):
        assert transition("monitor", number)
    rig.held = True
    rig.rest_until(lambda: rig.rows[-1].source == Source.NONE)
    rig.arm()


def test_two_loops_in_two_namespaces_keep_apart(probe, tmp_path):
    (tmp_path / "a").mkdir()
    (tmp_path / "b").mkdir()
    with Rig(probe, tmp_path / "a", "/cell/a") as first, Rig(probe, tmp_path / "b", "/b") as second:
        first.start()
        second.time = first.time
        second.start()
        first.time = second.time
        first.rest_until(lambda: True)
        first.arm().refer(0.2)
        for _ in range(40):
            first.step()
            second.time = first.time
            second.sense()
        assert first.truth[-1][0] > 0.1
        second.rest_until(lambda: True)
        assert not second.commands
        probe.until(lambda: probe.said("b/monitor", OK, "disarmed"))
        assert probe.reports["cell/a/monitor"]


def test_an_input_with_a_rate_ramps_to_its_safe_value_when_the_nodes_are_told_to_end(rig, tmp_path):
    rig.start(variant(tmp_path / "rate.sddpc", inputs=force(rate=200.0, safe=90.0))).arm()
    count = len(rig.commands) - 1
    for kind in ("monitor", "bridge"):
        rig.signal(kind, signal.SIGINT)
        rig.signal(kind, signal.SIGINT)
        assert rig.processes.running[kind].wait(60) == 0
        rig.probe.until(lambda: rig.force == 90)
    assert np.abs(np.diff([message.data[0] for message in rig.commands[count:]])).max() <= 20 + 1e-9
