"""All measurements of the benchmark, as plain values."""

from dataclasses import asdict
from typing import Any

from benchmarks.paper import controllers, fuel, models, policies, published
from benchmarks.paper.controllers import ONLINE, RCBF
from benchmarks.paper.sizes import Sizes
from sddpc_ros import api, progress
from sddpc_ros.plants.registry import SHIPPED
from sddpc_ros.runtime.controller import Controller
from sddpc_ros.shipped import config_folder
from sddpc_ros.simulation.run import Run
from sddpc_ros.storage.stored import Stored

Facts = dict[str, Any]
Runs = dict[str, tuple[Stored, dict[str, Run]]]
"""For each plant, the controller with the paper's horizon, and the runs of its four forms."""


def measure(sizes: Sizes, seed: int) -> tuple[Facts, Runs]:
    """Models are identified on new logs. Controllers are trained from the shipped ones' models."""
    shipped = {name: api.load(config_folder() / f"{name}.sddpc") for name in SHIPPED}
    facts: Facts = {"sizes": asdict(sizes), "seed": seed} | identification(sizes, seed)
    more, runs = control(shipped, sizes, seed)
    return facts | more | economy(shipped["engine"], sizes, seed), runs


def identification(sizes: Sizes, seed: int) -> Facts:
    logs = {name: models.Logs.of(name, sizes.rows, seed) for name in SHIPPED}
    fits = {name: models.compare(logs[name], sizes, seed, name == "engine") for name in logs}
    return {"model": fits, "sweeps": models.sweeps(logs["engine"], sizes, seed)}


def control(shipped: dict[str, Controller], sizes: Sizes, seed: int) -> tuple[Facts, Runs]:
    facts: Facts = {"policy": {}, "controllers": {}, "horizons": []}
    runs: Runs = {}
    for name, controller in shipped.items():
        stored = controllers.with_horizon(
            controller, published.HORIZON, sizes.controller_samples, seed
        )
        facts["policy"][name] = policies.compare(stored, sizes, seed, name == "engine")
        with progress.as_one_step(f"Running the {name} under each controller ..."):
            runs[name] = stored, controllers.runs(stored, controllers.ALL, seed)
        scores = {key: controllers.score(stored, run) for key, run in runs[name][1].items()}
        facts["controllers"][name] = scores

    for steps in published.NMPC:
        stored, pair = runs["engine"]
        if steps != published.HORIZON:
            stored = controllers.with_horizon(
                shipped["engine"], steps, sizes.controller_samples, seed
            )
            pair = controllers.runs(stored, (RCBF, ONLINE), seed)
        scores = {key: controllers.score(stored, pair[key]) for key in (RCBF, ONLINE)}
        facts["horizons"].append({"steps": steps, "verified": stored.verified} | scores)
    return facts, runs


def economy(engine: Controller, sizes: Sizes, seed: int) -> Facts:
    """Of the shipped controller as it is."""
    with progress.as_one_step("Comparing fuel, and driving on hills ..."):
        run = api.simulate(engine, seed=seed)
        return {
            "shipped": {"steps": engine.horizon} | controllers.score(engine.stored, run),
            "fuel": fuel.compare(engine.problem, run),
            "hills": controllers.on_hills(engine, sizes.runs, seed),
        }
