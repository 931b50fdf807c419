"""Lays a problem, a model and a design out as the constants of the kernel."""

from dataclasses import replace

import numpy as np

from sddpc_ros.arrays import Floats, Ints
from sddpc_ros.design.design import Design
from sddpc_ros.design.features import policy_cells, preview_steps
from sddpc_ros.design.limits import FAR, OWN, PROPOSED
from sddpc_ros.design.tuning import (
    APPLIED_SLACK,
    BRAKING_RESERVE,
    LARGEST_LOAD,
    MISSED_RESULTS,
    MISSING_SAMPLES,
    REFERENCE_REACH,
    SPARE_WEIGHT,
    VALID_SPANS,
)
from sddpc_ros.model import cells, narx
from sddpc_ros.model.narx import Model
from sddpc_ros.problem.spec import Problem
from sddpc_ros.runtime import sides
from sddpc_ros.runtime.kernel.constants import (
    Actuators,
    Block,
    Constants,
    Filter,
    Levels,
    Planner,
    Policy,
    Sums,
)
from sddpc_ros.runtime.kernel.estimator import IMPLAUSIBLE
from sddpc_ros.runtime.sides import input_sums


def constants(problem: Problem, model: Model, design: Design) -> Constants:
    outputs, inputs = len(problem.outputs), len(problem.inputs)
    user, standard = user_actuators(problem), actuators(problem, model)
    state = cells.state_cells(model, inputs)
    estimate = _filter(problem, model, design)
    periods = np.array([problem.samples(each.period) for each in problem.outputs])
    lags, signals = policy_cells(model, inputs).T
    return Constants(
        outputs=outputs,
        inputs=inputs,
        now=model.depth,
        linear=len(design.terminal.gates) == 1 and model.linear,
        tracked=tracked(problem),
        mean=model.mean,
        scale=model.scale,
        covered=design.covered,
        wraps=bool(turns(problem, model).any()),
        turns=turns(problem, model),
        periods=periods,
        missing=np.array([np.nan]),
        valid=_valid(problem, model, design),
        lack=1
        / (MISSING_SAMPLES + MISSED_RESULTS * np.pad(periods - 1, (0, len(model.mean) - outputs))),
        safe=np.array(
            [x.safe if isinstance(x.safe, int | float) else FAR for x in problem.inputs], float
        ),
        sensors=design.sensors,
        drift_tolerance=design.drift_tolerance,
        lags=state[:, 0],
        signals=state[:, 1],
        blocks=tuple(_block(block, estimate.cells) for block in model.blocks),
        filter=estimate,
        terminal=design.terminal,
        barrier=sides.barrier(problem, model, design),
        planner=_planner(problem, model, design),
        policy=Policy(
            np.array([design.policy.local_models.any()], float),
            design.policy.gates,
            design.policy.local_models.transpose(0, 2, 1),
            lags,
            signals,
            preview_steps(design.horizon.steps, model, inputs),
        ),
        actuators=standard,
        user=user,
        levels=_levels(problem),
        sums=input_sums(problem),
    )


def in_standard_units(c: Constants) -> Constants:
    """The same step, with a port that takes and gives standard units."""
    inputs = slice(c.outputs, c.outputs + c.inputs)
    safe = np.where(c.safe < FAR, (c.safe - c.mean[inputs]) / c.scale[inputs], FAR)
    mean, scale = np.zeros_like(c.mean), np.ones_like(c.scale)
    levels = replace(
        c.levels, values=(c.levels.values - c.mean[inputs, None]) / c.scale[inputs, None]
    )
    sums = Sums(c.sums.weights * c.scale[inputs], c.sums.bounds - c.sums.weights @ c.mean[inputs])
    return replace(c, mean=mean, scale=scale, safe=safe, user=c.actuators, levels=levels, sums=sums)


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


def declared_loads(problem: Problem, model: Model) -> Floats:
    """In standard units."""
    scale = model.scale[len(problem.outputs) :][: len(problem.inputs)]
    return np.array([each.load or 0.0 for each in problem.inputs]) / scale


def turns(problem: Problem, model: Model) -> Floats:
    """The period of each output's reading in standard units, or 0."""
    return np.array([x.wrap or 0.0 for x in problem.outputs]) / model.scale[: len(problem.outputs)]


def _levels(problem: Problem) -> Levels:
    counts = np.array([len(each.levels) for each in problem.inputs])
    values = [
        np.pad(sorted(x.levels), (0, max(counts.max(), 1) - len(x.levels))) for x in problem.inputs
    ]
    dwells = np.array([problem.samples(each.dwell) for each in problem.inputs])
    return Levels(bool(counts.any()), counts, np.array(values, float), dwells)


