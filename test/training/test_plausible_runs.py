"""The plants and the references of calibration and verification."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from sddpc_ros.design.limits import FAR
from sddpc_ros.design.plausible import Unmodelled, inverse_response, resonance
from sddpc_ros.identification.plausible import without_runaways
from sddpc_ros.model.narx import Block, Model
from sddpc_ros.simulation import kernel
from sddpc_ros.simulation.plants import Plants, family
from sddpc_ros.simulation.scenario import Draws, reference_range
from sddpc_ros.stf.blend import Stf

LACKING = 2
"""The number of a plant that gets unmodelled dynamics."""


def drawn(design, dynamics, count=4):
    design = replace(design, plausible=replace(design.plausible, unmodelled=(dynamics,)))
    rests = np.tile(design.equilibria[np.abs(design.equilibria).sum(axis=1).argmin()], (count, 1))
    return Plants(design, rests, np.zeros(count), np.random.default_rng(0))


def step_response(design, dynamics):
    """To the mixer's delayed input."""
    plants, shared, runs = drawn(design, dynamics), family(design), []
    for size in (0.0, 0.05):
        plants.fill(plant := plants.blank(60), LACKING)
        plant.disturbance_changes[:] = 0.0
        kernel.start(shared, plant)
        for row in range(60):
            kernel.advance(shared, plant, np.add(plant.rest[2:4], [0, size]), np.zeros(2), row)
            runs.append(plant.signals[:2].copy())
    return np.diff(np.reshape(runs, (2, 60, 2)), axis=0)[0] / 0.05


@pytest.mark.parametrize(
    ("filters", "shift"),
    [(resonance(np.full(2, 12.0)), 0), (inverse_response(np.arange(2) * 3.0), 3)],
)
def test_unmodelled_dynamics_filter_one_outputs_response_and_leave_the_other(
    controller, filters, shift
):
    design = controller.stored.design
    plain = step_response(design, Unmodelled(1, resonance(np.zeros(2)), np.zeros(2, np.int64)))
    changed = step_response(design, Unmodelled(1, filters, np.array([0, shift])))
    expected = lfilter(filters[:3, 1], [1, *-filters[3:, 1]], plain[shift:, 1])
    assert np.abs(changed[:, 1] - plain[:, 1]).max() > 0.2
    assert changed[: 60 - shift, 1] == pytest.approx(expected, abs=0.03)
    assert changed[:, 0] == pytest.approx(plain[:, 0], abs=0.03)


def test_only_the_folds_on_which_they_were_tried_get_unmodelled_dynamics(controller):
    design = controller.stored.design
    plants = drawn(design, Unmodelled(0, resonance(np.full(2, 9.0)), np.zeros(2, np.int64)), 200)
    rival = np.array([each.residuals > 0 for each in design.plausible.candidates])[plants.drawn]
    assert not rival[LACKING::8].any()
    assert rival[::8].any()


def test_references_step_while_another_stays_beyond_its_limit_and_go_beyond_together(controller):
    problem, model, design = (
        controller.problem,
        controller.stored.identified.model,
        controller.stored.design,
    )
    runs = Draws(problem, model, design, np.random.default_rng(0)).rough(200, 400, False).references
    beyond = np.isclose(runs[..., None, :], reference_range(problem, model, design)).any(axis=2)
    moves = np.abs(np.diff(runs, axis=1))
    held = beyond[:, 1:] & (moves == 0) & (moves[..., ::-1] > 1)
    assert held.any(axis=(1, 2)).mean() > 0.3
    assert beyond.all(axis=2).any(axis=1).mean() > 0.3


def test_steps_end_by_pressing_the_limit_of_a_difference_with_both_references(controller):
    problem, stored = controller.problem, controller.stored
    limits = stored.design.limits
    difference = replace(
        limits,
        bounds=np.column_stack([limits.bounds, [-FAR, 2.0]]),
        margins=np.pad(limits.margins, ((0, 0), (0, 0), (0, 1))),
        sums=np.array([[1.0, -1.0]]),
    )
    design = replace(stored.design, limits=difference)
    draws = Draws(problem, stored.identified.model, design, np.random.default_rng(0))
    low, high = reference_range(problem, stored.identified.model, design)
    last = draws.steps(np.zeros(100)).references[:, -1]
    assert 0.3 < (last == [high[0], low[1]]).all(axis=1).mean() < 0.7


@pytest.mark.parametrize(("usual", "odd", "kept"), [(0.9, 1.05, 4), (1.2, 1.3, 5), (1.0, 1.002, 5)])
def test_a_fit_that_alone_runs_away_from_a_rest_is_no_plausible_plant(controller, usual, odd, kept):
    plants = controller.stored.design.plausible

    def with_pole(pole):
        block = Block((0,), np.array([[0, 1]]), Stf(np.array([[[pole, 0.0]]]), np.zeros((1, 2))))
        return replace(plants.candidates[0], model=Model(np.zeros(2), np.ones(2), (block,)))

    five = replace(plants, candidates=tuple(map(with_pole, [usual] * 4 + [odd])))
    assert len(without_runaways(five, np.zeros((3, 2))).candidates) == kept
