import numpy as np
import pytest
from scipy.linalg import solve_discrete_are
from scipy.optimize import minimize_scalar

from sddpc_ros.design.horizon import Horizon, spread
from sddpc_ros.design.tuning import REST_WEIGHT
from sddpc_ros.model import cells
from sddpc_ros.model.narx import Block, Model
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


@pytest.mark.parametrize(("count", "length"), [(9, 22), (9, 4), (1, 1), (5, 80)])
def test_knots_describe_straight_ramps(count, length):
    knots = spread(count, length)
    assert knots[0] == 0
    assert (np.diff(knots) > 0).all()
    assert knots[-1] == length - 1
    left, right, share = Horizon(length, knots[:, None], *np.ones((3, 1)), 0.5).ramps()
    plan = np.random.default_rng(0).standard_normal(len(knots))
    inputs = plan[left] + share * (plan[right] - plan[left])
    assert inputs[:, 0] == pytest.approx(np.interp(np.arange(length + 1), knots, plan))


@POLES
def test_the_terminal_rest_is_the_set_point_that_is_cheapest_to_reach(poles):
    """Against a scalar search on SciPy's Riccati matrix."""
    form = second_order(poles)[2]
    peer = solve_discrete_are(form.transition, form.control, np.diag([1e-3, 0, 0, 0, 0, 1]), 0.1)
    stop, root = form.terminal(np.ones(1), np.array([0.1]), 2048, np.arange(5), np.arange(1))
    motion = np.random.default_rng(0).standard_normal(5)

    def cost(error):
        return np.append(motion, error) @ peer @ np.append(motion, error)

    cheapest = minimize_scalar(cost)
    assert stop @ motion == pytest.approx([-cheapest.x], rel=1e-5)
    for error in (cheapest.x, 0.0, 2.0):
        terminal = np.square(np.append(motion, error) @ root).sum()
        assert terminal == pytest.approx(cost(error) + (REST_WEIGHT - 1) * cheapest.fun, rel=1e-5)


@POLES
def test_the_terminal_lqr_brings_the_narx_model_to_that_rest_under_a_load(poles):
    model, state, form = second_order(poles)
    weights, moves, (lags, signals) = np.ones(1), np.array([0.1]), state.T
    gain = form.feedback(form.cost_to_go(weights, moves), moves) @ form.transition
    stop, _ = form.terminal(weights, moves, 2048, np.arange(5), np.arange(1))
    path, rest = np.zeros((200, 2)), 0.0
    for k in range(6, 200):
        path[k, 0] = model.predict(path[None, k - 4 : k + 1] + [0, 0.3])[0, 0]
        change = path[k - lags, signals] - path[k - 1 - lags, signals]
        rest = path[k, 0] + stop[0] @ change if k == 12 else rest
        path[k, 1] = path[k - 1, 1] - (k >= 12) * gain[0] @ np.append(change, path[k, 0] - rest)
    assert rest > 0.1
    assert path[-1, 0] == pytest.approx(rest, abs=1e-8)
