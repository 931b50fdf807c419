import shutil
from dataclasses import replace

import numpy as np
import pytest

from sddpc_ros.plants.pendulum import Pendulum
from sddpc_ros.shipped import config_folder
from sddpc_ros.storage import stored


class Rig:
    """The pendulum in closed loop. Its force is scaled by `gain`, and `load` joins it."""

    def __init__(self, controller, seed=0):
        self.controller, self.plant = controller, Pendulum()
        self.gain, self.load = 1.0, 0.0
        self.y, u = self.plant.reset(np.random.default_rng(seed))
        controller.reset(self.y, u)
        self.measured, self.inputs, self.status, self.truth = [], [], [], []

    def run(self, samples, swing=0.15, sensor=lambda y: y, override=None):
        for _ in range(samples):
            reference = swing * (-1) ** (len(self.status) // 40)
            applied = self.inputs[-1] if override and self.inputs else None
            u, status = self.controller.step(sensor(self.y), reference, applied=applied)
            u = override(u) if override else u
            self.measured.append(self.y)
            self.inputs.append(u)
            self.status.append(int(status))
            self.y = self.plant.step(self.gain * u + self.load)
            self.truth.append(self.plant.true_outputs)
        return np.array(self.status[-samples:])


@pytest.fixture(scope="session")
def make_rig():
    return Rig


@pytest.fixture(scope="session")
def pendulum():
    """The shipped controller, set to train again on few samples."""
    read = stored.read(config_folder() / "pendulum.sddpc")
    control = replace(read.problem.control, samples=2400)
    return replace(read, problem=replace(read.problem, control=control))


@pytest.fixture(scope="session")
def original(pendulum, tmp_path_factory):
    path = tmp_path_factory.mktemp("original") / "cart.sddpc"
    stored.write(path, pendulum)
    return path


@pytest.fixture
def file(original, tmp_path):
    shutil.copy(original, tmp_path)
    return tmp_path / original.name
