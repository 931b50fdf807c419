"""The bridge alone, between standard messages and the loop's topics."""

import math

import numpy as np
import pytest

from sddpc_ros.logs.read import read_logs
from sddpc_ros.nodes.bringup.graph import Rig
from sddpc_ros.nodes.bringup.processes import Processes
from sddpc_ros.problem.file import read_problem

MILLISECOND = 10**6
ARM = """
name: arm
sample_time: 0.1
inputs:
  a: {min: -9, max: 9, safe: 0}
  b: {min: -9, max: 9, safe: hold}
  c: {min: -9, max: 9, safe: 0, rate: 10}
  d: {min: -9, max: 9, safe: 1}
  e: {min: -9, max: 9, safe: 0}
  f: {min: -9, max: 9, safe: 0}
outputs:
  tilt: {source: /imu/angular_velocity/y, scale: 2, offset: 1, track: true}
  elbow: {source: /joint_states/elbow/velocity}
"""
COMMANDS = """
/**:
  ros__parameters: {use_sim_time: on}
bridge:
  ros__parameters:
    commands:
      a: {topic: one, scale: 2, offset: 1}
      b: {topic: many, type: std_msgs/msg/Float64MultiArray, field: "data[1]"}
      c: {topic: many, type: Float64MultiArray, field: 0}
      d: {topic: joints, type: JointState, field: wrist/effort}
      e: {topic: joints, type: JointState, field: elbow/effort}
      f: {topic: twist, type: Twist, field: angular.z}
"""


@pytest.fixture
def show(probe, tmp_path):
    """Starts the bridge, and gives a function that sets /clock in milliseconds."""
    from rosgraph_msgs.msg import Clock

    (tmp_path / "arm.yaml").write_text(ARM)
    (tmp_path / "rig.yaml").write_text(COMMANDS)
    publisher = probe.node.create_publisher(Clock, "/clock", 1)

    def set_clock(milliseconds):
        clock = Clock()
        clock.clock.sec, clock.clock.nanosec = divmod(milliseconds * MILLISECOND, 10**9)
        publisher.publish(clock)

    with Processes([Rig.of(tmp_path / "arm.yaml", tmp_path / "rig.yaml", "").bridge]):
        yield set_clock


def test_it_commands_each_type_refuses_nan_and_owns_the_timeout(probe, show):
    from geometry_msgs.msg import Twist
    from node_probe import ERROR, signals
    from sensor_msgs.msg import JointState
    from std_msgs.msg import Float64, Float64MultiArray

    from sddpc_ros.msg import Signals

    one, many = probe.record("one", Float64), probe.record("many", Float64MultiArray)
    joints, twist = probe.record("joints", JointState), probe.record("twist", Twist)
    publisher = probe.node.create_publisher(Signals, "command", 1)
    command = {"f": 60, "e": 5, "d": 4, "c": 3, "b": 2, "a": 7}

    def send(**changes):
        show(1000)
        publisher.publish(signals(0, **command | changes))

    probe.until(lambda: one and many and twist and joints and joints[-1].header.stamp.sec, send)
    probe.until(lambda: probe.said("bridge", ERROR, "not finite"), lambda: send(a=math.nan, c=8))
    assert {message.data for message in one} == {3.0}
    assert {tuple(message.data) for message in many} == {(3.0, 2.0)}
    assert dict(zip(joints[-1].name, joints[-1].effort, strict=True)) == {"wrist": 4, "elbow": 5}
    assert twist[-1].angular.z == 9

    for milliseconds, ramp in ((1301, 2.0), (1402, 1.0), (1503, 0.0)):
        probe.until(
            lambda ramp=ramp: list(many[-1].data) == [ramp, 2.0], lambda now=milliseconds: show(now)
        )
    probe.until(lambda: one[-1].data == -0.5 and list(joints[-1].effort) == [1.0, 0.0])


