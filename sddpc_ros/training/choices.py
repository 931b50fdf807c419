"""What training chose, and what staying near the log costs, in words and in the user's units."""

from dataclasses import replace

import numpy as np

from sddpc_ros.arrays import Floats, Ints
from sddpc_ros.design.design import Design
from sddpc_ros.design.limits import OWN
from sddpc_ros.model import cells
from sddpc_ros.model.narx import Model
from sddpc_ros.problem.spec import Problem
from sddpc_ros.runtime import tables
from sddpc_ros.simulation.scenario import Draws
from sddpc_ros.training.behaviour import Behaviour, reach
from sddpc_ros.training.draft import Setting
from sddpc_ros.training.feasibility import amount
from sddpc_ros.training.margins import units

_FELT = 0.1
_WORTH_A_NOTE = 0.15
_HUNTING_RUNS = 16


def describe(
    problem: Problem, model: Model, design: Design, setting: Setting, settling: int
) -> dict[str, str]:
    first, last = cells.lag_range(model)
    outputs, horizon = len(problem.outputs), design.horizon
    waits = _dead_times(model, len(problem.inputs), design.equilibria)
    models = len(design.plausible.candidates)
    chosen = {
        "output lags": str(last[:outputs].max()),
        "input lags": str((last - first + 1)[outputs:].max()),
        "dead time": ", ".join(
            f"{each.name} {dead}" for each, dead in zip(problem.inputs, waits, strict=True)
        )
        + " samples",
        "local models": f"{' + '.join(str(len(block.stf)) for block in model.blocks)} in the "
        f"model, {len(design.policy)} in the policy",
        "horizon": f"{horizon.steps} samples on {len(horizon.knots)} knots",
        "move weight": f"{setting.move_weight:.3g}",
        "decay rate": f"{setting.decay:.3g}",
        "barrier weight": f"{setting.excess_weight:g}",
        "caution": f"{setting.caution:.0%} of each planned effect",
        "leeway": f"{setting.leeway:.3g} spans of the log",
        "load walk": f"{setting.load_walk:g} times the log's",
        "plausible plants": f"{models} model{'s' * (models > 1)}; gains of "
        + ", ".join(
            f"{each.name} {low:.2f} to {high:.2f}"
            for each, (low, high) in zip(problem.inputs, design.plausible.gains.T, strict=True)
        ),
    }
    for index, each in enumerate(problem.inputs):
        own, proposed = _rounded(design.inputs.moves[:, index] * model.scale[outputs + index])
        chosen[f"largest move of {each.name}"] = (
            f"{amount(own, each)} a sample; for proposals, {amount(proposed, each)}"
        )
        if (widths := design.plausible.hysteresis) is not None and widths[:, index].any():
            backlash, jump = widths[:, index] * model.scale[outputs + index]
            band, slip = (amount(x, each) for x in _rounded(np.array([2 * backlash + jump, jump])))
            chosen[f"dead band of {each.name}"] = band + f", with slip jumps of {slip}" * bool(jump)
    limits, (mean, scale, _) = design.limits, units(problem, model)
    for side, index in np.argwhere(limits.given.T)[:, ::-1]:
        output, end = problem.limited[index], ("min", "max")[side]
        own, proposed = _rounded(limits.margins[:, side, index] * scale[index])
        chosen[f"margin to {output.name} {end}"] = amount(own, output)
        chosen[f"for proposals, to {output.name} {end}"] = amount(proposed, output)
    for output, *ends in zip(problem.limited, *(mean + scale * limits.targets()), strict=True):
        low, high = (amount(x, output) if abs(x) < 1e15 else None for x in ends)
        if low or high:
            span = f"{low} to {high}" if low and high else f"from {low}" if low else f"up to {high}"
            chosen[f"reach of {output.name}"] = span
    if settling:
        chosen["settling time"] = f"{settling * problem.sample_time:.3g} s, to 5 % of a large step"
    return chosen


def _rounded(values: Floats) -> list[float]:
    return [float(f"{value:.3g}") for value in values]