def _valid(problem: Problem, model: Model, design: Design) -> Floats:
    outputs, whole = len(problem.outputs), actuators(problem, model)
    limits = np.where(design.limits.given, design.limits.bounds, 0.0)[:, :outputs]
    seen = np.sort(np.vstack([design.covered[:, :outputs], limits]), axis=0)[[0, -1]]
    valid = np.outer([-1, 1], np.full(len(model.mean), IMPLAUSIBLE))
    valid[:, :outputs] = (seen + VALID_SPANS * np.outer([-1, 1], np.ptp(seen, axis=0))).clip(
        *valid[:, :outputs]
    )
    valid[:, np.flatnonzero(turns(problem, model))] = [[-FAR], [FAR]]
    inputs = slice(outputs, outputs + len(problem.inputs))
    possible = np.sort([whole.low, whole.high, *design.covered[:, inputs]], axis=0)[[0, -1]]
    valid[:, inputs] = possible + APPLIED_SLACK * np.outer([-1, 1], whole.high - whole.low)
    for i, signal in enumerate((*problem.outputs, *problem.inputs, *problem.disturbances)):
        if given := getattr(signal, "valid", None):
            # Drawn in by the rounding of single precision, so that a reading at an end is outside.
            ends = np.array(given) + 2e-7 * np.nan_to_num(np.abs(given), posinf=0.0) * [1, -1]
            valid[:, i] = ((ends - model.mean[i]) / model.scale[i]).clip(-IMPLAUSIBLE, IMPLAUSIBLE)
    return valid


def _filter(problem: Problem, model: Model, design: Design) -> Filter:
    outputs, inputs, now = model.output_count, len(problem.inputs), model.depth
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
        cells=table,
        sources=np.array([*sources, *loads, *offsets, zero]),
        dead_times=cells.dead_times(model, inputs),
        newest_loads=np.array([entry[first[i] - 1, i] for i in range(outputs, outputs + inputs)]),
        loads=loads,
        largest_loads=np.maximum(
            LARGEST_LOAD * np.ptp(design.inputs.ends, axis=0), declared_loads(problem, model)
        ),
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


def _planner(problem: Problem, model: Model, design: Design) -> Planner:
    horizon, allowed, inputs = design.horizon, design.inputs, len(problem.inputs)
    followed, size = tracked(problem), horizon.knots.size
    owners = np.arange(size) % inputs
    left, right, share = horizon.ramps()
    difference = np.eye(size, size + 1)
    difference[inputs:, : size - inputs] -= np.eye(size - inputs)
    lasting = np.diag(horizon.gaps.reshape(-1, inputs).mean(axis=1))
    spare = SPARE_WEIGHT * horizon.moves.min() * np.kron(lasting, allowed.spare)
    low, high = np.array(design.limits.targets())[:, : len(problem.outputs)]
    spans = design.covered[1] - design.covered[0]
    reach = (design.covered + REFERENCE_REACH * np.outer([-1, 1], spans))[:, : len(low)]
    reach[:, turns(problem, model) > 0] = [[-FAR], [FAR]]
    own = slice(len(low), len(low) + inputs)
    preferred = np.array([each.prefer for each in problem.inputs], float)
    prefers = bool(np.isfinite(preferred).any())
    terminal = cells.terminal_cells(model, inputs)
    terminal_lags, terminal_signals = cells.state_cells(model, inputs)[terminal].T
    reserve = BRAKING_RESERVE * np.ptp(allowed.ends, axis=0)[owners] * (horizon.knots.ravel() > 0)
    return Planner(
        steps=horizon.steps,
        first=min(int(cells.dead_times(model, inputs).max()) + 1, horizon.steps),
        size=size,
        knot_count=len(horizon.knots),
        spare=inputs > max(len(followed), not prefers),
        left=left,
        right=right,
        share=share,
        knots=horizon.knots.ravel(),
        owners=owners,
        low=np.append(allowed.ends[0, owners], horizon.decay),
        high=np.append(allowed.ends[1, owners], 1.0),
        reach=allowed.moves[OWN, owners] * horizon.gaps,
        reserve=np.append(reserve, 0.0),
        tracking=horizon.tracking[followed],
        economy=horizon.economy,
        move_weights=horizon.move_weights,
        move_hessian=difference.T * horizon.move_weights @ difference,
        spare_hessian=np.pad(spare, (0, 1)),
        combinations=allowed.combinations.transpose(0, 2, 1),
        leeway=allowed.leeway,
        spans=spans[own],
        filter_unit=horizon.moves.min(keepdims=True),
        excess_weight=np.array([horizon.excess_weight]),
        proposal_decay=np.array([max(horizon.decay, horizon.proposal_decay)]),
        proposal_moves=allowed.moves[PROPOSED],
        preferred=np.nan_to_num((preferred - model.mean[own]) / model.scale[own], nan=FAR),
        prefers=prefers,
        target_ends=np.array([np.maximum(low, reach[0]), np.minimum(high, reach[1])])[:, followed],
        pace=np.array([min(problem.pace, 1.0)]),
        response=np.array([design.response]),
        terminal_lags=terminal_lags,
        terminal_signals=terminal_signals,
    )
