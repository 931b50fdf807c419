"""A controller trained with no tuning, on the true plant."""

from dataclasses import replace

import numpy as np
import pytest

from sddpc_ros import Status, load, simulate
from sddpc_ros.training import choices

INSIDE, TOO_HOT = [335.0, 0.009], [350.0, 0.01]


def test_the_dead_time_is_found_and_stated(controller):
    assert controller.stored.training.choices["dead time"] == "hot 0, cold 5 samples"


def test_a_range_that_the_log_leaves_out_is_named(controller):
    problem, stored = controller.problem, controller.stored
    hot, cold = problem.inputs
    wide = replace(problem, inputs=(replace(hot, min=1.5, max=8.5), replace(cold, max=4000)))
    notes = choices.notes(wide, stored.identified.model, stored.design, 1.0)
    (note,) = (each for each in notes if each.startswith("The log moves"))
    assert "cold only from 2" in note


def test_a_load_leaves_no_offset_and_noise_no_chatter(controller, mixer):
    run = simulate(controller, mixer(load=1.0, load_start=40), INSIDE, steps=400)
    assert np.abs(run.true_outputs[200:].mean(axis=0) - INSIDE) / [24, 0.006] == pytest.approx(
        [0, 0], abs=0.003
    )
    assert (run.inputs[200:].std(axis=0) / [10, 2000]).max() < 0.02


def test_a_reference_beyond_a_limit_uses_most_of_the_way_and_winds_nothing_up(controller, mixer):
    reference = np.repeat([TOO_HOT, [330.0, 0.01]], 200, axis=0)
    run = simulate(controller, mixer(), reference, preview=False)
    assert run.samples_past_a_limit(controller.problem) == 0
    assert run.true_outputs[100:200, 0].mean() > 330 + 0.85 * 12
    assert np.abs(run.true_outputs[225:, 0] - 330).max() < 0.3


def test_a_reference_out_of_reach_winds_nothing_up(controller, mixer):
    reference = np.repeat([[330.0, -1.0], INSIDE], 200, axis=0)
    run = simulate(controller, mixer(), reference, preview=False)
    assert np.abs(run.true_outputs[235:, 0] - INSIDE[0]).max() < 0.3


@pytest.mark.parametrize("seed", range(5))
def test_the_declared_load_at_a_limit_does_not_break_it(controller, mixer, seed):
    run = simulate(controller, mixer(load=0.3, load_start=100), TOO_HOT, steps=160, seed=seed)
    assert run.samples_past_a_limit(controller.problem) == 0


@pytest.mark.parametrize("hold", [1, 7, 400])
@pytest.mark.parametrize("seed", range(4))
def test_no_proposal_breaks_a_limit_or_a_rate(controller, mixer, hold, seed):
    ends = np.random.default_rng(seed).integers(2, size=(400, 2)) * [10, 2000]
    run = simulate(controller, mixer(), INSIDE, steps=400, proposals=np.repeat(ends, hold, axis=0))
    assert run.samples_past_a_limit(controller.problem) == 0
    assert np.abs(np.diff(run.inputs[:, 0], prepend=5)).max() <= 2 + 1e-12


def test_a_proposer_stuck_against_a_limit_does_not_make_the_inputs_chatter(controller, mixer):
    run = simulate(controller, mixer(), INSIDE, steps=300, proposals=[10.0, 0.0])
    assert run.true_outputs[150:, 0].mean() > 330 + 0.8 * 12
    assert np.abs(np.diff(run.inputs[150:], axis=0) / [10, 2000]).mean() < 0.015


def test_an_overruled_proposer_is_held_back_and_then_wins_back_trust(controller, mixer):
    harmless = np.tile([[5.0, 800.0], [5.0, 1200.0]], (60, 1))
    proposals = np.vstack([np.tile([10.0, 0.0], (80, 1)), harmless])
    run = simulate(controller, mixer(), INSIDE, steps=200, proposals=proposals)
    assert np.abs(np.diff(run.inputs[80:100, 1])).mean() < 0.3 * 400
    assert (run.inputs[-40:] == harmless[-40:]).all()


