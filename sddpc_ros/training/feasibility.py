"""Says why a task cannot be done: which signal, by how much, and what would help."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from sddpc_ros.arrays import Floats
from sddpc_ros.design.design import Design
from sddpc_ros.design.limits import OWN
from sddpc_ros.design.tuning import WIDEST_MARGIN
from sddpc_ros.errors import InfeasibleError
from sddpc_ros.identification.held_out import Stretch
from sddpc_ros.logs.recording import Recording
from sddpc_ros.model.narx import Model
from sddpc_ros.nmpc.terminal import VelocityForm
from sddpc_ros.problem.spec import Problem, Signal
from sddpc_ros.runtime import tables
from sddpc_ros.runtime.sides import input_sums
from sddpc_ros.training import points, replay, responses
from sddpc_ros.training.margins import units

FEWEST_ROWS = 300
"""Margins are quantiles of held-out errors, and fewer samples say little of the rare ones."""
_FASTEST_GROWTH = 2.5
_USUAL_ROWS = 3000
_USUAL_SETTLING, _SLOWEST_SETTLING = 40, 400
_LEAST_EVIDENCE = 8.0
"""The log-likelihood that knowing an input must gain on held-out data."""
_SLOW_SAMPLES, _SLOW_EVIDENCE = 20, 4.0
_FURTHEST = 1.0
"""How far beyond the data a limit may lie if the plant can be held there, in spans of the data."""
_NEAR = 0.1
"""How far beyond the data a run may start, likewise."""


def amount(value: float, signal: Signal) -> str:
    return f"{value:.4g} {signal.unit}".rstrip()


def check_log(problem: Problem, recordings: Sequence[Recording]) -> None:
    signals = np.vstack([each.signals for each in recordings])
    if len(signals) < FEWEST_ROWS:
        raise InfeasibleError(
            f"Too little data: {len(signals)} samples, where at least {FEWEST_ROWS} are needed. "
            f"Record {(FEWEST_ROWS - len(signals)) * problem.sample_time:g} s more; "
            f"{_USUAL_ROWS * problem.sample_time:g} s in all serves most plants. Or correct "
            f"sample_time, which is {problem.sample_time:g} seconds."
        )
    for signal, values in zip(problem.outputs + problem.inputs, signals.T, strict=False):
        if not np.ptp(values):
            raise InfeasibleError(
                f"{signal.name} stays at {amount(values[0], signal)} throughout the log, so "
                "nothing can be learned of it. Check its source, record while it moves, or "
                "take it out of the problem."
            )
        low, high, slack = values.min(), values.max(), _NEAR * np.ptp(values)
        for side, limit, sign in (("min", signal.min, -1), ("max", signal.max, 1)):
            if limit is not None and (sign * (values - limit)).min() > slack:
                raise InfeasibleError(
                    f"{signal.name} lies beyond its {side} of {amount(limit, signal)} throughout "
                    f"the log, which covers {low:.4g} to {amount(high, signal)}. Give the limit "
                    "in the log's unit, or record inside it."
                )


def check_held_out(data: Sequence[Stretch]) -> None:
    rows = sum(len(each.windows) for each in data)
    if rows < FEWEST_ROWS // 2:
        raise InfeasibleError(
            f"Too little data: only {rows} samples lie in stretches long enough to measure "
            f"margins on, where {FEWEST_ROWS // 2} are needed. Record for longer without a break."
        )


def check_sample_time(problem: Problem, model: Model, form: VelocityForm, rows: int) -> list[str]:
    """`form` is the model's mean linearisation, and `rows` the length of the log."""
    period, growth = problem.sample_time, np.abs(responses.poles(form)).max()
    steps = np.abs(responses.open_loop(form, model.depth + 3))[:, :, : len(problem.inputs)]
    if growth > _FASTEST_GROWTH:
        name = problem.outputs[int(steps[-1].max(axis=1).argmax())].name
        raise InfeasibleError(
            f"The sample time of {period:g} s is too slow: {name} runs away by a factor of "
            f"{growth:.2g} in each sample. Record and run at "
            f"{period * np.log(1.3) / np.log(growth):.2g} s or less."
        )
    tracking = np.array([each.weight * each.track for each in problem.outputs])
    settling = responses.large_step(form, tracking, tables.actuators(problem, model))
    if settling > _SLOWEST_SETTLING and not problem.control.horizon:
        names = ", ".join(each.name for each in problem.tracked or problem.outputs)
        better = period * settling / _USUAL_SETTLING
        longer = f"record for {FEWEST_ROWS * better:.0f} s or, better, {_USUAL_ROWS * better:.0f} s"
        log = "the same log will do" if rows * period >= FEWEST_ROWS * better else longer
        raise InfeasibleError(
            f"The sample time of {period:g} s is too fast: at full effort a large change of "
            f"{names} takes {settling} samples or more, and a plan cannot look so far ahead. "
            f"Set sample_time to about {better:.2g} s; {log}."
        )
    sudden = responses.sudden(form, model.depth)
    return [
        f"{output.name} makes its whole answer to an input within one sample of {period:g} s. Its "
        "limits are kept at the samples only: if it can peak in between, record and run at a "
        "tenth of this sample time."
        for output, at_once in zip(problem.outputs, sudden, strict=True)
        if at_once and (output.min, output.max) != (None, None)
    ]


