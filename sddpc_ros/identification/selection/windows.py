"""The lags through which each input and disturbance enters a linear fit.

Each enters through one window of consecutive lags, its taps. The first lag is set by its dead time.
Windows are compared by the Bayesian information criterion.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from sddpc_ros.arrays import Floats
from sddpc_ros.identification.dataset import Dataset
from sddpc_ros.identification.fit.linear import bic, linear_fit
from sddpc_ros.identification.fit.predictor import (
    Predictor,
    Trajectory,
    each_output,
)
from sddpc_ros.identification.fit.priors import Fit, prior
from sddpc_ros.identification.fit.refine import error_weight, normal_equations
from sddpc_ros.identification.fit.structure import Structure
from sddpc_ros.identification.selection.purpose import Purpose
from sddpc_ros.identification.selection.redundancy import redundant
from sddpc_ros.problem.spec import Problem

_ROUNDS = 3
DEAD_TIME_CHARGE = 2
LONGEST_DEAD_TIME = 36


@dataclass(frozen=True)
class LagRange:
    """The windows open to one drive: the range of their first lag, and their taps if fixed."""

    signal: int
    earliest: int
    latest: int
    taps: int | None = None
    expected: int = 0
    """The first lag that needs no evidence. One before `earliest` stands for that."""

    @property
    def usual(self) -> int:
        return min(max(self.earliest, self.expected), self.latest)


def lag_ranges(problem: Problem, data: Dataset) -> tuple[LagRange, ...]:
    """The windows that the problem leaves open to each input and disturbance."""
    options, first = problem.model, 0 if problem.feedthrough else 1
    longest = min(LONGEST_DEAD_TIME, int(data.age.max()) // 10)
    return tuple(
        LagRange(
            len(problem.outputs) + index,
            first + options.dead_time.get(signal.name, 0),
            first + options.dead_time.get(signal.name, longest),
            options.input_lags,
        )
        for index, signal in enumerate(problem.inputs + problem.disturbances)
    )


def best_of_order(
    data: Dataset,
    outputs: tuple[int, ...],
    order: int,
    ranges: tuple[LagRange, ...],
    purpose: Purpose,
    starts: Sequence[Sequence[int]],
) -> tuple[float, Fit, float]:
    """The information criterion, linear fit and work of this order, with the best windows.

    The search starts from windows with each of these sets of first lags.
    """
    tried: dict[Structure, tuple[float, Fit]] = {}
    work, repeated = 0.0, redundant(data, outputs, pairs=not purpose.noise_model)
    for firsts in starts:
        windows = (
            (span.signal, max(first, span.earliest), span.taps or order)
            for span, first in zip(ranges, firsts, strict=True)
        )
        structure = Structure(outputs, order, tuple(windows), repeated)
        last = len(tried) + _ROUNDS
        while structure not in tried:
            predictor, fit, run = linear_fit(data, structure, purpose.smoothness)
            tried[structure] = (bic(run, predictor.scored) + purpose.charge(fit), fit)
            if len(tried) <= last:
                structure = best_windows(predictor, fit, run, ranges)[0]
            work += predictor.work
    return *min(tried.values(), key=lambda entry: entry[0]), work


def best_windows(
    predictor: Predictor, fit: Fit, run: Trajectory, ranges: tuple[LagRange, ...]
) -> tuple[Structure, Floats]:
    """Search all windows in the Gauss–Newton model of the cost, which is exact in the taps.

    Also returns by how much each drive's best window lowers that cost.
    """
    structure, count = fit.structure, len(fit.structure.outputs)
    most = structure.order + 1
    terms = [
        (r.signal, lag) for r in ranges for lag in range(r.earliest, r.latest + (r.taps or most))
    ]
    taps = predictor.data.lagged(np.array(terms)).T
    rows = predictor.scored
    curvature, descent = normal_equations(
        predictor,
        run,
        rows,
        error_weight(run.errors[rows]),
        lambda k: each_output(taps[:, k], count),
    )

    # In the user's coordinates the present taps can be taken out, and the rest eliminated.
    known, width = len(fit.parameters.vector), len(structure.terms) + 1
    curvature[:known, :known] += prior(fit)
    columns = known + np.arange(count * len(terms)).reshape(count, -1).T
    present = [terms.index(tuple(term)) for term in structure.terms[structure.fed_back :]]
    coefficients = fit.block.stf.local_models[0, :, structure.fed_back : -1]
    descent += curvature[:, columns[present].ravel()] @ coefficients.T.ravel()
    axes = np.eye(width)
    axes[:-1, :-1] = np.linalg.inv(fit.whitening.matrix)
    kept = np.kron(np.eye(count), axes[:, [*range(structure.fed_back), -1]])
    basis = block_diag(kept, np.eye(known - len(kept)), np.zeros((columns.size, 0)))
    coupling = curvature[known:] @ basis
    explained = _solve(basis.T @ curvature @ basis, coupling.T)
    descent = descent[known:] - (descent @ basis) @ explained
    curvature = curvature[known:, known:] - coupling @ explained + 0.25 * np.eye(len(descent))

    def indices(signal: int, first: int, length: int) -> np.ndarray:
        start = terms.index((signal, first))
        return columns[start : start + length].ravel() - known

    windows, charge = list(structure.windows), count * np.log(rows.sum())
    evidence = np.zeros(len(ranges))
    for index, span in [*enumerate(ranges)] * min(len(ranges), 2):
        others = [i for w in windows if w[0] != span.signal for i in indices(*w)]
        explained = _solve(curvature[np.ix_(others, others)], curvature[others])
        fresh = curvature - curvature[:, others] @ explained
        residual = descent - descent[others] @ explained
        firsts, options = np.arange(span.earliest, span.latest + 1), []
        for length in [span.taps] if span.taps else range(1, most + 1):
            sets = np.array([indices(span.signal, first, length) for first in firsts.tolist()])
            steps = _solve(fresh[sets[:, :, None], sets[:, None]], residual[sets][:, :, None])
            gains = (steps[:, :, 0] * residual[sets]).sum(axis=1) - charge * length
            # The best of many dead times fits something by chance, so each must earn its place.
            gains[firsts != span.usual] -= DEAD_TIME_CHARGE * charge
            options.append((gains.max(), int(firsts[gains.argmax()]), length))
        windows[index], evidence[index] = (span.signal, *max(options)[1:]), max(options)[0]
    return replace(structure, windows=tuple(windows)), evidence


def _solve(matrix: Floats, right: Floats) -> np.ndarray:
    identity = np.eye(matrix.shape[-1])
    return np.linalg.solve(matrix + identity * (1e-12 * np.abs(matrix) + 1e-12), right)