@pytest.mark.parametrize("hostile", [False, True])
def test_a_gate_passes_its_own_controller_and_guards_any_other(mixer_file, mixer, hostile):
    own, plain, gate = (load(mixer_file) for _ in range(3))
    plant, rng = mixer(), np.random.default_rng(0)
    outputs, inputs = plant.reset(rng)
    for each in (own, plain, gate):
        each.reset(outputs, inputs, plant.disturbances)
    guarded = 0
    for reference in np.repeat([[350.0, 0.02], [300.0, 0.02]] * 3, 40, axis=0):
        proposal, status = own.step(outputs, reference)
        wanted = proposal
        if hostile:
            proposal = rng.integers(2, size=2) * [10.0, 2000.0]
            wanted, status = plain.step(outputs, reference, proposal=proposal)
        gate.observe(outputs, reference)
        assert (gate.decide(proposal, maybe_own=True).u == wanted).all()
        guarded += bool(status & Status.GUARDED)
        outputs = plant.step(wanted)
    assert bool(guarded) == hostile


def test_a_harmless_proposal_passes_unchanged(controller, mixer):
    run = simulate(controller, mixer(), INSIDE, steps=100, proposals=[5.5, 1100.0])
    assert (run.inputs == [5.5, 1100.0]).all()
    assert not run.status.any()


def test_without_a_usable_proposal_the_filter_holds_the_plant_under_a_load(controller, mixer):
    run = simulate(controller, mixer(load=1.0, load_start=20), steps=200, proposals=[np.nan] * 2)
    assert abs(run.true_outputs[-1, 0] - 330) < 0.3
    assert (run.status & Status.GUARDED).all()


@pytest.mark.parametrize("start", [(3.0, 700.0), (7.5, 1500.0)])
def test_a_start_from_any_rest_makes_no_bump(controller, mixer, start):
    plant = mixer(start=start)
    plant.reset(np.random.default_rng(0))
    run = simulate(controller, plant, plant.true_outputs, steps=30)
    assert (np.abs(run.inputs - start) / [10, 2000]).max() < 0.06


def test_a_reset_without_the_disturbances_takes_them_from_the_first_step(controller, mixer):
    outputs = mixer.REST + mixer.GAINS[:, 2] * 2.5
    controller.reset(outputs, [5, 1000])
    assert controller.step(outputs, outputs, d=[22.5]).u == pytest.approx([5, 1000], rel=2e-3)


def test_a_start_outside_the_limits_is_flagged_and_recovers(controller, mixer):
    run = simulate(controller, mixer(start=(9.0, 600.0)), TOO_HOT, steps=100)
    assert run.status[0] & Status.LIMIT_AT_RISK
    assert run.true_outputs[15:, 0].max() < 342
    assert not (run.status[15:] & Status.LIMIT_AT_RISK).any()


def test_a_measured_disturbance_is_fed_forward(controller, mixer):
    run = simulate(controller, mixer(supply_step=50), mixer.REST, steps=120)
    assert run.inputs[50, 0] < run.inputs[40:50, 0].mean() - 0.1
    assert np.abs(run.true_outputs[:, 0] - 330).max() < 0.3 * 1.5  # Unanswered, it moves by 1.5.


def test_preview_moves_before_the_step_and_tracks_better(controller, mixer):
    reference = np.repeat([mixer.REST, INSIDE], 50, axis=0)
    seen, blind = (simulate(controller, mixer(), reference, preview=p) for p in (True, False))
    errors = [np.abs(run.true_outputs - reference)[:, 0].mean() for run in (seen, blind)]
    assert errors[0] < 0.7 * errors[1]


def test_the_learned_model_stands_in_where_there_is_no_plant(controller):
    run = simulate(controller)
    assert run.samples_past_a_limit(controller.problem) == 0
    assert np.median(np.abs(run.outputs - run.reference)[:, 0]) < 0.3
