"""`python -m benchmarks.pendulum`: the cart and pendulum's targets, on the true simulated plant.

The score of a run is Σ 100 (z − r)² + ż² + 10 θ² + θ̇² + 0.01 F², on the true state.
"""

import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
import numpy as np

import sddpc_ros
from benchmarks.suite import table
from benchmarks.suite.cache import PLANTS, remembered
from benchmarks.suite.cases import CASES
from benchmarks.suite.table import Column
from benchmarks.suite.training import trained
from benchmarks.yardstick import FORCE_WEIGHT, LIMIT, STATE_WEIGHTS, for_pendulum
from sddpc_ros.arrays import Floats
from sddpc_ros.collection.collect import collect
from sddpc_ros.files import write_text
from sddpc_ros.plants.pendulum import Pendulum

CASE = CASES["pendulum"]
REFERENCE = np.repeat([[0.4], [-0.4], [0.6]], 100, axis=0)
SCORED_RUNS = 50
SCENARIOS = {
    "nominal": {},
    "load": {"load": 5.0},
    "heavy": {"mass_factor": 1.1},
    "light": {"mass_factor": 0.9},
}
ROWS = (
    Column("past_nominal", "Runs that violate a limit, nominal", most=0),
    Column("past_load", "The same, 5 N load", most=0),
    Column("past_heavy", "The same, masses +10 %", most=0),
    Column("past_light", "The same, masses −10 %", most=0),
    Column("past_random", "The same, nominal, random inputs in place of the policy", most=0),
    Column("score", "Score"),
    Column("yardstick", "Score of NMPC on the true equations and state"),
    Column("ratio", "Their ratio", "{:.3f}×", most=1.15),
    Column("boldest", "Score of that NMPC with a plain limit in place of the barrier"),
    Column("offset_cm", "Steady offset under the load, at ±0.3 m", "{:.2f} cm", most=1),
    Column("offset_centre_cm", "The same at ±0.1 m, clear of any margin", "{:.2f} cm", most=1),
    Column("step_us", "Whole step from Python, median", "{:.1f} µs"),
    Column("ipopt_ms", "IPOPT solve on the learned model, median", "{:.2f} ms"),
    Column("speedup", "Their ratio", "{:.0f}×", least=100),
)

Start = Callable[[Pendulum, Any, Any, int], Callable[[Any, Floats], Any]]
"""From the plant, its first outputs and inputs, and the seed, to a law of outputs and reference."""


def run(start: Start, seed: int, reference: Floats = REFERENCE, **plant_keys: float) -> Floats:
    """One row a sample: the state (z, ż, θ, θ̇) that it starts in, and its force."""
    plant, rows = Pendulum(**plant_keys), []
    outputs, inputs = plant.reset(np.random.default_rng(seed))
    law = start(plant, outputs, inputs, seed)
    for target in reference:
        force = law(outputs, target)
        rows.append((*plant.state, force[0]))
        outputs = plant.step(force)
    return np.array(rows)


def score(rows: Floats) -> float:
    errors = rows[:, :4] - REFERENCE * [1, 0, 0, 0]
    return float(np.sum(errors**2 @ np.diag(STATE_WEIGHTS) + FORCE_WEIGHT * rows[:, 4] ** 2))


def violates_a_limit(rows: Floats) -> bool:
    return not (np.abs(rows[:, [0, 2]]) <= LIMIT).all()


def product(controller: Any, random_inputs: bool = False) -> Start:
    def start(_: Pendulum, outputs: Any, inputs: Any, seed: int) -> Any:
        controller.reset(outputs, inputs)
        if not random_inputs:
            return lambda y, r: controller.step(y, r).u
        rng = np.random.default_rng([seed, 1])
        return lambda y, r: controller.step(y, r, proposal=[rng.uniform(-100, 100)]).u

    return start


def yardstick_score(seed: int, decay: float = 0.3) -> float:
    def start(plant: Pendulum, *_: Any) -> Any:
        law = for_pendulum(decay)
        return lambda _, r: law(plant.state, r)

    name = f"pendulum_yardstick_{decay}_{seed}"
    sources = (*PLANTS, "benchmarks/pendulum.py", "benchmarks/yardstick.py")
    return score(remembered(name, sources, lambda: run(start, seed)))


