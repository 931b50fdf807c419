"""The launch files, under the real `launch` and `launch_ros` where those are installed."""

import math
import os
import signal
import sys
import time
from pathlib import Path

import pytest
from node_commands import children, gone, started
from node_rig import PENDULUM, parameter_file

from sddpc_ros.nodes.bringup import graph, isolation

ROOT = Path(__file__).parents[2]
SOURCED = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET", "ROS_STATIC_PEERS": "localhost"}
ISOLATED = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_STATIC_PEERS": ""}
ENCLOSING = """
import sys
from launch import LaunchDescription, LaunchService
from launch.actions import GroupAction, IncludeLaunchDescription
from launch_ros.actions import PushRosNamespace

arguments = [each.split(":=") for each in sys.argv[2:]]
included = IncludeLaunchDescription(sys.argv[1], launch_arguments=arguments)
service = LaunchService()
service.include_launch_description(
    LaunchDescription([GroupAction([PushRosNamespace("cell"), included])])
)
service.run()
"""


@pytest.fixture
def installed(tmp_path, monkeypatch):
    """The nodes' executables, where launch_ros looks for them."""
    pytest.importorskip("launch_ros", reason="launch_ros comes only with a ROS 2 installation")
    prefix, template = tmp_path / "install", (ROOT / "resource" / "executable.in").read_text()
    index, folder = prefix / "share/ament_index/resource_index/packages", prefix / "lib/sddpc_ros"
    index.mkdir(parents=True)
    folder.mkdir(parents=True)
    (index / "sddpc_ros").touch()
    for kind in ("controller", "monitor", "bridge"):
        script = template.replace("@MODULE@", f"sddpc_ros.nodes.{kind}_node")
        (folder / f"{kind}_node").write_text(f"#!{sys.executable}\n{script}")
        (folder / f"{kind}_node").chmod(0o755)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(prefix), prepend=os.pathsep)


def test_launched_nodes_take_the_pushed_namespace_and_end_safely_on_sigterm(
    probe, installed, tmp_path
):
    from std_msgs.msg import Float64

    bridge = {
        "source_timeout": 1000,
        "signals": {"position": {"source": "y"}, "angle": {"source": "n"}},
        "commands": {"force": {"topic": "on"}},
    }
    file = parameter_file(
        tmp_path / "rig.yaml", bridge=bridge, monitor={"arm": True, "max_missed": 1000}
    )
    sensors = [probe.node.create_publisher(Float64, f"/cell/a/{x}", 1) for x in ("y", "n")]
    sent = probe.record("/cell/a/on", Float64)
    arguments = [f"controller:={PENDULUM}", f"params_file:={file}", "namespace:=a"]
    command = [sys.executable, "-c", ENCLOSING, ROOT / "launch" / "hardware.launch.py", *arguments]

    def sense():
        for sensor in sensors:
            sensor.publish(Float64(data=1e-3 * math.sin(time.time())))

    with started(*command, cwd=tmp_path) as launch:
        probe.until(lambda: sent and sent[-1].data, sense, every=0.02)
        nodes = children(launch)
        launch.send_signal(signal.SIGTERM)
        probe.until(lambda: gone(nodes), sense, every=0.02)
    assert len(nodes) == 3
    probe.until(lambda: sent[-1].data == 0)


def test_a_launched_simulation_stays_on_loopback_where_ros_is_sourced(installed, monkeypatch):
    """No node is started: this reads what they would be given."""
    from launch import LaunchContext
    from sddpc_ros.nodes import launching

    monkeypatch.setattr(launching, "Node", lambda **given: given["additional_env"])
    for key, value in SOURCED.items():
        monkeypatch.setenv(key, value)
    context = LaunchContext()
    *declarations, nodes = launching.description("pendulum").entities
    for each in declarations:
        each.execute(context)
    assert [ISOLATED.items() <= each.items() for each in nodes.execute(context)] == [True] * 3


def test_up_keeps_a_simulation_on_loopback_where_ros_is_sourced(ros_environment, monkeypatch):
    """No node is started: this reads what they would be given."""
    from click.testing import CliRunner

    from sddpc_ros.cli import up

    given = []

    def read(nodes, environment, patience):
        given.append(environment)
        raise KeyboardInterrupt

    monkeypatch.setattr(up, "Processes", read)
    monkeypatch.setattr(up, "STOP_SIGNALS", ())
    for options in (["--plant", "pendulum"], []):
        assert CliRunner(env=SOURCED).invoke(up.command, [str(PENDULUM), *options]).exit_code == 0
    assert ISOLATED.items() <= given[0].items()
    assert SOURCED.items() <= given[1].items()
    assert isolation.for_simulation(SOURCED | {"SDDPC_SHARE_SIMULATION": "1"}) == {}


@pytest.mark.parametrize(
    ("pushed", "given", "expected"),
    [("/cell", None, "/cell"), ("/cell", "a", "/cell/a"), ("/cell", "/a", "/a"), ("/", "a", "/a")],
)
def test_a_relative_namespace_lies_inside_the_pushed_one(pushed, given, expected):
    nodes = graph.launched("pendulum", namespace=given, pushed=pushed)
    assert {node.namespace for node in nodes} == {expected}
