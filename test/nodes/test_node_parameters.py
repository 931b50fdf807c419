"""Parameter files and launch arguments. No node runs here."""

import json
import re
from pathlib import Path

import pytest

from sddpc_ros.errors import InputError
from sddpc_ros.nodes.base import parameters
from sddpc_ros.nodes.bringup import graph
from sddpc_ros.nodes.display.perspective import write_perspective
from sddpc_ros.shipped import config_folder
from sddpc_ros.storage import stored

PENDULUM = config_folder() / "pendulum.sddpc"


def loop(tmp_path, text, **arguments):
    (tmp_path / "p.yaml").write_text(text)
    nodes = graph.loop(PENDULUM, params_file=tmp_path / "p.yaml", **arguments)
    return {node.kind: node.parameters for node in nodes}


def test_values_are_read_as_meant(tmp_path):
    text = "monitor:\n  ros__parameters: {flight_seconds: 1, max_age: 5e-06, nmpc: off, arm: yes}"
    monitor = loop(tmp_path, text)["monitor"]
    assert [monitor[key] for key in ("max_age", "nmpc", "arm")] == [5e-06, "off", True]
    assert type(monitor["flight_seconds"]) is float


@pytest.mark.parametrize("section", ["monitor", "/**", "/cell/a/monitor", "/**/monitor"])
def test_a_file_applies_under_a_namespace_and_loses_to_an_argument(tmp_path, section):
    text = f"{section}:\n  ros__parameters: {{wait: 0.3, nmpc: shadow}}"
    assert "nmpc" in loop(tmp_path, text, namespace="cell/a")
    nodes = loop(tmp_path, text, namespace="cell/a", nmpc="off")
    assert (nodes["monitor"]["wait"], "nmpc" in nodes) == (0.3, False)


@pytest.mark.parametrize(
    ("node", "values", "named"),
    [
        ("monitor", "wait: []", "wait"),
        ("monitor", "wait: [[1], [2]]", "wait"),
        ("monitor", "wait: 2", "0.95"),
        ("monitor", "wiat: 0.2", "wait"),
        ("moniter", "wait: 0.2", "monitor"),
        ("bridge", "timeout: 3", "commands.force.topic"),
        ("bridge", "commands: {force: {topic: a b}}", "no ROS name"),
        ("bridge", "commands: {force: {topic: a, type: Twsit}}", "Twist"),
        ("bridge", "commands: {force: {topic: a, type: Twist, field: x}}", "linear/x"),
        ("bridge", "commands: {force: {topic: a, type: Float64MultiArray, field: 1}}", "fills 0"),
        ("bridge", "commands: {force: {topic: a, type: UInt8}}", "holds 0 to 255"),
        ("bridge", "commands: {force: {topic: a, type: Bool, scale: 100}}", "holds 0 to 1"),
        ("bridge", "commands: {force: {topic: a, type: JointTrajectory}}", "elbow/position"),
    ],
)
def test_a_wrong_value_is_refused_by_its_key(tmp_path, node, values, named):
    with pytest.raises(InputError, match=re.escape(named)) as refusal:
        loop(tmp_path, f"{node}:\n  ros__parameters: {{{values}}}")
    assert "p.yaml" in str(refusal.value)


@pytest.mark.parametrize("plant", ["pendulum", "engine"])
def test_the_launch_files_start_from_the_shipped_files(plant):
    nodes = graph.launched(plant, nmpc="shadow", rqt="true", use_sim_time="true", namespace="lab")
    by_kind = {node.kind: node.parameters for node in nodes}
    assert set(by_kind) == {"plant", "controller", "monitor", "nmpc", "display"}
    assert all(Path(by_kind["monitor"][key]).is_file() for key in ("controller", "reference"))
    assert by_kind["plant"]["lockstep"]
    assert all(each["use_sim_time"] for each in by_kind.values())


def test_the_hardware_launch_file_needs_a_controller_and_never_arms(tmp_path):
    with pytest.raises(InputError, match="controller:="):
        graph.launched(None)
    (tmp_path / "p.yaml").write_text("bridge: {ros__parameters: {commands: {force: {topic: f}}}}")
    nodes = graph.launched(None, str(PENDULUM), params_file=tmp_path / "p.yaml")
    assert [node.kind for node in nodes] == ["controller", "monitor", "bridge"]
    assert not any(node.parameters.get("arm") for node in nodes)


def test_the_example_for_hardware_fits_the_rig_that_it_describes(tmp_path):
    problem = "name: arm\nsample_time: 1\ninputs: {torque: {}}\noutputs: {angle: {}, current: {}}"
    (tmp_path / "arm.yaml").write_text(problem)
    rig = graph.Rig.of(tmp_path / "arm.yaml", config_folder() / "hardware.yaml", "")
    assert rig.settings["signals.current.scale"] == 0.001


def test_the_perspective_names_the_topics_of_the_loop():
    text = write_perspective(stored.read(PENDULUM).problem, "/lab").read_text()
    plugins = json.loads(text)["groups"]["pluginmanager"]["groups"]
    outputs = plugins["plugin__rqt_plot__Plot__1"]["groups"]["plugin"]["keys"]["topics"]["repr"]
    assert all(f"'/lab/plot/position{end}/data'" in outputs for end in ("", "_reference", "_max"))


def test_the_manual_lists_every_parameter():
    manual = (Path(__file__).parents[2] / "docs" / "nodes.md").read_text()
    tables = (parameters.CONTROLLER, parameters.NMPC, parameters.MONITOR, parameters.PLANT)
    for name in {name for table in (*tables, parameters.BRIDGE) for name in table}:
        assert f"`{name}`" in manual


def test_the_table_of_failures_names_tests_that_exist():
    root = Path(__file__).parents[2]
    sources = "".join(path.read_text() for path in root.glob("test/**/test_*.py"))
    tests = "\n".join(re.findall(r"^def (test_\w+)", sources, re.M))
    rows = re.findall(r"^\|.*\|([^|]*)\|$", (root / "docs" / "failures.md").read_text(), re.M)
    named = re.findall(r"`(\w+)`", "".join(rows))
    assert len(named) > 30
    assert [name for name in named if name not in tests] == []
