"""`sddpc collect`, the excitation behind it, and plants that users write."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from sddpc_ros.collection.collect import collect
from sddpc_ros.errors import InputError
from sddpc_ros.logs.read import read_logs
from sddpc_ros.plants import registry
from sddpc_ros.problem.file import read_problem

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
PROBLEM = read_problem(
    {
        "sample_time": 1,
        "inputs": {"u": {"min": -1, "max": 1, "rate": 0.2}},
        "outputs": {"y": {"min": -0.6, "max": 0.6, "track": True}},
    }
)


class Linear:
    """Two lags, the second with the given pole, behind a dead time."""

    def __init__(self, pole=0.85, gain=0.15, wrong_way=0.0, delay=0):
        self.pole, self.gain, self.wrong_way, self.delay = pole, gain, wrong_way, delay

    def reset(self, rng):
        self.rng, self.first, self.second, self.waiting = rng, 0.0, 0.0, [0.0] * self.delay
        return [0.0], [0.0]

    def step(self, inputs):
        self.waiting.append(inputs[0])
        self.first += 0.2 * (self.waiting.pop(0) - self.first)
        self.second = self.pole * self.second + self.gain * self.first
        wrong = self.wrong_way * (self.first - self.second)
        return [self.second - wrong + self.rng.normal(0, 0.002)]


@pytest.mark.parametrize(
    "keys", [{}, {"pole": 1.0, "gain": 0.05}, {"wrong_way": 2.5}, {"delay": 30}], ids=str
)
def test_the_log_spans_the_room_between_the_limits_and_keeps_them(keys):
    log = collect(PROBLEM, Linear(**keys), rows=2000)
    assert np.abs(log.outputs).max() < 0.6
    late = log.outputs[600:]
    assert late.min() < -0.4
    assert late.max() > 0.4
    assert np.abs(log.inputs).max() <= 1
    assert np.abs(np.diff(log.inputs, axis=0)).max() <= 0.2 + 1e-12


@pytest.mark.parametrize("name", registry.SHIPPED)
def test_a_shipped_plant_is_excited_inside_its_limits(name):
    problem = read_problem(registry.problem_file(name))
    log = collect(problem, registry.make_plant(name))
    limit = problem.outputs[0].max
    assert 0.8 * limit < log.outputs[:, 0].max() < limit


def test_a_row_holds_the_inputs_that_cause_the_next_outputs():
    class Echo(Linear):
        def step(self, inputs):
            return 0.1 * inputs

    with pytest.warns(UserWarning, match="Collect more rows"):
        log = collect(PROBLEM, Echo(), rows=50)
    assert log.outputs[1:] == pytest.approx(0.1 * log.inputs[:-1])


@pytest.mark.parametrize(
    ("member", "value", "words"),
    [
        ("step", lambda _: [1, 2], "the problem has 1: y"),
        ("step", lambda _: None, "the outputs from step are None"),
        ("step", lambda _: 1 / 0, "step raised ZeroDivisionError"),
        ("step", lambda _: [np.nan], "not finite at sample 1"),
        ("reset", lambda _: [0.0], "must return a pair"),
        ("reset", lambda _: ([0.7], [0.0]), "y: starts at 0.7"),
        ("sample_time", 0.5, "steps by 0.5 s"),
    ],
)
def test_a_faulty_plant_is_named_with_its_fault(member, value, words):
    plant = Linear()
    setattr(plant, member, value)
    with pytest.raises(InputError, match=words):
        collect(PROBLEM, plant, rows=10)


@pytest.mark.parametrize(
    ("name", "parameters", "words"),
    [
        ("pendelum", {}, "Did you mean pendulum"),
        ("pendulum", {"lod": 1}, "Did you mean load"),
        ("pendulum", {"load": "heavy"}, "finite number"),
        ("pendulum", {"mass_factor": 0}, "cannot be built"),
        ("nowhere.py:Tank", {}, "no such file"),
        (f"{EXAMPLES}/tank.py:Tanks", {}, "Did you mean Tank"),
        ("pathlib:Path", {}, "has no method reset"),
    ],
)
def test_a_wrong_name_or_parameter_is_refused(name, parameters, words):
    with pytest.raises(InputError, match=words):
        registry.make_plant(name, parameters)


def test_the_command_logs_a_users_plant_repeatably(tmp_path):
    def run(output, *more):
        command = [sys.executable, "-m", "sddpc_ros", "collect", EXAMPLES / "tank.yaml", "--json"]
        command += ["--plant", f"{EXAMPLES}/tank.py:Tank", "--rows", "200", "-o", output, *more]
        return subprocess.run(command, capture_output=True, text=True, check=False)

    facts = json.loads(run(tmp_path / "log.csv", "--set", "leak=0.1", "--seed", "3").stdout)
    assert (facts["rows"], facts["samples_past_a_limit"]) == (200, 0)
    problem = read_problem(EXAMPLES / "tank.yaml")
    with pytest.warns(UserWarning, match="Collect more rows"):
        again = collect(
            problem, registry.make_plant(f"{EXAMPLES}/tank.py:Tank", {"leak": 0.1}), 200, 3
        )
    (written,) = read_logs(problem, tmp_path / "log.csv").recordings
    assert written.signals == pytest.approx(again.signals)
    assert run(tmp_path / "log.csv", "--set", "lake=1").returncode == 2


def test_the_excitation_keeps_levels_dwell_and_constraints_with_results_now_and_then():
    class Sampled(Linear):
        def reset(self, rng):
            super().reset(rng)
            return [0.0, 0.0, np.nan], [0.0] * 3

        def step(self, inputs):
            (y,), self.count = super().step([inputs.mean()]), getattr(self, "count", 0) + 1
            return [y, y, np.nan if self.count % 5 else y]

    span = {"min": -1, "max": 1}
    problem = {
        "inputs": {"a": span | {"levels": [-1, 0, 1], "dwell": 3}, "b": span, "c": span},
        "outputs": {"y": {}, "z": {}, "lab": {"period": 5}},
        "constraints": {
            "supply": {"terms": {"a": 1, "b": 1, "c": 0.5}, "min": -1.2},
            "total": {"terms": {"y": 1, "z": 1}, "max": 0.8},
        },
    }
    log = collect(read_problem({"sample_time": 1} | problem), Sampled(), rows=2500)
    assert set(log.inputs[:, 0]) == {-1, 0, 1}
    assert np.diff(np.flatnonzero(np.diff(log.inputs[:, 0]))).min() == 3
    assert -1.2 <= (log.inputs @ [1, 1, 0.5]).min() < -1.19
    assert 0.5 < log.outputs[:, :2].sum(axis=1).max() < 0.8
    assert np.isfinite(log.outputs[:, 2]).sum() == 499
