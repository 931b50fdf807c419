import numpy as np
import pytest
from scipy.signal import lfilter

from sddpc_ros.logs.recording import Recording
from sddpc_ros.problem.file import read_problem


@pytest.fixture(autouse=True)
def one_process(monkeypatch):
    monkeypatch.setenv("SDDPC_JOBS", "1")


class Rig:
    """Small logs and problems with inputs u0, u1, … and outputs y0, y1, …."""

    @staticmethod
    def steps(rows, seed=0, longest=15):
        rng = np.random.default_rng(seed)
        return np.repeat(rng.uniform(-1, 1, rows), rng.integers(1, longest, rows))[:rows]

    @staticmethod
    def lag(u, pole=0.8, gain=1.0, dead_time=0):
        return lfilter([0] * (dead_time + 1) + [gain * (1 - pole)], [1, -pole], u)

    @staticmethod
    def log(inputs, outputs, noise=0.01, seed=0):
        y = np.column_stack(outputs)
        y = y + np.random.default_rng([seed, 99]).normal(0, noise, y.shape)
        return Recording(y, np.column_stack(inputs), np.zeros((len(y), 0)))

    @staticmethod
    def problem(inputs=1, outputs=1, **model):
        settings = {
            "name": "rig",
            "sample_time": 0.5,
            "inputs": {f"u{i}": {} for i in range(inputs)},
            "outputs": {f"y{i}": {} for i in range(outputs)},
        }
        return read_problem(settings | ({"model": model} if model else {}))


@pytest.fixture(scope="session")
def rig():
    return Rig
