"""Faults around the rig: other loops and publishers, late feedback, wrong rates and clocks."""

import signal
import time

import numpy as np
import pytest
from node_probe import ERROR, WARN, signals
from node_rig import BRIDGE, PENDULUM, PERIOD, force, parameter_file, variant
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Float64, Float64MultiArray

from sddpc_ros.msg import Signals
from sddpc_ros.nodes.bringup import graph
from sddpc_ros.nodes.bringup.processes import Processes
from sddpc_ros.nodes.transport.rows import Source
from sddpc_ros.nodes.transport.wire import SECOND, stamp_of, stamped

WITH_FEEDBACK = BRIDGE | {"signals": BRIDGE["signals"] | {"force": {"source": "effort/state"}}}
MOVE = 20 + 1e-6
"""Newtons in one sample, at a rate of 200."""


def test_a_simulation_in_the_namespace_of_a_disarmed_rig_never_commands_it(rig):
    probe, commands = rig.start().probe, rig.probe.record("command")
    with Processes(graph.loop(PENDULUM, plant="pendulum", flight_seconds=0)):
        # By now it would have armed: its controller has answered its plant many times.
        rig.rest_until(lambda: sum("sim" in x.header.frame_id for x in rig.proposals) > 10)
        rig.rest_until(lambda: probe.said("monitor", ERROR, "more than one publisher"))
        # Either monitor may answer, and the simulation's may not have found the rig yet.
        rig.rest_until(lambda: "namespace of its own" in probe.trigger("monitor/arm").message)
        rig.run(3)
    assert not rig.commands
    # Where discovery is slow, the simulation arms before it finds the rig. The bridge refuses it.
    assert all("simulation" in each.header.frame_id for each in commands)
    rig.rest_until(lambda: probe.trigger("monitor/arm").success)
    assert rig.arm().step().source == Source.PROPOSAL


def test_another_publisher_is_refused_on_command_and_reported_on_the_actuator(rig):
    probe = rig.start().arm().probe
    stranger = probe.node.create_publisher(Signals, "command", 1)
    probe.until(
        lambda: probe.said("bridge", ERROR, "obeys its own monitor"),
        lambda: stranger.publish(signals(0, force=77)),
    )
    probe.until(lambda: probe.said("monitor", ERROR, "/monitor, /probe"))
    assert rig.step().source == Source.PROPOSAL
    assert 77 not in [message.data[0] for message in rig.commands]
    probe.node.destroy_publisher(stranger)

    def told():
        return ["another publisher drives" in report[1] for report in probe.reports["bridge"]]

    rival = probe.node.create_publisher(Float64MultiArray, "effort/commands", 1)
    rig.held, count = True, len(told())
    rig.run_until(lambda: len(told()) > count + 1)
    assert not any(told()), "a publisher that is silent does no harm"
    probe.until(lambda: any(told()), lambda: rival.publish(Float64MultiArray(data=[rig.force])))
    count = len(told())
    probe.until(lambda: len(told()) > count + 2)
    assert all(told()[count:])
    assert probe.reports["bridge"][-1][0] == ERROR
    probe.node.destroy_publisher(rival)
    probe.until(lambda: not told()[-1])


def test_late_feedback_is_paired_with_its_sample_and_impossible_feedback_is_ignored(rig, tmp_path):
    state = rig.probe.node.create_publisher(Float64, "effort/state", 10)
    rig.start(variant(tmp_path / "rate.sddpc", inputs=force(rate=200.0)), {"bridge": WITH_FEEDBACK})
    rig.rest_until(state.get_subscription_count)
    rig.arm().refer(0.8)
    count = len(rig.rows) - 1
    for delay in (1, 2, None):
        for _ in range(30):
            state.publish(Float64(data=-9999.0 if delay is None else rig.forces[-delay:][0]))
            rig.step()
    rows = rig.rows[count:]
    assert {row.source for row in rows} == {Source.PROPOSAL}
    assert [row.applied[0] for row in rows[1:]] == [row.command[0] for row in rows[:-1]]
    assert np.abs(np.diff(rig.forces)).max() <= MOVE
    assert rig.inside_limits()
    rig.probe.until(lambda: any("force = -9999" in x[1] for x in rig.probe.reports["monitor"]))


