"""The choice of blocks, lags and local models, by successive halving on blocked cross-validation.

Every structure first grows to three local models on a small budget. Only the best few grow further,
and what is left of the budget goes to restarts. They are ranked by

    cost = mean over the folds of log(validation error) + the price of lags and local models.
"""

from dataclasses import dataclass, replace

import numpy as np

from sddpc_ros.identification.dataset import FOLDS, Dataset
from sddpc_ros.identification.fit import effort
from sddpc_ros.identification.fit.priors import Fit
from sddpc_ros.identification.fit.structure import Structure
from sddpc_ros.identification.selection.dead_times import dating, expecting
from sddpc_ros.identification.selection.lags import Candidates, candidates, cascaded, narrowed
from sddpc_ros.identification.selection.model_order import Growth, grow
from sddpc_ros.identification.selection.purpose import Purpose
from sddpc_ros.identification.selection.redundancy import collinear
from sddpc_ros.identification.selection.windows import LagRange
from sddpc_ros.model.narx import INTEGRATING, UNSTABLE
from sddpc_ros.parallel import run_all

_WORST_SETBACK = 0.7
_FREE_TOLERANCE, _WORST_LAG = 0.4, 1.5
_LINEAR_ROWS = 6000
_MOST_JOINT_OUTPUTS = 6
_MOST_UPSTREAM = 3
_FIRST_ROUND_SIZE = 3
_SURVIVORS = 2
_DROPPED_BEYOND = 0.15
_RETRIED_WITHIN = 0.6


@dataclass(frozen=True)
class Entry:
    """One structure, as it was grown on each fold."""

    growths: tuple[Growth, ...]

    @property
    def structure(self) -> Structure:
        return self.growths[0].fits[0].structure

    @property
    def scores(self) -> list[float]:
        """For each size, the logarithm of the error over the folds."""
        return _over_folds([growth.scores for growth in self.growths])

    @property
    def free_scores(self) -> list[float]:
        return _over_folds([growth.free_scores for growth in self.growths])

    def fits(self, size: int) -> list[Fit]:
        """Each fold's fit with this many local models, or with as many as it reached."""
        return [growth.fits[:size][-1] for growth in self.growths]


@dataclass(frozen=True)
class Choice:
    """A structure at one size. `cost` is its score, plus the price of its size."""

    cost: float
    full_cost: float
    """At the prices of a joint block, so that layouts compare."""
    entry: Entry
    size: int

    @property
    def fits(self) -> list[Fit]:
        return self.entry.fits(self.size)

    @property
    def scores(self) -> list[float]:
        """On each fold."""
        return [growth.scores[: self.size][-1] for growth in self.entry.growths]


Layout = list[list[Choice]]
"""Blocks that cover the outputs between them: for each, its choices from best to worst."""


def layouts(entries: list[Entry], purpose: Purpose, size: int | None) -> list[Layout]:
    """Separate blocks, and one joint block, the better first. With a `size`, none is larger."""
    best_free: dict[tuple[int, ...], float] = {}
    for entry in entries:
        outputs = entry.structure.outputs
        best_free[outputs] = min(best_free.get(outputs, np.inf), *entry.free_scores[:size])

    def charge(entry: Entry, count: int) -> float:
        """A noise model can hide wrong dynamics, which show when the block runs without it."""
        own = entry.free_scores[count - 1]
        lag = min(own - best_free[entry.structure.outputs], _WORST_LAG) if own else 0.0
        hidden = 0.5 * max(lag - _FREE_TOLERANCE, 0.0) * purpose.noise_model
        return hidden + purpose.charge(entry.fits(1)[0])

    def choice_of(entry: Entry, count: int, score: float) -> Choice:
        cost, full = (score + purpose.price(entry.structure, count, x) for x in (False, True))
        return Choice(cost, full, entry, count)

    choices = [
        choice_of(entry, count, score + charge(entry, count))
        for entry in entries
        for scores in [entry.scores[:size]]
        for count, score in enumerate(scores, 1)
        if size is None or count == len(scores)
    ]
    blocks: dict[tuple[int, ...], list[Choice]] = {}
    for choice in sorted(choices, key=lambda choice: choice.cost):
        blocks.setdefault(choice.entry.structure.outputs, []).append(choice)
    separate = [blocks[outputs] for outputs in sorted(blocks) if len(outputs) == 1]
    joint = [blocks[outputs] for outputs in blocks if len(outputs) > 1]
    return sorted((layout for layout in (separate, joint) if layout), key=cost_of)


def cost_of(layout: Layout) -> float:
    return float(np.mean([min(each.full_cost for each in ranked) for ranked in layout]))