def offset(controller: Any, distance: float = 0.3, runs: int = 10) -> float:
    """The mean error in metres from 15 s after the load came, at the worse of ±`distance`."""
    errors = []
    for target in (-distance, distance):
        reference = np.full((500, 1), target)
        rows = [run(product(controller), seed, reference, load=5.0) for seed in range(runs)]
        errors.append(abs(np.mean(np.array(rows)[:, 200:, 0]) - target))
    return max(errors)


def step_times(controller: Any) -> tuple[float, float]:
    """The median whole step and the median IPOPT solve, in seconds, on the same measurements."""
    from sddpc_ros.nmpc.reference import ReferenceNmpc

    nmpc, seen, ours, theirs = ReferenceNmpc(controller.stored), [], [], []

    def start(_: Pendulum, outputs: Any, inputs: Any, __: int) -> Any:
        controller.reset(outputs, inputs)
        nmpc.reset(outputs, inputs, None)
        applied = [inputs]

        def law(y: Any, r: Floats) -> Floats:
            seen.append((y, r, None, applied[0]))
            began = time.perf_counter()
            applied[0] = controller.step(y, r).u
            ours.append(time.perf_counter() - began)
            return applied[0]

        return law

    run(start, 0)
    for sample in seen:
        nmpc.observe(*sample)
        began = time.perf_counter()
        nmpc.propose()
        theirs.append(time.perf_counter() - began)
    return float(np.median(ours)), float(np.median(theirs))


def measured(controller: Any, runs: int) -> dict[str, float]:
    results: dict[str, float] = {"runs": runs}
    trials = {name: (product(controller), keys) for name, keys in SCENARIOS.items()}
    for name, (start, keys) in (trials | {"random": (product(controller, True), {})}).items():
        past = sum(violates_a_limit(run(start, seed, **keys)) for seed in range(runs))
        results[f"past_{name}"] = past
    seeds = range(min(runs, SCORED_RUNS))
    results["score"] = np.mean([score(run(product(controller), seed)) for seed in seeds])
    results["yardstick"] = np.mean([yardstick_score(seed) for seed in seeds])
    results["boldest"] = np.mean([yardstick_score(seed, decay=1.0) for seed in seeds])
    results["ratio"] = results["score"] / results["yardstick"]
    ours, theirs = step_times(controller)
    speeds = {"step_us": 1e6 * ours, "ipopt_ms": 1e3 * theirs, "speedup": theirs / ours}
    results["offset_cm"] = 100 * offset(controller)
    results["offset_centre_cm"] = 100 * offset(controller, 0.1)
    return results | speeds


@click.command()
@click.argument("controller_file", type=Path, required=False)
@click.option("--runs", default=1000, show_default=True, help="Runs of each scenario.")
@click.option("--log", default=0, show_default=True, help="The seed of the log to train on.")
@click.option("--json", "json_file", type=Path, help="Also write the results here.")
def main(controller_file: Path | None, runs: int, log: int, json_file: Path | None) -> None:
    """Measure a stored controller, or one trained on a new log. Exits with 1 on a miss."""
    if controller_file is None:
        settings = CASE.settings | {"name": "cart"}  # Cached apart from the suite's pendulum.
        training = trained(settings, collect(CASE.problem, Pendulum(), seed=log), log)
        if not training.verified:
            raise click.ClickException(f"not verified: {training.message}")
        controller_file = training.path
    results = measured(sddpc_ros.load(controller_file), runs)
    click.echo(f"| {runs:,} runs of each scenario | Target | Measured |\n| --- | --- | --- |")
    for row in ROWS:
        click.echo(table.line([row.title, row.target, row.cell(results[row.key])]))
    if json_file:
        write_text(json_file, json.dumps(results, indent=1))
    raise SystemExit(any(row.missed(results[row.key]) for row in ROWS))


if __name__ == "__main__":
    main()
