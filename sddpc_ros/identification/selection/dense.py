"""An alternative to the search's result: many local models, fitted all at once.

Growing a blend by one split at a time stalls on a plant that is curved in many directions, where no
single split pays. With enough rows, a start from many soft clusters gets much further.
"""

from dataclasses import replace

import numpy as np

from sddpc_ros.identification.dataset import Dataset
from sddpc_ros.identification.fit.bounds import OutputBounds
from sddpc_ros.identification.fit.linear import linear_fit
from sddpc_ros.identification.fit.polish import polish, score
from sddpc_ros.identification.fit.predictor import NOISY_MEMORY, Parameters, Predictor
from sddpc_ros.identification.fit.priors import Fit
from sddpc_ros.identification.fit.runaway import without_runaways
from sddpc_ros.identification.fit.structure import Structure
from sddpc_ros.identification.selection.halving import Layout
from sddpc_ros.identification.selection.purpose import Purpose
from sddpc_ros.identification.selection.windows import LagRange
from sddpc_ros.model.narx import INTEGRATING
from sddpc_ros.stf.fit import fit_soft_stf

MOST_LOCAL_MODELS = 20
_CURVED = 3
"""The local models that the search must have found a use for."""
_MOST_OUTPUTS = 3
_VALUES_PER_PARAMETER = 15
_SHARPNESS = 0.5
"""Soft gates keep the weak curvature that decides where an input is best."""
_GRADIENT_STEPS = 20_000
_ITERATIONS = 60
_CLEAR_WIN = 0.2
"""In the logarithm of the error."""
_FOLD = 0
_MEMORY = 0.95


def dense_if_better(
    data: Dataset,
    layout: Layout,
    ranges: tuple[LagRange, ...],
    purpose: Purpose,
    size: int | None,
    allowance: float,
    seed: int,
) -> Fit | None:
    """One block for all outputs, if it predicts a held-out fold clearly better than the layout."""
    winners = [ranked[0].fits[_FOLD] for ranked in layout]
    structure = _joint([each.structure for each in winners], ranges)
    outputs, found = data.output_count, max(len(each.parameters.stf) for each in winners)
    each_model = (outputs + 1) * (len(structure.terms) + 1)
    affordable = len(data) * outputs // (_VALUES_PER_PARAMETER * each_model)
    count = size or min(affordable, MOST_LOCAL_MODELS)
    # Free errors say little of a plant that does not settle: any bias adds up.
    unsettled = any(ranked[0].entry.fits(1)[_FOLD].radius > INTEGRATING for ranked in layout)
    if found < _CURVED or count < found or outputs > _MOST_OUTPUTS or unsettled:
        return None
    fit = dense_fit(data, structure, purpose, count, _FOLD, 0.25 * allowance, seed)
    errors = [_free_error(data, each) * len(each.structure.outputs) / outputs for each in winners]
    if not _free_error(data, fit) < sum(errors) - _CLEAR_WIN:
        return None
    _, fit = polish(data, fit, None, None, _ITERATIONS, 0.75 * allowance)
    return without_runaways(data, fit)[0]


def dense_fit(
    data: Dataset,
    structure: Structure,
    purpose: Purpose,
    count: int,
    fold: int | None,
    allowance: float,
    seed: int,
) -> Fit:
    """`count` local models with a noise model, fitted to all rows but those of `fold`."""
    predictor, linear, _ = linear_fit(data, structure, purpose.smoothness)
    if count == 1:
        return linear
    rows = predictor.scored & (data.fold != fold)
    points = linear.whitening(data.lagged(structure.terms))[rows]
    stf = fit_soft_stf(points, predictor.measured[rows], count, seed, _GRADIENT_STEPS)
    noise = linear.feedback * NOISY_MEMORY ** structure.terms[: structure.fed_back, 1]
    start = replace(
        linear,
        parameters=Parameters(stf, noise, noise[:, :0]),
        sharpness=_SHARPNESS,
        shrinkage=None,
        robust=True,
        bounds=OutputBounds.of(data, structure, linear.whitening, linear.parameters.stf),
    )
    if predictor.run(start.parameters) is None:
        start = replace(start, parameters=replace(start.parameters, noise=0 * noise))
    return polish(data, start, None, fold, _ITERATIONS, allowance)[1]


def _joint(structures: list[Structure], ranges: tuple[LagRange, ...]) -> Structure:
    """Each drive's earliest lag with two or three taps, and a low order: in one block, each output
    carries some of the others' state.
    """
    windows = []
    for index, span in enumerate(ranges):
        first = min(each.windows[index][1] for each in structures)
        taps = min(each.windows[index][2] for each in structures)
        windows.append((span.signal, first, span.taps or int(np.clip(taps, 2, 3))))
    outputs = tuple(sorted(output for each in structures for output in each.outputs))
    order = min(each.order for each in structures) - (len(structures) > 1)
    redundant = tuple(output for each in structures for output in each.redundant)
    return Structure(outputs, max(order, 1), tuple(windows), redundant)


def _free_error(data: Dataset, fit: Fit) -> float:
    """On the held-out fold, without the noise model, some twenty samples ahead."""
    predictor = Predictor(data, fit.structure, fit.whitening, _MEMORY)
    return score(predictor, predictor.run(fit.parameters.bare), data.fold == _FOLD)
