"""Lays a problem, a model and a design out as the constants of the kernel."""

from dataclasses import replace

import numpy as np

from sddpc_ros.arrays import Floats, Ints
from sddpc_ros.model import narx
from sddpc_ros.model.narx import Model
from sddpc_ros.nmpc import cells
from sddpc_ros.nmpc.horizon import CHECKPOINTS, DECAY_WEIGHT, SLOWEST_DECAY, spread
from sddpc_ros.nmpc.limits import FAR
from sddpc_ros.problem.spec import Problem
from sddpc_ros.runtime.design import Design
from sddpc_ros.runtime.kernel.constants import (
    Actuators,
    Barrier,
    Block,
    Constants,
    Filter,
    Planner,
    Policy,
)

_PREVIEW_POINTS = 4
_USUAL, _WARINESS, _MOST_KEPT = 0.7, 3.0, 0.4
_SMALL_OF_RANGE, _SMALL_OF_RATE = 0.05, 0.4
"""The moves left to a distrusted proposer, where the log sets no others."""
_SET_POINT_REACH = 0.5
_STIRRED, _FULL_STIR = 0.05, 3.0
"""A nonlinear model's retreat for each unit of stir, and the stir that the largest blow takes."""
_STIRRED_IF_LINEAR = 0.01
"""Only where the effects of several inputs must cancel on an output at its limit."""
_PLAUSIBLE_LOAD = 0.2
"""As a share of the range. It bounds the estimate only where that can take the wrong sign."""
_REACH = 2.0
"""References are clipped this many spans beyond the data, however far away their limit is."""


def constants(problem: Problem, model: Model, design: Design) -> Constants:
    outputs, inputs = len(problem.outputs), len(problem.inputs)
    user, standard = user_actuators(problem), actuators(problem, model)
    state = cells.state_cells(model, inputs)
    estimate = _filter(model, standard, design)
    lags, signals = policy_cells(model, inputs).T
    return Constants(
        outputs=outputs,
        inputs=inputs,
        now=model.depth,
        lookahead=design.lookahead,
        linear=len(design.gains.gates) == 1 and model.linear,
        tracked=tracked(problem),
        mean=model.mean,
        scale=model.scale,
        covered=design.covered,
        drift_tolerance=np.full((outputs, inputs), FAR)
        if design.drift_tolerance is None
        else design.drift_tolerance,
        lags=state[:, 0],
        signals=state[:, 1],
        blocks=tuple(_block(block, estimate.cells) for block in model.blocks),
        filter=estimate,
        gains=design.gains,
        barrier=_barrier(model, inputs, design),
        planner=_planner(problem, model, design),
        policy=Policy(
            design.policy.gates,
            design.policy.local_models.transpose(0, 2, 1),
            lags,
            signals,
            preview_steps(design.horizon.steps, model, inputs),
        ),
        actuators=standard,
        trusted=trusted(problem, model, design),
        boldest=_boldest(standard, design),
        reserved=reserved(problem, model, design),
        user=user,
    )


def in_standard_units(c: Constants) -> Constants:
    """The same step, with a port that takes and gives standard units."""
    return replace(c, mean=np.zeros_like(c.mean), scale=np.ones_like(c.scale), user=c.actuators)


def tracked(problem: Problem) -> Ints:
    return np.flatnonzero([output.track for output in problem.outputs])


def user_actuators(problem: Problem) -> Actuators:
    rates = [FAR if i.rate is None else i.rate * problem.sample_time for i in problem.inputs]
    low, high = np.array([(i.min, i.max) for i in problem.inputs], dtype=float).T
    return Actuators(low, high, np.array(rates))


def actuators(problem: Problem, model: Model) -> Actuators:
    """In standard units."""
    user = user_actuators(problem)
    inputs = slice(len(problem.outputs), len(problem.outputs) + len(problem.inputs))
    mean, scale = model.mean[inputs], model.scale[inputs]
    rate = np.where(user.rate < FAR, user.rate / scale, FAR)
    return Actuators((user.low - mean) / scale, (user.high - mean) / scale, rate)


def trusted(problem: Problem, model: Model, design: Design) -> Actuators:
    return _within(actuators(problem, model), design.limits.trusted)


