"""The entrants of the search, and their standing."""

from dataclasses import dataclass

import numpy as np

from sddpc_ros.identification.fit.priors import Fit
from sddpc_ros.identification.fit.structure import Structure
from sddpc_ros.identification.selection.aims import Aim
from sddpc_ros.identification.selection.model_order import Ladder

_WORST_SETBACK = 0.7
_FREE_TOLERANCE, _WORST_LAG = 0.4, 1.5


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
