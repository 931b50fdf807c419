"""A model that learns sample by sample, with the paper's learner in each block."""

from collections.abc import Sequence

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.identification.dataset import FOLDS, Dataset
from sddpc_ros.identification.fit.polish import score
from sddpc_ros.identification.fit.predictor import Parameters, Predictor
from sddpc_ros.identification.fit.structure import Structure
from sddpc_ros.identification.folds import STORED_ROWS
from sddpc_ros.logs.recording import Recording
from sddpc_ros.model.evidence import Trial
from sddpc_ros.model.narx import Block, Model, regressors_of
from sddpc_ros.parallel import run_all
from sddpc_ros.stf.streaming import Learner, Options
from sddpc_ros.stf.whitening import Whitening

_WHITENING_FLOOR = 0.1
_PRICE = 0.01
_CAPS = list(range(1, 9))


class StreamingModel:
    """Goes on from `model`, which was fitted to data like `recordings`.

    It fits one step ahead, so sensor noise biases it; `refit` has no such bias.
    """

    def __init__(
        self, model: Model, recordings: Sequence[Recording], options: Options | None = None
    ) -> None:
        data = Dataset.of(recordings, model.mean, model.scale)
        self._start, self._whitenings, self.learners = model, [], []
        for block in model.blocks:
            regressors = data.lagged(block.terms)
            whitening = Whitening.of(regressors, _WHITENING_FLOOR)
            self._whitenings.append(whitening)
            start = whitening.adopt(block.stf)
            self.learners.append(Learner(start, whitening(regressors), options or Options()))

    @property
    def model(self) -> Model:
        parts = zip(self._start.blocks, self._whitenings, self.learners, strict=True)
        blocks = (Block(b.outputs, b.terms, w.restore(learner.stf)) for b, w, learner in parts)
        return Model(self._start.mean, self._start.scale, tuple(blocks))

    def update(self, window: Floats) -> Floats:
        """Learn the outputs in the last row of `window`, and return the errors made on them.

        `window` is (rows > depth, signals) in the user's units, oldest row first; the errors are
        in standard units. A window with a value that is not finite teaches nothing.
        """
        standard = self._start.standardise(window)[None]
        errors = np.full(self._start.output_count, np.nan)
        parts = zip(self._start.blocks, self._whitenings, self.learners, strict=True)
        for block, whitening, learner in parts:
            point = whitening(regressors_of(block, standard))[0]
            target = standard[0, -1, list(block.outputs)]
            if np.isfinite(point).all() and np.isfinite(target).all():
                errors[list(block.outputs)] = learner.update(point, target)
        return errors

    def purge(self) -> None:
        """Forget the samples held, as when the plant is known to have changed."""
        for learner in self.learners:
            learner.purge()


def streamed(
    data: Dataset, structures: Sequence[Structure], size: int | None, memory: float | None
) -> tuple[tuple[Block, ...], list[tuple[Block, ...]], tuple[Trial, ...]]:
    """The blocks from all rows, those of each fold, and the sizes tried.

    Unless `size` fixes it, the cap on local models is the one that runs best on a held-out fold.
    """
    stored, caps = data.thinned(STORED_ROWS), [size] if size else _CAPS
    tasks = [(stored, structure, cap, 0) for structure in structures for cap in caps]
    results = iter(run_all(_stream, tasks, "Comparing sizes"))
    chosen, trials = [], []
    for structure in structures:
        errors = [_held_out_error(stored, structure, next(results), memory) for _ in caps]
        chosen.append((structure, caps[int(np.argmin(np.log(errors) + _PRICE * np.array(caps)))]))
        if size is None:
            trials.append(
                Trial(structure.outputs, structure.order, len(structure.terms), tuple(errors))
            )
    folds = [(data, None), *((stored, fold) for fold in range(FOLDS))]
    passes = [(rows, structure, cap, fold) for rows, fold in folds for structure, cap in chosen]
    results = iter(run_all(_stream, passes, "Streaming"))
    whole, *rest = (tuple(next(results) for _ in chosen) for _ in folds)
    return whole, rest, tuple(trials)


def _held_out_error(
    data: Dataset, structure: Structure, block: Block, memory: float | None
) -> float:
    whitening = Whitening.of(data.lagged(block.terms), _WHITENING_FLOOR)
    predictor = Predictor(data, structure, whitening, memory or 0.0)
    none = np.zeros((len(block.outputs), 0))
    run = predictor.run(Parameters(whitening.adopt(block.stf), none, none))
    return float(np.exp(score(predictor, run, data.fold == 0)))


def _stream(data: Dataset, structure: Structure, size: int, fold: int | None) -> Block:
    """One pass from nothing over all rows but those of `fold`, with at most `size` local models."""
    terms = structure.terms
    rows = (data.fold != fold) & (data.age >= min(terms[:, 1].max(), data.lead_in))
    regressors, targets = data.lagged(terms)[rows], data.signals[rows][:, structure.outputs]
    whitening = Whitening.of(regressors, _WHITENING_FLOOR)
    points = whitening(regressors)
    learner = Learner.blank(points[0], targets.shape[1], Options(size, purge=False))
    for point, target in zip(points, targets, strict=True):
        learner.update(point, target)
    return Block(structure.outputs, terms, whitening.restore(learner.stf))
