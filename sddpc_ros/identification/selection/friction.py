"""An alternative to the search's result for an output that integrates: a mass with friction.

With the speed v(k) = y(k) − y(k − 1), and the drives d,

    v(k) = bᵀ d + Σᵢ αᵢ(v(k − 1)) (aᵢ v(k − 1) + cᵢ).

The integrator is exact, the drives act alike everywhere, and the gates are fixed functions of the
speed that switch at zero. So it is an STF with few free parameters φ, among all θ = θ₀ + B φ. A
free STF can learn the path of a log that repeats one motion, and then drifts on any other.
"""

import itertools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.identification.dataset import FOLDS, Dataset
from sddpc_ros.identification.fit.polish import score
from sddpc_ros.identification.fit.predictor import Parameters, Predictor
from sddpc_ros.identification.fit.priors import Fit
from sddpc_ros.identification.fit.refine import normal_equations
from sddpc_ros.identification.fit.structure import Structure
from sddpc_ros.identification.folds import STORED_ROWS
from sddpc_ros.identification.selection.halving import Choice
from sddpc_ros.model.narx import INTEGRATING, Block
from sddpc_ros.parallel import run_all
from sddpc_ros.stf.blend import Stf
from sddpc_ros.stf.whitening import Whitening

_MEMORIES = (0.0, 0.7, 0.9, 0.98, INTEGRATING)
_ITERATIONS, _PROGRESS = 8, 1e-3
_SHARPNESS = (20.0, 100.0, 400.0)
_BENDS = ((), (0.3,), (0.1, 0.7))
"""The speeds besides zero at which the friction may bend. Both are in units of the RMS speed."""
_PARAMETER_PRICE = 0.4
"""Among masses, on the logarithm of their number."""
_ALLOWANCE = 4.0
"""By this factor a mass may err more than the search's result. Under feedback the inputs give the
position away, so a free fit can stay near held-out stretches for a reason that does not last."""
_SLOW = 0.98
"""Friction hides an integrator from a linear fit, so any pole beyond this may be one."""
_LARGEST_ERROR = 0.02
"""Of the output's spread. A mass that errs more is not what the plant is."""
_FOLD = 0


class Mass(NamedTuple):
    block: Block
    folds: tuple[Block, ...]


def mass_if_better(data: Dataset, whole: Dataset, choice: Choice) -> Mass | None:
    """If the output may integrate, and a mass predicts a fold of `data` about as well."""
    rival = choice.fits[_FOLD]
    radius = choice.entry.fits(1)[_FOLD].radius
    if len(rival.structure.outputs) > 1 or radius < _SLOW:
        return None

    def error(fit: Fit) -> float:
        held_out = data.fold == _FOLD
        free = Predictor(data, fit.structure, fit.whitening, 1.0, ~held_out)
        return score(free, free.run(fit.parameters.bare), held_out)

    shapes = itertools.product(_SHARPNESS, _BENDS)
    tasks = [(data, _start(data, rival.structure, *each), _FOLD, _MEMORIES) for each in shapes]
    fits = run_all(_refined, tasks, "Trying a mass with friction")
    costs = [error(each) + _PARAMETER_PRICE * np.log(_basis(each).shape[1]) for each in fits]
    best = fits[int(np.argmin(costs))]
    if error(best) > min(error(rival) + np.log(_ALLOWANCE), np.log(_LARGEST_ERROR)):
        return None
    parts = [(whole, None), *((whole.thinned(STORED_ROWS), fold) for fold in range(FOLDS))]
    again = [(rows, best, fold, _MEMORIES[-1:]) for rows, fold in parts]
    block, *folds = (each.block for each in run_all(_refined, again, "Refining the mass"))
    return Mass(block, tuple(folds))


def _start(data: Dataset, structure: Structure, sharpness: float, bends: tuple[float, ...]) -> Fit:
    """A mass that coasts, in the coordinates [y(k − 1), v(k − 1) / RMS v, d]."""
    structure = replace(
        structure, order=2, windows=tuple((s, f, 1) for s, f, _ in structure.windows)
    )
    changes = np.diff(data.signals[:, structure.outputs[0]])[data.age[1:] > 0]
    usual, width = np.sqrt(np.mean(changes**2)) + 1e-12, len(structure.terms)
    matrix = np.eye(width)
    matrix[:2, :2] = [[0, -1 / usual], [1, 1 / usual]]
    knots = np.sort([0.0, *bends, *np.negative(bends)])
    slopes = np.where(knots == 0, sharpness, 4 / np.abs(knots).clip(1e-9))
    gates, models = np.zeros((len(knots) + 1, width + 1)), np.zeros((len(knots) + 1, 1, width + 1))
    gates[1:, 1], gates[1:, -1] = np.cumsum(slopes), -np.cumsum(slopes * knots)
    models[:, 0, :2] = 1.0, usual
    none = np.zeros((1, 0))
    whitening = Whitening(np.zeros(width), matrix)
    return Fit(structure, whitening, Parameters(Stf(models, gates), none, none), sharpness)


def _basis(fit: Fit) -> Floats:
    """B, with its rows in the order of `Parameters.vector`."""
    count, _, width = fit.parameters.stf.local_models.shape
    own, shared = np.eye(width)[:, [1, -1]], np.eye(width)[:, 2:-1]
    models = np.hstack([np.kron(np.eye(count), own), np.tile(shared, (count, 1))])
    return np.pad(models, ((0, (count - 1) * width), (0, 0)))


def _refined(data: Dataset, fit: Fit, fold: int | None, memories: tuple[float, ...]) -> Fit:
    """Levenberg–Marquardt in φ, on all rows but those of `fold`, at each memory in turn."""
    rows, basis = data.fold != fold, _basis(fit)
    for memory in memories:
        predictor = Predictor(data, fit.structure, fit.whitening, memory, ~rows)
        run, scored, damping = predictor.run(fit.parameters), rows & predictor.scored, 1e-6
        for _ in range(_ITERATIONS if run else 0):
            assert run is not None
            curvature, descent = normal_equations(predictor, run, scored, np.ones((1, 1)))
            curvature, before = basis.T @ curvature @ basis, score(predictor, run, scored)
            while damping < 1e2:
                damped = curvature + damping * np.diag(np.diag(curvature))
                step = basis @ np.linalg.lstsq(damped, descent @ basis, rcond=None)[0]
                trial = predictor.run(run.parameters.at(run.parameters.vector + step), run.errors)
                if score(predictor, trial, scored) < before:
                    run, damping = trial, damping / 10
                    break
                damping *= 10
            if before - score(predictor, run, scored) < _PROGRESS:
                break
        fit = replace(fit, parameters=run.parameters) if run else fit
    return fit
