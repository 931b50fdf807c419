"""Chooses the model and the `Setting` by calibration's score, one coordinate at a time."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from sddpc_ros.design.limits import OWN
from sddpc_ros.design.tuning import (
    CAUTIONS,
    DECAY_RATES,
    EXCESS_WEIGHTS,
    HOPELESS,
    HORIZONS,
    LARGEST_MOVES,
    LEEWAYS,
    LOAD_WALKS,
    MOVE_WEIGHTS,
    SEVERITY,
    SIZE_PRICE,
    USUAL_DECAY,
    USUAL_LEEWAY,
    USUAL_MOVE,
)
from sddpc_ros.parallel import run_all
from sddpc_ros.training import margins
from sddpc_ros.training.calibration import SURVEYED, Trial, run_trial
from sddpc_ros.training.draft import Draft, Setting

_HARD = 24, 8
"""The hardest runs that are kept of the first survey, and of each later one."""
_ROUNDS = 16
"""Of `winner`, for the progress shown."""


class SettingSearch:
    """Ranks settings on the hard runs found so far. `drafts` go from the largest model down."""

    def __init__(self, drafts: Sequence[Draft], seed: int) -> None:
        self.drafts, self._seed, problem = drafts, seed, drafts[0].problem
        self._fixed = fixed = problem.control.move_weight
        self._weights = MOVE_WEIGHTS if fixed is None else (fixed,)
        self._moves = tuple(x * max(problem.pace, 1) for x in LARGEST_MOVES)
        self._tried: dict[tuple[int, Setting], Trial] = {}
        self._hard: list[list[int]] = []
        """For each survey, the numbers of its hardest runs."""
        self._taken: set[tuple[int, Setting]] = set()
        self._rounds = count(1)
        self.least_error = np.inf
        """On steps, of any setting that met the hard runs."""

    def winner(self) -> Trial:
        """A coarse search on few runs finds each model's move weight. Margins are set by rare
        overshoots, so a fine search follows each other coordinate on the hardest of many runs."""
        weights = self._weights
        start = Setting(weights[0], USUAL_DECAY, USUAL_MOVE, USUAL_LEEWAY)
        start = replace(start, excess_weight=EXCESS_WEIGHTS[0], horizon=HORIZONS[0])
        first = [replace(start, move_weight=x) for x in weights[1::2] or weights]
        best = self._best_of([(number, x) for number in range(len(self.drafts)) for x in first])
        leaders = {each.draft: each for each in reversed(self._ranked())}
        finalists = [(x.draft, x.setting) for x in (*leaders.values(), *self._ranked()[:2])]
        self._survey(best)
        best = self._best_of(finalists + _varied(best, move_weight=self._near_weights(best)))
        best = self._along(best, excess_weight=EXCESS_WEIGHTS)
        best = self._along(best, horizon=self._horizons(best))
        best = self._along(best, caution=CAUTIONS)
        best = self._along(best, load_walk=LOAD_WALKS)
        best = self._along(best, leeway=LEEWAYS)
        best = self._along(best, decay=DECAY_RATES, move_weight=self._near_weights(best))
        best = self._along(best, largest_move=self._moves, move_weight=self._near_weights(best))
        self._survey(best)
        return self._challenged(best, 0.0) or best

    def successor(self, trial: Trial, gentler_by: float) -> Trial | None:
        """The best other setting or model, after rare runs have told against the trial.

        They may have been on a model that was held back, so the hard runs are found anew among all.
        The move weight is at least `gentler_by` times as large, unless the user has chosen that.
        """
        if self.drafts[0].held_back:
            self.drafts, self._hard = [replace(x, held_back=False) for x in self.drafts], []
        self._survey(trial, times=2)
        least = 0.0 if self._fixed else gentler_by * trial.setting.move_weight
        found = self._challenged(trial, min(least, 2 * MOVE_WEIGHTS[-1]))
        return found if found and found.score <= trial.score + HOPELESS else None

    def _challenged(self, trial: Trial, least: float) -> Trial | None:
        """The best of the trial and its neighbours that has not been given out yet."""
        setting = replace(trial.setting, move_weight=max(trial.setting.move_weight, least))
        models = [trial.draft] if self.drafts[0].held_back else range(len(self.drafts))
        best = self._best_of([(number, setting) for number in models])
        best = self._along(best, horizon=self._horizons(best))
        best = self._along(best, caution=CAUTIONS)
        best = self._along(best, decay=_near(DECAY_RATES, setting.decay))
        best = self._along(best, largest_move=_near(self._moves, setting.largest_move))
        best = self._along(best, move_weight=[x for x in self._near_weights(best) if x >= least])
        self._along(best, move_weight=self._halfway(best))
        for each in self._ranked():
            if (each.draft, each.setting) not in self._taken:
                self._taken.add((each.draft, each.setting))
                return each
        return None

    def _halfway(self, trial: Trial) -> list[float]:
        """A smaller weight is tried only between two that work, never next to an unstable one."""
        weight = trial.setting.move_weight
        sound = [x for x in self._ranked() if x.draft == trial.draft and not x.prices["refusals"]]
        least = min([weight, *(each.setting.move_weight for each in sound)])
        return [x for x in (weight / 2, weight * 2) if least <= x <= self._weights[-1]]

    def _horizons(self, trial: Trial) -> Iterable[int]:
        """Those that differ for the trial's model."""
        steps = self.drafts[trial.draft].steps_for
        return {steps(replace(trial.setting, horizon=x)): x for x in HORIZONS[::-1]}.values()

    def _near_weights(self, trial: Trial) -> list[float]:
        return _near(self._weights, trial.setting.move_weight)

    def _along(self, trial: Trial, **values: Iterable[float]) -> Trial:
        return self._best_of(_varied(trial, **values))

    def _best_of(self, settings: list[tuple[int, Setting]]) -> Trial:
        """Of these, and of all that have met the same runs."""
        new = [each for each in dict.fromkeys(settings) if each not in self._tried]
        tasks = [(self.drafts[number], number, x, self._hard, self._seed) for number, x in new]
        label = f"Calibrating, round {next(self._rounds)}" + f" of {_ROUNDS}" * (not self._taken)
        self._tried.update(zip(new, run_all(run_trial, tasks, label), strict=True))
        if self._hard:
            self.least_error = min(self.least_error, *(x.error for x in self._tried.values()))
        return self._ranked()[0]

    def _ranked(self) -> list[Trial]:
        return sorted(self._tried.values(), key=lambda each: each.score - SIZE_PRICE * each.draft)

    def _survey(self, trial: Trial, times: int = 1) -> None:
        """Of fresh runs, add those that go furthest into each of the trial's margins."""
        draft = self.drafts[trial.draft]
        design = draft.for_calibration(trial.design)
        task = draft.problem, draft.identified.model, design, OWN, SURVEYED, SEVERITY
        for _ in range(times):
            seed, kept = (self._seed, 0, len(self._hard)), _HARD[bool(self._hard)]
            tasks = [(*task, seed, part.tolist()) for part in np.split(np.arange(SURVEYED), 4)]
            found = run_all(margins.extremes, tasks, "Looking for the hardest runs")
            depths = np.concatenate([x.excess[:, OWN] for x in found]) + design.limits.margins[OWN]
            depths = depths.reshape(SURVEYED, -1)
            reached = depths[:, depths.max(axis=0) >= min(depths.max(), 0.0)]
            ranks = (-reached).argsort(axis=0).argsort(axis=0).min(axis=1)
            self._hard.append(ranks.argsort()[:kept].tolist())
        self._tried.clear()


def _varied(trial: Trial, **values: Iterable[Any]) -> list[tuple[int, Setting]]:
    """The trial's setting with one coordinate changed at a time."""
    changes = [{name: value} for name, some in values.items() for value in some]
    return [(trial.draft, replace(trial.setting, **change)) for change in changes]


def _near(options: Sequence[float], value: float) -> list[float]:
    """The option before the value and the one after it. At either end, the value itself."""
    along = np.sign(options[-1] - options[0])
    before = [value, *(x for x in options if along * (x - value) < 0)][-1]
    return [before, next((x for x in options if along * (x - value) > 0), value)]
