"""Measures how far surprises and loads carry the plant from where the backup law holds it."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sddpc_ros.arrays import Floats
from sddpc_ros.model.narx import Model
from sddpc_ros.nmpc.limits import Limits
from sddpc_ros.problem.spec import Problem
from sddpc_ros.runtime import tables
from sddpc_ros.runtime.design import Design
from sddpc_ros.runtime.kernel import entries
from sddpc_ros.training.loop import Loop

QUANTILE = 0.999
NOISE_FACTOR = 1.5
LOAD_FACTOR = 1.1
_UNHELD = 4.0
_INPUT_ROOM = 0.12
_PLACES = 5
_SAMPLES = 1200
_SETTLING = 60
_UNSEEN, _GUESSED = 0.1, 0.2
"""Shares of the way from the data to a limit, where the residuals say nothing of how the model
errs: the least margin, and what a plant that is both unstable and nonlinear adds to its own."""
_RESTING_GUARD = 0.3
"""The cushion, as a share of the error one step ahead."""


def declared_loads(problem: Problem, model: Model) -> Floats:
    """In standard units."""
    scale = model.scale[len(problem.outputs) :][: len(problem.inputs)]
    return np.array([each.load or 0.0 for each in problem.inputs]) / scale


def measure(
    problem: Problem, model: Model, design: Design, unstable: bool, rng: np.random.Generator
) -> Limits:
    """The design's limits, with margins from trials near each of them."""
    trials, limits = _Trials(problem, model, design, rng), design.limits
    loads = declared_loads(problem, model)
    margins, cushion = np.zeros_like(limits.margins), np.zeros_like(limits.cushion)
    efforts, actuators = [np.zeros(len(loads))], tables.trusted(problem, model, design)
    # The backup law is tried where its inputs have room. Saturation is the guard's own affair.
    inputs = design.rests[:, len(problem.outputs) :][:, : len(loads)]
    room = np.minimum(inputs - actuators.low, actuators.high - inputs) - loads
    room = (room / (actuators.high - actuators.low)).min(axis=1)
    roomy = design.rests[room >= min(_INPUT_ROOM, np.median(room))]
    for side, output in zip(*np.nonzero(limits.given), strict=True):
        places = nearest_rests(roomy, side, output, rng)
        noise, effort = trials.under_surprises(places, output)
        efforts.append(effort)
        pushed = np.median([trials.under_loads(each, loads, output) for each in places], axis=0)
        margins[1:, side, output] = np.maximum.accumulate(
            np.maximum(NOISE_FACTOR * noise, noise + LOAD_FACTOR * pushed)
        )
        cushion[side, output] = _RESTING_GUARD * noise[0]
    if unstable and not model.linear:
        margins[1:] += _GUESSED * design.beyond_the_data
    margins[1:] = np.maximum(margins[1:], _UNSEEN * design.beyond_the_data)
    for output, each in enumerate(problem.outputs):
        if each.margin is not None:
            margins[:, :, output], cushion[:, output] = each.margin / model.scale[output], 0.0
    span = actuators.high - actuators.low
    effort = np.clip(np.max(efforts, axis=0), 0.12 * span, 0.2 * span)
    headroom = np.maximum(LOAD_FACTOR * loads, unstable * effort)
    headroom = np.minimum(headroom, 0.3 * span)
    return replace(limits, margins=margins, cushion=cushion, headroom=headroom)


def nearest_rests(rests: Floats, side: int, output: int, rng: np.random.Generator) -> Floats:
    """A few of the rests that lie nearest to a limit."""
    order = np.argsort((1 - 2 * side) * rests[:, output].round(1), kind="stable")
    return rests[rng.permutation(order[: max(len(order) // 8, _PLACES)])[:_PLACES]]


class _Trials:
    """The backup law holds a rest. An error is how far an output ends up from where the guard
    had predicted it.
    """

    def __init__(
        self, problem: Problem, model: Model, design: Design, rng: np.random.Generator
    ) -> None:
        self._loop = Loop(problem, model, design, planning=True)
        self._steer, self._rng = self._loop.controller.bind(entries.steer), rng
        self._ahead = design.lookahead
        # Steps of a measured disturbance are rare, and the largest of them will come again.
        self._quantile = 1.0 if problem.disturbances else QUANTILE

    def _hold(
        self, rest: Floats, output: int, samples: int, load: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """The errors, (samples, steps ahead), and the inputs less the rest's.

        Either under surprises, or under a load that arrives once the estimator has settled.
        """
        loop, controller, ahead = self._loop, self._loop.controller, self._ahead
        port, total = controller.port, _SETTLING + samples + ahead
        loop.start(rest, self._rng, severity=float(load is None))
        controller.state.set_point[:] = loop.outputs
        future = controller.state.path[controller.constants.now + 1 :][:ahead, output]
        predicted, reached = np.zeros((total, ahead)), np.zeros(total)
        inputs = np.tile(-port.applied, (total, 1))
        for k in range(total):
            self._steer()
            predicted[k] = future
            inputs[k] += port.applied
            loop.advance(port.applied if load is None or k < _SETTLING else port.applied + load)
            reached[k] = loop.outputs[output]
            controller.observe()
        errors = sliding_window_view(reached, ahead)[:-1] - predicted[:-ahead]
        return np.abs(errors[_SETTLING:]), np.abs(inputs[_SETTLING:])

    def under_surprises(self, places: Floats, output: int) -> tuple[Floats, Floats]:
        """The error at each step ahead, and each input's effort, but for rare samples."""
        runs = [self._hold(rest, output, _SAMPLES) for rest in places]
        # A place that cannot be held calls for no margin: the guard does not let the plant there.
        worst = np.array([np.quantile(errors, QUANTILE) for errors, _ in runs])
        held = [runs[i] for i in np.flatnonzero(worst <= _UNHELD * worst.min())]
        errors, efforts = (
            np.quantile(np.vstack(x), self._quantile, axis=0) for x in zip(*held, strict=True)
        )
        return errors, efforts

    def under_loads(self, rest: Floats, loads: Floats, output: int) -> Floats:
        """The largest error at each step ahead that all loads together make."""
        pushed = np.zeros(self._ahead)
        for load in np.diag(loads)[loads > 0]:
            ways = [self._hold(rest, output, 3 * self._ahead, sign * load)[0] for sign in (1, -1)]
            pushed += np.max(ways, axis=(0, 1))
        return pushed
