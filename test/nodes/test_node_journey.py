"""From an unknown rig to a tracked reference, with one YAML file and no code."""

import os
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
from node_commands import SDDPC, children, gone, sddpc, started


class Heater:
    def __init__(self, folder):
        import node_heater

        self.problem, self.log = folder / "heater.yaml", folder / "log.csv"
        self.problem.write_text(node_heater.PROBLEM)
        (folder / "rig.yaml").write_text(node_heater.PARAMETERS)
        self.options = ["--params-file", folder / "rig.yaml"]
        self.truth = folder / "truth.csv"
        self.command = [sys.executable, node_heater.__file__, self.truth]

    def history(self):
        """Columns: time, valve, heat, commands so far."""
        return np.loadtxt(self.truth.read_text().split("\n")[:-1], delimiter=",", ndmin=2).T


@pytest.fixture
def heater(ros, tmp_path):
    rig = Heater(tmp_path)
    with started(*rig.command):
        yield rig


def rows_of(path: Path):
    return len(path.read_text().splitlines()) - 1 if path.exists() else 0


def test_check_collect_train_dry_run_arm_track_stop(heater, probe, tmp_path):
    from node_probe import signals

    from sddpc_ros.msg import Signals

    probe.until(lambda: rows_of(heater.truth) > 0)
    controller, options = tmp_path / "heater.sddpc", heater.options
    assert sddpc("check", heater.problem, *options)["ready"]
    assert heater.history()[3, -1] == 0

    assert (
        sddpc("collect", heater.problem, *options, "--rows", 1200, "-o", heater.log)["rows"] == 1200
    )
    log, (_, valve, heat, count) = (
        np.genfromtxt(heater.log, delimiter=",", names=True),
        heater.history(),
    )
    assert np.abs(log["valve"][:10] - 30).max() < 10
    assert np.ptp(log["valve"]) > 60
    assert np.abs(np.diff(log["valve"])).max() <= 20 + 1e-6
    assert heat.max() < 70
    # The idle rig does not wait, so the first commands may reach it some samples late.
    starts = (np.argmax(count > 0) - late + np.arange(1200) for late in range(4))
    rows = max(starts, key=lambda each: np.isclose(log["valve"], valve[each]).sum())
    assert np.isclose(log["valve"], valve[rows]).mean() > 0.95
    assert np.std(log["heat"] - heat[rows]) < 0.05
    probe.until(lambda: heater.history()[1, -1] == pytest.approx(30))

    assert sddpc("train", heater.problem, heater.log, "-o", controller)["verified"]
    assert sddpc("check", controller, *options)["ready"]

    before, table = heater.history()[3, -1], tmp_path / "dry.csv"
    (tmp_path / "warm.csv").write_text("time,heat\n0,55\n")
    live = sddpc(
        "dry-run", controller, *options, "--rows", 20, "--reference", tmp_path / "warm.csv"
    )
    assert 40 < live["inputs"]["valve"]["min"] <= 50 + 1e-6
    assert sddpc("dry-run", controller, heater.log, "-o", table)["rows"] == 1200
    dry = np.genfromtxt(table, delimiter=",", names=True)
    assert np.corrcoef(dry["valve"], dry["valve_proposed"])[0, 1] > 0.8
    assert heater.history()[3, -1] == before

    reference = probe.node.create_publisher(Signals, "reference", 1)
    with started(*SDDPC, "up", controller, *options) as up:
        probe.until(lambda: probe.said("controller", 0, "proposing"))
        assert heater.history()[3, -1] == before
        armed_at = len(heater.history()[0])
        assert probe.trigger("monitor/arm").success
        probe.until(lambda: heater.history()[3, -1] > before + 20)
        assert np.abs(heater.history()[1, armed_at:] - 30).max() < 3
        for target, low, high in ((55, 54.5, 55.5), (90, 62, 70)):
            probe.until(
                lambda low=low, high=high: all(low < x < high for x in heater.history()[2, -50:]),
                lambda target=target: reference.publish(signals(0, heat=target)),
            )
        assert probe.trigger("monitor/stop").success
        probe.until(lambda: heater.history()[1, -1] == pytest.approx(30))
        nodes = children(up)
        os.killpg(up.pid, signal.SIGINT)
        assert up.wait(60) == 0
        assert len(nodes) == 3
        assert gone(nodes)
    assert heater.history()[2].max() < 70
    assert list((tmp_path / "ros_log").glob("sddpc/flight_*.csv"))


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL], ids=["interrupted", "killed"])
def test_collect_keeps_its_rows_and_leaves_the_rig_safe(heater, probe, how):
    from sddpc_ros.logs.read import read_logs
    from sddpc_ros.problem.file import read_problem

    arguments = ["collect", heater.problem, *heater.options, "--rows", 10**6, "-o", heater.log]
    with started(*SDDPC, *arguments) as collect:
        probe.until(lambda: rows_of(heater.log) > 200)
        bridge = children(collect)
        collect.send_signal(how)
        assert collect.wait(60) == (0 if how == signal.SIGINT else -how)
        probe.until(lambda: gone(bridge) and heater.history()[1, -1] == pytest.approx(30))
    recordings = read_logs(read_problem(heater.problem), heater.log).recordings
    assert sum(map(len, recordings)) > 200
    assert 30 < recordings[0].outputs[0, 0] < 50


