"""rqt itself, started once this process has discovered `display`.

rqt_plot silently drops a curve whose topic it does not know yet.
"""

import sys
import time

import matplotlib
import rclpy

from sddpc_ros.nodes.bringup.processes import end_with_launcher
from sddpc_ros.nodes.display.plots import SUMMARY

_PATIENCE = 30.0


def main() -> None:
    end_with_launcher()
    try:
        from rqt_gui.main import main as rqt
    except ImportError:
        sys.exit(
            "Error: rqt is missing. Install it: sudo apt install "
            "ros-$ROS_DISTRO-rqt-plot ros-$ROS_DISTRO-rqt-robot-monitor"
        )
    # The robot monitor calls this, which takes the shared node from rqt's own executor for good.
    # Every plot would then get one message a second.
    rclpy.spin_once = lambda *_, **__: None
    matplotlib.rcParams.update({"font.size": 8, "legend.fontsize": 6.5, "legend.framealpha": 0.5})
    rclpy.init()
    node = rclpy.create_node("rqt")
    end = time.monotonic() + _PATIENCE
    try:
        while (
            not node.count_publishers(node.resolve_topic_name(SUMMARY)) and time.monotonic() < end
        ):
            time.sleep(0.1)
    except KeyboardInterrupt:
        return
    rqt()


if __name__ == "__main__":
    main()
