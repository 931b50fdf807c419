"""The identified dynamics: a NARX model made of STFs.

    y(k) = F(y(k − 1), y(k − 2), …, u(k − 1), u(k − 2), …, d(k − 1), …)

The outputs are divided among blocks, each one STF with regressors of its own. `cells` gives the
state-space form. Source: Vahidi-Moghaddam et al. (see CITATION.cff), Section III-A.
"""

from dataclasses import dataclass

import numpy as np

from sddpc_ros.arrays import Floats, Ints
from sddpc_ros.stf.blend import Stf

INTEGRATING, UNSTABLE = 0.998, 1.005
"""The radii of the largest pole from which a plant counts as such."""


@dataclass(frozen=True)
class Block:
    """Some outputs at sample k as one STF of past signals."""

    outputs: tuple[int, ...]
    terms: Ints
    """One row (signal, lag) for each regressor, which is that signal at sample k − lag.

    Lags start at 1; an input or disturbance has lag 0 only under `feedthrough`.
    """
    stf: Stf

    def stf_on(self, terms: Ints) -> Stf:
        """The same function of other regressors, among which its own must be."""
        places = np.zeros((len(self.terms) + 1, len(terms) + 1))
        places[:-1, :-1], places[-1, -1] = (self.terms[:, None] == terms).all(axis=2), 1.0
        return Stf(self.stf.local_models @ places, self.stf.gates @ places)


@dataclass(frozen=True)
class Model:
    """Dynamics in standard units, (value − mean) / scale.

    Signals are numbered outputs first, then inputs, then disturbances. Each output belongs to
    exactly one block.
    """

    mean: Floats
    scale: Floats
    blocks: tuple[Block, ...]
    warm_up_memory: float = 1.0
    """How far a free run's start trusts the model (1) over the last measurements (0)."""

    @property
    def output_count(self) -> int:
        return sum(len(block.outputs) for block in self.blocks)

    @property
    def depth(self) -> int:
        """The largest lag."""
        return max(int(block.terms[:, 1].max()) for block in self.blocks)

    @property
    def linear(self) -> bool:
        return all(len(block.stf) == 1 for block in self.blocks)

    def standardise(self, signals: Floats) -> Floats:
        return (signals - self.mean) / self.scale

    def predict(self, windows: Floats) -> Floats:
        """The outputs in the last row of each window, from the rest of it.

        `windows` is (samples, rows > depth, signals) in standard units, oldest row first.
        """
        outputs = np.empty((len(windows), self.output_count))
        for block in self.blocks:
            outputs[:, block.outputs] = block.stf(regressors_of(block, windows))
        return outputs

    def linearise(self, windows: Floats) -> Floats:
        """∂predict/∂signal(k − lag), shaped (samples, outputs, depth + 1 lags, signals)."""
        jacobian = np.zeros((len(windows), self.output_count, self.depth + 1, len(self.mean)))
        for block in self.blocks:
            rows = np.array(block.outputs)[:, None]
            signal, lag = block.terms.T
            jacobian[:, rows, lag, signal] = block.stf.jacobian(regressors_of(block, windows))
        return jacobian

    def at_rest(self, points: Floats) -> Floats:
        """The windows of a plant that has stayed at each of these points."""
        return np.repeat(points[:, None], self.depth + 1, axis=1)

    def poles(self, windows: Floats) -> np.ndarray:
        """The poles of the model linearised at each window, shaped (samples, poles)."""
        count, terms = self.output_count, np.vstack([block.terms for block in self.blocks])
        order = int(terms[terms[:, 0] < count, 1].max(initial=1))
        jacobian = self.linearise(windows)[:, :, order:0:-1, :count]
        return np.linalg.eigvals(companion(jacobian.reshape(len(windows), count, -1)))


def companion(jacobian: Floats) -> Floats:
    """The state matrix of y(k) = Σⱼ Aⱼ y(k − j), from [Aₙ … A₁] in the last two axes."""
    count, size = jacobian.shape[-2:]
    matrix = np.zeros((*jacobian.shape[:-2], size, size)) + np.eye(size, k=count)
    matrix[..., -count:, :] = jacobian
    return matrix


def regressors_of(block: Block, windows: Floats) -> Floats:
    return windows[:, -1 - block.terms[:, 1], block.terms[:, 0]]
