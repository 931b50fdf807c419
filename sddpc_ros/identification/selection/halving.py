"""The entrants of the search, and their standing."""

from dataclasses import dataclass, replace

import numpy as np

from sddpc_ros.identification.dataset import FOLDS, Dataset
from sddpc_ros.identification.fit import effort
from sddpc_ros.identification.fit.priors import Fit
from sddpc_ros.identification.fit.structure import Structure
from sddpc_ros.identification.selection.aims import Aim
from sddpc_ros.identification.selection.lags import (
    Candidates,
    Reach,
    candidates,
    cascaded,
    narrowed,
)
from sddpc_ros.identification.selection.model_order import Ladder, climb
from sddpc_ros.identification.selection.redundancy import twins
from sddpc_ros.model.narx import INTEGRATING, UNSTABLE
from sddpc_ros.parallel import run_all

_WORST_SETBACK = 0.7
_FREE_TOLERANCE, _WORST_LAG = 0.4, 1.5
_LINEAR_ROWS = 6000
_MOST_JOINT_OUTPUTS = 6
_MOST_UPSTREAM = 3
_HEAT_SIZE = 3
_FINALISTS = 2
_HOPELESS = 0.15
_SECOND_CHANCE = 0.6


@dataclass(frozen=True)
class Entry:
    """One structure, with its ladder on each fold."""

    ladders: tuple[Ladder, ...]

    @property
    def structure(self) -> Structure:
        return self.ladders[0].fits[0].structure

    @property
    def scores(self) -> list[float]:
        """For each size, the logarithm of the error over the folds."""
        return _over_folds([ladder.scores for ladder in self.ladders])

    @property
    def free_scores(self) -> list[float]:
        return _over_folds([ladder.free_scores for ladder in self.ladders])

    def fits(self, size: int) -> list[Fit]:
        """Each fold's fit with this many local models, or with as many as it reached."""
        return [ladder.fits[:size][-1] for ladder in self.ladders]


@dataclass(frozen=True)
class Choice:
    """A structure at one size. `cost` is its score, plus the price of its size."""

    cost: float
    entry: Entry
    size: int

    @property
    def fits(self) -> list[Fit]:
        return self.entry.fits(self.size)

    @property
    def scores(self) -> list[float]:
        """On each fold."""
        return [ladder.scores[: self.size][-1] for ladder in self.entry.ladders]


Layout = list[list[Choice]]
"""Blocks that cover the outputs between them: for each, its choices from best to worst."""


