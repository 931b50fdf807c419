import json
import subprocess
import sys
from dataclasses import replace
from itertools import count

import numpy as np
import pytest

from sddpc_ros import InputError, load, verify
from sddpc_ros.design.design import STEP_VERSION
from sddpc_ros.runtime import tables
from sddpc_ros.runtime.controller import Controller
from sddpc_ros.shipped import config_folder
from sddpc_ros.simulation.loop import Loop
from sddpc_ros.simulation.scenario import Draws
from sddpc_ros.training import train as training
from sddpc_ros.training.draft import Setting, draft
from sddpc_ros.training.verification import runs_needed


def thinned(design, factor):
    return replace(design, limits=replace(design.limits, margins=factor * design.limits.margins))


def verdict_on(stored, **changes):
    return verify(Controller(replace(stored, **changes)), accuracy=0.05, confidence=0.99)


def sddpc(*arguments):
    command = [sys.executable, "-m", "sddpc_ros", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.mark.parametrize(("accuracy", "confidence"), [(0.01, 0.999), (0.2, 0.9), (1e-4, 0.5)])
def test_the_run_count_is_the_least_that_gives_the_confidence(accuracy, confidence):
    runs = runs_needed(accuracy, confidence)
    assert (1 - accuracy) ** runs <= 1 - confidence < (1 - accuracy) ** (runs - 1)


def test_all_attempts_of_a_training_together_keep_the_confidence():
    assert runs_needed(0.01, 0.999) == 688
    assert sum(0.99 ** runs_needed(0.01, 0.999, attempt) for attempt in range(1, 50)) <= 0.001


def test_training_verifies_enough_runs_and_says_on_what(controller):
    verification = controller.stored.training.verification
    assert verification.runs in [runs_needed(0.01, 0.999, attempt) for attempt in range(1, 6)]
    assert verification.failed_runs == 0
    assert "plants that the log cannot rule out" in verification.statement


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
    assert "violated its" in result["failures"][-1]


def test_simulate_writes_a_run_and_keeps_its_input(mixer_file, tmp_path):
    done = sddpc("simulate", mixer_file, "--steps", 50, "-o", tmp_path / "run.csv", "--json")
    assert json.loads(done.stdout)["samples_past_a_limit"] == 0
    assert len((tmp_path / "run.csv").read_text().splitlines()) == 51
    refused = sddpc("simulate", mixer_file, "-o", mixer_file)
    assert (refused.returncode, "also an input" in refused.stderr) == (2, True)


def test_the_whole_load_often_strikes_while_an_output_sits_at_its_limit(controller):
    problem, model = controller.problem, controller.stored.identified.model
    design, rng = controller.stored.design, np.random.default_rng(0)
    scenarios = Draws(problem, model, design, rng).rough(60, 200, proposed=False)
    outputs = Loop(problem, model, design, scenarios, rng).traces().outputs[:-1].swapaxes(0, 1)
    low, high = design.limits.targets()
    steps = np.abs(np.diff(scenarios.loads, axis=1))
    arriving = np.isclose(steps, tables.declared_loads(problem, model)).all(axis=2)
    assert (arriving & (np.minimum(outputs - low, high - outputs) < 0.05).any(axis=2)).sum() >= 20


def test_the_controller_as_trained_passes_what_its_spoiled_copies_fail(controller):
    assert verdict_on(controller.stored).passed


def test_with_its_margins_cut_it_fails(controller):
    verdict = verdict_on(controller.stored, design=thinned(controller.stored.design, 0.3))
    assert not verdict.passed
    assert verdict.failed_runs > 0


def test_with_a_hundredth_of_its_move_weight_it_fails():
    """On the pendulum. The mixer's sensors are so quiet that no move weight harms it."""
    stored = load(config_folder() / "pendulum.sddpc").stored
    hasty = replace(stored.design.horizon, moves=stored.design.horizon.moves / 100)
    verdict = verdict_on(stored, design=replace(stored.design, horizon=hasty))
    assert not verdict.passed
    assert any("chatters" in each or "oscillating" in each for each in verdict.failures)


def with_wrong_hot(model, gain=1.0, later=0, blend=0.0):
    """Each term of `hot` is scaled, and acts `later`; or, for a lag, `blend` of it does."""
    blocks = []
    for block in model.blocks:
        hot = block.terms[:, 0] == 2
        moved = block.terms[hot] + [0, later]
        terms = np.unique(np.vstack([block.terms, moved]), axis=0)
        stf, index = block.stf_on(terms), {tuple(x): i for i, x in enumerate(terms.tolist())}
        old, new = ([index[tuple(x)] for x in each.tolist()] for each in (block.terms[hot], moved))
        local = stf.local_models.copy()
        local[..., old] *= gain * (1 - blend)
        local[..., new] += gain * blend * stf.local_models[..., old]
        blocks.append(replace(block, terms=terms, stf=replace(stf, local_models=local)))
    return replace(model, blocks=tuple(blocks))


@pytest.mark.parametrize(
    "error",
    [{"gain": 0.6}, {"gain": 1.6}, {"later": 2, "blend": 0.6}, {"later": 2, "blend": 1.0}],
    ids=["low gain", "high gain", "lag", "dead time"],
)
def test_on_a_wrong_model_it_fails(controller, error):
    identified, design = controller.stored.identified, controller.stored.design
    wrong = replace(identified, model=with_wrong_hot(identified.model, **error))
    made = draft(controller.problem, wrong, design.covered, 0)
    design = replace(made.design_for(Setting(2.5, 0.2, 2.0, 0.3)), limits=design.limits)
    verdict = verdict_on(controller.stored, identified=wrong, design=design)
    assert not verdict.passed
    assert "The log rules the model out" in verdict.failures[0]


def test_training_widens_margins_that_fail_and_verifies_afresh(controller):
    stored = controller.stored
    thin = thinned(stored.design, 0.5)
    design, verdict = training._verified(stored.problem, stored.identified, thin, 0, count(1))
    assert verdict.passed
    assert verdict.runs > runs_needed(0.01, 0.999, 1)
    assert (design.limits.margins > thin.limits.margins).any()


@pytest.mark.parametrize("switch", ["guard", "correction"])
def test_it_is_not_verified_with_a_part_of_the_step_switched_off(mixer_file, switch):
    assert load(mixer_file).verified
    assert not load(mixer_file, **{switch: False}).verified


def test_a_verification_holds_only_for_the_step_that_it_ran(controller):
    training = controller.stored.training
    assert training.verification.step_version == STEP_VERSION
    older = replace(training.verification, step_version=STEP_VERSION - 1)
    assert not replace(controller.stored, training=replace(training, verification=older)).verified
