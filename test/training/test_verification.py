import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from sddpc_ros.training.trial import Trials
from sddpc_ros.training.widening import widened

from sddpc_ros import InputError, verify
from sddpc_ros.runtime.controller import Controller
from sddpc_ros.training import train as training
from sddpc_ros.training.margins import declared_loads
from sddpc_ros.training.verification import Failure, Findings, draw, runs_needed


def sddpc(*arguments):
    command = [sys.executable, "-m", "sddpc_ros", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True)


def thinned(design, factor):
    return replace(design, limits=replace(design.limits, margins=factor * design.limits.margins))


@pytest.mark.parametrize(("accuracy", "confidence"), [(0.01, 0.999), (0.2, 0.9), (1e-4, 0.5)])
def test_the_run_count_is_the_least_that_gives_the_confidence(accuracy, confidence):
    runs = runs_needed(accuracy, confidence)
    assert (1 - accuracy) ** runs <= 1 - confidence < (1 - accuracy) ** (runs - 1)


def test_all_attempts_of_a_training_together_keep_the_confidence():
    assert runs_needed(0.01, 0.999) == 688
    assert sum(0.99 ** runs_needed(0.01, 0.999, attempt) for attempt in range(1, 50)) <= 0.001


def test_a_narrow_pass_does_not_stand_once_wider_margins_have_failed(controller, monkeypatch):
    stored, check = controller.stored, training.verification.verify

    def narrow_then_failing(problem, model, design, seed, attempt):
        shown = design if attempt == 1 else thinned(design, 0.0)
        verdict, found = check(problem, model, shown, seed, accuracy=0.2, confidence=0.9)
        assert verdict.passed == (attempt == 1)
        return verdict, replace(found, shortfall=0.1 * design.limits.margins[[-1, -1]])

    monkeypatch.setattr(training.verification, "verify", narrow_then_failing)
    monkeypatch.setattr(training, "ATTEMPTS", 2)
    logs = [each for fold in stored.identified.folds for each in fold.held_out]
    assert not training.train(stored.problem, stored.identified, logs, samples=1500).verified


def test_training_verifies_enough_runs_and_says_on_what(controller):
    verification = controller.stored.training.verification
    assert verification.runs in [runs_needed(0.01, 0.999, attempt) for attempt in range(1, 6)]
    assert verification.failed_runs == 0
    assert "learned model, not on the plant" in verification.statement


def test_the_whole_load_often_strikes_while_an_output_sits_at_its_limit(controller):
    stored, struck = controller.stored, 0
    model, design = stored.identified.model, stored.design
    trials, whole = Trials(stored.problem, model, design), declared_loads(stored.problem, model)
    low, high = design.limits.targets()
    for run in range(60):
        scenario, rng = draw(trials, design, (0, run))
        outputs = trials.outputs(scenario, rng)[:-1]
        arriving = np.isclose(np.abs(np.diff(scenario.loads, axis=0)), whole).all(axis=1)
        at_a_limit = (np.minimum(outputs - low, high - outputs) < 0.05).any(axis=1)
        struck += (arriving & at_a_limit).sum()
    assert struck >= 20


def test_nonsense_accuracy_is_refused(controller):
    with pytest.raises(InputError, match="between 0 and 1"):
        verify(controller, accuracy=float("nan"))


def test_without_margins_it_fails_says_where_and_exits_1(controller, tmp_path):
    stored = controller.stored
    Controller(replace(stored, design=thinned(stored.design, 0.0))).save(tmp_path / "bare.sddpc")
    done = sddpc("verify", tmp_path / "bare.sddpc", "--accuracy", 0.2, "--json")
    result = json.loads(done.stdout)
    assert (done.returncode, result["verified"]) == (1, False)
    assert result["statement"].startswith("Not verified")
    assert "passed its" in result["failures"][0]


def test_training_widens_margins_that_fail(controller, monkeypatch):
    stored, draft = controller.stored, training.draft

    def too_thin(*arguments):
        design, warnings = draft(*arguments)
        return thinned(design, 0.5), warnings

    monkeypatch.setattr(training, "draft", too_thin)
    logs = [each for fold in stored.identified.folds for each in fold.held_out]
    again = training.train(stored.problem, stored.identified, logs, samples=3000)
    assert again.verified
    assert again.training.policy.samples > 3000
    room = again.design.limits.margins[-1] + again.design.limits.foreign
    assert room.max() > 0.6 * stored.design.limits.margins[-1].max()


def test_simulate_writes_a_run_and_keeps_its_input(mixer_file, tmp_path):
    done = sddpc("simulate", mixer_file, "--steps", 50, "-o", tmp_path / "run.csv", "--json")
    assert json.loads(done.stdout)["samples_past_a_limit"] == 0
    assert len((tmp_path / "run.csv").read_text().splitlines()) == 51
    refused = sddpc("simulate", mixer_file, "-o", mixer_file)
    assert (refused.returncode, "also an input" in refused.stderr) == (2, True)


@pytest.mark.parametrize("foreign", [False, True])
def test_a_failure_under_proposals_costs_the_policy_no_room(controller, foreign):
    design = controller.stored.design
    design = replace(design, limits=replace(design.limits, foreign=None))
    excess = np.array([[-1.0, -1.0], [0.01, -1.0]])
    found = Findings([Failure((0,), excess, foreign, "")], np.zeros((2, 2, 2)))
    limits = widened(design, found, 0).limits
    gained = [limits.margins[-1] - design.limits.margins[-1], limits.foreign]
    assert np.array_equal(gained[foreign] > 0.01, excess > 0)
    assert not gained[not foreign].any()
