"""Checks that the parts of a stored file fit together. The compiled step indexes without checks."""

import dataclasses
from typing import Any

import numpy as np

from sddpc_ros.model.narx import Model
from sddpc_ros.nmpc import cells
from sddpc_ros.problem.spec import Problem
from sddpc_ros.runtime import tables
from sddpc_ros.runtime.design import Design

MOST_STEPS = 1000
"""The longest lag, horizon or look-ahead."""


def check_model(problem: Problem, model: Model) -> None:
    """Raise a ValueError unless the model is one of this problem."""
    outputs = len(problem.outputs)
    signals = outputs + len(problem.inputs) + len(problem.disturbances)
    _check_finite(model, "the model")
    _need(model.mean.shape == model.scale.shape == (signals,), "the model's signals")
    _need(bool((model.scale > 0).all()), "the model's scales")
    owned = sorted(output for block in model.blocks for output in block.outputs)
    _need(owned == list(range(outputs)), "the model's outputs")
    for block in model.blocks:
        _, count, width = block.stf.local_models.shape
        _need(block.terms.shape == (width - 1, 2) and count == len(block.outputs), "its blocks")
        signal, lag = block.terms.T
        soonest = np.where(problem.feedthrough & (signal >= outputs), 0, 1)
        inside = (signal >= 0) & (signal < signals) & (lag >= soonest) & (lag <= MOST_STEPS)
        _need(len(lag) > 0 and bool(inside.all()), "the model's lags")


def check_design(problem: Problem, model: Model, design: Design) -> None:
    """Raise a ValueError unless the design is one for this problem and model."""
    _check_finite(design, "the controller")
    ranges = [(each.min, each.max) for each in problem.inputs]
    _need(all(None not in pair and pair[0] < pair[1] for pair in ranges), "the input ranges")  # type: ignore[operator]
    _need(all(each.rate is None or each.rate > 0 for each in problem.inputs), "the input rates")
    _need(problem.sample_time > 0 and not problem.feedthrough, "the sample time")
    horizon = design.horizon
    _need(0 < horizon.steps <= MOST_STEPS and 0 < design.lookahead <= MOST_STEPS, "the horizons")
    for name, (array, shape) in _shapes(problem, model, design).items():
        _need(array.shape == shape, f"the shapes in `{name}`")
    if design.drift_tolerance is not None:
        fits = design.drift_tolerance.shape == (len(problem.outputs), len(problem.inputs))
        _need(fits and bool((design.drift_tolerance > 0).all()), "the drift tolerances")
    if (unmoved := design.limits.unmoved) is not None:
        _need(unmoved.dtype.kind == "i" and bool((unmoved >= 0).all()), "the unmoved steps")
    knots = horizon.knots
    rising = not knots[0].any() and (np.diff(knots, axis=0) > 0).all()
    _need(bool(rising and knots.max() < horizon.steps), "the knots")
    _need(bool((design.noise.sensor > 0).all() and (horizon.moves > 0).all()), "the weights")


def _shapes(problem: Problem, model: Model, d: Design) -> dict[str, tuple[Any, tuple[int, ...]]]:
    p, m, signals = len(problem.outputs), len(problem.inputs), len(model.mean)
    states = len(cells.state_cells(model, m))
    ends = len(cells.terminal_cells(model, m)) + len(problem.tracked)
    points, rows = _rows(d.gains.gates), _rows(d.surprises.outputs)
    features = tables.feature_count(problem, model, d.horizon.steps)
    policy = (len(d.policy), d.horizon.knots.size + 1, features + 1)
    blows, violence = d.surprises.blows, d.surprises.violence
    _need((blows is None) == (violence is None), "the surprises")
    return {
        "sensor": (d.noise.sensor, (p,)),
        "equation": (d.noise.equation, (p,)),
        "actuator": (d.noise.actuator, (m,)),
        "offset_walk": (d.noise.offset_walk, (p,)),
        "load_walk": (d.noise.load_walk, (m,)),
        "gain": (d.noise.gain, (m,)),
        "jump": (d.noise.jump, (m + p,)),
        "largest_jump": (d.noise.largest_jump, (m + p,)),
        "outlier": (d.noise.outlier, (p,)),
        "knots": (d.horizon.knots, (_rows(d.horizon.knots), m)),
        "tracking": (d.horizon.tracking, (p,)),
        "economy": (d.horizon.economy, (p,)),
        "moves": (d.horizon.moves, (m,)),
        "gates": (d.gains.gates, (points, signals + 1)),
        "motion": (d.gains.motion, (points, m, states)),
        "drift": (d.gains.drift, (points, m, states)),
        "error": (d.gains.error, (points, m, p)),
        "stop": (d.gains.stop, (points, p, states)),
        "terminal": (d.gains.terminal, (points, ends, ends)),
        "bounds": (d.limits.bounds, (2, p)),
        "margins": (d.limits.margins, (_rows(d.limits.margins), 2, p)),
        "cushion": (d.limits.cushion, (2, p)),
        "headroom": (d.limits.headroom, (m,)),
        "trusted": (np.zeros((2, m)) if d.limits.trusted is None else d.limits.trusted, (2, m)),
        "planned": (np.zeros((2, m)) if d.limits.planned is None else d.limits.planned, (2, m)),
        "foreign": (np.zeros((2, p)) if d.limits.foreign is None else d.limits.foreign, (2, p)),
        "boldest": (np.zeros(m) if d.limits.boldest is None else d.limits.boldest, (m,)),
        "unmoved": (np.zeros(p) if d.limits.unmoved is None else d.limits.unmoved, (p,)),
        "misfit": (np.zeros((p, m)) if d.misfit is None else d.misfit, (p, m)),
        "policy": (d.policy.local_models, policy),
        "covered": (d.covered, (2, signals)),
        "rests": (d.rests, (_rows(d.rests), signals)),
        "outputs": (d.surprises.outputs, (rows, p)),
        "residuals": (d.surprises.residuals, (rows, p)),
        "blows": (d.surprises.residuals if blows is None else blows, (rows, p)),
        "violence": (np.zeros(rows) if violence is None else violence, (rows,)),
        "changes": (d.surprises.changes, (rows, signals - p - m)),
    }


def _rows(array: np.ndarray) -> int:
    """Any number but none."""
    return max(len(array), 1)


def _check_finite(value: Any, name: str) -> None:
    if dataclasses.is_dataclass(value):
        value = tuple(vars(value).values())
    if isinstance(value, tuple):
        for item in value:
            _check_finite(item, name)
    elif isinstance(value, np.ndarray | float) and not np.isfinite(value).all():
        raise ValueError(f"{name} holds a number that is not finite")


def _need(condition: bool, what: str) -> None:
    if not condition:
        raise ValueError(f"{what} do not fit the rest")
