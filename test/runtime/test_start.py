"""The pendulum starts with a lean, which is no equilibrium, and is sent to a limit at once."""

import numpy as np

import sddpc_ros
from benchmarks.pendulum import product, run, violates_a_limit
from benchmarks.suite.cache import ROOT


def test_an_unstable_plant_that_starts_off_its_rest_keeps_the_limits():
    start = product(sddpc_ros.load(ROOT / "config" / "pendulum.sddpc"))
    runs = [run(start, seed, np.full((45, 1), 0.4), mass_factor=1.1) for seed in range(200)]
    assert not any(map(violates_a_limit, runs))
    assert np.median([rows[-1, 0] for rows in runs]) > 0.25
