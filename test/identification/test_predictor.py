from dataclasses import replace

import numpy as np
import pytest

from sddpc_ros.identification.dataset import Dataset
from sddpc_ros.identification.fit.bounds import OutputBounds, pole_excess
from sddpc_ros.identification.fit.predictor import Parameters, Predictor
from sddpc_ros.identification.fit.structure import Structure
from sddpc_ros.logs.recording import Recording
from sddpc_ros.model.cells import state_cells
from sddpc_ros.model.narx import Block, Model
from sddpc_ros.model.prediction import free_run, pooled_run
from sddpc_ros.stf.blend import Stf
from sddpc_ros.stf.whitening import Whitening

STRUCTURE = Structure((0, 1), 2, ((2, 3, 2),))


def random_stf(seed, size=0.15):
    rng = np.random.default_rng(seed)
    gates = rng.normal(0, 0.5, (3, 7)) * [[0], [1], [1]]
    return Stf(rng.normal(0, size, (3, 2, 7)), gates)


def random_model(seed):
    return Model(np.zeros(3), np.ones(3), (Block((0, 1), STRUCTURE.terms, random_stf(seed)),))


def noise(rows, seed=0):
    signals = np.random.default_rng(seed).normal(size=(rows, 3))
    return Recording(signals[:, :2], signals[:, 2:], signals[:, :0])


def dataset(*recordings):
    return Dataset.of(recordings, np.zeros(3), np.ones(3))


@pytest.mark.parametrize("memory", [0.0, 0.9, 1.0, None])
def test_sensitivities_match_finite_differences(memory):
    data = dataset(noise(70), noise(50, 1))
    predictor = Predictor(data, STRUCTURE, Whitening.of(data.lagged(STRUCTURE.terms), 0.1), memory)
    gains = (np.full((2, 4), 0.05), 0.02 * np.eye(2)) if memory is None else [np.zeros((2, 0))] * 2
    parameters = Parameters(random_stf(0), *gains)

    def settled(at):
        return predictor.run(at, predictor.run(at, predictor.run(at).errors).errors)

    found = np.concatenate([part for _, part in predictor.sensitivities(settled(parameters))], 1)
    for direction in np.random.default_rng(1).normal(size=(3, len(parameters.vector))):
        up, down = (
            settled(parameters.at(parameters.vector + h * direction)) for h in (1e-6, -1e-6)
        )
        slope = (down.errors - up.errors) / 2e-6
        np.testing.assert_allclose(np.tensordot(direction, found, 1), slope, atol=1e-6)


def test_the_pole_prior_matches_finite_differences():
    parameters = Parameters(random_stf(0, 0.8), np.zeros((2, 0)), np.zeros((2, 0)))
    feedback = np.eye(4, 6) + 0.1
    excess, jacobian = pole_excess(parameters, feedback, 1.0)
    direction = np.random.default_rng(1).normal(size=len(parameters.vector))
    moved, _ = pole_excess(parameters.at(parameters.vector + 1e-7 * direction), feedback, 1.0)
    assert len(excess)
    np.testing.assert_allclose(jacobian @ direction, (moved - excess) / 1e-7, rtol=1e-3)


def test_no_regressor_crosses_from_one_recording_to_the_next():
    first, second = noise(30), noise(30, 1)
    together = dataset(first, second).lagged(STRUCTURE.terms)
    np.testing.assert_array_equal(together[30:], dataset(second).lagged(STRUCTURE.terms))


@pytest.mark.parametrize("seed", range(3))
def test_the_state_space_form_runs_as_the_narx_model_does(seed):
    model, signals = replace(random_model(seed), warm_up_memory=0.0), noise(40, seed).signals
    cells = [tuple(cell) for cell in state_cells(model, 1)]
    state = {(lag, signal): signals[9 - lag, signal] for lag, signal in cells}
    outputs = []
    for u in signals[9:-1, 2]:
        known = {(lag + 1, signal): value for (lag, signal), value in state.items()} | {(1, 2): u}
        y = model.blocks[0].stf(np.array([[known[lag, s] for s, lag in STRUCTURE.terms]]))[0]
        state = {cell: (known | {(0, 0): y[0], (0, 1): y[1]})[cell] for cell in cells}
        outputs.append(y)
    np.testing.assert_allclose(free_run(model, signals[None], 10)[0, 10:], outputs)


@pytest.mark.parametrize("warmup", [0, 1, 10, 40, 99])
def test_a_free_run_reads_no_output_after_its_warm_up(warmup):
    signals = noise(40).signals[None]
    hidden = signals.copy()
    hidden[:, warmup:, :2] = np.nan
    run = free_run(random_model(0), hidden, warmup)
    assert np.isfinite(run).all()
    np.testing.assert_array_equal(run, free_run(random_model(0), signals, warmup))
    np.testing.assert_array_equal(run[:, :warmup], signals[:, :warmup, :2])


def test_pooling_ignores_a_model_that_diverges():
    good, signals = random_model(0), noise(80).signals[None]
    wild = replace(good, blocks=(Block((0, 1), STRUCTURE.terms, random_stf(0, 3.0)),))
    assert np.abs(free_run(wild, signals, 5)).max() > 100
    np.testing.assert_allclose(
        pooled_run([good, wild, good], signals, 5), free_run(good, signals, 5)
    )


def test_the_corner_prior_matches_finite_differences():
    data = dataset(noise(200))
    whitening = Whitening.of(data.lagged(STRUCTURE.terms), 0.1)
    linear = Stf(np.zeros((1, 2, 7)), np.zeros((1, 7)))
    bounds = OutputBounds.of(data, STRUCTURE, whitening, linear)
    parameters = Parameters(random_stf(0, 0.8), np.zeros((2, 4)), np.zeros((2, 0)))
    excess, jacobian = bounds.excess(parameters)
    direction = np.random.default_rng(1).normal(size=len(parameters.vector))
    moved, _ = bounds.excess(parameters.at(parameters.vector + 1e-8 * direction))
    assert len(excess) > 100
    np.testing.assert_allclose(jacobian @ direction, (moved - excess) / 1e-8, atol=1e-4)
