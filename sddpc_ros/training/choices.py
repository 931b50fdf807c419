"""What training chose, in words and in the user's units."""

import numpy as np

from sddpc_ros.arrays import Floats, Ints
from sddpc_ros.model.narx import Model
from sddpc_ros.nmpc import cells
from sddpc_ros.problem.spec import Problem
from sddpc_ros.runtime.design import Design

_FELT = 0.1


def describe(problem: Problem, model: Model, design: Design) -> dict[str, str]:
    first, last = cells.lag_range(model)
    outputs, horizon = len(problem.outputs), design.horizon
    weight = min(horizon.moves / [each.weight for each in problem.inputs])
    waits = _dead_times(model, len(problem.inputs), design.rests)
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
        "move weight": f"{weight:.3g}",
        "guard look-ahead": f"{design.lookahead} samples",
    }
    limits = design.limits
    for side, index in np.argwhere(limits.given.T)[:, ::-1]:
        output, end = problem.outputs[index], ("min", "max")[side]
        if getattr(output, end) is not None:
            margin = (limits.margins[-1] + limits.cushion)[side, index] * model.scale[index]
            chosen[f"margin to {output.name} {end}"] = f"{margin:.3g} {output.unit}".rstrip()
    return chosen


def _dead_times(model: Model, inputs: int, rests: Floats) -> Ints:
    """Of each input's main effect. The model may give it a stray, earlier one."""
    slopes = model.linearise(model.at_rest(rests))
    effects = np.abs(slopes).mean(axis=0).max(axis=0)[1:, model.output_count :][:, :inputs]
    return (effects >= _FELT * effects.max(axis=0)).argmax(axis=0)