def test_it_samples_topics_at_their_own_rates_as_the_log_reader_does(probe, show, tmp_path):
    from rclpy.serialization import serialize_message
    from rosbags.rosbag2 import Writer
    from rosbags.typesys import Stores, get_typestore
    from sensor_msgs.msg import Imu, JointState

    from sddpc_ros.nodes.transport.wire import stamp_of, stamped

    publishers = {
        "/imu": probe.node.create_publisher(Imu, "/imu", 50),
        "/joint_states": probe.node.create_publisher(JointState, "/joint_states", 50),
    }
    heard, sent, rng = probe.record("measurement"), [], np.random.default_rng(0)
    now = 1000

    def period():
        """An IMU at 100 Hz, and joints at the sample rate."""
        nonlocal now
        show(now)
        for _ in range(10):
            now += 10
            imu = stamped(Imu(), now * MILLISECOND)
            imu.angular_velocity.y = math.sin(now / 300) + rng.normal(0, 0.1)
            sent.append(("/imu", imu))
        joint = JointState(name=["elbow"], velocity=[rng.normal()])
        sent.append(("/joint_states", stamped(joint, now * MILLISECOND)))
        for topic, message in sent[-11:]:
            probe.spin(0.1 * (topic != "/imu"))
            publishers[topic].publish(message)

    probe.until(lambda: len(heard) > 3 and np.isfinite(heard[-1].values).all(), period)
    period()
    del sent[:-2]
    first = now
    for _ in range(20):
        period()
        probe.until(lambda: stamp_of(heard[-1]) == now * MILLISECOND)

    store = get_typestore(Stores.ROS2_JAZZY)
    with Writer(tmp_path / "bag", version=8) as bag:
        kinds = {"/imu": "sensor_msgs/msg/Imu", "/joint_states": "sensor_msgs/msg/JointState"}
        links = {
            topic: bag.add_connection(topic, kind, typestore=store) for topic, kind in kinds.items()
        }
        for topic, message in sent:
            bag.write(links[topic], stamp_of(message), serialize_message(message))
    outputs = ARM[ARM.index("outputs:") :]
    inputs = "inputs: {u: {source: /imu/angular_velocity/x}}"
    (tmp_path / "log.yaml").write_text(f"name: arm\nsample_time: 0.1\n{inputs}\n{outputs}")
    (recording,) = read_logs(read_problem(tmp_path / "log.yaml"), tmp_path / "bag").recordings
    live = np.array([each.values for each in heard if stamp_of(each) >= first * MILLISECOND])
    assert np.allclose(live[2:20], recording.outputs[2:20], atol=1e-9)


def test_in_wall_time_a_timer_samples_sources_that_come_faster_or_slower(probe, tmp_path):
    import time

    from std_msgs.msg import Float32, Int32

    from sddpc_ros.nodes.transport.wire import stamp_of

    problem = "name: p\nsample_time: 0.25\ninputs: {u: {}}\noutputs: {fast: {}}\n"
    (tmp_path / "p.yaml").write_text(problem + "disturbances: {slow: {source: count/data}}")
    (tmp_path / "rig.yaml").write_text("bridge: {ros__parameters: {source_timeout: 1000}}")
    fast = probe.node.create_publisher(Float32, "/cell/fast", 1)
    slow = probe.node.create_publisher(Int32, "/cell/count", 1)
    heard, due = probe.record("/cell/measurement"), 0.0

    def publish():
        nonlocal due
        fast.publish(Float32(data=1.5))
        if time.monotonic() > due:
            due = time.monotonic() + 1.0
            slow.publish(Int32(data=7))

    def complete():
        return [stamp_of(each) for each in heard if list(each.values) == [1.5, 7.0]]

    with Processes([Rig.of(tmp_path / "p.yaml", tmp_path / "rig.yaml", "cell").bridge]):
        probe.until(lambda: len(complete()) > 10, publish, every=0.02)
    assert np.median(np.diff(complete())) == pytest.approx(250 * MILLISECOND, rel=0.01)


def first_messages(probe, folder, outlets, kinds, **values):
    """What the bridge makes of one command, on each topic of `kinds`; and what it reports."""
    from node_probe import signals
    from node_rig import parameter_file
    from std_msgs.msg import Float64

    from sddpc_ros.msg import Signals

    inputs = ", ".join(f"{name}: {{safe: hold}}" for name in values)
    problem = f"name: p\nsample_time: 0.05\ninputs: {{{inputs}}}\noutputs: {{level: {{}}}}"
    (folder / "p.yaml").write_text(problem)
    keys = "topic", "type", "field"
    commands = {name: dict(zip(keys, each, strict=False)) for name, each in outlets.items()}
    file = parameter_file(folder / "rig.yaml", bridge={"commands": commands})
    heard = {topic: probe.record(topic, kind) for topic, kind in kinds.items()}
    applied = probe.record("applied")
    command = probe.node.create_publisher(Signals, "command", 1)
    sensor = probe.node.create_publisher(Float64, "level", 1)

    def send():
        command.publish(signals(0, **values))
        sensor.publish(Float64())

    with Processes([Rig.of(folder / "p.yaml", file, "").bridge]):
        probe.until(lambda: all(heard.values()) and applied, send, every=0.05)
    return {topic: messages[0] for topic, messages in heard.items()}, list(applied[0].values)


