import runpy
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml

import sddpc_ros
from sddpc_ros.export import folder
from sddpc_ros.runtime.controller import Controller
from sddpc_ros.shipped import config_folder

TESTS = Path(__file__).parents[1]


@pytest.fixture(scope="session")
def pendulum():
    return sddpc_ros.load(config_folder() / "pendulum.sddpc")


@pytest.fixture(scope="session")
def exported(pendulum, tmp_path_factory):
    """The pendulum's folder, by precision."""
    places = {name: tmp_path_factory.mktemp(name) for name in ("double", "float")}
    for name, place in places.items():
        folder.write(place, folder.texts(pendulum, single=name == "float"))
    return places


@pytest.fixture(scope="session")
def tool():
    """Runs a command that must succeed without a word on standard error, and returns its output."""

    def run(command, cwd):
        words = command.split()
        if "/" not in words[0] and not shutil.which(words[0]):
            pytest.skip(f"{words[0]} is not installed")
        done = subprocess.run(words, cwd=cwd, capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, ""), done.stdout + done.stderr
        return done.stdout

    return run


@pytest.fixture(scope="session")
def kiln():
    """A linear plant, the signals at which it rests, and a controller that uses every key."""
    linear = runpy.run_path(str(TESTS / "runtime/conftest.py"))["Linear"]
    problem = yaml.safe_load((TESTS / "problem/every_key.yaml").read_text("utf-8"))
    equations = {
        "angle": {("angle", 1): 1.8, ("angle", 2): -0.8, ("drive", 1): 2},
        "front": {("front", 1): 0.9, ("left", 1): 0.08, ("ambient", 1): 0.05},
        "back": {("back", 1): 0.9, ("right", 1): 0.06, ("stage", 1): 0.2, 1: 1},
        "moisture": {("moisture", 1): 0.9, ("right", 1): -0.005, 1: 1},
    }
    plant, rest = linear(problem, equations), [0, 50, 42, 7.5, 0, 50, 50, 1, 20]
    rng = np.random.default_rng(0)
    drives = np.repeat(rng.uniform([0, 10, 0, 0, 15], [0, 90, 100, 3, 25], (50, 5)), 24, axis=0)
    drives[:, 0], drives[:, 3] = np.repeat(rng.uniform(-1, 1, 200), 6), drives[:, 3].round()
    made = plant.controller(rest, drives).stored
    return plant, rest, Controller(replace(made, design=replace(made.design, response=8.0)))
