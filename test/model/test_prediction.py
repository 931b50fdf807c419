from dataclasses import replace

import numpy as np
import pytest

from sddpc_ros.model.cells import state_cells
from sddpc_ros.model.narx import Block, Model
from sddpc_ros.model.prediction import free_run, pooled_run
from sddpc_ros.stf.blend import Stf

TERMS = np.array([[0, 2], [1, 2], [0, 1], [1, 1], [2, 3], [2, 4]])


def noise(rows, seed=0):
    return np.random.default_rng(seed).normal(size=(rows, 3))


def random_model(seed, size=0.15):
    rng = np.random.default_rng(seed)
    gates = rng.normal(0, 0.5, (3, 7)) * [[0], [1], [1]]
    stf = Stf(rng.normal(0, size, (3, 2, 7)), gates)
    return Model(np.zeros(3), np.ones(3), (Block((0, 1), TERMS, stf),))


@pytest.mark.parametrize("seed", range(3))
def test_the_state_space_form_runs_as_the_narx_model_does(seed):
    model, signals = replace(random_model(seed), warm_up_memory=0.0), noise(40, seed)
    cells = [tuple(cell) for cell in state_cells(model, 1)]
    state = {(lag, signal): signals[9 - lag, signal] for lag, signal in cells}
    outputs = []
    for u in signals[9:-1, 2]:
        known = {(lag + 1, signal): value for (lag, signal), value in state.items()} | {(1, 2): u}
        y = model.blocks[0].stf(np.array([[known[lag, s] for s, lag in TERMS]]))[0]
        state = {cell: (known | {(0, 0): y[0], (0, 1): y[1]})[cell] for cell in cells}
        outputs.append(y)
    np.testing.assert_allclose(free_run(model, signals[None], 10)[0, 10:], outputs)


@pytest.mark.parametrize("warmup", [0, 1, 10, 40, 99])
def test_a_free_run_reads_no_output_after_its_warm_up(warmup):
    signals = noise(40)[None]
    hidden = signals.copy()
    hidden[:, warmup:, :2] = np.nan
    run = free_run(random_model(0), hidden, warmup)
    assert np.isfinite(run).all()
    np.testing.assert_array_equal(run, free_run(random_model(0), signals, warmup))
    np.testing.assert_array_equal(run[:, :warmup], signals[:, :warmup, :2])


def test_pooling_ignores_a_model_that_diverges():
    good, signals = random_model(0), noise(80)[None]
    wild = random_model(0, 3.0)
    assert np.abs(free_run(wild, signals, 5)).max() > 100
    np.testing.assert_allclose(
        pooled_run([good, wild, good], signals, 5), free_run(good, signals, 5)
    )
