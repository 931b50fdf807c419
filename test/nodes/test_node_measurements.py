"""Bad, shuffled, missing, late, repeated and lost measurements, and jumps of time."""

import math

import numpy as np
from node_probe import ERROR, WARN, signals
from node_rig import PERIOD

from sddpc_ros import Status
from sddpc_ros.msg import Signals
from sddpc_ros.nodes.transport.rows import HISTORY, STATE, Source
from sddpc_ros.nodes.transport.wire import SECOND, latched


def joints(rig):
    rig.move()
    return 1000 * rig.outputs[0], rig.outputs[1]


def test_single_faults_are_ridden_out_at_the_limit(rig):
    rig.start().arm().press_the_limit()

    cart, pole = joints(rig)
    rig.sense(pole=pole, spare=7.0, cart=cart)
    assert np.allclose(rig.wait().measured, rig.outputs)

    cart, pole = joints(rig)
    rig.sense(cart=cart)
    rig.sense(pole=pole)
    assert np.allclose(rig.wait().measured, rig.outputs)

    rig.step()
    count = len(rig.rows)
    rig.sense()
    rig.sense(stamp=rig.time - PERIOD)
    rig.step()
    assert len(rig.rows) == count + 1

    for fault in ({"pole": math.nan}, {"pole": math.inf}, {}):
        cart, _ = joints(rig)
        rig.sense(cart=cart, **fault)
        rig.probe.spin(0.05)
        rig.show(rig.time + 55 * PERIOD // 100)
        rig.probe.until(lambda: rig.rows[-1].stamp == rig.time, lambda: None)
        assert rig.rows[-1].status & Status.BAD_MEASUREMENT
        rig.run(5)

    assert rig.lose().missing
    rig.run(5)
    assert rig.lose().missing
    rig.sense()
    rig.run(20)

    assert all(row.armed for row in rig.rows[-60:])
    assert rig.rows[-1].source == Source.PROPOSAL
    rig.probe.until(lambda: any(rig.probe.said("monitor", x, "ridden out") for x in (WARN, ERROR)))
    assert np.isfinite([message.data[0] for message in rig.commands]).all()
    assert rig.inside_limits()


def test_three_lost_in_a_row_latch_the_safe_input_and_leave_a_flight_log(rig, tmp_path):
    from click.testing import CliRunner

    from sddpc_ros.cli.report import command as report

    rig.start().arm().run(20)
    assert [rig.lose().armed for _ in range(3)] == [True, True, False]
    assert rig.force == 0
    assert {row.source for row in rig.run(3)} == {Source.SAFE}
    (flight,) = rig.probe.until(rig.flights)
    table = np.genfromtxt(flight, delimiter=",", names=True)
    assert np.allclose(table["force"][-23:-3], rig.forces[1:21])
    done = CliRunner().invoke(report, [str(flight), "-o", str(tmp_path / "flight.html")])
    assert done.exit_code == 0, done.output
    assert "position" in (tmp_path / "flight.html").read_text()


def test_a_sensor_fault_stops_the_loop_names_the_sensor_and_lasts_until_arming(rig):
    probe = rig.start().arm().probe
    rig.run(20)
    assert rig.step(cart=-999_000, pole=rig.outputs[1]).armed, "one spike is ridden out"
    rig.run(20)
    rows = [rig.step(cart=-999_000, pole=rig.outputs[1]) for _ in range(10)]
    stopped = next(row for row in rows if not row.armed)
    assert stopped.status & Status.SENSOR_FAULT
    assert (stopped.source, rig.force) == (Source.SAFE, 0)
    probe.until(lambda: probe.said("monitor", ERROR, "position reads outside its valid range"))
    assert probe.said("monitor", ERROR, "arm again")
    probe.until(rig.flights)
    assert not probe.trigger("monitor/arm").success

    rig.held = True
    rig.stand_up()
    assert {row.source for row in rig.rows[-20:]} == {Source.SAFE}
    assert "sensor fault" in probe.reports["monitor"][-1][1]
    assert rig.arm().rows[-1].number == 0
    rows = rig.run(30)
    assert {(row.source, row.status & Status.SENSOR_FAULT) for row in rows} == {
        (Source.PROPOSAL, 0)
    }


def test_time_that_pauses_holds_and_time_that_goes_back_resets_the_history(rig):
    rig.start().arm().run(10)
    count, epoch = len(rig.commands), rig.rows[-1].epoch
    rig.probe.spin(1.0)
    assert len(rig.commands) == count
    assert rig.step().source == Source.PROPOSAL

    rig.time -= 50 * SECOND
    rig.show(rig.time)
    rig.probe.spin(0.5)
    rows = rig.run(20)
    assert rows[-1].epoch != epoch
    assert rows[-1].source == Source.PROPOSAL
    assert rig.inside_limits()

    rig.time += 1000 * SECOND
    rig.held = True
    rig.rest_until(lambda: rig.rows[-1].stamp > 1000 * SECOND)
    assert rig.rows[-1].source == Source.SAFE


def test_any_proposal_is_guarded_before_it_reaches_the_actuator(rig):
    """A user's own controller stands in for ours, and pushes with all its force, or sends NaN."""
    ours = {"controller": {"autostart": False}}
    publisher = rig.probe.node.create_publisher(Signals, "proposal", 10)
    wanted = {"force": 100.0}
    rig.probe.node.create_subscription(
        Signals,
        "measurement",
        lambda m: publisher.publish(Signals(header=m.header, **as_fields(wanted))),
        10,
    )
    rig.start(sections=ours).arm()
    rows = rig.run(80)
    assert {row.source for row in rows} == {Source.PROPOSAL}
    assert sum(bool(row.status & Status.GUARDED) for row in rows) > 40
    for wanted in ({"force": math.nan}, {"torque": 1.0}):  # noqa: B007
        assert rig.step().source == Source.BACKUP
    assert np.isfinite(rig.forces).all()
    assert rig.inside_limits()


def as_fields(values):
    message = signals(0, **values)
    return {"names": message.names, "values": message.values}


def test_every_node_learns_the_input_that_was_really_applied(probe):
    """The actuator gives half of each command, and says so on `applied`."""
    from node_rig import PENDULUM
    from rosgraph_msgs.msg import Clock

    import sddpc_ros
    from sddpc_ros.nodes.bringup import graph
    from sddpc_ros.nodes.bringup.processes import Processes
    from sddpc_ros.nodes.transport.wire import stamp_of
    from sddpc_ros.plants.pendulum import Pendulum

    clock = probe.node.create_publisher(Clock, "/clock", 1)
    sensor, report = (
        probe.node.create_publisher(Signals, x, 1) for x in ("measurement", "applied")
    )
    commands, proposals = probe.record("command"), probe.record("proposal")
    rows = probe.record(STATE, qos=latched(HISTORY))
    told, untold = sddpc_ros.load(PENDULUM), sddpc_ros.load(PENDULUM)
    plant, stamp, applied = Pendulum(), SECOND, 0.0
    outputs, _ = plant.reset(np.random.default_rng(2))

    def sense(periods=1):
        nonlocal stamp
        stamp += periods * PERIOD
        message = signals(stamp, position=outputs[0], angle=outputs[1])
        clock.publish(Clock(clock=message.header.stamp))
        report.publish(signals(stamp, force=applied))
        probe.spin(0.05)
        sensor.publish(message)

    with Processes(graph.loop(PENDULUM, use_sim_time=True, flight_seconds=0)):
        probe.until(lambda: len(proposals) > 10, sense, every=0.02)
        probe.until(lambda: stamp_of(proposals[-1]) == stamp, sense, every=2)
        assert probe.trigger("monitor/arm").success
        for twin in (told, untold):
            twin.reset(outputs, [0.0])
            for _ in rows:
                twin.step(outputs, outputs[:1], applied=[0.0])
        target, sent, gaps = outputs[:1], 0.0, []
        for _ in range(20):
            sense()
            probe.until(lambda: commands and stamp_of(commands[-1]) == stamp)
            guesses = [
                x.step(outputs, target, applied=[u]).u[0]
                for x, u in ((told, applied), (untold, sent))
            ]
            sent = commands[-1].values[0]
            gaps.append(np.abs(np.array(guesses) - sent))
            applied = 0.5 * sent
            outputs = plant.step(np.array([applied]))
    from_told, from_untold = np.mean(gaps, axis=0)
    assert from_told < 0.4 * from_untold
