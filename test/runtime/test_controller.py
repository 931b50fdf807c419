"""The promises of `Controller.step`, on the shipped controllers."""

import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import sddpc_ros
from sddpc_ros import InputError, Status
from sddpc_ros.plants.pendulum import Pendulum
from sddpc_ros.shipped import config_folder
from sddpc_ros.storage import archive, stored

PENDULUM, ENGINE = (config_folder() / f"{name}.sddpc" for name in ("pendulum", "engine"))
WILD = [np.nan, np.inf, -np.inf, 1e300, -1e30, 1e9, 0.0, None, "text", 10**400]


def python(code, **environment):
    command = [sys.executable, "-c", f"import sddpc_ros, sys; FILE = {str(PENDULUM)!r}; {code}"]
    env = os.environ | environment
    return subprocess.run(command, capture_output=True, text=True, check=True, env=env)


def balance(spoil, steps=120):
    """Positions and statuses, with the measurement of sample 60 spoiled."""
    controller, plant, rows = sddpc_ros.load(PENDULUM), Pendulum(), []
    outputs, inputs = plant.reset(np.random.default_rng(0))
    controller.reset(outputs, inputs)
    for k in range(steps):
        result = controller.step(spoil(outputs) if k == 60 else outputs, [0.2])
        outputs = plant.step(result.u)
        rows.append((plant.true_outputs[0], result.status))
    return np.array(rows).T


def test_the_flags_keep_their_values():
    assert {flag.name: flag.value for flag in Status} == {
        "GUARDED": 1,
        "OUTSIDE_DATA": 2,
        "BAD_MEASUREMENT": 4,
        "LIMIT_AT_RISK": 8,
        "DRIFT": 16,
        "SENSOR_FAULT": 32,
    }


@pytest.mark.parametrize("file", [PENDULUM, ENGINE])
def test_the_shipped_controllers_are_verified_and_keep_their_limits(file):
    controller = sddpc_ros.load(file)
    assert controller.verified
    assert sddpc_ros.simulate(controller).samples_past_a_limit(controller.problem) == 0


@pytest.mark.parametrize(
    "arguments",
    [
        {"y": [0.0], "r": [0.0]},
        {"y": 0.0, "r": [0.0]},
        {"y": [0.0, 0.0], "r": [0.0, 0.0]},
        {"y": [0.0, 0.0], "r": np.zeros((0, 1))},
        {"y": [0.0, [0.0, 0.0]], "r": [0.0]},
        {"y": [0.0, 0.0], "r": [0.0], "d": [1.0]},
        {"y": [0.0, 0.0], "r": [0.0], "proposal": [1.0, 2.0]},
    ],
)
def test_a_wrong_shape_raises(arguments):
    with pytest.raises(ValueError, match="Give"):
        sddpc_ros.load(PENDULUM).step(**arguments)


@pytest.mark.parametrize("file", [PENDULUM, ENGINE])
def test_no_value_raises_or_takes_an_input_out_of_its_range(file):
    controller, rng = sddpc_ros.load(file), np.random.default_rng(0)
    low, high = np.array([(each.min, each.max) for each in controller.problem.inputs]).T

    def values(names):
        usual = [rng.uniform(*controller.region[name]) for name in names]
        return [WILD[rng.integers(len(WILD))] if rng.random() < 0.2 else x for x in usual]

    for _ in range(3000):
        if rng.random() < 0.02:
            controller.reset(values(controller.outputs), values(controller.inputs))
        extras = {
            k: values(controller.inputs) for k in ("applied", "proposal") if rng.random() < 0.3
        }
        inputs = controller.step(values(controller.outputs), values(controller.tracked), **extras).u
        assert ((low <= inputs) & (inputs <= high)).all()


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e6, 0.9])
def test_one_bad_sample_is_flagged_and_ridden_out(bad):
    clean, _ = balance(lambda y: y)
    positions, statuses = balance(lambda y: [bad, y[1]])
    assert np.flatnonzero(statuses.astype(int) & Status.BAD_MEASUREMENT).tolist() == [60]
    assert np.abs(positions - clean).max() < 0.03