INTERRUPTED_AT_ROW_30 = """
import signal
from sddpc_ros.cli.main import main
from sddpc_ros.nodes.commissioning.growing_log import GrowingLog

add = GrowingLog.add

def add_and_interrupt(log, *row):
    add(log, *row)
    if len(log) == 30:
        signal.raise_signal(signal.SIGINT)

GrowingLog.add = add_and_interrupt
main()
"""


def test_ctrl_c_in_the_middle_of_a_sample_is_not_lost(heater):
    arguments = ["collect", heater.problem, *heater.options, "--rows", 90, "-o", heater.log]
    heater.log.write_text("earlier")
    with started(sys.executable, "-c", INTERRUPTED_AT_ROW_30, *arguments) as collect:
        assert collect.wait(120) == 0
    assert rows_of(heater.log) == 30
    assert heater.log.with_name("log.1.csv").read_text() == "earlier"


def test_check_names_each_fault_with_its_cure(heater, tmp_path):
    heater.problem.write_text(
        """
name: faulty
sample_time: 0.5
inputs:
  valve: {min: 0, max: 100}
outputs:
  kelvin: {max: 70, source: /probe/temperature}
  misspelt: {source: /probe/temperatur}
  absent: {source: /flow/data}
"""
    )
    (tmp_path / "rig.yaml").write_text(
        (tmp_path / "rig.yaml")
        .read_text()
        .replace("type: Twist, field: angular/z", "type: Float64")
    )
    found = sddpc("check", heater.problem, *heater.options, status=1)["findings"]
    failed = {each["subject"]: each["text"] for each in found if each["level"] == "FAILED"}
    assert "safe:" in failed["safe"]
    assert "`offset`" in failed["kelvin"]
    assert "temperature" in failed["misspelt"]
    assert "driver" in failed["absent"]
    assert "Twist" in failed["/valve/command"]


def test_collect_rides_on_the_controller_that_holds_an_unstable_rig(rig, tmp_path):
    from node_rig import BRIDGE, parameter_file
    from std_msgs.msg import Float64

    from sddpc_ros.plants import registry

    bridge = {
        "use_sim_time": True,
        "signals": BRIDGE["signals"] | {"force": {"proposal": "holder/force"}},
        "commands": BRIDGE["commands"] | {"position": {"topic": "holder/target"}},
    }
    options = ["--params-file", parameter_file(tmp_path / "ride.yaml", bridge=bridge), "--ride"]
    holder = rig.probe.node.create_publisher(Float64, "holder/force", 1)
    targets, log = rig.probe.record("holder/target", Float64), tmp_path / "log.csv"

    def sample():
        rig.move()
        rig.sense()
        target = targets[-1].data if targets else rig.outputs[0]
        rig.probe.spin(0.005)
        holder.publish(Float64(data=rig.plant.stabilise(rig.outputs, [target])[0]))

    problem = registry.problem_file("pendulum")
    with started(*SDDPC, "collect", problem, *options, "--rows", 400, "-o", log) as collect:
        rig.probe.until(lambda: rig.commands, sample, every=0.5)
        rig.held = False
        while rows_of(log) < 400 and collect.poll() is None:
            count = len(rig.commands)
            sample()
            rig.probe.until(
                lambda count=count: len(rig.commands) > count or collect.poll() is not None
            )
        assert collect.wait(60) == 0
    assert np.ptp(np.genfromtxt(log, delimiter=",", names=True)["position"]) > 0.1
    assert np.abs(rig.truth[:390]).max() < 0.5
