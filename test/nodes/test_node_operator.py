"""What an operator does to a running loop, on a plant that speaks `measurement` and `command`."""

import shutil
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from node_probe import ERROR, WARN, signals
from node_rig import parameter_file
from rosgraph_msgs.msg import Clock
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

import sddpc_ros
from sddpc_ros.msg import Handover, Preview, Signals
from sddpc_ros.nodes.bringup import graph
from sddpc_ros.nodes.bringup.processes import Processes
from sddpc_ros.nodes.transport.handover import HANDOVER
from sddpc_ros.nodes.transport.operation import OPERATION
from sddpc_ros.nodes.transport.references import FORECAST, RELAY
from sddpc_ros.nodes.transport.rows import STATE, RowLayout, Source
from sddpc_ros.nodes.transport.wire import SECOND, latched, stamp_of
from sddpc_ros.storage import stored

HEATER = Path(__file__).parents[1] / "storage" / "format_2.sddpc"


class Heater(ExitStack):
    """The test owns /clock. The temperature is measured at every `every`th sample."""

    def __init__(self, probe, file, folder, every=1, **monitor):
        super().__init__()
        self.probe, self.every, self.second, self.ambient = probe, every, 100, 20.0
        self.temperatures, self.powers = [50.0], [50.0, 50.0]
        self._layout, node = RowLayout(sddpc_ros.load(file).problem), probe.node
        self._clock = node.create_publisher(Clock, "/clock", 1)
        self._sensor = node.create_publisher(Signals, "measurement", 1)
        self._states = probe.record(STATE, Signals, latched(200))
        self._relays = {
            x: probe.record(x, Preview, latched()) for x in (RELAY, FORECAST, OPERATION)
        }
        self.margins, self.proposals = probe.record("margins"), probe.record("proposal")
        settings = parameter_file(folder / "loop.yaml", monitor=monitor)
        self._nodes = graph.loop(
            file, params_file=settings, use_sim_time=True, flight_folder=folder
        )

    def start(self):
        self.enter_context(Processes(self._nodes))
        self.probe.until(lambda: len(self.proposals) > 5 + self.every, self._sense, every=0.03)
        self._sense()
        self.probe.until(self._answered, self._sense, every=1)

    def _sense(self):
        self.second += 1
        clock = Clock()
        clock.clock.sec = self.second
        self._clock.publish(clock)
        due = {"temperature": self.temperatures[-1]} if self.second % self.every == 0 else {}
        self._sensor.publish(signals(self.second * SECOND, ambient=self.ambient, **due))

    def _answered(self):
        return self._states and stamp_of(self._states[-1]) == self.second * SECOND

    def run(self, samples):
        rows = []
        for _ in range(samples):
            self._sense()
            self.probe.until(self._answered)
            rows.append(
                self._layout.unpack(self.second * SECOND, np.array(self._states[-1].values))
            )
            self.powers.append(rows[-1].command[0] if rows[-1].source else 50.0)
            heat = self.ambient + 0.6 * self.powers[-3]
            self.temperatures.append(0.9 * self.temperatures[-1] + 0.1 * heat)
        return rows

    def send(self, topic, message, relay):
        """Time stands still until the monitor has taken it."""
        publisher = self.probe.node.create_publisher(type(message), topic, 1)
        self.probe.spin(0.05)
        heard, count = self._relays[relay], len(self._relays[relay])
        self.probe.until(lambda: len(heard) > count, lambda: publisher.publish(message), every=0.2)
        self.probe.spin(0.1)
        self.probe.node.destroy_publisher(publisher)

    def margin(self, name):
        self.probe.until(lambda: stamp_of(self.margins[-1]) == self.second * SECOND)
        return self.margins[-1].values[self.margins[-1].names.index(name)]


def move(start, end, seconds):
    points = [JointTrajectoryPoint(positions=[x], velocities=[0.0]) for x in (start, end)]
    points[1].time_from_start.sec = seconds
    return JointTrajectory(joint_names=["temperature"], points=points)