def layouts(entries: list[Entry], aim: Aim, size: int | None) -> list[Layout]:
    """Separate blocks, and one joint block, the better first. A `size` is as far as they got."""
    freest: dict[tuple[int, ...], float] = {}
    for entry in entries:
        outputs = entry.structure.outputs
        freest[outputs] = min(freest.get(outputs, np.inf), *entry.free_scores[:size])

    def charge(entry: Entry, count: int) -> float:
        """A noise model can hide wrong dynamics, which show when the block runs without it."""
        own = entry.free_scores[count - 1]
        lag = min(own - freest[entry.structure.outputs], _WORST_LAG) if own else 0.0
        return 0.5 * max(lag - _FREE_TOLERANCE, 0.0) * aim.noise_model

    choices = [
        Choice(score + aim.price(entry.structure, count) + charge(entry, count), entry, count)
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
    return float(np.mean([ranked[0].cost for ranked in layout]))


def leaders(ranked: list[Choice], count: int, within: float) -> list[Choice]:
    """The best choice of each of the first `count` entries that are not far behind."""
    firsts = {id(choice.entry): choice for choice in reversed(ranked)}
    near = [choice for choice in firsts.values() if choice.cost <= ranked[0].cost + within]
    return sorted(near, key=lambda choice: choice.cost)[:count]


def _over_folds(scores: list[tuple[float, ...]]) -> list[float]:
    """A ladder that stopped stands still. One fold that has to extrapolate counts against a size,
    but cannot outweigh all others."""
    sizes = range(max(map(len, scores)))
    table = np.array([[each[: size + 1][-1] for each in scores] for size in sizes])
    return list(np.minimum(table, np.minimum.accumulate(table) + _WORST_SETBACK).mean(axis=1))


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
    reaches: tuple[Reach, ...]
    aim: Aim
    size: int | None
    budget: float
    seed: int

    def run(self) -> Outcome:
        groups = self._linear()
        work = sum(group.work for group in groups)
        radii = [group.fits[0].radius for group in groups[: self.data.output_count]]
        memory: float | None = 1.0
        if self.aim.noise_model or max(radii) > UNSTABLE:
            memory = None
            # Blocks of their own would each hold a copy of a shared mode, which no input can steer.
            if len(groups) > len(radii) and sum(r > INTEGRATING for r in radii) > 1:
                groups = groups[-1:]
        elif max(radii) > INTEGRATING:
            memory = INTEGRATING / max(1.0, *radii)

        left = max(self.budget - work, 0.5 * self.budget)
        entries = self._entries([fit for group in groups for fit in group.fits], 0.45 * left)
        sizes = (1, min(_HEAT_SIZE, self.size or _HEAT_SIZE))
        entries, spent = self._race(entries, memory, sizes, 0.45 * left, "Comparing lags")
        linear = [tuple(r[0].fits[0] for r in each) for each in layouts(entries, self.aim, 1)]
        finished, more = self._finals(entries, memory, max(left - spent, 0.4 * left))
        layout = layouts(finished, self.aim, self.size)[0]
        tried = (
            *finished,
            *(e for e in entries if all(e.structure != f.structure for f in finished)),
        )
        return Outcome(layout, linear[0], tried, memory, work + spent + more)

    def _linear(self) -> list[Candidates]:
        """Candidates for each output alone, then for all of them in one block."""
        data, count = self.data.thinned(_LINEAR_ROWS), self.data.output_count
        allowance = 0.12 * self.budget
        tasks = [(data, (o,), self.reaches, self.aim, allowance / count) for o in range(count)]
        groups = run_all(candidates, tasks, "Finding dead times")
        apart = self._stable_twins(groups)
        if 1 < count <= _MOST_JOINT_OUTPUTS and not apart.any():
            reaches = narrowed(self.reaches, [group.fits[0].structure for group in groups])
            task = (data, tuple(range(count)), reaches, self.aim, allowance / 2)
            groups += run_all(candidates, [task], "Coupling the outputs")
        if self.aim.noise_model:
            # Only outputs that are easier to predict feed others, so the blocks form no loop.
            order = sorted(range(count), key=lambda output: groups[output].criterion)
            for place, output in list(enumerate(order))[1:]:
                upstream = [o for o in order[:place] if not apart[output, o]][:_MOST_UPSTREAM]
                groups[output] = cascaded(data, groups[output], upstream, self.aim)
        return groups

    def _stable_twins(self, groups: list[Candidates]) -> np.ndarray:
        """For control, the stable twins, which are kept in blocks of their own."""
        stable = np.array([group.fits[0].radius <= INTEGRATING for group in groups])
        return twins(self.data) & np.outer(stable, stable) & self.aim.noise_model

    def _entries(self, fits: list[Fit], allowance: float) -> list[Entry]:
        """Use as many folds as the budget allows: on a small log, one fold's verdict is noisy."""
        one_fold = 35 * sum(self._iteration(fit.structure) for fit in fits)
        folds = range(int(np.clip(allowance / one_fold, 1, FOLDS)))
        return [Entry(tuple(Ladder(fold, (fit,)) for fold in folds)) for fit in fits]

    def _iteration(self, structure: Structure) -> float:
        width = len(structure.terms) + 1
        return effort.of_iteration(len(self.data), _HEAT_SIZE, len(structure.outputs), width)

    def _finals(
        self, entries: list[Entry], memory: float | None, allowance: float
    ) -> tuple[list[Entry], float]:
        """Grow the leaders, and then the winner alone if it ran out of work."""
        sizes = (self.size or 1, self.size or self.aim.most_local_models)
        field = layouts(entries, self.aim, self.size)
        field = [layout for layout in field if cost_of(layout) < cost_of(field[0]) + _HOPELESS]
        first = [c.entry for each in field for r in each for c in leaders(r, _FINALISTS, _HOPELESS)]
        finished, spent = self._race(first, memory, sizes, 0.4 * allowance, "Adding local models")
        best = [ranked[0].entry for ranked in layouts(finished, self.aim, self.size)[0]]
        best = [entry for entry in best if any(ladder.cut_short for ladder in entry.ladders)]
        if best:
            left = max(allowance - spent, 0.5 * allowance)
            grown, more = self._race(best, memory, sizes, left, "Adding more")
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
        for attempt in range(1, self.aim.attempts):
            layout = layouts(finished, self.aim, self.size)[0]
            curved = [ranked[0].entry for ranked in layout if ranked[0].size > 1]
            if not curved or allowance - spent < 0.7 * latest:
                break
            again = []
            for best in curved:
                kin = [e for e in entries if e.structure.outputs == best.structure.outputs]
                ranked = layouts(kin, self.aim, self.size)[0][0]
                waiting = [
                    choice.entry
                    for choice in leaders(ranked, len(kin), _SECOND_CHANCE)
                    if all(choice.entry.structure != each.structure for each in finished)
                ]
                anew = (
                    Ladder(x.fold, x.fits[:1], x.scores[:1], x.free_scores[:1])
                    for x in best.ladders
                )
                # The first split or two come out alike from any cuts.
                varied = int(np.argmin(best.scores)) >= 2
                again += [*waiting[:1], Entry(tuple(anew))] if varied else waiting[:2]
            if not again:
                break
            reseeded = replace(self, seed=self.seed + 1_000_003 * attempt)
            again, latest = reseeded._race(again, memory, sizes, allowance - spent, "Trying again")
            finished, spent = finished + again, spent + latest
        return finished, spent

    def _race(
        self,
        entries: list[Entry],
        memory: float | None,
        sizes: tuple[int, int],
        allowance: float,
        label: str,
    ) -> tuple[list[Entry], float]:
        """Climb every ladder, sharing the allowance by what an iteration costs on each."""
        ladders = [ladder for entry in entries for ladder in entry.ladders]
        shares = np.array([self._iteration(ladder.fits[0].structure) for ladder in ladders])
        longest_first = np.argsort(-shares, kind="stable")
        shares *= allowance / shares.sum()
        tasks = [
            (self.data, ladders[i], self.aim, memory, sizes, shares[i], self.seed)
            for i in longest_first
        ]
        for index, ladder in zip(longest_first, run_all(climb, tasks, label), strict=True):
            ladders[index] = ladder
        climbed = iter(ladders)
        entries = [replace(e, ladders=tuple(next(climbed) for _ in e.ladders)) for e in entries]
        return entries, sum(ladder.work for ladder in ladders)
