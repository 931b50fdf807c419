import numpy as np

from sddpc_ros.identification.dataset import Dataset
from sddpc_ros.identification.identify import identify
from sddpc_ros.identification.selection.redundancy import redundant


def shaft(rig, rows=2000):
    """The input and the angle of an integrator behind a lag, kept near zero."""
    u, angle, speed = rig.steps(rows), np.zeros(rows), 0.0
    for k in range(rows - 1):
        u[k] -= 0.3 * angle[k]
        speed = 0.85 * speed + 0.15 * u[k]
        angle[k + 1] = angle[k] + 0.05 * speed
    return u, angle


def redundant_in(log):
    data = Dataset.of([log], log.signals.mean(axis=0), log.signals.std(axis=0))
    return redundant(data, (0, 1))


def test_the_noisier_of_two_sensors_is_redundant_whatever_its_sign_and_bend(rig):
    u, angle = shaft(rig)
    other = -3 * angle + 0.1 * angle**2
    assert redundant_in(rig.log([u], [angle, other], noise=0.005)) == (0,)
    assert redundant_in(rig.log([u], [other, angle], noise=0.005)) == (1,)


def test_a_small_difference_that_the_sensors_show_is_a_state(rig):
    u, angle = shaft(rig)
    twisted = angle + 0.05 * rig.lag(u)
    assert np.corrcoef(angle, twisted)[0, 1] > 0.995
    assert redundant_in(rig.log([u], [angle, twisted], noise=0.002)) == ()


def test_two_sensors_on_one_integrator_give_its_poles_and_no_slope_in_their_difference(rig):
    u, angle = shaft(rig)
    log = rig.log([u], [angle, 0.4 * angle], noise=0.003)
    model = identify(rig.problem(1, 2, local_models=1), [log], for_control=True).model
    centre = np.zeros((1, model.depth + 1, 3))
    np.testing.assert_allclose(np.sort(np.abs(model.poles(centre)[0]))[-2:], [0.85, 1], atol=0.01)
    assert np.abs(model.linearise(centre)[..., 1]).max() < 1e-6


def test_a_total_beside_its_parts_is_redundant_and_no_pair_of_them_is(rig):
    first, second = rig.lag(rig.steps(2000)), rig.lag(rig.steps(2000)[::-1])
    total = first + second + 0.2 * (first + second) ** 2
    log = rig.log([rig.steps(2000)], [first, second, total], noise=0.003)
    log.signals[:, 2] += 0.01 * np.random.default_rng(0).standard_normal(2000)
    data = Dataset.of([log], log.signals.mean(axis=0), log.signals.std(axis=0))
    assert redundant(data, (0, 1, 2)) == (2,)
    assert redundant(data, (0, 1, 2), pairs=True) == ()
    assert redundant(data, (0, 2)) == redundant(data, (0, 1)) == ()