def planned(problem: Problem, model: Model, design: Design) -> Actuators:
    ends = design.limits.planned
    return _within(actuators(problem, model), design.limits.trusted if ends is None else ends)


def _within(whole: Actuators, ends: Floats | None) -> Actuators:
    low, high = (whole.low, whole.high) if ends is None else np.clip(ends, whole.low, whole.high)
    return Actuators(low, high, whole.rate)


def reserved(problem: Problem, model: Model, design: Design) -> Actuators:
    part, headroom = trusted(problem, model, design), design.limits.headroom
    return Actuators(part.low + headroom, part.high - headroom, part.rate)


def _boldest(whole: Actuators, design: Design) -> Floats:
    if design.limits.boldest is not None:
        return design.limits.boldest
    return np.minimum(_SMALL_OF_RANGE * (whole.high - whole.low), _SMALL_OF_RATE * whole.rate)


def policy_cells(model: Model, inputs: int) -> Ints:
    """The state's cells and the last inputs, on which the cost of a move depends."""
    last = [(1, model.output_count + j) for j in range(inputs)]
    return np.array(sorted({*map(tuple, cells.state_cells(model, inputs)), *last}))


def preview_steps(steps: int, model: Model, inputs: int) -> Ints:
    """The coming references that the policy sees. No input can serve those in the dead time."""
    dead = min(int(cells.dead_times(model, inputs).min()), steps - 1)
    return dead + spread(_PREVIEW_POINTS, steps - dead)


def feature_count(problem: Problem, model: Model, steps: int) -> int:
    """The size of the policy's regressor."""
    inputs = len(problem.inputs)
    references = len(preview_steps(steps, model, inputs)) * len(problem.tracked)
    return len(policy_cells(model, inputs)) + inputs + len(problem.outputs) + references


def _filter(model: Model, whole: Actuators, design: Design) -> Filter:
    outputs, inputs, now = model.output_count, len(whole.low), model.depth
    misfit = np.zeros((outputs, inputs)) if design.misfit is None else design.misfit
    expected = np.sqrt(design.noise.largest_jump[:inputs])
    plausible = np.maximum(_PLAUSIBLE_LOAD * (whole.high - whole.low), 2 * expected)
    first, last = cells.lag_range(model)
    lagged = [(lag, i) for lag in range(now) for i in range(outputs) if lag < last[i]]
    lagged += [
        (lag, i) for i in range(outputs, outputs + inputs) for lag in range(first[i] - 1, last[i])
    ]
    entry = {cell: number for number, cell in enumerate(lagged)}
    loads = len(lagged) + np.arange(inputs)
    offsets = len(lagged) + inputs + np.arange(outputs)
    zero = len(lagged) + inputs + outputs
    # A present output is its offset plus the prediction; a load not yet felt is its mean.
    fresh = np.concatenate([offsets, loads])
    table = np.full((now + 1, len(model.mean)), zero)
    table[:, outputs : outputs + inputs] = loads
    for (lag, signal), number in entry.items():
        table[now - lag, signal] = number
    sources = [entry.get((lag - 1, signal), fresh[signal]) for lag, signal in lagged]
    owners = [signal if signal < outputs else -1 for _, signal in lagged]
    return Filter(
        noise=design.noise,
        misfit=misfit,
        largest_loads=np.where(misfit.any(), plausible, FAR),
        cells=table,
        sources=np.array([*sources, *loads, *offsets, zero]),
        dead_times=cells.dead_times(model, inputs),
        prompt=not cells.long_dead_time(model, inputs),
        newest_loads=np.array([entry[first[i] - 1, i] for i in range(outputs, outputs + inputs)]),
        loads=loads,
        offsets=offsets,
        owners=np.array(owners + [-1] * (inputs + outputs + 1)),
    )


