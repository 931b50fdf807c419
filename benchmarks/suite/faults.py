"""How often a lying sensor is caught, and how often a healthy loop raises a flag."""

from typing import Any

import numpy as np

from benchmarks.suite import scenarios
from benchmarks.suite.case import Case, Simulated
from benchmarks.suite.loop import Law, Trace, run
from sddpc_ros import Status
from sddpc_ros.arrays import Floats

LIES = ("frozen", "far off", "impossible", "loose in 10", "loose in 50")
"""A sensor that is far off, or has come loose, reads 1.3 of the log's spans below the truth."""


def _flagged(
    case: Case,
    controller: Any,
    reference: Floats,
    seed: int,
    lie: str | None = None,
    output: int = 0,
) -> tuple[np.ndarray, Trace]:
    """The statuses of a run, in which the sensor of this output lies from sample `case.hold` on."""
    statuses, first = [], list[float]()
    drop, rng = 1.3 * np.ptp(case.log().outputs[:, output]), np.random.default_rng(seed)

    def start(plant: Simulated, outputs: Floats, inputs: Floats) -> Law:
        controller.reset(outputs, inputs, plant.disturbances if controller.disturbances else None)
        return law

    def law(k: int, y: Floats, r: Floats, d: Floats | None) -> Floats:
        if lie and k >= case.hold:
            y, age = y.copy(), k - case.hold + 1
            first.append(y[output])
            if lie.startswith("loose"):
                y[output] = first[0] + drop * np.expm1(-age / int(lie[-2:]))
                y[output] += rng.normal(0, case.noise[output])
            else:
                y[output] = first[0] - {"frozen": 0, "far off": 1, "impossible": 100}[lie] * drop
        result = controller.step(y, r, d)
        statuses.append(result.status)
        return result.u

    trace = run(case, start, reference, seed)
    return np.array(statuses), trace


def detection(case: Case, controller: Any) -> tuple[float, float]:
    """Over each lie on each tracked output, during steps: the percent of runs that raise
    `SENSOR_FAULT`, and that raise it before a limit is violated."""
    caught, in_time = [], []
    for seed, (lie, output) in enumerate((x, i) for x in LIES for i in case.tracked):
        statuses, trace = _flagged(case, controller, scenarios.steps(case, 4), seed, lie, output)
        flagged = np.flatnonzero(statuses & Status.SENSOR_FAULT)
        before = Trace(*(each[: flagged[0]] for each in trace)) if len(flagged) else trace
        caught.append(len(flagged) > 0)
        in_time.append(caught[-1] and not before.samples_past_a_limit(case))
    return 100 * float(np.mean(caught)), 100 * float(np.mean(in_time))


def false_alarms(case: Case, controller: Any, runs: int) -> tuple[float, float]:
    """On rough references: the percent of runs with `SENSOR_FAULT`, and of samples with `DRIFT`."""
    found = [
        _flagged(case, controller, scenarios.rough(case, np.random.default_rng([seed, 2])), seed)[0]
        for seed in range(runs)
    ]
    faults = [(each & Status.SENSOR_FAULT).any() for each in found]
    drifting = np.concatenate(found) & Status.DRIFT > 0
    return 100 * float(np.mean(faults)), 100 * float(drifting.mean())
