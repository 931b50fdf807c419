"""Controllers on exact linear models, which need neither identification nor calibration."""

from dataclasses import replace

import numpy as np
import pytest

from sddpc_ros.identification.wrapping import with_exact_integrators
from sddpc_ros.logs.recording import Recording
from sddpc_ros.model.identified import Fold, Identified
from sddpc_ros.model.narx import Block, Model
from sddpc_ros.problem.file import read_problem
from sddpc_ros.runtime.controller import Controller
from sddpc_ros.stf.blend import Stf
from sddpc_ros.storage.stored import Stored
from sddpc_ros.training.draft import Setting, draft
from sddpc_ros.training.train import covered_by


class Linear:
    """`equations` gives each output as {(signal, lag): weight}, with its constant under 1."""

    def __init__(self, problem, equations, noise=0.01, step=None):
        self.problem = read_problem({"sample_time": 1} | problem)
        signals = (*self.problem.outputs, *self.problem.inputs, *self.problem.disturbances)
        names, self.count = [each.name for each in signals], len(equations)
        self.weights = np.zeros((self.count, 4, len(names)))
        self.constants = np.array([each.get(1, 0.0) for each in equations.values()])
        for row, terms in zip(self.weights, equations.values(), strict=True):
            for (name, lag), weight in ((k, x) for k, x in terms.items() if k != 1):
                row[lag - 1, names.index(name)] = weight
        self.noise, self.quantum = noise, step

    def start(self, signals, seed=0):
        self.past, self.rng = np.tile(np.array(signals, float), (4, 1)), np.random.default_rng(seed)
        return self.read()

    @property
    def true(self):
        return self.past[0, : self.count].copy()

    def read(self):
        values = self.true + self.noise * self.rng.standard_normal(self.count)
        return np.round(values / self.quantum) * self.quantum if self.quantum else values

    def step(self, *drives):
        self.past[0, self.count :] = np.hstack(drives)
        outputs = (self.weights * self.past).sum(axis=(1, 2)) + self.constants
        self.past[1:] = self.past[:-1].copy()
        self.past[0, : self.count] = outputs
        return self.read()

    def controller(self, start, drives, move_weight=0.16, margin=1.0):
        """From a log of these inputs and disturbances. `margin` multiplies the least margins."""
        readings = np.array([self.start(start), *map(self.step, drives)][:-1])
        log = Recording(readings, *np.split(drives, [len(self.problem.inputs)], axis=1))
        mean, scale, blocks = log.signals.mean(axis=0), log.signals.std(axis=0), []
        for i, row in enumerate(self.weights):
            lag, signal = np.nonzero(row)
            constant = (row @ mean).sum() + self.constants[i] - mean[i]
            affine = np.append((row * scale)[lag, signal], constant) / scale[i]
            stf = Stf(affine[None, None], 0 * affine[None])
            blocks.append(Block((i,), np.column_stack([signal, lag + 1]), stf))
        model = Model(mean, scale, tuple(blocks))
        identified = with_exact_integrators(self.problem, Identified(model, (Fold(model, (log,)),)))
        made = draft(self.problem, identified, covered_by(self.problem, model, [log]), 0)
        design = made.design_for(Setting(move_weight, 0.2, 2.0, 1.0))
        limits = replace(design.limits, margins=margin * design.limits.margins)
        return Controller(Stored(self.problem, identified, replace(design, limits=limits)))


@pytest.fixture(scope="session")
def linear():
    return Linear


@pytest.fixture(scope="session")
def random_steps():
    def steps(low, high, hold=25, count=50):
        return np.repeat(np.random.default_rng(0).uniform(low, high, (count, len(low))), hold, 0)

    return steps