def test_it_commands_trajectories_floats_integers_and_booleans(probe, tmp_path):
    from std_msgs.msg import Bool, Float32, Int16, Int32MultiArray, UInt8
    from trajectory_msgs.msg import JointTrajectory

    outlets = {
        "a": ("arm", "JointTrajectory", "wrist/position"),
        "b": ("arm", "JointTrajectory", "elbow/position"),
        "c": ("single", "Float32"),
        "d": ("signed", "Int16"),
        "e": ("byte", "std_msgs/msg/UInt8"),
        "f": ("relay", "Bool"),
        "g": ("many", "Int32MultiArray", 0),
    }
    kinds = {"arm": JointTrajectory, "single": Float32, "signed": Int16, "byte": UInt8}
    kinds |= {"relay": Bool, "many": Int32MultiArray}
    values = {"a": 0.1, "b": 0.2, "c": 1.5, "d": -2.6, "e": 300, "f": 0.7, "g": 4.4}
    sent, applied = first_messages(probe, tmp_path, outlets, kinds, **values)
    arm, (point,) = sent["arm"], sent["arm"].points
    assert dict(zip(arm.joint_names, point.positions, strict=True)) == {"wrist": 0.1, "elbow": 0.2}
    assert (arm.header.stamp.sec, point.time_from_start.nanosec) == (0, 50 * MILLISECOND)
    assert [sent[x].data for x in ("single", "signed", "byte", "relay")] == [1.5, -3, 255, True]
    assert list(sent["many"].data) == [4]
    assert applied == [0.1, 0.2, 1.5, -3, 255, 1, 4]


def test_it_commands_pid_and_gpio_controllers(probe, tmp_path):
    types = pytest.importorskip("control_msgs.msg", reason="control_msgs is not installed")
    outlets = {
        "a": ("pid", "MultiDOFCommand", "elbow"),
        "b": ("pid", "control_msgs/msg/MultiDOFCommand", "wrist"),
        "c": ("gpio", "DynamicInterfaceGroupValues", "flange/ana.1"),
        "d": ("gpio", "DynamicInterfaceGroupValues", "base/lamp"),
        "e": ("gpio", "DynamicInterfaceGroupValues", "flange/vacuum"),
    }
    kinds = {"pid": types.MultiDOFCommand, "gpio": types.DynamicInterfaceGroupValues}
    sent, _ = first_messages(probe, tmp_path, outlets, kinds, a=1, b=2, c=3, d=4, e=5)
    assert (sent["pid"].dof_names, list(sent["pid"].values)) == (["elbow", "wrist"], [1, 2])
    assert sent["gpio"].interface_groups == ["flange", "base"]
    values = [(x.interface_names, list(x.values)) for x in sent["gpio"].interface_values]
    assert values == [(["ana.1", "vacuum"], [3, 5]), (["lamp"], [4])]


def test_it_gives_a_result_once_and_filters_a_heading_across_the_seam(probe, tmp_path):
    from geometry_msgs.msg import Quaternion
    from node_probe import WARN
    from std_msgs.msg import Float64

    (tmp_path / "boat.yaml").write_text(
        "sample_time: 0.1\ninputs: {a: {min: 0, max: 1, safe: 0}}\noutputs:\n"
        "  heading: {source: /compass/yaw}\n  salt: {source: /lab, period: 1000}\n"
    )
    (tmp_path / "rig.yaml").write_text("bridge: {ros__parameters: {source_timeout: 60}}")
    compass = probe.node.create_publisher(Quaternion, "/compass", 1)
    lab, heard = probe.node.create_publisher(Float64, "/lab", 1), probe.record("measurement")
    rng, results = np.random.default_rng(0), []

    def send():
        half = (math.pi + rng.uniform(-0.05, 0.05)) / 2
        compass.publish(Quaternion(z=math.sin(half), w=math.cos(half)))
        for result in results:
            lab.publish(Float64(data=result))

    with Processes([Rig.of(tmp_path / "boat.yaml", tmp_path / "rig.yaml", "").bridge]):
        probe.until(lambda: len(heard) > 3 and lab.get_subscription_count(), send, every=0.005)
        results.append(3.5)
        probe.until(lambda: any(x.values[1] == 3.5 for x in heard), send, every=0.005)
        count = len(heard)
        probe.until(lambda: len(heard) > count + 8, send, every=0.005)
    heading, salt = np.array([x.values for x in heard]).T
    assert np.cos(heading).max() < -0.99
    assert np.isfinite(salt).sum() == 1
    assert not probe.said("bridge", WARN, "salt: /lab is silent")
