"""What a log of slow ramps leaves open is verified against, and kept out of the moves."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from sddpc_ros.design.plausible import inverse_response
from sddpc_ros.training.draft import Setting, draft


@pytest.mark.parametrize("delay", [0, 2, 12])
def test_an_inverse_response_has_the_gain_and_the_mean_delay_of_its_dead_time(delay):
    b, a = np.split(inverse_response(np.array(float(delay))), [3])
    pulse = lfilter(b, [1, *-a], np.arange(100) == 0)
    assert (pulse.sum(), pulse @ np.arange(100)) == pytest.approx((1, delay))
    assert (pulse[0] < 0) == (delay > 0)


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