def notes(problem: Problem, model: Model, design: Design, slower: float) -> list[str]:
    """Where caution costs range or speed: how much, and which experiment would win it back.

    `slower` is its error on steps over the least of any setting tried.
    """
    found = _on_outputs(problem, model, design) + _on_inputs(problem, model, design)
    found += _on_hunting(problem, model, design)
    if slower > 1 + _WORTH_A_NOTE and not problem.control.move_weight:
        found.append(
            f"On steps its error is {slower:.2g} times that of the fastest setting tried, which "
            "moved the inputs too much or needed wider margins. Quick steps of each input in the "
            "log, or a quieter sensor, would allow a faster one."
        )
    return found


def _on_outputs(problem: Problem, model: Model, design: Design) -> list[str]:
    if not design.limits.given.any():
        return ["No output has a min or a max, so verification shows only that none runs away."]
    found, lost = [], 1 - reach(design).min(axis=0)
    for index, output in enumerate(problem.outputs):
        (margin,) = _rounded(
            design.limits.margins[OWN, :, index].max(keepdims=True) * model.scale[index]
        )
        if output.margin is not None and margin > 1.01 * output.margin:
            found.append(
                f"The margin of {amount(output.margin, output)} on {output.name} failed "
                f"verification, and was widened to {amount(margin, output)}."
            )
        elif output.margin is None and lost[index] > _WORTH_A_NOTE:
            found.append(
                f"{output.name} is kept up to {amount(margin, output)} from its limits, "
                f"{lost[index]:.0%} of the way there, for disturbances, noise and model error. "
                "Small steps of each input, recorded near those limits, would narrow the last."
            )
    return found


def _on_inputs(problem: Problem, model: Model, design: Design) -> list[str]:
    whole, found = tables.actuators(problem, model), []
    for j, signal in enumerate(problem.inputs):
        index, width = len(problem.outputs) + j, whole.high[j] - whole.low[j]
        mean, scale, moves = model.mean[index], model.scale[index], design.inputs.moves[OWN, j]
        logged, used = (
            mean + scale * x for x in (design.covered[:, index], design.inputs.ends[:, j])
        )
        if (
            max(design.covered[0, index] - whole.low[j], whole.high[j] - design.covered[1, index])
            > _WORTH_A_NOTE * width
        ):
            found.append(
                f"The log moves {signal.name} only from {logged[0]:.4g} to "
                f"{amount(logged[1], signal)}. The controller uses {used[0]:.4g} to "
                f"{amount(used[1], signal)}, {np.ptp(used) / (scale * width):.0%} of its range, "
                "with wider margins beyond the log. Record further out to narrow them"
                + (", and to win the rest." if np.ptp(used) < 0.99 * scale * width else ".")
            )
        if moves < min(whole.rate[j], _WORTH_A_NOTE * width):
            found.append(
                f"{signal.name} needs {np.ceil(width / moves):.0f} samples to cross its range, as "
                "its moves are bounded by the log's. Record larger steps to allow larger moves."
            )
    return found


def _on_hunting(problem: Problem, model: Model, design: Design) -> list[str]:
    if (widths := design.plausible.hysteresis) is None:
        return []
    rng, outputs = np.random.default_rng(0), len(problem.outputs)
    steps = Draws(problem, model, design, rng).steps(np.ones(_HUNTING_RUNS))
    seen = Behaviour.measure(problem, model, design, replace(steps, loads=0 * steps.loads), rng)
    swings = np.median(seen.swing, axis=(0, 1)) * model.scale[:outputs][tables.tracked(problem)]
    worn, travel = widths.any(axis=0), np.median(seen.travel, axis=(0, 1)) / design.travel
    effects = [
        *(
            f"{x.name} swings by {amount(swing, x)}"
            for x, swing in zip(problem.tracked, _rounded(swings), strict=True)
        ),
        *(
            f"{problem.inputs[j].name} travels {travel[j]:.2g} times as far as in the log"
            for j in np.flatnonzero(worn)
        ),
    ]
    return [
        f"Behind a dead band, a loop without offset hunts. At rest, {'; '.join(effects)}. "
        "Repair the actuator, or raise control.move_weight to make it hunt more slowly."
    ]


def _dead_times(model: Model, inputs: int, equilibria: Floats) -> Ints:
    """Of each input's main effect. The model may give it a stray, earlier one."""
    jacobians = model.linearise(model.at_rest(equilibria))
    effects = np.abs(jacobians).mean(axis=0).max(axis=0)[1:, model.output_count :][:, :inputs]
    return (effects >= _FELT * effects.max(axis=0)).argmax(axis=0)
