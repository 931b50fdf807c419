"""A long log is thinned to as many rows as are asked for."""

import numpy as np
import pytest

from sddpc_ros.identification.dataset import Dataset
from sddpc_ros.logs.recording import Recording


@pytest.mark.parametrize("length", [6_001, 9_000, 14_321, 27_000, 100_000])
def test_thinning_fills_its_rows_evenly_over_the_folds_and_the_log(length):
    ramp = np.arange(length, dtype=float)[:, None]
    thin = Dataset.of([Recording(ramp, ramp, ramp[:, :0])], np.zeros(2), np.ones(2)).thinned(6000)
    rows = thin.signals[:, 0]
    assert 5_900 < len(np.unique(rows)) == len(rows) <= 6_000
    assert np.bincount(thin.fold) == pytest.approx([1500] * 4, abs=30)
    assert rows.min() < 0.1 * length and rows.max() > 0.85 * length
    assert ((np.diff(rows) > 1) == (thin.age[1:] == 0)).all()
