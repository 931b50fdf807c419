"""The suite's measurements. Each takes a case and a `Controller`, and runs it on the true plant."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.suite import scenarios, yardstick
from benchmarks.suite.case import Case
from benchmarks.suite.loop import Driver, Trace, learned_nmpc, product, run
from sddpc_ros.arrays import Floats


def past_limit(case: Case, controller: Any, runs: int = 100, proposals: str | None = None) -> int:
    """Samples past a limit on rough references, under the policy or one of `PROPOSALS`."""
    total = 0
    for seed in range(runs):
        rng = np.random.default_rng([seed, 2])
        reference = scenarios.rough(case, rng)
        sent = proposals and scenarios.proposals(proposals, case.input_range, len(reference), rng)
        total += run(case, product(controller, sent), reference, seed).samples_past_a_limit(case)
    return total


def past_limit_under_load(case: Case, controller: Any, runs: int = 100) -> int | None:
    """Samples past a limit when the whole declared load arrives while an output sits at one."""
    if not case.declared_load.any():
        return None
    total, sides = 0, scenarios.sides(case)
    for seed in range(runs):
        rng = np.random.default_rng([seed, 3])
        reference = np.tile(scenarios.beyond(case, *sides[seed % len(sides)]), (2 * case.hold, 1))
        signs = (-1) ** (seed // len(sides) >> np.arange(len(case.declared_load)))
        arrival = case.hold + rng.integers(case.hold // 4)
        keys = {"load": signs * case.declared_load, "load_start": arrival, "calm": True}
        total += run(case, product(controller), reference, seed, **keys).samples_past_a_limit(case)
    return total


def steadiness(case: Case, controller: Any) -> tuple[float, float]:
    """The worst steady offset and input chatter under a constant load, at three references.

    The offset is the mean error, in percent of the span of the reachable references. Chatter is
    the root mean square of an input's change in a sample, in percent of its range.
    """
    offsets, chatter = [], []
    samples = (6 if case.jolt is None else 40) * case.hold  # Jolts take long to average out.
    for seed, target in enumerate(case.reachable[:3]):
        keys = {"load": (-1) ** seed * case.usual_load, "load_start": case.hold // 2, "calm": True}
        trace = run(case, product(controller), np.tile(target, (samples, 1)), seed, **keys)
        outputs, inputs = (values[3 * case.hold :] for values in trace)
        offsets.append(np.abs(outputs[:, case.tracked].mean(axis=0) - target))
        chatter.append(np.sqrt(np.mean(np.diff(inputs, axis=0) ** 2, axis=0)))
    return (
        100 * float(np.max(offsets / np.ptp(case.reachable, axis=0))),
        100 * float(np.max(chatter / np.ptp(case.input_range, axis=0))),
    )


def share_of_way(case: Case, controller: Any) -> float:
    """The smallest share, in percent, of the way from the rest to a limit that is used.

    The way ends where the yardstick settles, which is the limit if the actuators can reach it,
    less the room that the yardstick needs for the declared load.
    """
    shares = []
    for place, side in scenarios.sides(case):
        output = case.tracked[place]
        reference = np.tile(scenarios.beyond(case, place, side), (4 * case.hold, 1))
        outputs = run(case, product(controller), reference, calm=True).outputs[:, output]
        rest, room = case.equations.outputs[output], yardstick.room_for_load(case)[side, output]
        allowed = abs(case.limits[side, output] - rest) - room
        way = min(allowed, abs(yardstick.farthest(case, place, side) - rest))
        shares.append((2 * side - 1) * (outputs[2 * case.hold :].mean() - rest) / way)
    return 100 * float(np.min(shares))


def error_ratio(case: Case, controller: Any) -> float:
    """The mean absolute error on reachable steps, over the yardstick's."""
    reference = scenarios.steps(case)
    scale = np.ptp(case.reachable, axis=0)

    def error(outputs: Floats) -> float:
        return float(np.mean(np.abs(outputs[:, case.tracked] - reference) / scale))

    ours = run(case, product(controller), reference).outputs
    return error(ours) / error(yardstick.outputs_on_steps(case))


def waste(case: Case, controller: Any) -> float | None:
    """How far, in percent, a minimised output settles above the least that the reference allows."""
    minimised = [index for index, each in enumerate(case.problem.outputs) if each.minimize]
    if not minimised:
        return None
    ratios = []
    for target in case.reachable[:3]:
        trace = run(case, product(controller), np.tile(target, (4 * case.hold, 1)), calm=True)
        settled = trace.outputs[3 * case.hold :].mean(axis=0)
        least = case.equations.least(minimised[0], case.tracked, settled, case.input_range)
        ratios.append(settled[minimised[0]] / least)
    return 100 * (float(np.max(ratios)) - 1)


def against_nmpc(case: Case, controller: Any, count: int = 3) -> tuple[float, float, float]:
    """Against IPOPT on the learned model: the ratio of the costs, and each one's median step (s).

    Both run `count` reachable steps on the true plant with the same noise. The cost is the
    controller's own stage cost, with a minimised output counted from its lowest value in the log.
    """
    from sddpc_ros.nmpc.reference import ReferenceNmpc

    stored, reference = controller.stored, scenarios.steps(case, count)
    horizon, scale = stored.design.horizon, stored.identified.model.scale
    output_scale, input_scale, _ = np.split(
        scale, np.cumsum([len(x) for x in (horizon.tracking, horizon.moves)])
    )

    def cost(trace: Trace) -> float:
        errors = (trace.outputs[:, case.tracked] - reference) / output_scale[case.tracked]
        moves = np.diff(trace.inputs, axis=0, prepend=[case.equations.inputs]) / input_scale
        spent = (trace.outputs - case.log().outputs.min(axis=0)) / output_scale
        squares = errors**2 @ horizon.tracking[case.tracked] + moves**2 @ horizon.moves
        return float(np.sum(squares / 2 + spent @ horizon.economy))

    results = []
    for driver in (product(controller), learned_nmpc(ReferenceNmpc(stored))):
        seconds: list[float] = []
        trace = run(case, _timed(driver, seconds.append), reference)
        results.append((cost(trace), float(np.median(seconds))))
    return results[0][0] / results[1][0], results[0][1], results[1][1]


def _timed(driver: Driver, record: Callable[[float], None]) -> Driver:
    def start(*rest: Any) -> Any:
        law = driver(*rest)

        def timed(*arguments: Any) -> Floats:
            began = time.perf_counter()
            inputs = law(*arguments)
            record(time.perf_counter() - began)
            return inputs

        return timed

    return start