def test_a_sample_beyond_the_log_is_flagged():
    controller = sddpc_ros.load(ENGINE)
    controller.reset([170.0, 4.0], [70, 25, 25, 28])
    assert controller.step([170.0, 4.0], [100.0]).status & Status.OUTSIDE_DATA
    assert controller.distance > 0.1


def test_told_what_was_applied_it_follows_a_plant_that_another_drives():
    driver, follower, plant = sddpc_ros.load(PENDULUM), sddpc_ros.load(PENDULUM), Pendulum()
    outputs, applied = plant.reset(np.random.default_rng(0))
    for each in (driver, follower):
        each.reset(outputs, applied)
    for _ in range(60):
        follower.step(outputs, [-0.3], applied=applied)
        applied = driver.step(outputs, [0.2]).u
        outputs = plant.step(applied)
    own = driver.step(outputs, [0.2]).u
    assert follower.step(outputs, [0.2], applied=applied).u == pytest.approx(own, abs=0.5)


def test_a_result_is_not_changed_by_later_steps():
    controller = sddpc_ros.load(PENDULUM)
    first = controller.step([0.0, 0.0], [0.1]).u
    kept = first.copy()
    controller.step([0.0, 0.01], [-0.1])
    assert (first == kept).all()


def test_the_filter_holds_the_pendulum_under_random_forces_and_without_it_it_falls():
    forces = np.random.default_rng(0).uniform(-100, 100, (300, 1))
    for guard in (True, False):
        controller = sddpc_ros.load(PENDULUM, guard=guard)
        run = sddpc_ros.simulate(controller, proposals=forces)
        assert (run.samples_past_a_limit(controller.problem) == 0) == guard


def test_the_policy_alone_balances_the_pendulum():
    offline = sddpc_ros.load(PENDULUM, correction=False, guard=False)
    run = sddpc_ros.simulate(offline, reference=[0.1], steps=200)
    assert run.true_outputs[100:, 0].mean() == pytest.approx(0.1, abs=0.06)


def test_loading_needs_no_heavy_library():
    heavy = "{'scipy', 'casadi', 'matplotlib', 'rclpy', 'yaml'}"
    done = python(f"sddpc_ros.load(FILE).step([0, 0], [0]); print({heavy} & set(sys.modules))")
    assert done.stdout.strip() == "set()"


def test_without_a_compiler_it_warns_once_and_gives_the_same_inputs(tmp_path):
    code = "print(*(sddpc_ros.simulate(FILE, steps=15).inputs[-1, 0] for _ in range(2)))"
    slow = python(code, CC=str(tmp_path / "no-compiler"), SDDPC_CACHE=str(tmp_path))
    assert slow.stderr.count("Install a C compiler") == 1
    compiled = sddpc_ros.simulate(PENDULUM, steps=15).inputs[-1, 0]
    assert [float(x) for x in slow.stdout.split()] == pytest.approx([compiled] * 2, abs=2e-7)


def test_a_model_is_not_taken_for_a_controller(tmp_path):
    whole = stored.read(PENDULUM)
    stored.write(tmp_path / "model.sddpc", stored.Stored(whole.problem, whole.identified))
    with pytest.raises(InputError, match="holds a model, not a controller"):
        sddpc_ros.load(tmp_path / "model.sddpc")


@pytest.mark.parametrize(
    "spoil",
    [
        lambda d: replace(d, limits=replace(d.limits, first=d.limits.first - 10**9)),
        lambda d: replace(d, horizon=replace(d.horizon, knots=d.horizon.knots + 500)),
        lambda d: replace(d, terminal=replace(d.terminal, stop=d.terminal.stop[:, :, 1:])),
        lambda d: replace(d, limits=replace(d.limits, margins=d.limits.margins * np.nan)),
    ],
)
def test_parts_that_do_not_fit_never_reach_the_compiled_step(spoil, tmp_path):
    whole = stored.read(PENDULUM)
    object.__setattr__(whole, "design", spoil(whole.design))
    archive.write(tmp_path / "spoiled.sddpc", whole)
    with pytest.raises(InputError, match=r"spoiled.sddpc: is damaged"):
        sddpc_ros.load(tmp_path / "spoiled.sddpc")