def idle_inputs(problem: Problem, design: Design, data: Sequence[Stretch]) -> dict[int, str]:
    """The inputs without effect, each with its diagnosis.

    An input has an effect if the estimator does worse on held-out data without knowing it. A log of
    a few steps has too few samples in which that shows. There it counts if the residuals' means
    over some samples are far larger without it.
    """
    wide = 1e3 + design.noise.outlier
    design = replace(design, noise=replace(design.noise, unusual=wide, outlier=wide))
    known, idle = np.abs(replay.innovations(problem, design, data)), {}
    for index, signal in enumerate(problem.inputs):
        others = np.arange(data[0].signals.shape[1]) != len(problem.outputs) + index
        blind = [replace(each, signals=each.signals * others) for each in data]
        errors = np.abs(replay.innovations(problem, design, blind))
        ratio = (errors.mean(axis=0) / (known.mean(axis=0) + 1e-12)).max()
        lasting = (_slow_power(blind) / (_slow_power(data) + 1e-20)).max() > _SLOW_EVIDENCE
        if not (lasting or ratio > 1 + _LEAST_EVIDENCE / len(known)):
            idle[index] = (
                f"{signal.name} has no effect that the log can tell from noise: knowing it "
                f"improves no output's prediction by more than {max(ratio - 1, 0):.1%}. Check its "
                "wiring and its source, record with larger and longer steps of it, try a sample "
                "time of about a tenth of the plant's rise time, or take it out of the problem."
            )
    return idle


def _slow_power(data: Sequence[Stretch]) -> Floats:
    """For each output, the variance of its residual's moving mean."""
    means = [uniform_filter1d(each.residuals, _SLOW_SAMPLES, axis=0) for each in data]
    return np.vstack(means).var(axis=0)


def check_inputs(problem: Problem, idle: dict[int, str]) -> list[str]:
    """A warning for each idle input, if the others are enough for the task."""
    if idle and len(problem.inputs) - len(idle) < max(len(problem.tracked), 1):
        raise InfeasibleError(" ".join(idle.values()))
    return [f"{text} The controller all but holds it." for text in idle.values()]


def check_limits(problem: Problem, model: Model, design: Design) -> list[str]:
    """A limit far beyond the data cannot be verified, unless the plant cannot be held there."""
    warnings, covered = {}, design.covered
    for side, index in zip(
        *np.nonzero(design.limits.given[:, : len(problem.outputs)]), strict=True
    ):
        output, span = problem.outputs[index], np.ptp(covered[:, index])
        limit, sign = (output.min, output.max)[side], 2 * side - 1
        beyond = design.beyond_the_data[side, index]
        if limit is None or beyond <= _FURTHEST * span or output.name in problem.control.region:
            continue
        low, high = model.mean[index] + model.scale[index] * covered[:, index]
        text = (
            f"The {('min', 'max')[side]} of {output.name}, {amount(limit, output)}, lies "
            f"{amount(beyond * model.scale[index], output)} beyond the data: the log covers "
            f"only {low:.4g} to {amount(high, output)}."
        )
        if _can_rest_at(problem, model, design, index, covered[side, index] + sign * span):
            raise InfeasibleError(
                f"{text} The controller could be sent there, where the model is a guess. Record "
                "nearer to the limit, or move the limit nearer to the data."
            )
        warnings[index] = f"{text} The model says that the plant cannot be held there."
    return list(warnings.values())


