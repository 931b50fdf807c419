"""The structures worth trying for one block, each with its linear fit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from sddpc_ros.identification.dataset import Dataset
from sddpc_ros.identification.fit.priors import Fit
from sddpc_ros.identification.fit.structure import Structure
from sddpc_ros.identification.selection.aims import Aim
from sddpc_ros.identification.selection.lags import Reach, best_of_order, linear_fit
from sddpc_ros.problem.spec import Problem

LONGEST_DEAD_TIME = 36
_ROWS_PER_TERM = 12


@dataclass(frozen=True)
class Candidates:
    """Linear fits with their noise models, the most promising first."""

    fits: tuple[Fit, ...]
    work: float
    criterion: float
    """Of the first, on the scale of the logarithm of its error."""


def reaches_of(problem: Problem, data: Dataset) -> tuple[Reach, ...]:
    """The windows that the problem leaves open to each input and disturbance."""
    options, first = problem.model, 0 if problem.feedthrough else 1
    longest = min(LONGEST_DEAD_TIME, int(data.age.max()) // 10)
    return tuple(
        Reach(
            len(problem.outputs) + index,
            first + options.dead_time.get(signal.name, 0),
            first + options.dead_time.get(signal.name, longest),
            options.input_lags,
        )
        for index, signal in enumerate(problem.inputs + problem.disturbances)
    )


def candidates(
    data: Dataset, outputs: tuple[int, ...], reaches: tuple[Reach, ...], aim: Aim, allowance: float
) -> Candidates:
    """Climb the orders while they pay. A linear fit misjudges the taps of a nonlinear plant, so
    each order comes with its best windows and with wider ones."""
    ranked: list[tuple[float, Fit]] = []
    firsts, work, idle = [reach.earliest for reach in reaches], 0.0, 0
    for order in aim.orders:
        terms = order * (len(outputs) + len(reaches))
        if ranked and (work > allowance or idle == 2 or terms * _ROWS_PER_TERM > len(data)):
            break
        criterion, fit, spent = best_of_order(data, outputs, order, reaches, aim.smoothness, firsts)
        criterion, work = criterion + aim.price(fit.structure, 1), work + spent
        idle = idle + 1 if any(criterion > other for other, _ in ranked) else 0
        ranked.append((criterion, fit))
        if not idle:
            firsts = [first for _, first, _ in fit.structure.windows]

    ranked.sort(key=lambda entry: entry[0])
    best = ranked[0][1].structure.order
    fits = [fit for _, fit in ranked if fit.structure.order <= max(best + 1, 1.5 * best)]
    for fit in fits[:]:
        wider = _widened(fit.structure, reaches)
        if wider != fit.structure and work < 1.5 * allowance:
            predictor, other, _ = linear_fit(data, wider, aim.smoothness)
            fits.append(other)
            work += predictor.work
    for structure in () if aim.noise_model else _prompt([fit.structure for fit in fits], reaches):
        if work < allowance / 2:
            predictor, other, _ = linear_fit(data, structure, aim.smoothness)
            fits, work = [*fits, other], work + predictor.work
    return Candidates(tuple(fits), work, ranked[0][0])


def cascaded(data: Dataset, group: Candidates, upstream: Sequence[int], aim: Aim) -> Candidates:
    """With each order's widest structure also depending on the last sample of these other outputs.

    A linear fit cannot tell whether they matter: they may only change the gains.
    """
    fits, work = list(group.fits), group.work
    widest = sorted((fit.structure for fit in fits), key=lambda structure: len(structure.terms))
    for structure in {structure.order: structure for structure in widest}.values():
        windows = structure.windows + tuple((output, 1, 1) for output in upstream)
        predictor, fit, _ = linear_fit(data, replace(structure, windows=windows), aim.smoothness)
        fits, work = [*fits, fit], work + predictor.work
    return Candidates(tuple(fits), work, group.criterion)


def narrowed(reaches: tuple[Reach, ...], structures: list[Structure]) -> tuple[Reach, ...]:
    """Without the dead times that lie beyond every window of these structures."""
    return tuple(
        replace(reach, latest=min(reach.latest, 1 + max(s.windows[i][1] for s in structures)))
        for i, reach in enumerate(reaches)
    )


def _widened(structure: Structure, reaches: tuple[Reach, ...]) -> Structure:
    """Each window starts a lag earlier, and has at least as many taps as the order."""
    windows = []
    for (signal, first, taps), reach in zip(structure.windows, reaches, strict=True):
        start = max(reach.earliest, first - 1)
        windows.append((signal, start, reach.taps or max(first + taps - start, structure.order)))
    return replace(structure, windows=tuple(windows))


def _prompt(structures: list[Structure], reaches: tuple[Reach, ...]) -> list[Structure]:
    """Each order without its short dead times: a linear fit takes a slow start for one."""
    found = []
    for structure in {each.order: each for each in structures if each.order > 1}.values():
        windows = tuple(
            (signal, reach.earliest, reach.taps or structure.order)
            if reach.earliest < first <= reach.earliest + structure.order
            else (signal, first, taps)
            for (signal, first, taps), reach in zip(structure.windows, reaches, strict=True)
        )
        found.append(replace(structure, windows=windows))
    return [structure for structure in found if structure not in structures]
