"""`sddpc up` and the demo's nodes, as a user starts and ends them."""

import os
import shlex
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from node_commands import SDDPC, children, gone, sddpc, started

import sddpc_ros
from sddpc_ros.cli.demo import run_on_nodes
from sddpc_ros.logs.reference import read_reference
from sddpc_ros.nodes.bringup import isolation
from sddpc_ros.nodes.bringup.processes import LAUNCHER
from sddpc_ros.plants import registry
from sddpc_ros.report.runs import read_run
from sddpc_ros.shipped import config_folder

PENDULUM = config_folder() / "pendulum.sddpc"


@pytest.mark.parametrize("name", registry.SHIPPED)
def test_the_nodes_in_lockstep_do_what_one_process_does(ros, name, tmp_path):
    file = config_folder() / f"{name}.sddpc"
    controller = sddpc_ros.load(file)
    run_on_nodes(name, controller.problem, file, tmp_path / "run.csv", seed=3)
    run = read_run(tmp_path / "run.csv", controller.problem)
    assert run.samples_past_a_limit(controller.problem) == 0
    reference = read_reference(registry.reference_file(name), controller.problem)
    assert np.array_equal(run.reference, reference)

    plant = registry.make_plant(name)
    outputs, inputs = plant.reset(np.random.default_rng(3))
    controller.reset(outputs, inputs)
    for k, sent in enumerate(run.inputs):
        coming = reference[min(k + 1, len(reference) - 1) :][: controller.horizon]
        inputs = controller.step(outputs, coming).u
        assert np.allclose(sent, inputs, rtol=0, atol=1e-6), k
        outputs = plant.step(inputs)


@pytest.mark.parametrize("presses", [1, 2])
def test_ctrl_c_sends_the_safe_input_and_leaves_no_process(probe, presses, tmp_path):
    from visualization_msgs.msg import MarkerArray

    (tmp_path / "p.yaml").write_text("monitor:\n  ros__parameters:\n    max_missed: 1000\n")
    commands, markers = probe.record("/lab/command"), probe.record("/lab/markers", MarkerArray)
    options = ["--plant", "pendulum", "--namespace", "lab", "--params-file", tmp_path / "p.yaml"]
    with started(*SDDPC, "up", PENDULUM, *options, stderr=subprocess.PIPE, text=True) as up:
        probe.until(lambda: markers and any(each.values[0] for each in commands))
        nodes = children(up)
        names = {word.rpartition(".")[2] for node in nodes for word in node.cmdline()}
        assert names >= {"plant_node", "controller_node", "monitor_node"}
        for _ in range(presses):
            os.killpg(up.pid, signal.SIGINT)
            time.sleep(0.02)
        assert up.wait(60) == 0
        assert "Traceback" not in up.stderr.read()
    assert gone(nodes)
    probe.until(lambda: list(commands[-1].values) == [0.0])
    assert {marker.ns for marker in markers[-1].markers} >= {"cart", "rod"}


def test_the_restart_command_works_as_printed_and_the_nodes_end_when_up_is_killed(probe, tmp_path):
    with started(*SDDPC, "up", PENDULUM, stderr=subprocess.PIPE, text=True) as up:
        probe.until(
            lambda: probe.said("monitor", 0, "no publisher") and probe.reports["controller"]
        )
        nodes = children(up)
        next(x for x in nodes if "controller_node" in " ".join(x.cmdline())).kill()
        while "To start it again" not in (line := up.stderr.readline()):
            assert line
        printed = up.stderr.readline()
        probe.spin(0.1)
        count, shell = len(probe.reports["controller"]), {"PATH": os.defpath, "ROS_DOMAIN_ID": "7"}
        shell |= isolation.loopback()
        with started("sh", "-c", printed, env=shell, cwd=tmp_path):
            probe.until(lambda: len(probe.reports["controller"]) > count + 1)
        up.kill()
        probe.until(lambda: gone(nodes))
    assert len(nodes) == 2
    shutil.rmtree(Path(shlex.split(printed.partition("--params-file")[2])[0]).parent)
    late = subprocess.run(["sh", "-c", printed], env=shell, capture_output=True, text=True)
    assert late.returncode == 2
    assert "Traceback" not in late.stderr


def test_a_node_ends_with_the_launcher_that_its_environment_names(probe):
    launcher = (
        "import os, subprocess, sys; os.environ[sys.argv[1]] = str(os.getpid()); "
        "subprocess.run([sys.executable, *sys.argv[2:]])"
    )
    node = ["-m", "sddpc_ros.nodes.monitor_node", "--ros-args", "-p", f"controller:={PENDULUM}"]
    with started(sys.executable, "-c", launcher, LAUNCHER, *node) as launch:
        probe.until(lambda: probe.reports["monitor"])
        (monitor,) = children(launch)
        launch.terminate()
        probe.until(lambda: gone([monitor]))


def test_collect_keeps_an_earlier_log_under_a_name_that_it_prints(tmp_path):
    (tmp_path / "log.csv").write_text("second")
    (tmp_path / "log.1.csv").write_text("first")
    done = sddpc("collect", "--plant", "pendulum", "--rows", 20, "-o", tmp_path / "log.csv")
    assert Path(done["earlier_log"]).read_text() == "second"
    assert (tmp_path / "log.1.csv").read_text() == "first"
    assert (tmp_path / "log.csv").read_text().startswith("time")


def test_a_plant_of_the_users_own_needs_only_measurement_and_command(probe):
    """In wall time, with a best-effort sensor, names in any order, and no `applied`."""
    from node_probe import BEST_EFFORT, signals

    from sddpc_ros.msg import Signals
    from sddpc_ros.nodes.transport.wire import stamp_of

    sensor = probe.node.create_publisher(Signals, "measurement", BEST_EFFORT)
    commands, stamps = probe.record("command", qos=10), []

    def sense():
        stamps.append(time.time_ns())
        sensor.publish(signals(stamps[-1], angle=0.0, spare=1.0, position=0.1))

    with started(*SDDPC, "up", PENDULUM, "--arm"):
        probe.until(lambda: any(stamp_of(each) in stamps for each in commands), sense)
        assert commands[0].names == ["force"]
        assert abs(commands[0].values[0]) < 5
        probe.until(lambda: probe.said("monitor", 2, "stopped") and commands[-1].values[0] == 0)


def test_bad_input_is_refused_before_any_node_starts(tmp_path):
    assert "no such file" in sddpc("up", tmp_path / "absent.sddpc", status=2)["error"]
    assert "namespace" in sddpc("up", PENDULUM, "--namespace", "1 b", status=2)["error"]
    assert "pendulum" in sddpc("up", PENDULUM, "--plant", "pendulm", status=2)["error"]


def test_an_interrupted_demo_keeps_the_earlier_result(ros, tmp_path):
    folder = tmp_path / "result"
    folder.mkdir()
    (folder / "log.csv").write_text("earlier")
    with started(*SDDPC, "demo", "-o", folder, stderr=subprocess.PIPE, text=True) as demo:
        while "Collecting" not in (line := demo.stderr.readline()):
            assert line
        os.killpg(demo.pid, signal.SIGINT)
        assert demo.wait(60) == 130
    assert [(each.name, each.read_text()) for each in folder.iterdir()] == [("log.csv", "earlier")]
