"""One more local model, by splitting the one whose halves would lower the errors most."""

from dataclasses import replace

import numpy as np
from scipy.special import expit

from sddpc_ros.arrays import Floats
from sddpc_ros.identification.fit.predictor import Predictor, Trajectory
from sddpc_ros.identification.fit.priors import Fit, prior
from sddpc_ros.identification.fit.refine import error_weight, normal_equations
from sddpc_ros.stf.blend import Stf

_TRIAL_COLUMNS = 320


def split(
    predictor: Predictor, fit: Fit, run: Trajectory, rows: np.ndarray, rng: np.random.Generator
) -> Fit:
    """Try cuts through the local models, and keep the best by its Gauss–Newton gain.

    Both halves start as their parent, and share its validity, so the block is almost unchanged.
    """
    stf, rows = fit.parameters.stf, rows & predictor.scored
    _, outputs, width = stf.local_models.shape
    size = outputs * width
    trials = int(np.clip(_TRIAL_COLUMNS // size, 6, 32))
    shares = run.validity[:, rows] @ (run.errors[rows] ** 2).sum(axis=1) + 1e-300
    parents = rng.choice(len(stf), trials, p=shares / shares.sum())
    cuts = np.array([_cut(fit, run, run.validity[i] * rows, rng) for i in parents])

    def halves(chunk: slice) -> Floats:
        points = run.points[:, chunk]
        sides = run.validity[parents, chunk] * (expit(cuts @ points) - 0.5)
        columns = np.zeros((trials, outputs, *points.shape, outputs))
        for output in range(outputs):
            np.multiply(sides[:, None], points, out=columns[:, output, :, :, output])
        return columns.reshape(-1, points.shape[1], outputs)

    weight = error_weight(run.errors[rows])
    curvature, descent = normal_equations(predictor, run, rows, weight, halves)
    known = len(fit.parameters.vector)
    old = curvature[:known, :known] + prior(fit)
    explained = np.linalg.solve(old + 1e-10 * np.diag(np.diag(old)), curvature[:known, known:])
    descent[:known] -= prior(fit) @ fit.departure
    gains = []
    for trial in range(trials):
        part = slice(trial * size, (trial + 1) * size)
        own = curvature[known:, known:][part, part]
        fresh = own - curvature[known:, :known][part] @ explained[:, part]
        residual = descent[known:][part] - descent[:known] @ explained[:, part]
        ridge = 1e-4 * np.trace(own) / size + 1e-9
        gains.append(residual @ np.linalg.solve(fresh + ridge * np.eye(size), residual))

    best = int(np.argmax(gains))
    parent, cut = parents[best], cuts[best]
    gates = np.vstack([stf.gates, stf.gates[parent]])
    gates[[parent, -1]] += np.outer([-0.5, 0.5], cut)
    gates[[parent, -1], -1] -= np.log(2.5)
    models = np.concatenate([stf.local_models, stf.local_models[parent][None]])
    grown = Stf(models, gates)
    anchor = None if fit.anchor is None else grown
    return replace(fit, parameters=replace(fit.parameters, stf=grown), anchor=anchor)


def _cut(fit: Fit, run: Trajectory, weights: Floats, rng: np.random.Generator) -> Floats:
    """A random plane through a local model's samples: across a regressor, a change, or anyhow."""
    axes = np.linalg.inv(fit.whitening.matrix).T
    terms, first = fit.structure.terms, rng.integers(len(axes))
    related = np.flatnonzero((terms[:, 0] == terms[first, 0]) & (terms[:, 1] != terms[first, 1]))
    kind = rng.random()
    if kind < 0.55:
        direction = axes[first]
    elif kind < 0.75 and len(related):
        direction = axes[first] - axes[rng.choice(related)]
    else:
        direction = rng.standard_normal(len(axes))
    along, weights = direction @ run.points[:-1], weights / (weights.sum() + 1e-300)
    centre = weights @ along
    deviation = np.sqrt(weights @ (along - centre) ** 2) + 0.1 * np.linalg.norm(direction)
    return 2 * np.append(direction, -centre - rng.uniform(-1, 1) * deviation) / deviation
