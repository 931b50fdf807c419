"""From a model to all of a controller but its policy: estimator, weights, gains and margins."""

from dataclasses import replace

import numpy as np

from sddpc_ros import progress
from sddpc_ros.arrays import Floats
from sddpc_ros.model.identified import Identified
from sddpc_ros.model.narx import Model
from sddpc_ros.nmpc import cells
from sddpc_ros.nmpc.horizon import Horizon
from sddpc_ros.nmpc.limits import FAR, Limits
from sddpc_ros.problem.spec import Problem
from sddpc_ros.runtime import tables
from sddpc_ros.runtime.design import Design, Surprises
from sddpc_ros.stf.blend import Stf
from sddpc_ros.training import (
    feasibility,
    held_out,
    margins,
    noise,
    points,
    replay,
    responses,
    trust,
)
from sddpc_ros.training.drift import tolerance
from sddpc_ros.training.tuning import Tuning
from sddpc_ros.training.verification import stated_bounds

LOCAL_MODELS = 12
_MISFIT = 0.03
_USUAL_LOAD = 0.04
"""The share of an input's range that the estimator is ready to take for a sudden load."""


def draft(
    problem: Problem, identified: Identified, covered: Floats, seed: int
) -> tuple[Design, list[str]]:
    """The design with a policy of zeros, and warnings. `covered` is the log's range."""
    progress.note("Measuring noise and margins ...")
    model, data = identified.model, held_out.stretches(identified)
    inputs, rng = len(problem.inputs), np.random.default_rng(seed)
    feasibility.check_held_out(data)
    windows = np.concatenate([each.windows for each in data])
    places = points.Points.of(model, inputs, windows, rng)
    unstable = places.unstable
    bounds = _bounds(problem, model, covered, unstable)
    tuning = Tuning(problem, model, places, bounds)
    warnings = feasibility.check_sample_time(tuning, len(windows))

    loads, actuators = margins.declared_loads(problem, model), tables.actuators(problem, model)
    expected = np.maximum(loads, _USUAL_LOAD * (actuators.high - actuators.low))
    backup_moves = tuning.first_backup_moves()
    horizon, lookahead = tuning.horizon(tuning.lightest), tuning.lookahead(backup_moves)
    design = Design(
        noise=noise.fit(data, places, expected),
        horizon=horizon,
        gains=tuning.gains(horizon, tuning.holding, backup_moves),
        limits=_without_margins(bounds, lookahead, inputs),
        lookahead=lookahead,
        policy=_no_policy(problem, model, horizon),
        covered=covered,
        rests=points.rests(model, inputs, windows, rng),
        surprises=Surprises(*np.zeros((3, 0, 0))),
    )
    kicks = responses.kicks(model, inputs, windows[:, -1])
    misled = places.treacherous.any(axis=1, keepdims=True)
    design = replace(design, misfit=_MISFIT * kicks**2 * misled)
    outlier = replay.outlier_size(problem, design, data, kicks @ loads)
    data = replay.cleaned(
        problem, replace(design, noise=replace(design.noise, outlier=outlier)), data
    )
    fitted = replace(noise.fit(data, places, expected), outlier=outlier)
    design = replace(design, noise=fitted, surprises=replay.surprises(problem, data))
    idle = feasibility.idle_inputs(problem, design, data)
    tuning = replace(tuning, idle=tuple(idle))
    warnings += [*idle.values(), *feasibility.check_limits(problem, model, design)]
    design = with_usable_rests(problem, model, design)

    design = replace(design, drift_tolerance=tolerance(problem, design, data))
    moves, backup_moves = tuning.quiet_moves(design)
    horizon, lookahead = tuning.horizon(moves), tuning.lookahead(backup_moves)
    unmoved = responses.unmoved(places.typical, cells.first_response(model, inputs))
    limits = replace(_without_margins(bounds, lookahead, inputs), unmoved=unmoved)
    design = replace(
        design,
        horizon=horizon,
        gains=tuning.gains(horizon, tuning.holding, backup_moves, robust=True),
        limits=trust.near_the_log(limits, model, windows, actuators, loads) if unstable else limits,
        lookahead=lookahead,
        policy=_no_policy(problem, model, horizon),
    )
    design = replace(design, limits=margins.measure(problem, model, design, unstable, rng))
    return with_usable_rests(problem, model, design), warnings


def with_usable_rests(problem: Problem, model: Model, design: Design) -> Design:
    """Keep the rests that lie inside the margins, with the inputs' headroom to spare."""
    feasibility.check_room(problem, model, design)
    actuators = tables.reserved(problem, model, design)
    low, high = design.limits.targets()
    lower = np.concatenate([low, actuators.low])
    upper = np.concatenate([high, actuators.high])
    slack = 0.1 * np.outer([-1, 1], design.covered[1] - design.covered[0])
    rests = design.rests[points.inside(design.rests, *(design.covered + slack))]
    usable = rests[points.inside(rests[:, : len(lower)], lower, upper)]
    if not len(usable):
        raise feasibility.no_rest(problem, model, rests, np.array([lower, upper]))
    return replace(design, rests=usable)


def _bounds(problem: Problem, model: Model, covered: Floats, unstable: bool) -> Floats:
    """An unstable plant must be kept near its data even where it has no limit."""
    bounds = stated_bounds(problem, model)
    low, high = covered[:, : len(problem.outputs)]
    near = np.array([low - 2 * (high - low), high + 2 * (high - low)])
    return np.where(np.abs(bounds) < FAR, bounds, near) if unstable else bounds


def _without_margins(bounds: Floats, lookahead: int, inputs: int) -> Limits:
    margins = np.zeros((lookahead + 1, *bounds.shape))
    return Limits(bounds, margins, np.zeros_like(bounds), np.zeros(inputs))


def _no_policy(problem: Problem, model: Model, horizon: Horizon) -> Stf:
    count = problem.control.local_models or LOCAL_MODELS
    width = tables.feature_count(problem, model, horizon.steps) + 1
    return Stf(np.zeros((count, horizon.knots.size + 1, width)), np.zeros((count, width)))
