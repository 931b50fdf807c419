"""Tube NMPC: its central path, its ancillary problem, and where it can be chosen."""

import json
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import sddpc_ros
from sddpc_ros.cli import simulate
from sddpc_ros.errors import InputError
from sddpc_ros.nmpc.methods import make_nmpc
from sddpc_ros.nmpc.tube import RESERVE, tightened
from sddpc_ros.plants.pendulum import Pendulum

FILE = Path(__file__).resolve().parents[2] / "config" / "pendulum.sddpc"
BEYOND_THE_LIMIT = 0.6


@pytest.fixture(scope="module")
def tube():
    return make_nmpc(sddpc_ros.load(FILE).stored, "tube")


def drive(tube, plant, steps, reference=BEYOND_THE_LIMIT):
    """With no safety filter. The true outputs and the central path's, one row a sample."""
    outputs, inputs = plant.reset(np.random.default_rng(0))
    tube.reset(outputs, inputs)
    true, central = [], []
    for _ in range(steps):
        tube.observe(outputs, [reference])
        inputs = tube.propose()
        true.append(plant.true_outputs)
        central.append(tube.centre)
        outputs = plant.step(inputs)
    return np.array(true), np.array(central)


def test_the_plant_keeps_the_limit_in_a_tube_around_a_path_that_ignores_disturbances(tube):
    calm, path = drive(tube, Pendulum(), 70)
    pushed, same_path = drive(tube, Pendulum(load=5.0, load_start=1.0), 70)
    assert same_path == pytest.approx(path, abs=1e-4)
    assert np.abs(pushed - calm)[:, 0].max() > 0.01

    stored = sddpc_ros.load(FILE).stored
    model = stored.identified.model
    bound = model.mean[0] + model.scale[0] * stored.design.limits.targets()[1][0]
    assert path[:, 0].max() == pytest.approx(bound, abs=0.005)
    assert np.abs([calm, pushed]).max() < 0.5
    assert np.abs(pushed - path)[:, 0].max() < 0.5 - bound
    assert np.abs(pushed - path)[-10:, 0].mean() < 0.03


def test_the_central_path_leaves_some_of_the_range_unused():
    c = sddpc_ros.load(FILE).engine.constants
    nominal = tightened(c, np.zeros(1))
    planner = nominal.planner
    assert np.all(c.mean[2] + c.scale[2] * planner.high[:-1] <= 100 - 200 * RESERVE + 1e-9)
    assert np.all(nominal.barrier.check_shares >= c.barrier.check_shares)


def test_the_path_starts_anew_after_a_sample_that_was_only_observed(tube):
    drive(tube, Pendulum(noise=0.0), 3)
    for _ in range(30):
        tube.observe([-0.2, 0.0], [0.0], None, [0.0])
    assert tube.propose() is not None
    assert tube.centre[0] == pytest.approx(-0.2, abs=0.02)


def test_simulate_runs_it():
    arguments = [str(FILE), "--nmpc", "tube", "--steps", "20", "--json"]
    result = CliRunner().invoke(simulate.command, arguments)
    assert result.exit_code == 0, result.output
    assert json.loads(result.stdout)["samples_past_a_limit"] == 0


def test_an_unknown_method_is_refused_with_the_choices():
    with pytest.raises(InputError, match="rcbf or tube"):
        make_nmpc(sddpc_ros.load(FILE).stored, "pipe")