def _block(block: narx.Block, entries: Ints) -> Block:
    signals, lags = block.terms.T
    affine = np.concatenate([block.stf.gates[None], block.stf.local_models.transpose(1, 0, 2)])
    count = affine.shape[1]
    whole = count if count < 3 else 4 if count <= 4 else -(-count // 8) * 8
    filled = np.pad(affine, ((0, 0), (0, whole - count), (0, 0)))
    filled[0, count:, -1] = -FAR
    return Block(
        outputs=np.array(block.outputs),
        lags=lags,
        signals=signals,
        states=entries[len(entries) - lags, signals],
        weights=filled[:, :, :-1].transpose(0, 2, 1),
        biases=filled[:, :, -1],
        rows=affine[:, :, :-1],
    )


def _first_checked(model: Model, inputs: int, design: Design) -> Ints:
    """For each output, the first step ahead at which its limits are imposed."""
    first, unmoved = cells.first_response(model, inputs), design.limits.unmoved
    return first if unmoved is None else first + np.minimum(unmoved, design.lookahead)


def _barrier(model: Model, inputs: int, design: Design) -> Barrier:
    limits = design.limits
    outputs, signs, bounds = limits.sides()
    margins = limits.margin(np.append(1 + np.arange(design.lookahead), len(limits.margins)))
    wariness = _WARINESS * margins[-1] / (margins[0] + 1e-12)
    low, high = limits.targets()
    most = _MOST_KEPT * np.minimum(high - low, np.ptp(design.covered, axis=0)[: len(low)])[outputs]
    first = _first_checked(model, inputs, design)[outputs]
    covered = design.covered[:, : len(low)]
    set_points = covered + _SET_POINT_REACH * np.outer([-1, 1], np.ptp(covered, axis=0))
    usual, struck = _USUAL * margins[0], design.surprises.blows
    blows = np.zeros(len(outputs)) if struck is None else np.abs(struck).max(axis=0)[outputs]
    return Barrier(
        outputs=outputs,
        signs=signs,
        bounds=bounds,
        margins=margins,
        usual=usual,
        wariness=wariness,
        most_kept=most,
        stirred=(_STIRRED_IF_LINEAR * (inputs > 1) if model.linear else _STIRRED)
        + blows / _FULL_STIR,
        foreign=blows if limits.foreign is None else blows + limits.foreign[limits.given],
        first=first,
        set_points=set_points,
    )


def _planner(problem: Problem, model: Model, design: Design) -> Planner:
    horizon, limits, inputs = design.horizon, design.limits, len(problem.inputs)
    standard, followed, size = planned(problem, model, design), tracked(problem), horizon.knots.size
    owners = np.arange(size) % inputs
    left, right, share = horizon.ramps()
    difference = np.eye(size + 1)
    difference[inputs:size, : size - inputs] -= np.eye(size - inputs)
    weights = np.append(horizon.move_weights, DECAY_WEIGHT)
    outputs, _, bounds = limits.sides()
    first = _first_checked(model, inputs, design)
    checks = [
        (first[output] + k, side)
        for side, output in enumerate(outputs)
        for k in spread(CHECKPOINTS, max(horizon.steps + 1 - first[output], 0), power=1.5)
    ]
    check_steps, check_sides = np.array(checks, dtype=np.int64).reshape(-1, 2).T
    cushioned = bounds - limits.cushion[limits.given]
    margins = limits.margin(check_steps)[np.arange(len(checks)), check_sides]
    low, high = limits.targets()
    reach = _REACH * (design.covered[1] - design.covered[0])[: len(low)]
    terminal = cells.terminal_cells(model, inputs)
    terminal_lags, terminal_signals = cells.state_cells(model, inputs)[terminal].T
    return Planner(
        steps=horizon.steps,
        size=size,
        left=left,
        right=right,
        share=share,
        knots=horizon.knots.ravel(),
        owners=owners,
        low=np.append(standard.low[owners], SLOWEST_DECAY),
        high=np.append(standard.high[owners], 1.0),
        reach=np.minimum(standard.rate[owners] * horizon.gaps, FAR),
        rated=np.flatnonzero(standard.rate[owners] < FAR),
        tracking=horizon.tracking[followed],
        economy=horizon.economy,
        move_weights=horizon.move_weights,
        move_hessian=difference.T * weights @ difference,
        target_low=np.maximum(low, design.covered[0, : len(low)] - reach)[followed],
        target_high=np.minimum(high, design.covered[1, : len(low)] + reach)[followed],
        check_steps=check_steps,
        check_sides=check_sides,
        check_bounds=cushioned[check_sides] - margins,
        rest_bounds=cushioned - limits.margins[-1][limits.given],
        terminal_cells=terminal,
        terminal_lags=terminal_lags,
        terminal_signals=terminal_signals,
    )
