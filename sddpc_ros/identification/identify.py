"""Recordings to a model.

1. `selection/lags`: dead times and lags, from linear fits.
2. `selection/halving`: the blocks and their numbers of local models, by cross-validation.
3. `selection/ensemble`: the best fits, refined on all rows; or `selection/friction`.
4. `folds`: the same model without each fold, for errors on data that it has not seen.
5. `diagnostics/assessment`: the evidence for the verdict.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.errors import InputError
from sddpc_ros.identification import hysteresis
from sddpc_ros.identification.dataset import Dataset
from sddpc_ros.identification.diagnostics.assessment import assess, best_warm_up
from sddpc_ros.identification.fit import effort
from sddpc_ros.identification.folds import STORED_ROWS, folds_of, refit_on_folds
from sddpc_ros.identification.saturation import sensor_ends
from sddpc_ros.identification.selection.dense import dense_if_better
from sddpc_ros.identification.selection.ensemble import ensemble, shortlist
from sddpc_ros.identification.selection.friction import Mass, mass_if_better
from sddpc_ros.identification.selection.halving import Outcome, Search, layouts, leaders
from sddpc_ros.identification.selection.purpose import CONTROL, SIMULATION, Purpose
from sddpc_ros.identification.selection.windows import lag_ranges
from sddpc_ros.identification.streaming import streamed
from sddpc_ros.logs.recording import Recording
from sddpc_ros.model.evidence import Trial
from sddpc_ros.model.identified import Identified
from sddpc_ros.model.narx import Block, Model
from sddpc_ros.problem.spec import Problem
from sddpc_ros.stf.whitening import spread

FEWEST_ROWS, SHORTEST_RECORDING = 50, 10
_DENSE_ROWS = 30_000
_RIVALS = 2

Blocks = tuple[Block, ...]


def identify(
    problem: Problem, recordings: Sequence[Recording], seed: int = 0, for_control: bool = False
) -> Identified:
    """Choose and fit a model on these recordings alone.

    By default it is the one that runs free best. `for_control` asks for a small one that
    predicts well through an observer, and is not misled by unmeasured loads.
    """
    best = _Identification(problem, recordings, CONTROL if for_control else SIMULATION, seed).best()
    return replace(best, sensor_ends=sensor_ends(_usable(problem, recordings)))


def candidates_for_control(
    problem: Problem, recordings: Sequence[Recording], seed: int = 0
) -> list[Identified]:
    """The model that predicts best, then those with a third of its local models, and with one.

    A smaller model is less exact, but extrapolates more safely. Closed-loop runs choose. All are
    fitted behind the actuators' hysteresis.
    """
    job = _Identification(problem, recordings, CONTROL, seed, behind_hysteresis=True)
    found = [job.best()]
    if not problem.model.local_models and problem.model.learner != "streaming":
        largest = max(len(block.stf) for block in found[0].model.blocks)
        sizes = sorted({-(-largest // 3), 1} - {largest}, reverse=True)
        found += [job.limited_to(size) for size in sizes]
    rivals = (*job.rivals(), *(each.model for each in found))
    return [replace(each, rivals=tuple(x for x in rivals if x is not each.model)) for each in found]


class _Identification:
    """One search over structures, from which several models can be finished."""

    def __init__(
        self,
        problem: Problem,
        recordings: Sequence[Recording],
        purpose: Purpose,
        seed: int,
        behind_hysteresis: bool = False,
    ) -> None:
        self._problem, self._seed, options = problem, seed, problem.model
        self._usable = _usable(problem, recordings)
        self._signals = np.vstack([recording.signals for recording in self._usable])
        self._units = self._signals.mean(axis=0), spread(self._signals)
        self._clean = self._logged = Dataset.of(self._usable, *self._units)
        self._hysteresis: Floats | None = None
        if behind_hysteresis:
            widths = hysteresis.widths_of(self._logged.thinned(STORED_ROWS), len(problem.inputs))
            self._clean = hysteresis.acting(self._logged, widths)
            self._hysteresis = widths if widths.any() else None
        self._purpose = (
            replace(purpose, orders=(options.output_lags,)) if options.output_lags else purpose
        )
        self._data = data = _with_noise_floor(self._clean, purpose, seed)
        self._budget = effort.budget(min(len(data), purpose.budgeted_rows))
        self._size = 1 if options.learner == "streaming" else options.local_models
        self._ranges = lag_ranges(problem, data)
        rows, allowance = data.thinned(purpose.search_rows), 0.7 * self._budget
        self._outcome = outcome = Search(
            rows, self._ranges, self._purpose, self._size, allowance, seed
        ).run()
        self._trials = tuple(
            Trial(s.outputs, s.order, len(s.terms), tuple(np.exp(entry.scores).tolist()))
            for entry in outcome.entries
            for s in [entry.structure]
        )
        stored, allowance = data.thinned(STORED_ROWS), 0.02 * self._budget
        self._linear = refit_on_folds(stored, outcome.linear, outcome.memory, allowance)

    def best(self) -> Identified:
        outcome, options = self._outcome, self._problem.model
        if options.learner == "streaming":
            structures = [ranked[0].entry.structure for ranked in outcome.layout]
            blocks, folds, self._trials = streamed(
                self._data, structures, options.local_models, outcome.memory
            )
            return self._assessed([blocks], folds)
        if self._purpose.noise_model:
            rows = self._clean.thinned(_DENSE_ROWS)
            allowance = 0.7 * effort.budget(len(rows))
            search = outcome.layout, self._ranges, self._purpose, self._size
            if (dense := dense_if_better(rows, *search, allowance, self._seed)) is not None:
                folds = refit_on_folds(rows, [dense], None, 0.15 * allowance)
                return self._assessed([(dense.block,)], folds)
        return self._refined(outcome, self._budget)

    def limited_to(self, size: int) -> Identified:
        """The best with at most `size` local models in each block."""
        layout = layouts(list(self._outcome.entries), self._purpose, size)[0]
        return self._refined(replace(self._outcome, layout=layout), 0.3 * self._budget)

    def rivals(self) -> list[Model]:
        """The leading structures, as each fold grew them from a start of its own."""
        leading = [leaders(ranked, _RIVALS, np.inf) for ranked in self._outcome.layout]
        fits = [[fit.block for choice in each for fit in choice.fits] for each in leading]
        return [Model(*self._units, blocks) for blocks in _side_by_side(fits)]

    def _refined(self, outcome: Outcome, budget: float) -> Identified:
        fits = ensemble(self._data, outcome, self._purpose.members, 0.25 * budget)
        members = _side_by_side([[fit.block for fit in each] for each in fits])
        stored, leading = self._data.thinned(STORED_ROWS), [each[0] for each in fits]
        folds = refit_on_folds(stored, leading, outcome.memory, 0.05 * budget)
        if self._purpose.members == 1:
            return self._assessed(members, folds)
        ensembles, masses = _fold_ensembles(outcome, self._purpose), self._masses(outcome)

        def with_masses(blocks: Blocks, fold: int | None = None) -> Blocks:
            return tuple(
                own if mass is None else mass.block if fold is None else mass.folds[fold]
                for own, mass in zip(blocks, masses, strict=True)
            )

        count = 1 if all(masses) else None
        return self._assessed(
            [with_masses(each) for each in members[:count]],
            [with_masses(each, fold) for fold, each in enumerate(folds)],
            [[with_masses(x, fold) for x in each[:count]] for fold, each in enumerate(ensembles)],
        )

    def _masses(self, outcome: Outcome) -> list[Mass | None]:
        """For each block. None where the user has chosen the lags or the size."""
        options, rows = self._problem.model, self._data.thinned(self._purpose.search_rows)
        fixed = options.local_models or options.output_lags or options.input_lags
        return [None if fixed else mass_if_better(rows, self._data, x[0]) for x in outcome.layout]

    def _assessed(
        self,
        members: list[Blocks],
        folds: list[Blocks],
        ensembles: list[list[Blocks]] | None = None,
    ) -> Identified:
        stored, signals = self._clean.thinned(STORED_ROWS), self._signals
        model = Model(*self._units, members[0])
        model = replace(model, warm_up_memory=best_warm_up(stored, model))
        linear = [Model(*self._units, blocks) for blocks in self._linear]
        memory, ensembles = best_warm_up(stored, linear[0]), ensembles or [[each] for each in folds]
        evidence = assess(
            stored,
            model,
            [[replace(model, blocks=blocks) for blocks in members] for members in ensembles],
            [replace(each, warm_up_memory=memory) for each in linear],
        )
        evidence = replace(
            evidence,
            rows=len(self._clean),
            recordings=len(self._usable),
            region=np.array([signals.min(axis=0), signals.max(axis=0)]),
            trials=self._trials,
            trials_one_step=self._outcome.memory is None,
        )
        peers = tuple(replace(model, blocks=blocks) for blocks in members[1:])
        logged = self._logged.thinned(STORED_ROWS)
        held_out = folds_of(logged, stored, model, folds, len(self._problem.inputs))
        return Identified(model, held_out, evidence, peers, hysteresis=self._hysteresis)


def _usable(problem: Problem, recordings: Sequence[Recording]) -> list[Recording]:
    """The recordings that are long enough to learn from."""
    options = problem.model
    depth = max(options.dead_time.values(), default=0) + (options.input_lags or 0)
    depth = max(depth, options.output_lags or 0)
    shortest = SHORTEST_RECORDING + depth
    usable = [recording for recording in recordings if len(recording) >= shortest]
    drives = len(problem.inputs) + len(problem.disturbances)
    terms = (options.output_lags or 1) + (options.input_lags or 1) * drives
    rows, needed = sum(map(len, usable)), max(FEWEST_ROWS, 5 * terms) + 4 * depth
    if rows < needed:
        raise InputError(
            f"the log is too short: it has {rows} samples in unbroken stretches of {shortest} or "
            f"more, and this model needs {needed}. Record for longer (a few thousand samples are "
            f"best), or check sample_time, which is {problem.sample_time:g} s."
        )
    return usable


def _with_noise_floor(data: Dataset, purpose: Purpose, seed: int) -> Dataset:
    signals, shape = data.signals.copy(), (len(data), data.output_count)
    signals[:, : data.output_count] += np.random.default_rng(seed).normal(
        0, purpose.noise_floor, shape
    )
    return replace(data, signals=signals)


def _side_by_side(options: list[list[Block]]) -> list[Blocks]:
    """Whole models from each block's options; a block with fewer repeats its own."""
    count = max(map(len, options))
    return [tuple(blocks[index % len(blocks)] for blocks in options) for index in range(count)]


def _fold_ensembles(outcome: Outcome, purpose: Purpose) -> list[list[Blocks]]:
    """For each fold of the search, the shortlist as it was fitted without that fold."""
    shortlists = [shortlist(ranked, purpose.members) for ranked in outcome.layout]
    return [
        _side_by_side([[choice.fits[fold].block for choice in each] for each in shortlists])
        for fold in range(len(shortlists[0][0].fits))
    ]
