"""Checks that the parts of a stored file fit together. The compiled step indexes without checks."""

import dataclasses
from typing import Any

import numpy as np

from sddpc_ros.design.design import Design
from sddpc_ros.design.features import feature_count
from sddpc_ros.design.plausible import Plausible
from sddpc_ros.model import cells
from sddpc_ros.model.narx import Model
from sddpc_ros.problem.spec import Problem

MOST_STEPS = 1000
"""The longest lag or horizon."""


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


def check_region(model: Model, covered: np.ndarray) -> None:
    _check_finite(covered, "the controller")
    _need(covered.shape == (2, len(model.mean)), "the shapes in `covered`")


def check_sensor_ends(problem: Problem, ends: np.ndarray) -> None:
    shaped = ends.shape == (2, len(problem.outputs))
    _need(shaped and bool((ends[0] <= ends[1]).all()), "the sensors' ends")


def check_design(problem: Problem, model: Model, design: Design) -> None:
    """Raise a ValueError unless the design is one for this problem and model."""
    _check_finite(design, "the controller")
    ranges = [(each.min, each.max) for each in problem.inputs]
    _need(all(None not in pair and pair[0] < pair[1] for pair in ranges), "the input ranges")  # type: ignore[operator]
    _need(all(each.rate is None or each.rate > 0 for each in problem.inputs), "the input rates")
    _need(problem.sample_time > 0 and not problem.feedthrough, "the sample time")
    horizon = design.horizon
    _need(0 < horizon.steps <= MOST_STEPS and 0 < horizon.decay <= 1, "the horizon and its decay")
    _need(horizon.excess_weight > 0, "the horizon and its barrier's weight")
    _need(0 <= horizon.proposal_decay <= 1, "the horizon and its decay for proposals")
    _need(0 < design.step_samples <= 2 * MOST_STEPS, "the step's length and the horizon")
    for name, (array, shape) in _shapes(problem, model, design).items():
        _need(array.shape == shape, f"the shapes in `{name}`")
    _need(bool((design.drift_tolerance > 0).all()), "the drift tolerances")
    _need(bool((design.limits.first > 0).all()), "the first constrained steps")
    _check_plants(problem, design.plausible, len(model.mean))
    knots = horizon.knots
    rising = not knots[0].any() and (np.diff(knots, axis=0) > 0).all()
    _need(bool(rising and knots.max() < horizon.steps), "the knots")
    _need(bool((design.noise.sensor > 0).all() and (horizon.moves > 0).all()), "the weights")


def _check_plants(problem: Problem, plants: Plausible, signals: int) -> None:
    count, (signal, lag) = len(plants.terms), plants.terms.T
    known = (signal >= 0) & (signal < signals) & (lag > 0) & (lag <= MOST_STEPS)
    shaped = plants.axes.shape == (count, count) and plants.ends.shape == (2, count)
    _need(bool(plants.candidates and known.all() and shaped), "the plausible plants")
    widths = plants.hysteresis
    _need(widths is None or widths.shape == (2, len(problem.inputs)), "the actuators' widths")
    for dynamics in plants.unmodelled:
        shaped = dynamics.filters.shape == (5, *dynamics.shifts.shape) == (5, len(problem.inputs))
        known = 0 <= dynamics.output < len(problem.outputs) and (dynamics.shifts >= 0).all()
        _need(bool(shaped and known), "the unmodelled dynamics")
    for each in plants.candidates:
        check_model(problem, each.model)
        shaped = each.jacobians.shape == (len(problem.outputs), count)
        _need(shaped and 0 <= each.residuals < len(plants.residuals), "the plausible plants")


def _shapes(problem: Problem, model: Model, d: Design) -> dict[str, tuple[Any, tuple[int, ...]]]:
    p, m, signals = len(problem.outputs), len(problem.inputs), len(model.mean)
    moving, points = len(cells.terminal_cells(model, m)), _rows(d.terminal.gates)
    ends, boxes = moving + len(problem.tracked), max(d.inputs.combinations.size // (2 * m), 1)
    features = feature_count(problem, model, d.horizon.steps)
    rows, limited = _rows(d.plausible.activity), len(problem.limited)
    policy = (len(d.policy), d.horizon.knots.size + 1, features + 1)
    return {
        "sensor": (d.noise.sensor, (p,)),
        "equation": (d.noise.equation, (p,)),
        "actuator": (d.noise.actuator, (m,)),
        "offset_walk": (d.noise.offset_walk, (p,)),
        "load_walk": (d.noise.load_walk, (m,)),
        "gain": (d.noise.gain, (m,)),
        "jump": (d.noise.jump, (m + p,)),
        "largest_jump": (d.noise.largest_jump, (m + p,)),
        "unusual": (d.noise.unusual, (p,)),
        "outlier": (d.noise.outlier, (p,)),
        **{name: (array, (p,)) for name, array in vars(d.sensors).items()},
        "dynamics": (d.sensors.dynamics, (p, model.depth)),
        "memory": (d.sensors.memory, (1,)),
        "knots": (d.horizon.knots, (_rows(d.horizon.knots), m)),
        "tracking": (d.horizon.tracking, (p,)),
        "economy": (d.horizon.economy, (p,)),
        "moves": (d.horizon.moves, (m,)),
        "gates": (d.terminal.gates, (points, signals + 1)),
        "stop": (d.terminal.stop, (points, p, moving)),
        "root": (d.terminal.root, (points, ends, ends)),
        "bounds": (d.limits.bounds, (2, limited)),
        "margins": (d.limits.margins, (2, 2, limited)),
        "first": (d.limits.first, (limited,)),
        "sums": (d.limits.sums, (limited - p, p)),
        "live_margins": (d.limits.live_margins, (2, p)),
        "ends": (d.inputs.ends, (2, m)),
        "leeway": (d.inputs.leeway, (m,)),
        "largest moves": (d.inputs.moves, (2, m)),
        "combinations": (d.inputs.combinations, (2, boxes, m)),
        "spare": (d.inputs.spare, (m, m)),
        "policy": (d.policy.local_models, policy),
        "covered": (d.covered, (2, signals)),
        "equilibria": (d.equilibria, (_rows(d.equilibria), signals)),
        "travel": (d.travel, (m,)),
        "drift_tolerance": (d.drift_tolerance, (p, m)),
        "gains": (d.plausible.gains, (2, m)),
        "bends": (d.plausible.bends, (m,)),
        "lags": (d.plausible.lags, (m,)),
        "periods": (d.plausible.periods, (m,)),
        "dead_bands": (d.plausible.dead_bands, (m,)),
        "residuals": (d.plausible.residuals, (_rows(d.plausible.residuals), rows, p)),
        "activity": (d.plausible.activity, (rows,)),
        "growth": (d.plausible.growth, (p,)),
        "changes": (d.plausible.changes, (rows, signals - p - m)),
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
