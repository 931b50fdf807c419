"""The dense fit, on a plant that is curved in several directions at once."""

import numpy as np

from sddpc_ros.identification.dataset import Dataset
from sddpc_ros.identification.fit.structure import Structure
from sddpc_ros.identification.selection.dense import dense_fit
from sddpc_ros.identification.selection.purpose import CONTROL
from sddpc_ros.logs.recording import Recording
from sddpc_ros.model.narx import Model


def drive(inputs):
    first, second, third = inputs.T
    return np.tanh(2 * first) * (1 + 0.3 * second) - 0.2 * (third - 0.3) ** 2


def test_it_finds_where_a_weak_input_is_best():
    rng = np.random.default_rng(0)
    inputs, outputs = np.repeat(rng.uniform(-1, 1, (1000, 3)), 3, axis=0), np.zeros((3000, 1))
    for k, push in enumerate(drive(inputs)[:-1]):
        outputs[k + 1] = 0.8 * outputs[k] + 0.2 * push
    log = Recording(rng.normal(outputs, 0.002), inputs, np.zeros((3000, 0)))
    mean, scale = np.zeros(4), np.ones(4)
    structure = Structure((0,), 1, ((1, 1, 1), (2, 1, 1), (3, 1, 1)))
    fit = dense_fit(Dataset.of([log], mean, scale), structure, CONTROL, 10, None, 1.0, 0)

    tried = np.column_stack([np.full(41, 0.2), np.zeros(41), np.linspace(-1, 1, 41)])
    windows = np.repeat(np.column_stack([np.zeros(41), tried])[:, None], 2, axis=1)
    predicted = Model(mean, scale, (fit.block,)).predict(windows)[:, 0]
    assert np.abs(predicted - 0.2 * drive(tried)).max() < 0.005
    assert abs(tried[predicted.argmax(), 2] - 0.3) < 0.15
