import os
import platform
import sys
from pathlib import Path

import pytest

from sddpc_ros import messages
from sddpc_ros.nodes.bringup import isolation

# The helpers beside the tests, and the processes that the tests start, import one another.
sys.path.insert(0, str(Path(__file__).parent))


@pytest.fixture(scope="session")
def ros_environment():
    """Real ROS on loopback. Only a machine that has no wheels may go without."""
    if not messages.ros_is_available() and platform.machine() != "x86_64":
        pytest.skip(f"no ROS 2 is sourced, and there are no wheels for {platform.machine()}")
    messages.require_ros()
    import sddpc_ros
    from sddpc_ros.shipped import config_folder

    sddpc_ros.load(config_folder() / "pendulum.sddpc")


@pytest.fixture
def ros(ros_environment, monkeypatch, tmp_path):
    """A domain of this test's own, and a check that it leaves no process."""
    import psutil

    # Without bytecode, every node that starts compiles the package again.
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
    before = set(psutil.Process().children(recursive=True))
    with isolation.private_domain() as environment:
        for key in set(os.environ) - set(environment):
            monkeypatch.delenv(key)
        for key, value in (environment | {"ROS_LOG_DIR": str(tmp_path / "ros_log")}).items():
            if key != "PYTEST_CURRENT_TEST":
                monkeypatch.setenv(key, value)
        yield
    left = [
        each
        for each in set(psutil.Process().children(recursive=True)) - before
        if "sddpc" in " ".join(each.cmdline()) and "joblib" not in " ".join(each.cmdline())
    ]
    for each in left:
        each.kill()
    assert not left


@pytest.fixture
def probe(ros):
    from node_probe import Probe

    with Probe() as opened:
        yield opened


@pytest.fixture
def rig(probe, tmp_path):
    """A pendulum on standard messages and simulated time, behind the bridge; not yet started."""
    from node_rig import Rig

    with Rig(probe, tmp_path) as opened:
        yield opened
