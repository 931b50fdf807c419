"""A large residual is a disturbance or a model's error, by when it comes."""

from dataclasses import replace

import numpy as np
import pytest

from sddpc_ros.simulation.loop import Loop, violence
from sddpc_ros.training import held_out, replay

BLOW = 0.5


def struck(stored, violent):
    """The surprises of a log whose temperature errs once, in its most or least violent sample."""
    data = held_out.stretches(stored.identified)
    first = data[0]
    moved = violence(first.model, first.windows[:-1], first.windows[1:])[20:-20]
    row = 21 + first.model.depth + (moved.argmax() if violent else moved.argmin())
    signals = first.signals.copy()
    signals[row:, 0] += BLOW * 0.88 ** np.arange(len(signals) - row)
    return replay.surprises(stored.problem, [replace(first, signals=signals), *data[1:]])


def test_an_error_in_a_calm_sample_is_kept_as_a_disturbance(controller):
    surprises = struck(controller.stored, violent=False)
    assert surprises.residuals[:, 0].max() == pytest.approx(BLOW, abs=0.1)
    assert not surprises.blows[:, 0].any()


def test_an_error_in_violent_motion_returns_only_in_violent_motion(controller):
    stored, surprises = controller.stored, struck(controller.stored, violent=True)
    assert (surprises.residuals + surprises.blows)[:, 0].max() == pytest.approx(BLOW, abs=0.1)
    assert surprises.residuals[:, 0].max() < 0.3 * BLOW

    def largest_effect(swing):
        runs = []
        for blows in (surprises.blows, 0 * surprises.blows):
            given = replace(surprises, blows=blows, changes=0 * surprises.changes)
            design = replace(stored.design, surprises=replace(given, outputs=0 * given.outputs))
            loop = Loop(stored.problem, stored.identified.model, design, planning=False)
            loop.start(design.rests[0], np.random.default_rng(0))
            runs.append([])
            for k in range(12_000):
                loop.advance(design.rests[0, 2:4] + swing * (-1) ** k)
                runs[-1].append(loop.outputs[0])
        return np.abs(np.subtract(*runs)).max()

    assert largest_effect(swing=0.0) < 0.05 * BLOW
    assert largest_effect(swing=3.0) > 0.6 * BLOW
