"""How a controller behaves on steps: its error, and what remains once it should have settled."""

from dataclasses import dataclass

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.design.design import Design
from sddpc_ros.design.limits import OWN
from sddpc_ros.design.tuning import (
    HIDDEN_SWING,
    KEPT_MARGIN,
    LEAST_TRAVEL,
    MOST_OFFSET,
    MOST_SWING,
    MOST_TRAVEL,
    SWITCHING_SWING,
    TOLERATED,
    TRAVEL_FACTOR,
)
from sddpc_ros.model.narx import Model
from sddpc_ros.problem.spec import Problem
from sddpc_ros.runtime import tables
from sddpc_ros.simulation.loop import Loop
from sddpc_ros.simulation.scenario import HOLDS, Scenarios


@dataclass(frozen=True)
class Behaviour:
    """In standard units. All but the first two are of the last third of each held reference.
    They are shaped (holds, runs, signals)."""

    error: Floats
    """The mean tracking error over each whole hold, shaped (holds, runs)."""
    whole_travel: Floats
    """Each input's mean move in a sample of each whole hold."""
    settled_error: Floats
    """As `error`."""
    spent: Floats
    """As `error`: the weighted sum of the outputs to minimise."""
    swing: Floats
    """How far each tracked output goes both up and down. A slow approach has none, and noise counts
    as the sine of its power, not by its rare peaks."""
    offset: Floats
    """The error that is not shrinking, while neither a limit nor an input's bound explains it."""
    travel: Floats
    """Each input's mean move in a sample, less its net move."""

    @classmethod
    def measure(
        cls,
        problem: Problem,
        model: Model,
        design: Design,
        scenarios: Scenarios,
        rng: np.random.Generator,
    ) -> "Behaviour":
        """`scenarios` are steps."""
        traces = Loop(problem, model, design, scenarios, rng).traces()
        hold, tracked = scenarios.samples // HOLDS, tables.tracked(problem)

        def tails(values: np.ndarray) -> np.ndarray:
            return values.reshape(HOLDS, hold, *values.shape[1:])[:, -hold // 3 :].swapaxes(0, 1)

        references = scenarios.references.swapaxes(0, 1)
        missed = tracking_errors(problem, model, traces.outputs, references)
        errors = np.abs(missed) @ np.sqrt(design.horizon.tracking[tracked])
        errors += _outside_the_bands(problem, model, traces.outputs)
        y, u = tails(missed), tails(traces.inputs)
        left = tails(tracking_errors(problem, model, traces.outputs, traces.targets))
        rise, fall = y - np.minimum.accumulate(y), np.maximum.accumulate(y) - y
        early, late = (np.abs(half.mean(axis=0)) for half in np.array_split(left, 2))
        bounded = (np.abs(u[..., None, :] - design.inputs.ends) < 1e-3).any(axis=(0, 3, 4))
        excused = bounded | tails(traces.binding).any(axis=0) | (len(tracked) > u.shape[-1])
        moves = np.abs(np.diff(traces.inputs, axis=0, prepend=traces.inputs[:1]))
        return cls(
            error=errors.reshape(HOLDS, hold, -1).mean(axis=1),
            whole_travel=moves.reshape(HOLDS, hold, *moves.shape[1:]).mean(axis=1),
            settled_error=tails(errors).mean(axis=0),
            spent=tails(traces.outputs).mean(axis=0) @ design.horizon.economy,
            swing=np.min([rise.max(axis=0), fall.max(axis=0), np.sqrt(8 * y.var(axis=0))], axis=0),
            offset=late * (late > 0.95 * early) * ~excused[:, :, None],
            travel=(np.abs(np.diff(u, axis=0)).sum(axis=0) - np.abs(u[-1] - u[0])) / len(u),
        )

    def of_runs(self, runs: np.ndarray | slice) -> "Behaviour":
        return Behaviour(*(values[:, runs] for values in vars(self).values()))

    def excesses(
        self, problem: Problem, model: Model, design: Design, disturbed: "Behaviour"
    ) -> dict[str, Floats]:
        """For "swing", "offset" and "travel": rows of what each signal shows, and may show.

        `disturbed` are runs under the log's residuals.
        """
        spans = np.ptp(design.covered, axis=0)[tables.tracked(problem)]
        whole = tables.actuators(problem, model)
        ends = np.outer([LEAST_TRAVEL, MOST_TRAVEL], whole.high - whole.low)
        usual = np.median(np.concatenate([*disturbed.swing]), axis=0)
        allowed = {
            "swing": np.maximum(MOST_SWING * spans, HIDDEN_SWING * usual),
            "offset": MOST_OFFSET * spans,
            "travel": np.clip(TRAVEL_FACTOR * design.travel, *ends),
        }
        if any(switching := [bool(each.levels) for each in problem.inputs]):
            allowed["swing"] = allowed["offset"] = SWITCHING_SWING * spans
            allowed["travel"] = np.where(switching, whole.high - whole.low, allowed["travel"])
        return {
            name: np.array([np.quantile(getattr(self, name), 1 - TOLERATED, axis=(0, 1)), most])
            if len(most)
            else np.zeros((2, 0))
            for name, most in allowed.items()
        }


def tracking_errors(problem: Problem, model: Model, outputs: Floats, targets: Floats) -> Floats:
    """The tracked outputs less their targets, the shorter way round where they wrap."""
    tracked = tables.tracked(problem)
    errors, turns = outputs[..., tracked] - targets, tables.turns(problem, model)[tracked]
    return errors - turns * np.rint(errors / np.where(turns > 0, turns, np.inf))


def _outside_the_bands(problem: Problem, model: Model, outputs: Floats) -> Floats:
    """The weighted sum of the outputs' distances from their bands."""
    count, bands = len(problem.outputs), [x.band or (None, None) for x in problem.outputs]
    low, high = (np.array(bands, float).T - model.mean[:count]) / model.scale[:count]
    weights = np.sqrt([each.weight for each in problem.outputs])
    return np.fmax(np.fmax(low - outputs, outputs - high), 0.0) @ weights


def followed(design: Design) -> np.ndarray:
    """Which of the limited quantities follow a reference."""
    return np.pad(design.horizon.tracking > 0, (0, len(design.limits.sums)))


def ways(design: Design) -> Floats:
    """From the log's mean to each limit, shaped as `Limits.bounds`; at least a standard deviation,
    and at most the way to the other limit's middle."""
    bounds = design.limits.bounds
    return np.minimum(np.maximum(np.abs(bounds), 1.0), np.maximum(np.ptp(bounds, axis=0) / 2, 0))


def reach(design: Design) -> Floats:
    """The share of each of those ways that the margins leave. A reference keeps all of a margin,
    and an output that has none only what a plan keeps."""
    kept = np.where(followed(design), 1.0, KEPT_MARGIN)
    return 1 - kept * design.limits.margins[OWN] / ways(design)
