import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

from sddpc_ros.design.horizon import Horizon, spread
from sddpc_ros.model.narx import Block, Model
from sddpc_ros.nmpc import cells
from sddpc_ros.nmpc.terminal import VelocityForm
from sddpc_ros.stf.blend import Stf

TERMS = np.array([[0, 1], [0, 2], [1, 3], [1, 4]])


def second_order(poles):
    """With two samples of dead time."""
    row = [sum(poles), -np.prod(poles), 0.2, 0.1, 0.05]
    stf = Stf(np.array([[row]]), np.zeros((1, 5)))
    model = Model(np.zeros(2), np.ones(2), (Block((0,), TERMS, stf),))
    state = cells.state_cells(model, 1)
    return model, state, VelocityForm.of(model.linearise(np.zeros((1, 5, 2)))[0], state, 1)


POLES = pytest.mark.parametrize("poles", [(0.9, 0.5), (1.0, 0.7), (1.2, 0.8)])


def test_the_state_holds_what_is_known_and_the_dead_time_is_read_off():
    model, state, _ = second_order((0.9, 0.5))
    assert state.tolist() == [[0, 0], [1, 0], [1, 1], [2, 1], [3, 1]]
    assert (cells.dead_times(model, 1), cells.first_response(model, 1)) == ([2], [3])


@POLES
def test_the_cost_to_go_solves_the_riccati_equation(poles):
    form = second_order(poles)[2]
    stage = np.diag([1e-3, 0, 0, 0, 0, 1.0])
    peer = solve_discrete_are(form.transition, form.control, stage, [[0.1]])
    assert form.cost_to_go(np.ones(1), np.array([0.1])) == pytest.approx(peer, rel=1e-7, abs=1e-9)


@POLES
def test_the_backup_law_takes_the_narx_model_to_its_set_point_under_a_load(poles):
    model, state, form = second_order(poles)
    motion, _, error, _ = form.backup(np.ones(1), np.array([0.1]))
    (lags, signals), path = state.T, np.zeros((200, 2))
    for k in range(6, 200):
        path[k, 0] = model.predict(path[None, k - 4 : k + 1] + [0, 0.3])[0, 0]
        change = path[k - lags, signals] - path[k - 1 - lags, signals]
        path[k, 1] = path[k - 1, 1] - motion[0] @ change - error[0, 0] * (path[k, 0] - 0.7)
    assert path[-1, 0] == pytest.approx(0.7, abs=1e-8)


@pytest.mark.parametrize(("count", "length"), [(9, 22), (9, 4), (1, 1), (5, 80)])
def test_knots_describe_straight_ramps(count, length):
    knots = spread(count, length)
    assert knots[0] == 0
    assert (np.diff(knots) > 0).all()
    assert knots[-1] == length - 1
    left, right, share = Horizon(length, knots[:, None], *np.ones((3, 1))).ramps()
    plan = np.random.default_rng(0).standard_normal(len(knots))
    inputs = plan[left] + share * (plan[right] - plan[left])
    assert inputs[:, 0] == pytest.approx(np.interp(np.arange(length + 1), knots, plan))
