"""A model brought up to date with new recordings, in its own structure and units."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sddpc_ros.identification.dataset import Dataset
from sddpc_ros.identification.fit.linear import with_noise_model
from sddpc_ros.identification.fit.predictor import Parameters, Predictor
from sddpc_ros.identification.fit.priors import Fit
from sddpc_ros.identification.fit.refine import refine
from sddpc_ros.identification.fit.split import split
from sddpc_ros.identification.fit.structure import Structure
from sddpc_ros.identification.folds import STORED_ROWS
from sddpc_ros.identification.selection.purpose import CONTROL
from sddpc_ros.logs.recording import Recording
from sddpc_ros.model.narx import Block, Model
from sddpc_ros.stf.whitening import Whitening

_ITERATIONS = 12


def refit(model: Model, recordings: Sequence[Recording], grow: bool = False) -> Model:
    """Start from `model`, and keep of it whatever the recordings do not show to have changed.

    Sensor noise and feedback do not bias the result. `grow` adds one local model to each block.
    """
    data = Dataset.of(recordings, model.mean, model.scale).thinned(STORED_ROWS)
    return replace(model, blocks=tuple(_refit(data, b, grow).block for b in model.blocks))


def _refit(data: Dataset, block: Block, grow: bool) -> Fit:
    structure = Structure.around(block)
    terms, none = structure.terms, np.zeros((len(block.outputs), 0))
    # The old units, not the new spread: a plant at rest must not have its noise blown up.
    whitening = Whitening.of(data.lagged(terms), CONTROL.smoothness.floor, np.ones(len(terms)))
    stf = whitening.adopt(block.stf_on(terms))
    sharpness = CONTROL.smoothness.sharpness
    fit = Fit(structure, whitening, Parameters(stf, none, none), sharpness, anchor=stf)

    predictor = Predictor(data, structure, whitening, None)
    rows = predictor.scored
    if rows.sum() <= len(terms):
        return fit
    fit, run = with_noise_model(predictor, fit, rows, _ITERATIONS)
    if grow and run is not None:
        larger = split(predictor, fit, run, rows, np.random.default_rng(len(stf)))
        fit, _ = refine(predictor, larger, rows, _ITERATIONS, run.errors)
    return fit