def test_arm_trajectory_pause_resume_limit_manual_automatic_stop(probe, tmp_path):
    with Heater(probe, HEATER, tmp_path, limits={"power": {"max": 90}}) as rig:
        rig.start()
        assert not probe.trigger("monitor/pause").success
        assert probe.trigger("monitor/arm").success
        rows = rig.run(10)
        rig.send("reference_trajectory", move(50.0, 64.0, 80), RELAY)
        rows += rig.run(35)
        assert probe.trigger("monitor/pause").success
        rows += (paused := rig.run(40))
        assert np.ptp(rig.temperatures[-15:]) < 0.05
        assert {row.reference[0] for row in paused} == {rows[44].reference[0]}
        probe.until(
            lambda: any(x[2].get("state") == "paused" for x in probe.reports["monitor"][-1:])
        )
        assert probe.trigger("monitor/arm").success
        rows += rig.run(60)
        share = np.minimum(np.arange(95) / 80, 1)
        path = 50 + 14 * share**2 * (3 - 2 * share)
        assert [row.reference[0] for row in rows[10:45] + rows[85:]] == pytest.approx(path)
        assert np.abs(rig.temperatures[10:45] - path[:35]).max() < 0.3
        assert rig.temperatures[-1] == pytest.approx(64, abs=0.1)
        assert np.abs(np.diff(rig.powers)).max() < 4

        for name, value, why in (
            ("limits.temperature.max", 75.0, "looser"),
            ("limits.temperature.min", 71, "not below"),
            ("limits.power.max", float("nan"), "nan"),
            ("pace", 0.0, "above 0"),
        ):
            assert why in probe.set("monitor", name, value).reason
        assert probe.set("monitor", "limits.temperature.max", 62).successful
        assert probe.set("monitor", "pace", 0.5).successful
        rows += rig.run(40)
        assert max(rig.temperatures[-20:]) < 62

        announced = probe.record(HANDOVER, Handover, latched())
        new = str(shutil.copy(HEATER, tmp_path / "new.sddpc"))
        assert probe.set("monitor", "controller", new).successful
        probe.until(lambda: announced)
        rows += rig.run(20)
        assert rig.margin("temperature_max") == pytest.approx(62 - rig.temperatures[-2])
        assert np.abs(np.diff(rig.powers[-21:])).max() < 1

        by_hand = round(rig.powers[-1] - 3)
        rig.send("manual", signals(0, power=by_hand), OPERATION)
        rows += rig.run(20)
        assert rig.powers[-20:] == [by_hand] * 20
        rig.send("manual", Signals(), OPERATION)
        rows += rig.run(40)
        assert np.abs(np.diff(rig.powers[-62:])).max() < 4
        assert rig.powers[-1] == pytest.approx(by_hand + 3, abs=1)
        assert max(rig.temperatures[-100:]) < 62
        assert {row.source for row in rows} == {Source.PROPOSAL}
        proposed = {stamp_of(x): x.values[0] for x in rig.proposals}
        alike = [abs(proposed.get(row.stamp, np.inf) - row.command[0]) < 1e-2 for row in rows]
        assert np.mean(alike) > 0.9, "both nodes solve the same problem"

        rig.send(
            "disturbance_preview", Preview(names=["ambient"], times=[5.0], values=[17.0]), FORECAST
        )
        rig.run(5)
        assert rig.powers[-1] > rig.powers[-6] + 1
        rig.ambient = 40.0
        rig.run(1)
        probe.until(
            lambda: (
                probe.said("monitor", WARN, "trained region in ambient")
                or probe.said("monitor", ERROR, "trained region in ambient")
            )
        )

        assert probe.trigger("monitor/stop").success
        assert {row.source for row in rig.run(3)} == {Source.SAFE}
        assert rig.powers[-1] == 0
        assert np.abs(np.diff(rig.powers)).max() <= 40 + 1e-9
        assert max(rig.powers) <= 90 and max(rig.temperatures) < 70


def test_between_results_a_slow_output_is_no_fault_but_one_that_stays_away_is(probe, tmp_path):
    heater, file = stored.read(HEATER), tmp_path / "slow.sddpc"
    outputs = (replace(heater.problem.outputs[0], period=5.0),)
    stored.write(file, replace(heater, problem=replace(heater.problem, outputs=outputs)))
    with Heater(probe, file, tmp_path, every=5, allow_unverified=True) as rig:
        rig.start()
        rig.run(-rig.second % 5 + 1)
        assert probe.trigger("monitor/arm").success
        rows = rig.run(40)
        assert {(row.source, row.status, row.reference[0]) for row in rows} == {
            (Source.PROPOSAL, 0, 50)
        }
        assert rig.margin("temperature_max") == pytest.approx(20, abs=0.5)
        rig.every = 10**6
        assert not rig.run(50)[-1].armed
        probe.until(lambda: probe.said("monitor", ERROR, "temperature has had no reading"))
