"""Tasks that cannot be done are named, and never called verified."""

import copy

import numpy as np
import pytest
from scipy.signal import lfilter

from sddpc_ros import InfeasibleError, InputError, train

LAG = {
    "sample_time": 1.0,
    "inputs": {"power": {"min": -1, "max": 1}},
    "outputs": {"level": {"min": -0.8, "max": 0.8, "track": True, "unit": "m"}},
    "model": {"local_models": 1, "output_lags": 1},
}


def lag_log(rows=800, pole=0.9, size=1.0, gain=1.0, noise=0.005, hold=15):
    rng = np.random.default_rng(0)
    power = size * np.repeat(rng.uniform(-1, 1, rows), hold)[:rows]
    level = gain * lfilter([0, 1 - pole], [1, -pole], power) + rng.normal(0, noise, rows)
    return {"power": power, "level": level}


def with_limits(low, high):
    problem = copy.deepcopy(LAG)
    problem["outputs"]["level"] |= {"min": low, "max": high}
    return problem


def with_load(load):
    return with_limits(-0.3, 0.3) | {"inputs": {"power": {"min": -1, "max": 1, "load": load}}}


@pytest.mark.parametrize(
    ("problem", "log", "words"),
    [
        (LAG, lag_log(rows=120), "Too little data: 120 samples.*Record 180 s more.*sample_time"),
        (LAG, lag_log(size=0.0), "power stays at 0"),
        (LAG, lag_log(gain=0.0, noise=0.3), "power has no effect.*wiring"),
        (with_limits(-0.05, 0.05), lag_log(noise=0.05), "limits of level are 0.1 m apart.*Widen"),
        (LAG, lag_log(size=0.1, noise=0.001), "level, -0.8 m, lies 0.7.* beyond the data"),
        (with_limits(2, 3), lag_log(), "level lies beyond its min of 2 m throughout.*log's unit"),
        (
            LAG,
            lag_log() | {"power": 50 + 20 * lag_log()["power"]},
            "power lies beyond its max of 1",
        ),
        (LAG, lag_log(3000, 0.9995, noise=1e-4, hold=300), "too fast.*to about.*record for"),
        (with_load(0.9), lag_log(pole=0.5), "limits of level.*load of 0.9 on power"),
    ],
    ids=["short", "still", "no effect", "noisy", "far limit", "no rest", "unit", "fast", "load"],
)
def test_the_message_names_signal_amount_and_cure(problem, log, words, tmp_path):
    with pytest.raises(InfeasibleError, match=words):
        train(problem, log, tmp_path / "never.sddpc")
    assert not list(tmp_path.iterdir())


def test_a_plant_that_runs_away_within_a_sample_needs_a_faster_one():
    rng, level, rows = np.random.default_rng(0), 0.0, []
    for dither in rng.uniform(-0.1, 0.1, 800):
        rows.append((-2.9 * level + dither, level))
        level = 3 * level + rows[-1][0] + rng.normal(0, 1e-3)
    with pytest.raises(InfeasibleError, match=r"too slow: level runs away by a factor of 3"):
        train(LAG, np.array(rows))


def test_a_spare_input_without_effect_is_named_and_held():
    problem, log = copy.deepcopy(LAG) | {"control": {"samples": 3000}}, lag_log()
    problem["inputs"]["fan"] = {"min": 0, "max": 1}
    log["fan"] = np.repeat(np.random.default_rng(5).random(80), 10)
    controller = train(problem, log)
    assert any("fan has no effect" in each for each in controller.stored.training.warnings)
    controller.reset([0], [0, 0.5])
    power, fan = controller.step([0], [0.5]).u
    assert power > 0.5
    assert fan == pytest.approx(0.5, abs=0.01)


def test_only_the_output_that_answers_within_a_sample_gets_a_note():
    problem, log = copy.deepcopy(LAG) | {"control": {"samples": 3000}}, lag_log()
    problem["outputs"]["current"] = {"max": 1.5}
    noise = np.random.default_rng(1).normal(0, 0.005, 800)
    log["current"] = np.append(0, log["power"][:-1]) + noise
    notes = [each for each in train(problem, log).stored.training.warnings if "within one" in each]
    assert [note.split()[0] for note in notes] == ["current"]


def test_a_model_of_other_signals_is_refused(mixer_file):
    with pytest.raises(InputError, match=r"has the inputs \['hot', 'cold'\]"):
        train(LAG, model=mixer_file)


def test_a_log_is_needed():
    with pytest.raises(InputError, match="No log"):
        train(LAG)
