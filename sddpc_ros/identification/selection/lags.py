"""The structures worth trying for one block: its orders, each with its windows of lags."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from sddpc_ros.identification.dataset import Dataset
from sddpc_ros.identification.fit.linear import linear_fit
from sddpc_ros.identification.fit.priors import Fit
from sddpc_ros.identification.fit.structure import Structure
from sddpc_ros.identification.selection.dead_times import postponed
from sddpc_ros.identification.selection.purpose import Purpose
from sddpc_ros.identification.selection.windows import (
    LagRange,
    best_of_order,
)

_SOONER = 3
_ROWS_PER_TERM = 12


@dataclass(frozen=True)
class Candidates:
    """Linear fits with their noise models, the most promising first."""

    fits: tuple[Fit, ...]
    work: float
    criterion: float
    """Of the first, on the scale of the logarithm of its error."""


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
        later, spent = postponed(data, ranked[0][1], ranges)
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
