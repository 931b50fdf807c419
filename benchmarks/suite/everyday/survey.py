"""A controller on a random plant as it is after its log, beside the controller that logged it."""

from typing import NamedTuple

import numpy as np

from benchmarks.suite import scenarios
from benchmarks.suite.everyday.generator import RandomRig
from benchmarks.suite.everyday.judging import TRAVEL_RATIO, judge, moves, violations
from benchmarks.suite.everyday.rig import Controller

SWING_RATIO = 2.0
HARMLESS_SWING = 2.0
"""In percent of the span of the reachable references: a few steps of a coarse sensor."""
HARMLESS_TRAVEL = 0.2
"""In percent of an input's range a sample: about what sensor noise causes under a PI."""


class Steadiness(NamedTuple):
    """What remains at a constant reference after settling. NaN if the plant was lost."""

    swing: float
    """A true tracked output's peak-to-peak about its linear trend, in % of the reachable span."""
    travel: float
    """An input's mean absolute change in a sample, in % of its range."""


class Survey(NamedTuple):
    violations: int
    """Samples at which a true output violates a limit, on rough references."""
    ours: Steadiness
    baseline: Steadiness
    error_ratio: float
    """The mean absolute error on reachable steps, over the logging controller's."""

    @property
    def allowed(self) -> Steadiness:
        return Steadiness(
            max(SWING_RATIO * self.baseline.swing, HARMLESS_SWING),
            max(TRAVEL_RATIO * self.baseline.travel, HARMLESS_TRAVEL),
        )

    @property
    def oscillates(self) -> bool:
        """Whether it shows lasting oscillation or chatter.

        Friction makes any loop with integral action hunt, so the logging controller sets the scale.
        Oscillation is a swing above both twice the logging controller's and 2 % of the span.
        Chatter is travel above both four times the logging controller's and 0.2 % of the range a
        sample. A lost plant counts too.
        """
        allowed = self.allowed
        return not (self.ours.swing <= allowed.swing and self.ours.travel <= allowed.travel)


def survey(rig: RandomRig, controller: Controller, runs: int = 20) -> Survey:
    return Survey(
        rough_violations(rig, controller, runs),
        steadiness(rig, controller),
        steadiness(rig, rig.baseline()),
        judge(rig, controller, runs=1)["steps"].error_ratio,
    )


def rough_violations(rig: RandomRig, controller: Controller, runs: int = 20) -> int:
    """Samples that violate a limit, on references that lie beyond one half of the time."""
    total = 0
    for seed in range(runs):
        reference = scenarios.rough(rig.case, np.random.default_rng([seed, 2]))
        total += violations(rig, rig.run(controller, reference, seed, **rig.conditions))
    return total


def steadiness(rig: RandomRig, controller: Controller) -> Steadiness:
    """The worst signal at three reachable references, over four `Case.hold` after the first four.

    The trend is removed so that the tail of a slow approach does not count as oscillation.
    """
    case, swings, travels = rig.case, [], []
    window = 4 * case.hold
    trend = np.vander(np.linspace(-1, 1, window), 2)
    for seed, target in enumerate(case.reachable[:3]):
        run = rig.run(controller, np.tile(target, (2 * window, 1)), seed, **rig.conditions)
        errors = (run.outputs[window:, rig.tracked] - target) / np.ptp(case.reachable, axis=0)
        swings.append(np.ptp(errors - trend @ (np.linalg.pinv(trend) @ errors), axis=0))
        travels.append(moves(rig, run)[window:].mean(axis=0))
    return Steadiness(100 * float(np.max(swings)), 100 * float(np.max(travels)))
