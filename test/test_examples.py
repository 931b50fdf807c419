"""The worked examples run as a user would run them, and do what their comments say."""

import runpy
from itertools import groupby
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest


def example(name):
    return SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[1] / "examples" / name)))


def test_the_turntable():
    run = example("turntable.py")
    assert run.controller.verified
    assert run.across[-1] == pytest.approx(190, abs=0.2)
    assert np.abs(run.path + 3 - run.tracking)[50:].max() < 0.5
    assert run.braking.max() - run.tracking[-1] < 25 and np.ptp(run.braking[30:]) < 0.3
    assert 20 < run.careful.max() < 40


def test_the_dryer():
    run = example("dryer.py")
    assert run.controller.verified
    assert 54 < run.air[40:].min() < run.air.max() < 66
    assert set(run.stages) <= {0, 1, 2} and (run.stages[403:] == 1).all()
    assert min(len(list(same)) for _, same in groupby(run.stages)) >= 3
    assert (50 * run.stages + 0.5 * run.trims).max() <= 120
    assert run.trims[100:200].mean() < 3 and run.trims[500:].mean() > 55
