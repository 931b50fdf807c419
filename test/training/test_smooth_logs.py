"""What a log of slow ramps leaves open is verified against, and kept out of the moves."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

from sddpc_ros.design.plausible import inverse_response, shorter_lag
from sddpc_ros.identification import held_out
from sddpc_ros.identification.likelihood import lagged
from sddpc_ros.identification.plausible import plausible
from sddpc_ros.logs.recording import Recording
from sddpc_ros.model.identified import Fold, Identified
from sddpc_ros.model.narx import Block, Model
from sddpc_ros.stf.blend import Stf
from sddpc_ros.training.draft import Setting, draft


@pytest.mark.parametrize("delay", [0, 2, 12])
def test_an_inverse_response_has_the_gain_and_the_mean_delay_of_its_dead_time(delay):
    b, a = inverse_response(np.array(float(delay))).reshape(2, 2)
    pulse = lfilter(b, [1, *-a], np.arange(100) == 0)
    assert (pulse.sum(), pulse @ np.arange(100)) == pytest.approx((1, delay))
    assert (pulse[0] < 0) == (delay > 0)


@pytest.mark.parametrize(("samples", "lag"), [(0, 5), (2, 3), (12, 30)])
def test_a_lead_leaves_the_first_order_lag_that_is_shorter_by_so_many_samples(samples, lag):
    b, a = shorter_lag(np.array(float(samples)), lag).reshape(2, 2)
    step = np.append(0.0, np.ones(100))
    assert lagged(lag, lfilter(b, [1, *-a], step)) == pytest.approx(lagged(lag - samples, step))


@pytest.mark.parametrize(("smoothing", "open_samples"), [(0.1, 0), (150, 12)])
def test_a_smooth_log_leaves_open_whether_a_lag_is_a_dead_time(smoothing, open_samples):
    rng = np.random.default_rng(0)
    u = gaussian_filter1d(np.repeat(rng.normal(0, 1, 10), 300), smoothing)
    y = np.append(u[0], lagged(20, u)[:-1]) + rng.normal(0, 0.01, len(u))
    block = Block(
        (0,), np.array([[0, 1], [1, 1]]), Stf(np.array([[[20, 1, 0]]]) / 21, np.zeros((1, 3)))
    )
    model = Model(np.zeros(2), np.ones(2), (block,))
    log = Recording(y[:, None], u[:, None], np.zeros((len(u), 0)))
    identified = Identified(model, (Fold(model, (log,)),))
    plants = plausible(identified, held_out.stretches(identified), np.array([4.0]))
    assert plants.delays[:, 0] == pytest.approx([open_samples, 20])


def test_an_input_whose_resonance_is_left_open_moves_no_faster_than_it_kept_up_in_the_log(
    controller,
):
    stored = controller.stored
    made = draft(stored.problem, stored.identified, stored.design.covered, 0)
    cold = np.vstack([x.inputs for fold in stored.identified.folds for x in fold.held_out])[:, 1]

    def largest_move(period):
        plants = replace(made.design.plausible, periods=np.array([0.0, period]))
        design = replace(made, design=replace(made.design, plausible=plants))
        moves = design.design_for(Setting(1.0, 0.2, 3.0, 0.3)).inputs.moves
        return moves[0, 1] * stored.identified.model.scale[3]

    assert largest_move(0) == pytest.approx(2000)
    assert largest_move(30) == pytest.approx(np.ptp(cold) / 7, rel=0.15)
