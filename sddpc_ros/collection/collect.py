"""A log from a simulated plant."""

import warnings

import numpy as np

from sddpc_ros import progress
from sddpc_ros.collection.excitation import Excitation
from sddpc_ros.errors import InputError
from sddpc_ros.logs.recording import Recording
from sddpc_ros.plants.checked import CheckedPlant
from sddpc_ros.plants.protocol import Plant
from sddpc_ros.problem.spec import Problem


def collect(problem: Problem, plant: Plant, rows: int = 3000, seed: int = 0) -> Recording:
    """Excite `plant` for `rows` samples. Warns if the log is not rich enough to train on."""
    checked = CheckedPlant(problem, plant)
    plant_rng, input_rng = map(np.random.default_rng, np.random.SeedSequence(seed).spawn(2))
    measured, resting = checked.reset(plant_rng)
    excitation = Excitation(problem, measured, resting, input_rng, checked.stabilise)
    log = Recording(
        np.empty((rows, len(problem.outputs))),
        np.empty((rows, len(problem.inputs))),
        np.empty((rows, len(problem.disturbances))),
    )
    slow = [bool(x.period) for x in problem.outputs]
    for row in progress.bar(range(rows), "Collecting"):
        log.outputs[row], log.disturbances[row] = measured, checked.disturbances
        due = np.where(slow & np.isnan(measured), 0.0, measured)
        if not (np.abs(np.append(due, log.disturbances[row])) < 1e100).all():
            raise InputError(
                f"plant {type(plant).__name__}: its signals are not finite at sample {row}. "
                "If it is unstable, give it a method stabilise(outputs, reference)."
            )
        log.inputs[row] = excitation.step(measured)
        measured = checked.step(log.inputs[row])
    warn_if_poor(excitation.richness)
    return log


def warn_if_poor(richness: float) -> None:
    if richness < 1:
        warnings.warn(
            f"the log holds {int(100 * richness)}% of the well-excited rows that training needs. "
            "Collect more rows.",
            stacklevel=3,
        )