def leaders(ranked: list[Choice], count: int, within: float) -> list[Choice]:
    """The best choice of each of the first `count` entries that are not far behind."""
    firsts = {id(choice.entry): choice for choice in reversed(ranked)}
    near = [choice for choice in firsts.values() if choice.cost <= ranked[0].cost + within]
    return sorted(near, key=lambda choice: choice.cost)[:count]


def _over_folds(scores: list[tuple[float, ...]]) -> list[float]:
    """The mean score of each size. A fold that stopped early keeps its last score. One that has to
    extrapolate counts against a size, but cannot outweigh all others.
    """
    sizes = range(max(map(len, scores)))
    table = np.array([[each[: size + 1][-1] for each in scores] for size in sizes])
    return list(np.minimum(table, np.minimum.accumulate(table) + _WORST_SETBACK).mean(axis=1))


def _with_one_integrator(groups: list[Candidates]) -> list[Candidates]:
    """`groups` are those of each output, and then the joint one.

    Blocks of their own would each hold a copy of a shared mode, which no input can steer. So they
    stay only if one output holds an integrator, and the others settle when they are fed by it.
    """
    restless = [i for i, each in enumerate(groups[:-1]) if each.fits[0].radius > INTEGRATING]
    holder, *others = sorted(restless, key=lambda output: groups[output].criterion)
    kept = list(groups)
    for output in others:
        fed = [x for x in groups[output].fits if holder in x.structure.terms[:, 0]]
        kept[output] = replace(kept[output], fits=tuple(x for x in fed if x.radius <= INTEGRATING))
    unstable = any(groups[output].fits[0].radius > UNSTABLE for output in restless)
    return kept if all(each.fits for each in kept) and not unstable else groups[-1:]


@dataclass(frozen=True)
class Outcome:
    """The winning layout, the best linear fit for each of its blocks, and all that was tried."""

    layout: Layout
    linear: tuple[Fit, ...]
    entries: tuple[Entry, ...]
    memory: float | None
    work: float


