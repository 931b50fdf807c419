"""Says why a task cannot be done: which signal, by how much, and what would help."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.errors import InfeasibleError
from sddpc_ros.logs.recording import Recording
from sddpc_ros.model.narx import Model
from sddpc_ros.problem.spec import Problem, Signal
from sddpc_ros.runtime import tables
from sddpc_ros.runtime.design import Design
from sddpc_ros.training import points, replay, responses
from sddpc_ros.training.held_out import Stretch
from sddpc_ros.training.tuning import Tuning

FEWEST_ROWS = 300
"""Margins are quantiles of held-out errors, and fewer samples say little of the rare ones."""
_FASTEST_GROWTH = 2.5
_USUAL_ROWS = 3000
_USUAL_SETTLING, _SLOWEST_SETTLING = 40, 400
_LEAST_EVIDENCE = 8.0
"""The log-likelihood that knowing an input must gain on held-out data."""
_WIDE_MARGIN = 0.2
_UNCOVERED = 0.15
_FURTHEST = 1.0
"""How far beyond the data a limit may lie if the plant can be held there, in spans of the data."""


class NoRoomError(InfeasibleError):
    """The margins leave no room, which a better model may mend."""


def _amount(value: float, signal: Signal) -> str:
    return f"{value:.4g} {signal.unit}".rstrip()


def check_log(problem: Problem, recordings: Sequence[Recording]) -> None:
    signals = np.vstack([each.signals for each in recordings])
    if len(signals) < FEWEST_ROWS:
        raise InfeasibleError(
            f"Too little data: {len(signals)} samples, where at least {FEWEST_ROWS} are needed. "
            f"Record {(FEWEST_ROWS - len(signals)) * problem.sample_time:g} s more; "
            f"{_USUAL_ROWS * problem.sample_time:g} s in all serves most plants."
        )
    for signal, values in zip(problem.outputs + problem.inputs, signals.T, strict=False):
        if not np.ptp(values):
            raise InfeasibleError(
                f"{signal.name} stays at {_amount(values[0], signal)} throughout the log, so "
                "nothing can be learned of it. Check its source, record while it moves, or "
                "take it out of the problem."
            )


def check_held_out(data: Sequence[Stretch]) -> None:
    rows = sum(len(each.windows) for each in data)
    if rows < FEWEST_ROWS // 2:
        raise InfeasibleError(
            f"Too little data: only {rows} samples lie in stretches long enough to measure "
            f"margins on, where {FEWEST_ROWS // 2} are needed. Record for longer without a break."
        )


def check_sample_time(tuning: Tuning, rows: int) -> list[str]:
    """`rows` is the length of the log."""
    problem, form = tuning.problem, tuning.points.typical
    period, growth = problem.sample_time, np.abs(responses.poles(form)).max()
    steps = np.abs(responses.open_loop(form, tuning.model.depth + 3))[:, :, : len(problem.inputs)]
    if growth > _FASTEST_GROWTH:
        name = problem.outputs[int(steps[-1].max(axis=1).argmax())].name
        raise InfeasibleError(
            f"The sample time of {period:g} s is too slow: {name} runs away by a factor of "
            f"{growth:.2g} in each sample. Record and run at "
            f"{period * np.log(1.3) / np.log(growth):.2g} s or less."
        )
    settling = tuning.settling(tuning.lightest)
    if settling > _SLOWEST_SETTLING and not problem.control.horizon:
        names = ", ".join(each.name for each in problem.tracked or problem.outputs)
        better = period * settling / _USUAL_SETTLING
        longer = f"record for {FEWEST_ROWS * better:.0f} s or, better, {_USUAL_ROWS * better:.0f} s"
        log = "the same log will do" if rows * period >= FEWEST_ROWS * better else longer
        raise InfeasibleError(
            f"The sample time of {period:g} s is too fast: at full effort a large change of "
            f"{names} takes {settling} samples or more, and the guard cannot look so far ahead. "
            f"Set sample_time to about {better:.2g} s; {log}."
        )
    sudden = responses.sudden(form, tuning.model.depth)
    return [
        f"{output.name} makes its whole answer to an input within one sample of {period:g} s. Its "
        "limits are kept at the samples only: if it can peak in between, record and run at a "
        "tenth of this sample time."
        for output, at_once in zip(problem.outputs, sudden, strict=True)
        if at_once and (output.min, output.max) != (None, None)
    ]


def idle_inputs(problem: Problem, design: Design, data: Sequence[Stretch]) -> dict[int, str]:
    """The inputs without effect, each with a warning, if the others are enough for the task.

    An input has an effect if the estimator does worse on held-out data without knowing it.
    """
    design = replace(design, noise=replace(design.noise, outlier=1e3 + design.noise.outlier))
    known, idle = np.abs(replay.innovations(problem, design, data)), {}
    for index, signal in enumerate(problem.inputs):
        others = np.arange(data[0].signals.shape[1]) != len(problem.outputs) + index
        blind = [replace(each, signals=each.signals * others) for each in data]
        errors = np.abs(replay.innovations(problem, design, blind))
        ratio = (errors.mean(axis=0) / (known.mean(axis=0) + 1e-12)).max()
        if not ratio > 1 + _LEAST_EVIDENCE / len(known):
            idle[index] = (
                f"{signal.name} has no effect that the log can tell from noise: knowing it "
                f"improves no output's prediction by more than {max(ratio - 1, 0):.1%}. Check its "
                "wiring and its source, record with larger and longer steps of it, try a sample "
                "time of about a tenth of the plant's rise time, or take it out of the problem."
            )
    if idle and len(problem.inputs) - len(idle) < max(len(problem.tracked), 1):
        raise InfeasibleError(" ".join(idle.values()))
    return {index: f"{text} The controller all but holds it." for index, text in idle.items()}


def check_limits(problem: Problem, model: Model, design: Design) -> list[str]:
    """A limit far beyond the data cannot be verified, unless the plant cannot be held there."""
    warnings, covered = {}, design.covered
    for side, index in zip(*np.nonzero(design.limits.given), strict=True):
        output, span = problem.outputs[index], np.ptp(covered[:, index])
        limit, sign = (output.min, output.max)[side], 2 * side - 1
        beyond = design.beyond_the_data[side, index]
        if limit is None or beyond <= _FURTHEST * span or output.name in problem.control.region:
            continue
        low, high = model.mean[index] + model.scale[index] * covered[:, index]
        text = (
            f"The {('min', 'max')[side]} of {output.name}, {_amount(limit, output)}, lies "
            f"{_amount(beyond * model.scale[index], output)} beyond the data: the log covers "
            f"only {low:.4g} to {_amount(high, output)}."
        )
        if _can_rest_at(problem, model, design, index, covered[side, index] + sign * span):
            raise InfeasibleError(
                f"{text} The controller could be sent there, where the model is a guess. Record "
                "nearer to the limit, or move the limit nearer to the data."
            )
        warnings[index] = f"{text} The model says that the plant cannot be held there."
    return list(warnings.values())


def notes_on_coverage(problem: Problem, model: Model, design: Design) -> list[str]:
    """A warning for the inputs whose range the log leaves much of."""
    actuators, first = tables.actuators(problem, model), len(problem.outputs)
    parts = []
    for index, signal in enumerate(problem.inputs, first):
        low, high = design.covered[:, index]
        start, end = actuators.low[index - first], actuators.high[index - first]
        if max(low - start, end - high) > _UNCOVERED * (end - start):
            low, high = model.mean[index] + model.scale[index] * design.covered[:, index]
            parts.append(f"{signal.name} only from {low:.4g} to {_amount(high, signal)}")
    if not parts or design.limits.trusted is not None:
        return []
    return [
        f"The log moves {', and '.join(parts)}. The controller may use the whole range, where the "
        "model is a guess. If the rig may be nonlinear there, record there or narrow the range."
    ]


def _can_rest_at(problem: Problem, model: Model, design: Design, index: int, value: float) -> bool:
    outputs, actuators = len(problem.outputs), tables.actuators(problem, model)
    guesses = design.rests[np.argsort(np.abs(design.rests[:, index] - value))[:20]]
    guesses[:, index] = value
    free = np.delete(np.arange(outputs + len(problem.inputs)), index)
    rests = points.settled(model, guesses, free)[:, : len(free) + 1]
    lower, upper = np.hstack([design.limits.bounds, [actuators.low, actuators.high]])
    return bool(points.inside(rests, lower, upper).any())


def check_room(problem: Problem, model: Model, design: Design) -> None:
    limits = design.limits
    needed = (limits.margins[-1] + limits.cushion).sum(axis=0)
    for index, output in enumerate(problem.outputs):
        width = limits.bounds[1, index] - limits.bounds[0, index]
        if needed[index] >= width:
            scale, noise = model.scale[index], np.sqrt(design.noise.sensor[index])
            loads = [f"{_amount(i.load, i)} on {i.name}" for i in problem.inputs if i.load]
            load = f" Room for the load of {' and '.join(loads)} is part of that: is it so large?"
            raise NoRoomError(
                f"The limits of {output.name} are {_amount(width * scale, output)} apart, but it "
                f"needs margins of {_amount(needed[index] * scale, output)} in all, for model "
                f"error and a sensor noise with a spread of {_amount(noise * scale, output)}."
                f"{load * bool(loads)} Widen the limits, record a longer log, or use a quieter "
                "sensor."
            )


def notes_on_limits(problem: Problem, model: Model, design: Design) -> list[str]:
    """A warning if there are none, and for each tracked output that must stay far from one."""
    if all(each.min is None and each.max is None for each in problem.outputs):
        return ["No output has a min or a max, so verification shows only that none runs away."]
    limits, warnings = design.limits, []
    needed = limits.margins[-1] + limits.cushion
    for index in tables.tracked(problem):
        output = problem.outputs[index]
        way = np.maximum(np.abs(limits.bounds[:, index]), 1.0)
        if output.margin is None and (needed[:, index] > _WIDE_MARGIN * way).any():
            margin = needed[limits.given[:, index], index].max() * model.scale[index]
            warnings.append(
                f"{output.name} is kept up to {_amount(margin, output)} from its limits, to leave "
                "room for disturbances, noise and model error. References are clipped there."
            )
    return warnings


def no_rest(problem: Problem, model: Model, rests: Floats, allowed: Floats) -> NoRoomError:
    """Name the signal that keeps the nearest steady state out of the `allowed` range."""
    if not len(rests):
        return NoRoomError(
            "The model has no steady state near the data. Record a log in which the plant "
            "settles now and then, at several places inside its limits."
        )
    rests = rests[:, : allowed.shape[1]]
    outside = np.maximum(allowed[0] - rests, rests - allowed[1])
    nearest = outside[outside.max(axis=1).argmin()]
    index = int(nearest.argmax())
    signal = (problem.outputs + problem.inputs)[index]
    return NoRoomError(
        f"Nowhere in the data can the plant rest inside the limits and their margins for noise "
        f"and load: at best, {signal.name} lies "
        f"{_amount(nearest[index] * model.scale[index], signal)} outside. Widen its limits, "
        "record inside them, use quieter sensors, or declare a smaller load."
    )
