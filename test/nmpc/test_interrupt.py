"""Ctrl-C during a solve, which CasADi would report as a failed solve."""

import os
import signal
import subprocess

import numpy as np
import pytest

import sddpc_ros
from sddpc_ros.nmpc.methods import make_nmpc
from sddpc_ros.nmpc.reference import Driven
from sddpc_ros.shipped import config_folder


@pytest.mark.parametrize("method", ["rcbf", "tube"])
def test_ctrl_c_ends_a_run_that_the_nmpc_drives(method):
    """The signal comes from another process, as no thread of this one runs during a solve."""
    controller = sddpc_ros.load(config_folder() / "pendulum.sddpc")
    driven = Driven(controller, make_nmpc(controller.stored, method))
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        for delay in np.linspace(0.02, 0.05, 8):
            driven.reset([0.0, 0.0], [0.0])
            with pytest.raises(KeyboardInterrupt):
                sender = subprocess.Popen(["sh", "-c", f"sleep {delay}; kill -INT {os.getpid()}"])
                while sender.poll() is None:
                    driven.step([0.0, 0.0], [0.2])
            sender.wait()
    finally:
        signal.signal(signal.SIGINT, before)
