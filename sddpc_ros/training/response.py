"""What is measured on the finished controller: its speed, and its margins to tightened limits."""

from dataclasses import replace

import numpy as np

from sddpc_ros.design.design import Design
from sddpc_ros.design.limits import OWN
from sddpc_ros.design.tuning import SEVERITY, TAIL, WIDEST_LIVE_MARGIN
from sddpc_ros.model.narx import Model
from sddpc_ros.problem.spec import Problem
from sddpc_ros.simulation.loop import Loop
from sddpc_ros.simulation.scenario import HOLDS, Draws, run_length
from sddpc_ros.training.behaviour import tracking_errors

_STEP_RUNS, _RUNS_A_LIMIT = 16, 12
_SETTLED = 0.05


def step_times(problem: Problem, model: Model, design: Design, seed: int) -> tuple[float, int]:
    """In samples, the mean delay and the 5 % settling time of the median large step."""
    rng = np.random.default_rng([seed, 7])
    scenarios = Draws(problem, model, design, rng).steps(np.zeros(_STEP_RUNS))
    traces = Loop(problem, model, design, scenarios, rng).traces()
    rows = scenarios.samples // HOLDS
    references = scenarios.references.swapaxes(0, 1)
    errors = np.linalg.norm(tracking_errors(problem, model, traces.outputs, references), axis=2)
    large = errors[0] >= max(np.median(errors[0]), 1e-9)
    if not large.any():
        return 0.0, 0
    left = np.median(errors[:rows, large] / errors[0, large], axis=1)
    ripple = left[-rows // 4 :].max() * any(each.levels for each in problem.inputs)
    settling = np.flatnonzero(left > _SETTLED + ripple).max(initial=0) + 1
    return float((left - left[-rows // 4 :].mean()).clip(0).sum()), int(settling)


def with_live_margins(problem: Problem, model: Model, design: Design, seed: int) -> Design:
    """From runs in which one side of one output has a limit well inside the logged range."""
    outputs, rng = len(problem.outputs), np.random.default_rng([seed, 8])
    covered, spans = design.covered[:, :outputs], np.ptp(design.covered, axis=0)[:outputs]
    noise = 3 * np.sqrt(design.noise.sensor + design.noise.equation)
    least = np.maximum(design.limits.margins[OWN, :, :outputs], np.minimum(noise, spans / 10))
    runs = np.arange(2 * outputs * _RUNS_A_LIMIT)
    end, output = np.divmod(runs % (2 * outputs), outputs)
    scenarios = Draws(problem, model, design, rng).rough(
        len(runs), run_length(design) // 2, False, SEVERITY
    )
    start, sign = scenarios.equilibria[runs, output], 2 * end - 1
    way = sign * (covered[end, output] - start) * rng.uniform(0.3, 0.7, len(runs))
    bounds = start + sign * (np.maximum(way, 0.0) + 2 * least[end, output])
    limits = np.full((len(runs), 2, outputs), np.nan)
    limits[runs, end, output] = np.where([problem.outputs[i].wrap for i in output], np.nan, bounds)
    trial = replace(design, limits=replace(design.limits, live_margins=least))
    traces = Loop(problem, model, trial, replace(scenarios, limits=limits), rng).traces()
    excess = (sign * (traces.outputs[:, runs, output] - bounds)).max(axis=0)
    needed = TAIL * (least + excess.reshape(-1, 2, outputs).max(axis=0))
    live = np.maximum(least, np.minimum(needed, WIDEST_LIVE_MARGIN * spans))
    return replace(design, limits=replace(design.limits, live_margins=live))
