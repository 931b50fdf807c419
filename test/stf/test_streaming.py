import numpy as np
import pytest

from sddpc_ros.stf.concurrent import Stack, concurrent_step, normalised
from sddpc_ros.stf.streaming import Learner, Options, Recursive


def stack_of(features, targets, capacity=None):
    return Stack(capacity or len(features), features, features, targets)


def taught(points, targets, **options):
    learner = Learner.blank(points[0], targets.shape[1], Options(**options))
    for point, target in zip(points, targets, strict=True):
        learner.update(point, target)
    return learner


def test_rls_is_ridge_regression():
    rng = np.random.default_rng(0)
    features, targets = rng.normal(size=(40, 3)), rng.normal(size=(40, 2))
    recursive, weights = Recursive(3, variance=5.0), np.zeros((2, 3))
    for row, target in zip(features, targets, strict=True):
        weights = recursive.step(weights, row, target)
    ridge = np.linalg.solve(features.T @ features + np.eye(3) / 5, features.T @ targets)
    np.testing.assert_allclose(weights, ridge.T)


@pytest.mark.parametrize("seed", range(3))
def test_printed_gain_lowers_the_lyapunov_function_as_the_theorem_says(seed):
    rng = np.random.default_rng(seed)
    truth, features = rng.normal(size=(2, 4)), rng.normal(size=(12, 4))
    stack, weights = stack_of(features, features @ truth.T), np.zeros((2, 4))
    resting = features[0]
    present = normalised(resting, resting)[0]
    least, *_, most = np.linalg.eigvalsh(stack.information + np.outer(present, present))
    rate = least / most**2
    for _ in range(50):
        before = np.sum((weights - truth) ** 2) / rate
        weights = concurrent_step(weights, stack, resting, truth @ resting, printed_gain=True)
        change = np.sum((weights - truth) ** 2) / rate - before
        assert change <= rate * (rate * most**2 - 2 * least) * before < 0


def test_damped_inverse_converges_where_the_printed_gain_stalls():
    rng = np.random.default_rng(0)
    truth, features = np.ones((1, 3)), rng.normal(size=(30, 3)) * [1, 1, 0.02]
    stack = stack_of(features, features @ truth.T)
    errors = []
    for printed in (False, True):
        weights = np.zeros((1, 3))
        for _ in range(200):
            weights = concurrent_step(weights, stack, features[0], truth @ features[0], printed)
        errors.append(np.abs(weights - truth).max())
    assert errors[0] < 1e-8 and errors[1] > 0.9


def test_directions_that_are_not_excited_keep_their_weights():
    features = np.random.default_rng(0).normal(size=(20, 3)) * [1, 1, 0]
    stack, weights = stack_of(features, features.sum(axis=1, keepdims=True)), np.full((1, 3), 7.0)
    for _ in range(300):
        weights = concurrent_step(weights, stack, features[0], features[0].sum(keepdims=True))
    assert stack.rank == 2
    np.testing.assert_allclose(weights, [[1, 1, 7]])


def test_a_full_stack_never_lowers_its_least_eigenvalue():
    rng = np.random.default_rng(0)
    first = rng.normal(size=(10, 4)) * [1, 1, 1, 0.1]
    stack = stack_of(first, first[:, :1])
    least = [stack.eigenvalues[0]]
    for row in rng.normal(size=(200, 4)):
        stack.offer(row, row, row[:1])
        least.append(stack.eigenvalues[0])
    assert len(stack) == 10 and min(np.diff(least)) > -1e-12 and least[-1] > 20 * least[0]
    np.testing.assert_allclose(stack.information, stack_of(stack.points, stack.targets).information)


def test_evolving_clusters_learn_a_curve_that_one_model_cannot():
    points = np.random.default_rng(0).normal(size=(1500, 2))
    targets = np.abs(points[:, :1]) + points[:, 1:]
    errors = [(taught(points, targets, most_local_models=n).stf(points) - targets) for n in (1, 8)]
    assert errors[1].std() < 0.25 * errors[0].std()


def test_purging_lets_go_of_the_old_plant():
    rng = np.random.default_rng(0)
    points = rng.normal(size=(1200, 2))
    gain = np.where(np.arange(1200) < 600, 1.0, 1.7)[:, None]
    targets = gain * points[:, :1] + rng.normal(0, 0.01, (1200, 1))
    purged, fixed = (taught(points, targets, most_local_models=1, purge=p) for p in (True, False))
    assert purged.purges == 1 and purged.concurrent
    assert purged.stf.local_models[0, 0, 0] == pytest.approx(1.7, abs=0.01)
    assert fixed.stf.local_models[0, 0, 0] < 1.4


def test_nothing_drifts_at_rest_where_rls_with_forgetting_does():
    rng = np.random.default_rng(0)
    points = np.vstack([rng.normal(size=(300, 2)), rng.normal(0.5, 1e-4, (2000, 2))])
    targets = points @ [[1.0], [-2.0]] + rng.normal(0, 0.01, (len(points), 1))
    learner = taught(points, targets, most_local_models=1)
    recursive, weights = Recursive(3, forgetting=0.98), np.zeros((1, 3))
    for point, target in zip(points, targets, strict=True):
        weights = recursive.step(weights, np.append(point, 1), target)
    assert learner.purges == 0
    assert np.abs(learner.stf.local_models[0] - [1, -2, 0]).max() < 0.01
    assert np.abs(weights - [1, -2, 0]).max() > 1
