"""A pendulum that speaks only standard messages, with the loop's processes around it.

The test owns /clock, so every deadline passes exactly when the test says, however busy the machine.
"""

import signal
from contextlib import ExitStack
from dataclasses import replace

import numpy as np
import yaml
from node_probe import BEST_EFFORT, signals
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

import sddpc_ros
from sddpc_ros.msg import Preview, Signals
from sddpc_ros.nodes.bringup import graph
from sddpc_ros.nodes.bringup.processes import Processes
from sddpc_ros.nodes.transport.references import RELAY
from sddpc_ros.nodes.transport.rows import STATE, RowLayout, Source
from sddpc_ros.nodes.transport.wire import SECOND, latched, stamp_of, stamped
from sddpc_ros.plants.pendulum import Pendulum
from sddpc_ros.shipped import config_folder
from sddpc_ros.storage import stored

PENDULUM = config_folder() / "pendulum.sddpc"
PERIOD = SECOND // 10
BRIDGE = {
    "signals": {
        "position": {"source": "joint_states/cart/position", "scale": 0.001},
        "angle": {"source": "joint_states/pole/position"},
    },
    "commands": {"force": {"topic": "effort/commands", "type": "Float64MultiArray", "field": 0}},
}


def parameter_file(path, **sections):
    path.write_text(yaml.safe_dump({k: {"ros__parameters": v} for k, v in sections.items()}))
    return path


def variant(path, **changes):
    original = stored.read(PENDULUM)
    stored.write(path, replace(original, problem=replace(original.problem, **changes)))
    return path


def force(**changes):
    return (replace(stored.read(PENDULUM).problem.inputs[0], **changes),)


class Rig(ExitStack):
    def __init__(self, probe, folder, namespace=""):
        super().__init__()
        self.probe, self.folder, self.namespace = probe, folder, namespace
        self.plant, self.time = Pendulum(), 100 * SECOND
        self.outputs, _ = self.plant.reset(np.random.default_rng(1))
        self.held = True
        """By hand, until the loop is armed."""
        self.truth, self.forces, self.rows = [], [], []
        self._layout = RowLayout(sddpc_ros.load(PENDULUM).problem)
        node = probe.node
        self._clock = node.create_publisher(Clock, "/clock", 1)
        self._joints = node.create_publisher(JointState, self.name("joint_states"), BEST_EFFORT)
        self._reference = node.create_publisher(Signals, self.name("reference"), 1)
        self.commands = probe.record(self.name("effort/commands"), Float64MultiArray, 200)
        self.proposals = probe.record(self.name("proposal"))
        self._relays = probe.record(self.name(RELAY), Preview, latched())
        node.create_subscription(Signals, self.name(STATE), self._on_row, latched(200))

    def name(self, topic):
        return f"{self.namespace}/{topic}"

    def _on_row(self, message):
        if "simulation" not in message.header.frame_id:
            self.rows.append(self._layout.unpack(stamp_of(message), np.array(message.values)))

    def start(self, controller=PENDULUM, sections=None, **chosen):
        file = parameter_file(self.folder / "rig.yaml", **{"bridge": BRIDGE} | (sections or {}))
        self.nodes = {
            node.kind: node
            for node in graph.loop(
                controller,
                params_file=file,
                namespace=self.namespace,
                use_sim_time=True,
                flight_folder=self.folder / "flights",
                **chosen,
            )
        }
        self.processes = self.enter_context(Processes(self.nodes.values()))
        subscribed = self.probe.node.count_publishers
        self.rest_until(
            lambda: len(self.proposals) > 5 and subscribed(self.name("effort/commands"))
        )
        return self

    def idle(self):
        self.tick()
        self.sense()

    def rest_until(self, condition):
        self.probe.until(condition, self.idle, every=0.03)
        self.idle()
        self.probe.until(self.answered, self.idle, every=1)

    def stand_up(self):
        """By hand, back to the middle and to rest."""
        self.outputs, _ = self.plant.reset(np.random.default_rng(1))
        self.run(20)
        return self

    def arm(self):
        self.held = False
        assert self.probe.trigger(self.name("monitor/arm")).success
        self.tick()
        self.sense()
        assert self.wait().armed
        return self

    def press_the_limit(self):
        """Ask for a position beyond the limit, and go as near as the loop allows."""
        self.refer(0.8)
        self.run(50)
        assert self.truth[-1][0] > 0.15
        return self

    def refer(self, position):
        """Time stands still until the monitor has it, so it applies from the next sample."""

        def publish():
            self._reference.publish(signals(0, position=position))

        publish()
        self.probe.until(lambda: self._relays and self._relays[-1].values[-1] == position, publish)
        assert self.step().reference[0] == position

    def signal(self, kind, number):
        process = self.processes.running[kind]
        process.send_signal(number)
        if number == signal.SIGKILL:
            process.wait()

    def restart(self, kind):
        self.processes.start(self.nodes[kind])

    def tick(self, periods=1.0):
        self.time += round(periods * PERIOD)
        self.show(self.time)

    def show(self, time):
        clock = Clock()
        clock.clock.sec, clock.clock.nanosec = divmod(time, SECOND)
        self._clock.publish(clock)

    def sense(self, stamp=None, **joints):
        joints = joints or {"cart": 1000 * self.outputs[0], "pole": self.outputs[1]}
        message = JointState(name=list(joints), position=[float(x) for x in joints.values()])
        self._joints.publish(stamped(message, stamp or self.time))

    @property
    def force(self):
        return self.commands[-1].data[0] if self.commands else 0.0

    def move(self):
        """One period of physics, under the last command that reached the actuator."""
        if not self.held:
            self.forces.append(self.force)
            self.outputs = self.plant.step(np.array([self.force]))
            self.truth.append(self.plant.true_outputs)
        self.tick()

    def answered(self):
        if not self.rows or abs(self.rows[-1].stamp - self.time) > 1000:
            return False
        row = self.rows[-1]
        return row.source == Source.NONE or (self.commands and self.force == row.command[0])

    def wait(self, late=0.0):
        """For this sample's row. If `late`, that share of the period passes first."""
        if late:
            self.probe.spin(0.03)
            self.show(self.time + round(late * PERIOD))
        self.probe.until(self.answered)
        return self.rows[-1]

    def step(self, late=0.0, **joints):
        self.move()
        self.sense(**joints)
        return self.wait(late)

    def lose(self):
        """A sample whose message never comes."""
        self.move()
        return self.wait(late=0.75)

    def run(self, samples, late=0.0):
        return [self.step(late) for _ in range(samples)]

    def run_until(self, condition):
        """At no more than the real pace, to give a process time to start."""
        self.probe.until(condition, self.step, every=0.1)

    def inside_limits(self):
        return np.abs(self.truth).max() < 0.5

    def flights(self):
        return sorted((self.folder / "flights").glob("*.csv"))
