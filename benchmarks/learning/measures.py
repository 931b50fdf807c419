"""What learning gains and costs, on the true plant."""

import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

import sddpc_ros
from benchmarks.learning.rigs import Change, Rig
from benchmarks.suite.training import trained
from sddpc_ros import Status
from sddpc_ros.collection.collect import collect
from sddpc_ros.learning.need import Need
from sddpc_ros.nmpc.methods import make_nmpc
from sddpc_ros.problem.file import read_problem
from sddpc_ros.runtime import tables
from sddpc_ros.simulation.run import Run

START, RAMP, AFTER, SCORED = 300, 1000, 1000, 800
VISITS = 5


@contextmanager
def learning(path: Path) -> Iterator[Any]:
    """A learning controller whose versions go to a scratch folder."""
    with tempfile.TemporaryDirectory(prefix="sddpc-") as folder:
        yield sddpc_ros.load(shutil.copy(path, folder), learn=True)


def _past(run: Run, problem: Any) -> np.ndarray:
    return np.any([~(each >= 0) for each in run.margins(problem).values()], axis=0)


def after_a_change(rig: Rig, change: Change) -> dict[str, Any]:
    """RMS tracking errors over `SCORED` samples from `AFTER` samples after the change's end."""
    first, fresh = rig.controller(Change()), rig.controller(change.lasting)
    if first is None:
        return {"note": "the first controller was not verified"}
    reference = rig.references(change.start + change.ramp + AFTER + SCORED)

    def run(controller: Any, plant: Change) -> Run:
        return sddpc_ros.simulate(controller, rig.plant(plant), reference, preview=False)

    began = time.process_time()
    with learning(first) as controller:
        learned = run(controller, change)
    seconds, problem, fixed = time.process_time() - began, controller.problem, run(first, change)

    def error(each: Run) -> float:
        assert each.true_outputs is not None
        errors = each.true_outputs[-SCORED:, tables.tracked(problem)] - reference[-SCORED:]
        return float(np.sqrt(((errors / np.ptp(reference, axis=0)) ** 2).mean()))

    best = error(run(fresh, change.lasting)) if fresh else np.nan
    alarms = np.flatnonzero(learned.status & Status.DRIFT) - change.start
    with_it, without = _past(learned, problem), _past(fixed, problem)
    return {
        "noticed after": int(alarms[0]) if len(alarms) else "never",
        "versions after": [each.sample - change.start for each in controller.stored.history],
        "error ÷ retrained": error(learned) / best,
        "without learning": error(fixed) / best,
        "error ÷ without": error(learned) / error(fixed),
        "past a limit": int(with_it.sum()),
        "past, without": int(without.sum()),
        "past, new": int((with_it & ~without).sum()),
        "CPU s": seconds,
    }


def unchanged(rig: Rig, samples: int) -> dict[str, Any]:
    """Half of the samples follow steps, and the other half rest."""
    if (first := rig.controller(Change())) is None:
        return {"note": "the first controller was not verified"}
    with learning(first) as controller:
        reference = rig.references(samples // 2, seed=1)
        run = sddpc_ros.simulate(
            controller, rig.plant(Change()), reference, steps=samples, seed=1, preview=False
        )
    return {
        "samples": samples,
        "with DRIFT": int((run.status & Status.DRIFT > 0).sum()),
        "promotions": len(controller.stored.history),
        "past a limit": run.samples_past_a_limit(controller.problem),
    }


def visits(rig: Rig) -> dict[str, Any]:
    """The log covers the lower half of the inputs' range; the visits go to the highest reference.

    The NMPC drives through the guard whenever it is needed, as in the nodes' mode `assist`.
    """
    case, settings = rig.case, rig.settings
    assert case is not None
    halved = {
        name: keys | {"max": float(rest + 0.05 * (keys["max"] - rest))}
        for (name, keys), rest in zip(
            settings["inputs"].items(), case.equations.inputs, strict=True
        )
    }
    log = collect(read_problem(settings | {"inputs": halved}), case.plant(), 3000, 0)
    first = trained(settings | {"name": f"{rig.name}_half"}, log)
    if not first.verified:
        return {"note": first.message[-200:]}
    order = case.reachable[np.argsort(case.reachable.sum(axis=1))]
    reference = np.tile(np.repeat(order[[2, -1]], case.hold, axis=0), (VISITS, 1))
    helped, past = np.zeros((2, len(reference)), bool)
    plant, need, wanted, followed = case.plant(), Need(), False, None
    with learning(first.path) as controller:
        y, u = plant.reset(np.random.default_rng(0))
        controller.reset(y, u)
        for k, r in enumerate(reference):
            status = controller.observe(y, r, applied=u)
            if followed is not controller.stored:
                followed, nmpc = controller.stored, make_nmpc(controller.stored)
                nmpc.reset(y, u)
            nmpc.observe(y, r, None, u)
            proposal, helped[k] = nmpc.propose() if wanted else None, wanted
            wanted = need.after(controller, status)
            u = controller.decide(proposal, maybe_own=True).u
            y = plant.step(u)
            past[k] = (
                (plant.true_outputs < case.limits[0]) | (plant.true_outputs > case.limits[1])
            ).any()
    shares = 100 * helped.reshape(VISITS, 2, -1)[:, 1].mean(axis=1)
    return {
        "% that need the NMPC, by visit": [round(float(each)) for each in shares],
        "versions": [each.reason for each in controller.stored.history],
        "past a limit": int(past.sum()),
    }
