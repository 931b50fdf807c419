import numpy as np
import pytest

from sddpc_ros.identification.dataset import Dataset
from sddpc_ros.identification.fit.bounds import OutputBounds, pole_excess
from sddpc_ros.identification.fit.predictor import Parameters, Predictor
from sddpc_ros.identification.fit.structure import Structure
from sddpc_ros.logs.recording import Recording
from sddpc_ros.stf.blend import Stf
from sddpc_ros.stf.whitening import Whitening

STRUCTURE = Structure((0, 1), 2, ((2, 3, 2),))


def random_stf(seed, size=0.15):
    rng = np.random.default_rng(seed)
    gates = rng.normal(0, 0.5, (3, 7)) * [[0], [1], [1]]
    return Stf(rng.normal(0, size, (3, 2, 7)), gates)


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