def test_a_restarted_bridge_keeps_the_rate(rig, tmp_path):
    """Even if the rig's report of the input is impossible."""
    state = rig.probe.node.create_publisher(Float64, "effort/state", 1)
    file = variant(tmp_path / "rate.sddpc", inputs=force(rate=200.0, safe=90.0))
    rig.start(file, {"bridge": WITH_FEEDBACK}).arm().run(5)
    rig.signal("bridge", signal.SIGKILL)
    rig.held, count = True, len(rig.commands) - 1
    rig.probe.until(lambda: rig.rows[-1].command[0] == 90, rig.tick, every=0.02)
    assert rig.force < 90 - MOVE
    rig.restart("bridge")
    rig.rest_until(lambda: state.publish(Float64(data=9999.0)) or rig.force == 90)
    assert np.abs(np.diff([message.data[0] for message in rig.commands[count:]])).max() <= MOVE


def test_measurements_at_another_rate_are_named_with_that_rate(probe):
    clock = probe.node.create_publisher(Clock, "/clock", 1)
    sensor, now = probe.node.create_publisher(Signals, "measurement", 1), SECOND

    def sense(periods):
        nonlocal now
        now += round(periods * PERIOD)
        message = signals(now, position=0.0, angle=0.0)
        clock.publish(Clock(clock=message.header.stamp))
        sensor.publish(message)

    def says(text):
        return probe.reports["monitor"] and text in probe.reports["monitor"][-1][1]

    (monitor,) = (x for x in graph.loop(PENDULUM, use_sim_time=True) if x.kind == "monitor")
    with Processes([monitor]):
        for periods, text in ((2, "rate of 5 Hz"), (0.5, "rate of 20 Hz"), (1, "disarmed")):
            probe.until(lambda x=text: says(x), lambda x=periods: sense(x), every=0.01)
    assert probe.said("monitor", ERROR, "5 Hz, but the controller was trained for 10 Hz")


def test_a_skewed_clock_and_a_slow_source_are_reported_and_commands_bear_the_rigs_time(
    probe, tmp_path
):
    from geometry_msgs.msg import TwistStamped
    from sensor_msgs.msg import Temperature

    (tmp_path / "p.yaml").write_text(
        "name: p\nsample_time: 0.02\ninputs: {u: {safe: 0}}\n"
        "outputs: {y: {source: /sensor/temperature}}"
    )
    outlet = {"topic": "/cmd_vel", "type": "TwistStamped", "field": "linear/x"}
    file = parameter_file(tmp_path / "rig.yaml", bridge={"commands": {"u": outlet}})
    sensor = probe.node.create_publisher(Temperature, "/sensor", 1)
    command = probe.node.create_publisher(Signals, "command", 1)
    sent = probe.record("/cmd_vel", TwistStamped)

    def sense(skew):
        sensor.publish(stamped(Temperature(), time.time_ns() + skew * SECOND))

    with Processes([graph.Rig.of(tmp_path / "p.yaml", file, "").bridge]):
        probe.until(lambda: probe.said("bridge", WARN, "30 s ahead"), lambda: sense(30), 0.05)
        probe.until(lambda: probe.said("bridge", WARN, "/sensor comes at"), lambda: sense(30), 0.05)
        before = time.time_ns()
        probe.until(lambda: sent, lambda: command.publish(signals(0, u=1)))
        assert stamp_of(sent[0]) == pytest.approx(before + 30 * SECOND, abs=10 * SECOND)
        probe.until(
            lambda: any("30 s behind" in report[1] for report in probe.reports["bridge"]),
            lambda: sense(-30),
            every=0.02,
        )
