"""The exported C and the command, against Python."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import sddpc_ros
from sddpc_ros.codegen.compiler import CompilerError
from sddpc_ros.export import folder
from sddpc_ros.export.built import Built
from sddpc_ros.export.check import check
from sddpc_ros.plants.engine import Engine
from sddpc_ros.plants.pendulum import Pendulum
from sddpc_ros.runtime.controller import Controller
from sddpc_ros.shipped import config_folder
from sddpc_ros.storage import stored

PENDULUM = config_folder() / "pendulum.sddpc"


def built(controller, single=False):
    try:
        return Built(controller, folder.texts(controller, single=single), "sddpc")
    except CompilerError as error:
        pytest.skip(str(error))


def export(*arguments):
    command = [sys.executable, "-m", "sddpc_ros", "export", *arguments]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.mark.parametrize(("name", "plant"), [("pendulum", Pendulum(load=3)), ("engine", Engine())])
def test_c_gives_pythons_bits_over_a_long_closed_loop(name, plant):
    python = sddpc_ros.load(config_folder() / f"{name}.sddpc")
    c, rng, limits = built(python), np.random.default_rng(1), python.engine.constants.user
    y, u = plant.reset(rng)
    python.reset(y, u)
    c.reset(y, u)
    seen = 0
    for k in range(4000):
        if k % 50 == 0:
            r = rng.uniform(*python.region[python.tracked[0]], (rng.integers(1, 60), 1))
        arguments = {
            "y": np.full(2, np.nan) if k % 97 == 96 else y,
            "r": r if k // 50 % 2 else r[0],
            "applied": u if k % 3 else None,
            "proposal": rng.uniform(limits.low, limits.high) if k % 500 > 450 else None,
        }
        (u, status), theirs = python.step(**arguments), c.step(**arguments)
        assert np.array_equal(u, theirs.u) and status == theirs.status, k
        y, seen = plant.step(u), seen | status
    assert sddpc_ros.Status.BAD_MEASUREMENT & seen


def test_single_precision_controls_the_true_plant_as_well(pendulum):
    from sddpc_ros.simulation.closed_loop import run

    single, reference = built(pendulum, single=True), np.repeat([[0.4], [-0.4], [0.6]], 100, 0)
    for seed in range(5):
        ours, theirs = (
            run(each, Pendulum(load=5), reference, seed=seed) for each in (pendulum, single)
        )
        errors = [np.mean((each.true_outputs[:, :1] - reference) ** 2) for each in (ours, theirs)]
        assert theirs.samples_past_a_limit(pendulum.problem) == 0
        assert errors[1] == pytest.approx(errors[0], rel=0.02)


def test_no_rounding_to_a_float_violates_range_or_rate(pendulum):
    force = replace(pendulum.problem.inputs[0], min=-30.1, max=30.1, rate=77.7)
    problem = replace(pendulum.problem, inputs=(force,))
    single = built(Controller(replace(pendulum.stored, problem=problem)), single=True)
    single.reset([0, 0], [0])
    inputs = np.array([single.step([0, 0.3 * (-1) ** (k // 20)], [0]).u[0] for k in range(100)])
    assert 30 < abs(inputs).max() <= 30.1 and 7.7 < abs(np.diff(inputs)).max() <= 7.77


def test_the_check_fails_another_controller(pendulum):
    assert not check(pendulum, sddpc_ros.load(PENDULUM, correction=False), single=False).passed


def test_the_command_checks_and_writes(tmp_path):
    done = export(PENDULUM, "-o", tmp_path / "c", "--float", "--prefix", "cart", "--json")
    facts = json.loads(done.stdout)
    assert done.returncode == 0 and facts["verified"] and facts["check"]["passed"]
    header = (tmp_path / "c/controller.h").read_text()
    assert "int cart_step(cart_state" in header and "#define CART_LIMIT_AT_RISK 8" in header


def test_an_unverified_and_unchecked_export_says_so(pendulum, tmp_path, monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    stored.write(tmp_path / "a.sddpc", replace(pendulum.stored, training=None))
    done = export(tmp_path / "a.sddpc", "-o", tmp_path)
    assert done.returncode == 0 and "NOT VERIFIED" in done.stderr and "Not checked" in done.stdout
    header = (tmp_path / "controller.h").read_text()
    assert "NOT VERIFIED" in header and "#define SDDPC_VERIFIED 0" in header


def test_bad_input_is_refused_and_writes_nothing(pendulum, tmp_path):
    stored.write(tmp_path / "model.sddpc", replace(pendulum.stored, design=None, training=None))
    for cause, *arguments in (
        ("holds a model", tmp_path / "model.sddpc", "-o", tmp_path / "c"),
        ("--prefix", PENDULUM, "-o", tmp_path / "c", "--prefix", "a;b"),
        ("cannot be written", PENDULUM, "-o", tmp_path / "model.sddpc"),
    ):
        done = export(*arguments)
        assert done.returncode == 2 and cause in done.stderr and "Traceback" not in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["model.sddpc"]
