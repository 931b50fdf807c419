"""`sddpc check` against a rig that behaves as ros2_control does."""

import json
import subprocess
import time

import pytest
from node_commands import SDDPC, started
from node_rig import parameter_file

from sddpc_ros.nodes.transport.wire import SECOND, stamped


def failures(probe, problem, bridge, folder, publish):
    options = ["--params-file", parameter_file(folder / "rig.yaml", bridge=bridge), "--json"]
    with started(*SDDPC, "check", problem, *options, stdout=subprocess.PIPE) as check:
        probe.until(lambda: check.poll() is not None, publish, every=0.02)
        findings = json.load(check.stdout)["findings"]
    return {each["subject"]: each["text"] for each in findings if each["level"] == "FAILED"}


def controller(probe, name, lifecycle=False, **parameters):
    from std_msgs.msg import Float64MultiArray

    node = probe.another_node(name, lifecycle)
    for key, value in parameters.items():
        node.declare_parameter(key, value)
    node.create_subscription(Float64MultiArray, f"/{name}/commands", lambda _: None, 1)
    return node


def rig_of(probe, folder, inputs, source="/joint_states/elbow/position", skew=0):
    """Each input goes to the controller of its name. Two publishers share /joint_states."""
    from sensor_msgs.msg import JointState

    (folder / "p.yaml").write_text(
        f"name: p\nsample_time: 0.5\noutputs: {{y: {{source: {source}}}}}\ninputs:\n"
        + "".join(f"  {name}: {{safe: 0}}\n" for name in inputs)
    )
    commands = {x: {"topic": f"/{x}/commands", "type": "Float64MultiArray"} for x in inputs}
    names = ["elbow", *["finger"] * 3]
    publishers = {x: probe.node.create_publisher(JointState, "/joint_states", 9) for x in names}

    def publish():
        for name in names:
            message = JointState(name=[name], position=[0.1])
            publishers[name].publish(stamped(message, time.time_ns() + skew * SECOND))

    return failures(probe, folder / "p.yaml", {"commands": commands}, folder, publish)


def test_check_passes_a_shared_topic_and_fails_a_controller_that_would_not_obey(probe, tmp_path):
    controller(probe, "good", joints=["elbow"], update_rate=100)
    controller(probe, "wide", joints=["elbow", "wrist"])
    controller(probe, "slow", joints=["elbow"], update_rate=1)
    controller(probe, "idle", lifecycle=True).trigger_configure()
    failed = rig_of(probe, tmp_path, ["good", "wide", "slow", "idle"])
    assert set(failed) == {"/wide/commands", "/slow/commands", "/idle/commands"}
    assert "2 joints (elbow, wrist)" in failed["/wide/commands"]
    assert "an integer, to 2 or more" in failed["/slow/commands"]
    assert "inactive" in failed["/idle/commands"]


def test_check_fails_an_index_into_a_shared_topic_and_a_skewed_clock(probe, tmp_path):
    controller(probe, "good")
    failed = rig_of(probe, tmp_path, ["good"], "/joint_states/position/0", skew=30)
    assert set(failed) == {"y", "clock"}
    assert "by its name" in failed["y"]
    assert "30 s ahead" in failed["clock"]


def test_check_asks_the_controller_manager_which_controllers_are_active(probe, tmp_path):
    pytest.importorskip("controller_manager_msgs", reason="ros2_control is not installed")
    from controller_manager_msgs.msg import ControllerState
    from controller_manager_msgs.srv import ListControllers

    states = {"good": "active", "idle": "inactive"}
    for name in states:
        controller(probe, name, joints=["elbow"])
    listed = [ControllerState(name=name, state=state) for name, state in states.items()]
    probe.another_node("controller_manager").create_service(
        ListControllers,
        "~/list_controllers",
        lambda *_: ListControllers.Response(controller=listed),
    )
    assert list(rig_of(probe, tmp_path, list(states))) == ["/idle/commands"]
