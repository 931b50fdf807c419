"""Each node in turn is killed and frozen while the cart presses its limit."""

import signal

import numpy as np
import pytest
from node_probe import ERROR, WARN

from sddpc_ros.report.runs import stop_reason

pytestmark = pytest.mark.usefixtures("ros")
FROZEN_THEN_KILLED = signal.SIGSTOP, signal.SIGKILL
NONE, SAFE, BACKUP, PROPOSAL, NMPC = range(5)


def revive(rig, kind, how):
    if how == signal.SIGKILL:
        rig.restart(kind)
    else:
        rig.signal(kind, signal.SIGCONT)


def test_without_the_controller_the_backup_law_drives_and_it_returns_without_a_bump(rig):
    reports = rig.start().arm().probe.reports["controller"]
    for how in FROZEN_THEN_KILLED:
        rig.press_the_limit()
        usual = np.abs(rig.forces).max()
        rig.signal("controller", how)
        assert [row.source for row in rig.run(30, late=0.55)] == [BACKUP] * 30
        rig.probe.until(lambda: rig.probe.said("monitor", ERROR, "the controller node's"))
        revive(rig, "controller", how)
        # Time stands still until it is up, so that the run is the same on any machine.
        rig.probe.spin(0.05)
        count = len(reports)
        rig.probe.until(lambda n=count: len(reports) > n + 1)
        rig.run_until(lambda: rig.rows[-1].source == PROPOSAL)
        assert {row.source for row in rig.run(30)} == {PROPOSAL}
        assert np.abs(rig.forces[-31:-26]).max() <= usual
    assert rig.inside_limits()
    assert not rig.probe.said("controller", WARN, "monitor")
    assert not rig.flights()


def test_without_the_active_nmpc_the_policy_drives(rig):
    rig.start(nmpc="active", deadline=100)
    solutions = rig.probe.record("nmpc/proposal")
    rig.rest_until(lambda: solutions)
    rig.arm().press_the_limit()
    assert sum(row.source == NMPC for row in rig.rows[-50:]) > 25
    for how in FROZEN_THEN_KILLED:
        rig.run_until(lambda: rig.rows[-1].source == NMPC)
        rig.signal("nmpc", how)
        rows = rig.run(3, late=0.55) + rig.run(20)
        assert {row.source for row in rows[3:]} == {PROPOSAL}
        rig.probe.until(lambda: rig.probe.said("monitor", ERROR, "nmpc/proposal"))
        rig.signal("nmpc", signal.SIGCONT)
    assert rig.inside_limits()


def test_tube_nmpc_drives_from_its_node(rig):
    rig.start(nmpc="active", deadline=100, method="tube")
    solutions = rig.probe.record("nmpc/proposal")
    rig.rest_until(lambda: solutions)
    rig.arm().refer(0.8)
    rig.run(50)
    # The tube lets the shaken cart swing by some 15 cm, so a single sample says little.
    assert np.mean(rig.truth[-30:], axis=0)[0] > 0.15
    assert sum(row.source == NMPC for row in rig.rows[-50:]) > 25
    assert rig.inside_limits()


def test_without_the_monitor_the_bridge_sends_the_safe_input_until_it_is_armed_again(rig):
    rig.start().arm()
    for how in FROZEN_THEN_KILLED:
        rig.press_the_limit()
        rig.signal("monitor", how)
        rig.held, last, flights = True, rig.force, len(rig.flights())
        for _ in range(2):
            rig.move()
            rig.sense()
            rig.probe.spin(0.05)
        assert rig.force == last != 0
        rig.move()
        rig.move()
        rig.probe.until(lambda: rig.force == 0 and rig.probe.said("bridge", ERROR, "safe input"))
        rig.probe.until(lambda n=flights: len(rig.flights()) > n, rig.idle, every=0.02)
        sent, rows = len(rig.commands), len(rig.rows)
        revive(rig, "monitor", how)
        rig.rest_until(lambda n=rows: len(rig.rows) > n + 5 and not rig.rows[-1].armed)
        assert not any(row.armed for row in rig.run(5))
        assert {message.data[0] for message in rig.commands[sent:]} == {0.0}
        rig.stand_up().arm()


def test_without_the_bridge_the_monitor_stops_and_latches(rig):
    rig.start()
    for how in FROZEN_THEN_KILLED:
        rig.stand_up().arm().press_the_limit()
        rig.signal("bridge", how)
        rig.held, flights = True, len(rig.flights())
        for _ in range(3):
            rig.move()
            rig.show(rig.time + 75_000_000)
            rig.probe.until(lambda: rig.rows[-1].stamp >= rig.time)
        assert [row.source for row in rig.rows[-3:]] == [PROPOSAL, PROPOSAL, SAFE]
        rig.probe.until(lambda: rig.probe.said("monitor", ERROR, "stopped"))
        rig.probe.until(lambda n=flights: len(rig.flights()) > n)
        assert "3 measurements in a row" in stop_reason(rig.flights()[-1])
        revive(rig, "bridge", how)
        rig.rest_until(lambda: not rig.rows[-1].missing and rig.force == 0)
        assert {row.source for row in rig.run(5)} == {SAFE}


def test_a_late_solve_is_never_published(probe):
    """In wall time, with a deadline that no solve can keep."""
    from node_rig import PENDULUM

    from sddpc_ros.nodes.bringup import graph
    from sddpc_ros.nodes.bringup.processes import Processes

    solutions = probe.record("nmpc/proposal")
    with Processes(
        graph.loop(PENDULUM, plant="pendulum", nmpc="active", deadline=1e-4, max_missed=1000)
    ):
        probe.until(lambda: probe.said("nmpc", WARN, "deadline"))
        probe.until(lambda: probe.said("monitor", ERROR, "the policy drives"))
    assert not solutions