@dataclass(frozen=True)
class Search:
    """`size` fixes the number of local models."""

    data: Dataset
    ranges: tuple[LagRange, ...]
    purpose: Purpose
    size: int | None
    budget: float
    seed: int

    def run(self) -> Outcome:
        groups = self._linear()
        work = sum(group.work for group in groups)
        radii = [group.fits[0].radius for group in groups[: self.data.output_count]]
        memory: float | None = 1.0
        if self.purpose.noise_model or max(radii) > UNSTABLE:
            memory = None
            if len(groups) > len(radii) and sum(r > INTEGRATING for r in radii) > 1:
                repeated = groups[-1].fits[0].structure.redundant
                groups = groups[-1:] if repeated else _with_one_integrator(groups)
        elif max(radii) > INTEGRATING:
            memory = INTEGRATING / max(1.0, *radii)

        left = max(self.budget - work, 0.5 * self.budget)
        entries = self._entries([fit for group in groups for fit in group.fits], 0.45 * left)
        sizes = (1, min(_FIRST_ROUND_SIZE, self.size or _FIRST_ROUND_SIZE))
        entries, spent = self._round(entries, memory, sizes, 0.45 * left, "Comparing lags")
        linear = [tuple(r[0].fits[0] for r in each) for each in layouts(entries, self.purpose, 1)]
        finished, more = self._last_round(entries, memory, max(left - spent, 0.4 * left))
        layout = layouts(finished, self.purpose, self.size)[0]
        tried = (
            *finished,
            *(e for e in entries if all(e.structure != f.structure for f in finished)),
        )
        return Outcome(layout, linear[0], tried, memory, work + spent + more)

    def _linear(self) -> list[Candidates]:
        """Candidates for each output alone, then for all of them in one block."""
        data, count = self.data.thinned(_LINEAR_ROWS), self.data.output_count
        allowance = 0.12 * self.budget
        ranges = self._dated(data) if count > 1 and self.purpose.latest_response else self.ranges
        tasks = [(data, (o,), ranges, self.purpose, allowance / count) for o in range(count)]
        groups = run_all(candidates, tasks, "Finding the lags")
        apart = self._stable_collinear(groups)
        if 1 < count <= _MOST_JOINT_OUTPUTS and not apart.any():
            ranges = narrowed(ranges, [group.fits[0].structure for group in groups])
            task = (data, tuple(range(count)), ranges, self.purpose, allowance / 2)
            groups += run_all(candidates, [task], "Coupling the outputs")
        if self.purpose.noise_model:
            # Only outputs that are easier to predict feed others, so the blocks form no loop.
            order = sorted(range(count), key=lambda output: groups[output].criterion)
            for place, output in list(enumerate(order))[1:]:
                upstream = [o for o in order[:place] if not apart[output, o]][:_MOST_UPSTREAM]
                groups[output] = cascaded(data, groups[output], upstream, self.purpose)
        return groups

    def _dated(self, data: Dataset) -> tuple[LagRange, ...]:
        tasks = [(data, o, self.ranges, self.purpose) for o in range(data.output_count)]
        return expecting(self.ranges, run_all(dating, tasks, "Finding dead times"))

    def _stable_collinear(self, groups: list[Candidates]) -> np.ndarray:
        """For control, the stable collinear outputs, which are kept in blocks of their own."""
        stable = np.array([group.fits[0].radius <= INTEGRATING for group in groups])
        return collinear(self.data) & np.outer(stable, stable) & self.purpose.noise_model

    def _entries(self, fits: list[Fit], allowance: float) -> list[Entry]:
        """Use as many folds as the budget allows: on a small log, one fold's verdict is noisy."""
        one_fold = 35 * sum(self._iteration(fit.structure) for fit in fits)
        folds = range(int(np.clip(allowance / one_fold, 1, FOLDS)))
        return [Entry(tuple(Growth(fold, (fit,)) for fold in folds)) for fit in fits]

    def _iteration(self, structure: Structure) -> float:
        width = len(structure.terms) + 1
        return effort.of_iteration(len(self.data), _FIRST_ROUND_SIZE, len(structure.outputs), width)

    def _last_round(
        self, entries: list[Entry], memory: float | None, allowance: float
    ) -> tuple[list[Entry], float]:
        """Grow the leaders, and then the winner alone if it ran out of work."""
        sizes = (self.size or 1, self.size or self.purpose.most_local_models)
        kept = layouts(entries, self.purpose, self.size)
        kept = [layout for layout in kept if cost_of(layout) < cost_of(kept[0]) + _DROPPED_BEYOND]
        first = [
            c.entry for each in kept for r in each for c in leaders(r, _SURVIVORS, _DROPPED_BEYOND)
        ]
        finished, spent = self._round(first, memory, sizes, 0.4 * allowance, "Adding local models")
        best = [ranked[0].entry for ranked in layouts(finished, self.purpose, self.size)[0]]
        best = [entry for entry in best if any(growth.cut_short for growth in entry.growths)]
        if best:
            left = max(allowance - spent, 0.5 * allowance)
            grown, more = self._round(best, memory, sizes, left, "Adding more")
            others = [entry for entry in finished if all(entry is not each for each in best)]
            finished, spent = grown + others, spent + more
        return self._retries(entries, finished, memory, sizes, allowance, spent)

    def _retries(
        self,
        entries: list[Entry],
        finished: list[Entry],
        memory: float | None,
        sizes: tuple[int, int],
        allowance: float,
        spent: float,
    ) -> tuple[list[Entry], float]:
        """While work is left, grow the next best entry, and the best one from other cuts."""
        latest = spent
        for attempt in range(1, self.purpose.attempts):
            layout = layouts(finished, self.purpose, self.size)[0]
            curved = [ranked[0].entry for ranked in layout if ranked[0].size > 1]
            if not curved or allowance - spent < 0.7 * latest:
                break
            again = []
            for best in curved:
                related = [e for e in entries if e.structure.outputs == best.structure.outputs]
                ranked = layouts(related, self.purpose, self.size)[0][0]
                waiting = [
                    choice.entry
                    for choice in leaders(ranked, len(related), _RETRIED_WITHIN)
                    if all(choice.entry.structure != each.structure for each in finished)
                ]
                anew = (
                    Growth(x.fold, x.fits[:1], x.scores[:1], x.free_scores[:1])
                    for x in best.growths
                )
                # The first split or two come out alike from any cuts.
                varied = int(np.argmin(best.scores)) >= 2
                again += [*waiting[:1], Entry(tuple(anew))] if varied else waiting[:2]
            if not again:
                break
            reseeded = replace(self, seed=self.seed + 1_000_003 * attempt)
            again, latest = reseeded._round(again, memory, sizes, allowance - spent, "Trying again")
            finished, spent = finished + again, spent + latest
        return finished, spent

    def _round(
        self,
        entries: list[Entry],
        memory: float | None,
        sizes: tuple[int, int],
        allowance: float,
        label: str,
    ) -> tuple[list[Entry], float]:
        """Grow every entry on every fold. The allowance is shared by the cost of an iteration."""
        growths = [growth for entry in entries for growth in entry.growths]
        shares = np.array([self._iteration(growth.fits[0].structure) for growth in growths])
        longest_first = np.argsort(-shares, kind="stable")
        shares *= allowance / shares.sum()
        tasks = [
            (self.data, growths[i], self.purpose, memory, sizes, shares[i], self.seed)
            for i in longest_first
        ]
        for index, growth in zip(longest_first, run_all(grow, tasks, label), strict=True):
            growths[index] = growth
        grown = iter(growths)
        entries = [replace(e, growths=tuple(next(grown) for _ in e.growths)) for e in entries]
        return entries, sum(growth.work for growth in growths)
