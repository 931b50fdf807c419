"""The structures worth trying for one block: orders, dead times and taps, from linear fits.

Each input and disturbance enters through one window of consecutive lags, its taps. The first lag is
set by its dead time. Windows are compared by the Bayesian information criterion.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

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
from sddpc_ros.identification.fit.refine import error_weight, normal_equations, refine
from sddpc_ros.identification.fit.structure import Structure
from sddpc_ros.identification.selection.purpose import Purpose
from sddpc_ros.identification.selection.redundancy import redundant
from sddpc_ros.problem.spec import Problem

_ROUNDS, _REFITS = 3, 8
_DEAD_TIME_CHARGE = 2
_SOONER = 3
LONGEST_DEAD_TIME = 36
_ROWS_PER_TERM = 12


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
    work = 0.0
    for firsts in starts:
        windows = (
            (span.signal, max(first, span.earliest), span.taps or order)
            for span, first in zip(ranges, firsts, strict=True)
        )
        structure = Structure(outputs, order, tuple(windows), redundant(data, outputs))
        last = len(tried) + _ROUNDS
        while structure not in tried:
            predictor, fit, run = linear_fit(data, structure, purpose.smoothness)
            tried[structure] = (bic(run, predictor.scored) + purpose.charge(fit), fit)
            if len(tried) <= last:
                structure = _best_windows(predictor, fit, run, ranges)[0]
            work += predictor.work
    return *min(tried.values(), key=lambda entry: entry[0]), work


def _best_windows(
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
            gains[firsts != span.usual] -= _DEAD_TIME_CHARGE * charge
            options.append((gains.max(), int(firsts[gains.argmax()]), length))
        windows[index], evidence[index] = (span.signal, *max(options)[1:]), max(options)[0]
    return replace(structure, windows=tuple(windows)), evidence


def _solve(matrix: Floats, right: Floats) -> np.ndarray:
    identity = np.eye(matrix.shape[-1])
    return np.linalg.solve(matrix + identity * (1e-12 * np.abs(matrix) + 1e-12), right)


@dataclass(frozen=True)
class Candidates:
    """Linear fits with their noise models, the most promising first."""

    fits: tuple[Fit, ...]
    work: float
    criterion: float
    """Of the first, on the scale of the logarithm of its error."""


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


class Dating(NamedTuple):
    """For each drive, when it first acts on one output, and how clearly it does."""

    firsts: list[int]
    evidence: Floats
    work: float


def dating(data: Dataset, output: int, ranges: tuple[LagRange, ...], purpose: Purpose) -> Dating:
    """From a first-order fit."""
    start = [span.earliest for span in ranges]
    _, fit, work = best_of_order(data, (output,), 1, ranges, purpose, [start])
    predictor = Predictor(data, fit.structure, fit.whitening, None)
    run = predictor.run(fit.parameters)
    if run is None:
        return Dating(start, np.full(len(ranges), -np.inf), work)
    evidence = _best_windows(predictor, fit, run, ranges)[1]
    return Dating([first for _, first, _ in fit.structure.windows], evidence, work + predictor.work)


def expecting(ranges: tuple[LagRange, ...], datings: Sequence[Dating]) -> tuple[LagRange, ...]:
    """With each drive's dead time expected as in the output that shows the drive most clearly.

    A weak effect cannot be dated by itself. Taken for a prompt one, it is what a controller would
    steer by.
    """
    clearest = np.argmax([each.evidence for each in datings], axis=0)
    return tuple(replace(x, expected=datings[clearest[i]].firsts[i]) for i, x in enumerate(ranges))


def candidates(
    data: Dataset,
    outputs: tuple[int, ...],
    ranges: tuple[LagRange, ...],
    purpose: Purpose,
    allowance: float,
) -> Candidates:
    """Raise the order while that pays. A linear fit misjudges the taps of a nonlinear plant, so
    each order comes with its best windows and with wider ones.
    """
    ranked: list[tuple[float, Fit]] = []
    firsts, work, idle = [span.usual for span in ranges], 0.0, 0
    for order in purpose.orders:
        terms = order * (len(outputs) + len(ranges))
        # A first-order fit takes a resonance or an inverse response for a dead time. A controller
        # must know better, so the second order is tried at any cost, and from an earlier start too.
        needed = order == 2 and purpose.noise_model
        enough = (work > allowance or idle == 2) and not needed
        if ranked and (enough or terms * _ROWS_PER_TERM > len(data)):
            break
        sooner = [min(x - _SOONER, span.usual) for x, span in zip(firsts, ranges, strict=True)]
        starts = [firsts, sooner] if needed else [firsts]
        criterion, fit, spent = best_of_order(data, outputs, order, ranges, purpose, starts)
        criterion, work = criterion + purpose.price(fit.structure, 1), work + spent
        idle = idle + 1 if any(criterion > other for other, _ in ranked) else 0
        ranked.append((criterion, fit))
        if not idle:
            firsts = [first for _, first, _ in fit.structure.windows]

    ranked.sort(key=lambda entry: entry[0])
    if purpose.latest_response:
        later, spent = _postponed(data, ranked[0][1], ranges)
        if later != ranges:
            again = candidates(
                data, outputs, later, replace(purpose, latest_response=False), allowance
            )
            return replace(again, work=again.work + work + spent)
        work += spent
    best = ranked[0][1].structure.order
    fits = [fit for _, fit in ranked if fit.structure.order <= max(best + 1, 1.5 * best)]
    for fit in fits[:]:
        wider = _widened(fit.structure, ranges)
        if wider != fit.structure and work < 1.5 * allowance:
            predictor, other, _ = linear_fit(data, wider, purpose.smoothness)
            fits.append(other)
            work += predictor.work
    for structure in (
        () if purpose.noise_model else _undelayed([fit.structure for fit in fits], ranges)
    ):
        if work < allowance / 2:
            predictor, other, _ = linear_fit(data, structure, purpose.smoothness)
            fits, work = [*fits, other], work + predictor.work
    return Candidates(tuple(fits), work, ranked[0][0])


def _postponed(
    data: Dataset, fit: Fit, ranges: tuple[LagRange, ...]
) -> tuple[tuple[LagRange, ...], float]:
    """The ranges without a response that is earlier than the log shows, and the work spent.

    A log of ramps cannot tell a dead time from a lag, nor date a weak effect, and the criterion
    then takes no dead time. A controller would count on that early effect, and oscillate. So all
    windows wait until shortly before the latest start that fits as well.
    """
    structure, work = fit.structure, 0.0
    start = latest = min(first for _, first, _ in structure.windows)

    def error(tried: Structure) -> float:
        nonlocal fit, work
        predictor = Predictor(data, tried, fit.whitening, None)
        fit, run = refine(predictor, replace(fit, structure=tried), predictor.scored, _REFITS)
        work += predictor.work
        return np.inf if run is None else bic(run, predictor.scored)

    allowed = error(structure) + _DEAD_TIME_CHARGE * np.log(len(data)) / (2 * len(data))
    while (later := latest + 1 + latest // 4) <= max(span.latest for span in ranges):
        windows = tuple(
            (signal, max(first, min(later, span.latest)), taps)
            for (signal, first, taps), span in zip(structure.windows, ranges, strict=True)
        )
        if error(replace(structure, windows=windows)) > allowed:
            break
        latest = later
    earliest = latest - 1 - (latest + 4) // 5
    if earliest <= start:
        return ranges, work
    return tuple(
        replace(x, earliest=min(max(earliest, x.earliest), x.latest)) for x in ranges
    ), work


def cascaded(
    data: Dataset, group: Candidates, upstream: Sequence[int], purpose: Purpose
) -> Candidates:
    """With each order's widest structure also depending on the last sample of these other outputs.

    A linear fit cannot tell whether they matter: they may only change the gains.
    """
    fits, work = list(group.fits), group.work
    widest = sorted((fit.structure for fit in fits), key=lambda structure: len(structure.terms))
    for structure in {structure.order: structure for structure in widest}.values():
        windows = structure.windows + tuple((output, 1, 1) for output in upstream)
        predictor, fit, _ = linear_fit(
            data, replace(structure, windows=windows), purpose.smoothness
        )
        fits, work = [*fits, fit], work + predictor.work
    return Candidates(tuple(fits), work, group.criterion)


def narrowed(ranges: tuple[LagRange, ...], structures: list[Structure]) -> tuple[LagRange, ...]:
    """Without the dead times that lie beyond every window of these structures."""
    return tuple(
        replace(span, latest=min(span.latest, 1 + max(s.windows[i][1] for s in structures)))
        for i, span in enumerate(ranges)
    )


def _widened(structure: Structure, ranges: tuple[LagRange, ...]) -> Structure:
    """Each window starts a lag earlier, and has at least as many taps as the order."""
    windows = []
    for (signal, first, taps), span in zip(structure.windows, ranges, strict=True):
        start = max(span.earliest, first - 1)
        windows.append((signal, start, span.taps or max(first + taps - start, structure.order)))
    return replace(structure, windows=tuple(windows))


def _undelayed(structures: list[Structure], ranges: tuple[LagRange, ...]) -> list[Structure]:
    """Each order without its short dead times: a linear fit takes a slow start for one."""
    found = []
    for structure in {each.order: each for each in structures if each.order > 1}.values():
        windows = tuple(
            (signal, span.earliest, span.taps or structure.order)
            if span.earliest < first <= span.earliest + structure.order
            else (signal, first, taps)
            for (signal, first, taps), span in zip(structure.windows, ranges, strict=True)
        )
        found.append(replace(structure, windows=windows))
    return [structure for structure in found if structure not in structures]
