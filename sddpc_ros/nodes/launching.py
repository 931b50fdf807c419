"""The graph as a launch description."""

import atexit
import os
import shutil
import tempfile
from typing import Any

from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.launch_description import LaunchDescription
from launch_ros.actions import Node

from sddpc_ros.nodes.bringup import graph, isolation
from sddpc_ros.nodes.bringup.processes import LAUNCHER, ONE_THREAD, write_parameters
from sddpc_ros.nodes.display.perspective import write_perspective
from sddpc_ros.nodes.display.plots import SUMMARY

ARGUMENTS = {
    "controller": "The .sddpc file.",
    "params_file": "Parameters of the nodes, in YAML. An argument given here wins over it.",
    "namespace": "Holds the whole loop.",
    "nmpc": "off, shadow, assist or active.",
    "learn": "Start the learner, which swaps in better, verified versions as the plant changes.",
    "rqt": "Open the plots and the robot monitor.",
    "use_sim_time": "Take the time from /clock. A simulated plant then runs in lockstep.",
}


def description(plant: str | None) -> LaunchDescription:
    """For a shipped plant; with None, for a rig behind the bridge."""
    declared = [
        DeclareLaunchArgument(name, default_value="", description=text)
        for name, text in ARGUMENTS.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=_actions, args=[plant])])


def _actions(context: Any, plant: str | None) -> list[Any]:
    given = {name: context.launch_configurations[name] or None for name in ARGUMENTS}
    nodes = graph.launched(
        plant, pushed=context.launch_configurations.get("ros_namespace"), **given
    )
    environment = ONE_THREAD | {LAUNCHER: str(os.getpid())}
    if plant:
        environment |= isolation.for_simulation(context.environment)
    folder = tempfile.mkdtemp(prefix="sddpc-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    patience = str(5 + graph.longest_ramp(nodes))
    actions = [
        Node(
            package="sddpc_ros",
            executable=f"{node.kind}_node",
            namespace=node.namespace,
            # launch_ros would write text unquoted, and ROS would read `y` as true.
            parameters=[write_parameters(node, folder)],
            additional_env=environment,
            sigterm_timeout=patience,
            output="screen",
        )
        for node in nodes
    ]
    if (last := nodes[-1]).kind == "display":
        file = write_perspective(graph.problem_in(last.parameters["controller"]), last.namespace)
        rqt = Node(
            package="sddpc_ros",
            executable="rqt_node",
            namespace=last.namespace,
            arguments=["--perspective-file", str(file)],
            remappings=[("/diagnostics_agg", SUMMARY)],
            additional_env=environment,
        )
        actions.append(rqt)
    return actions