def _can_rest_at(problem: Problem, model: Model, design: Design, index: int, value: float) -> bool:
    outputs, actuators = len(problem.outputs), tables.actuators(problem, model)
    guesses = design.equilibria[np.argsort(np.abs(design.equilibria[:, index] - value))[:20]]
    guesses[:, index] = value
    free = np.delete(np.arange(outputs + len(problem.inputs)), index)
    equilibria = points.settled(model, guesses, free)[:, : len(free) + 1]
    lower, upper = np.hstack([design.limits.bounds[:, :outputs], [actuators.low, actuators.high]])
    return bool(points.inside(equilibria, lower, upper).any())


def check_margins(problem: Problem, model: Model, design: Design) -> None:
    """Refuse margins that have grown to their cap on both sides of an output."""
    limits = design.limits
    needed = limits.margins[OWN].sum(axis=0)
    for index, output in enumerate(problem.outputs):
        width = limits.bounds[1, index] - limits.bounds[0, index]
        if needed[index] >= 0.999 * WIDEST_MARGIN * width:
            scale, noise = model.scale[index], np.sqrt(design.noise.sensor[index])
            loads = [f"{amount(i.load, i)} on {i.name}" for i in problem.inputs if i.load]
            load = f" Room for the load of {' and '.join(loads)} is part of that: is it so large?"
            raise InfeasibleError(
                f"The limits of {output.name} are {amount(width * scale, output)} apart, but it "
                f"needs margins of {amount(needed[index] * scale, output)} or more in all, for "
                f"model error and a sensor noise with a spread of {amount(noise * scale, output)}."
                f"{load * bool(loads)} Widen the limits, record a longer log, or use a quieter "
                "sensor."
            )


def usable_equilibria(problem: Problem, model: Model, design: Design) -> Floats:
    """The equilibria near the data that lie inside the margins, and can take the declared load."""
    slack = _NEAR * np.outer([-1, 1], design.covered[1] - design.covered[0])
    equilibria = design.equilibria[points.inside(design.equilibria, *(design.covered + slack))]
    ends = design.inputs.ends + np.outer([1, -1], tables.declared_loads(problem, model))
    own = slice(len(problem.outputs), len(problem.outputs) + len(problem.inputs))
    # An input that rests at the end of its range, as a charger's does, may seem just beyond it.
    allowed = np.hstack([design.limits.targets(), ends + 0.1 * slack[:, own]])
    values = np.hstack([design.limits.quantities(equilibria), equilibria[:, own]])
    sums, inputs = input_sums(problem), model.mean[own] + model.scale[own] * equilibria[:, own]
    kept = (inputs @ sums.weights.T <= sums.bounds).all(axis=1)
    if len(equilibria) and not kept.any():
        names = ", ".join(each.name for each in problem.sums_of(problem.inputs))
        raise InfeasibleError(
            f"Nowhere in the data does the plant rest inside the constraints {names}. Check their "
            "weights and limits, or record inside them."
        )
    usable = equilibria[kept & points.inside(values, *allowed)]
    if not len(usable):
        raise _no_rest(problem, model, values[kept], allowed)
    usable[:, own] = usable[:, own].clip(*design.inputs.ends)
    return usable


def _no_rest(
    problem: Problem, model: Model, equilibria: Floats, allowed: Floats
) -> InfeasibleError:
    """Name the signal that keeps the nearest steady state out of the `allowed` range."""
    if not len(equilibria):
        return InfeasibleError(
            "The model has no steady state near the data. Record a log in which the plant "
            "settles now and then, at several places inside its limits."
        )
    scale = np.append(units(problem, model)[1], model.scale[len(problem.outputs) :])
    outside = np.maximum(allowed[0] - equilibria, equilibria - allowed[1])
    nearest = outside[outside.max(axis=1).argmin()]
    index = int(nearest.argmax())
    signal = (problem.limited + problem.inputs)[index]
    return InfeasibleError(
        f"Nowhere in the data can the plant rest inside the limits and their margins for noise "
        f"and load: at best, {signal.name} lies "
        f"{amount(nearest[index] * scale[index], signal)} outside. Widen its limits, "
        "record inside them, use quieter sensors, or declare a smaller load."
    )
