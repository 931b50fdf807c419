"""The functions of `sddpc_ros`. Each does what the command of its name does.

Heavy libraries are imported inside the functions: `load` needs NumPy alone.
"""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from sddpc_ros.files import PathLike, check_output
from sddpc_ros.runtime.controller import Controller
from sddpc_ros.storage import stored as files
from sddpc_ros.training.loading import read_controller

if TYPE_CHECKING:
    from sddpc_ros.arrays import Floats
    from sddpc_ros.design.evidence import Verification
    from sddpc_ros.logs.recording import Recording
    from sddpc_ros.problem.spec import Problem
    from sddpc_ros.simulation.run import Run


def load(
    path: PathLike, *, correction: bool = True, guard: bool = True, learn: bool = False
) -> Controller:
    """Open a controller. `guard` is the safety filter on proposals. Without it or the
    `correction` the controller is not `verified`; without both it is the paper's offline policy.

    With `learn`, it replaces itself by better, verified versions as the plant changes, and saves
    them beside `path`. A step may then take as long as a training.
    """
    if learn:
        from sddpc_ros.learning.controller import LearningController

        return LearningController(read_controller(path), path, correction, guard)
    return Controller(read_controller(path), correction, guard)


@dataclass(frozen=True)
class LearnedModel:
    """What `identify` returns. `train` takes it as `model`."""

    stored: files.Stored

    def __str__(self) -> str:
        from sddpc_ros.identification.diagnostics.verdict import verdict

        return verdict(self.stored.problem, self.stored.identified)

    def predict(self, log: Any, warmup: int) -> Floats:
        """Free run: one row of outputs a sample. Outputs are read from `warmup` rows only."""
        import numpy as np

        from sddpc_ros.identification.wrapping import unwrapped
        from sddpc_ros.logs.read import read_logs
        from sddpc_ros.model.prediction import predict

        read = read_logs(self.stored.problem, log, outputs_needed_rows=warmup)
        runs = [unwrapped(self.stored.problem, each) for each in read.recordings]
        return np.vstack([predict(self.stored.identified, each, warmup) for each in runs])

    def save(self, path: PathLike) -> None:
        files.write(path, self.stored)


def identify(
    problem: Any, logs: Any, output: PathLike | None = None, *, seed: int = 0
) -> LearnedModel:
    """A model from logs, saved to `output` if that is given.

    `problem` is a file or a mapping with the same keys. A log is a file, a mapping of columns, or
    an array with the columns inputs, outputs, disturbances; `logs` is one, or a list.
    """
    from sddpc_ros.identification.identify import identify as fit
    from sddpc_ros.identification.preparation import Prepared
    from sddpc_ros.problem.file import read_problem

    _check_output(output, problem, logs)
    problem = read_problem(problem)
    prepared = Prepared(problem, _recordings(problem, logs))
    identified = prepared.finished(fit(problem, prepared.recordings, seed))
    model = LearnedModel(files.Stored(problem, identified))
    if output is not None:
        model.save(output)
    return model


def train(
    problem: Any,
    logs: Any = None,
    output: PathLike | None = None,
    *,
    seed: int = 0,
    model: Any = None,
) -> Controller:
    """A controller from logs, as `identify` takes them. Check its `verified`.

    Only a verified controller is saved to `output`. `model` replaces identification: a stored
    model or controller, what `identify` returned, or your own equations. Raises InfeasibleError
    where the task cannot be done.
    """
    from sddpc_ros.problem.file import read_problem, require_control
    from sddpc_ros.training.model_source import models_for
    from sddpc_ros.training.saturation import without_saturation
    from sddpc_ros.training.train import train as fit

    _check_output(output, problem, logs, model)
    where = str(problem) if _is_path(problem) else "the problem"
    problem = read_problem(problem)
    require_control(problem, where)
    given = () if logs is None else _recordings(problem, logs)
    problem, recordings, notes = without_saturation(problem, given)
    models, recordings = models_for(problem, recordings, model, seed)
    controller = Controller(fit(problem, models, recordings, seed, notes=notes))
    if output is not None and controller.verified:
        controller.save(output)
    return controller


def verify(
    controller: Controller | PathLike,
    *,
    accuracy: float = 0.01,
    confidence: float = 0.999,
    seed: int = 0,
) -> Verification:
    """Verify again, on plants and runs that training has not seen. See `passed`."""
    from sddpc_ros.training.verification import verify as check

    stored = _controller(controller).stored
    assert stored.design is not None
    return check(stored.problem, stored.identified, stored.design, seed, accuracy, confidence)[0]


def simulate(
    controller: Controller | PathLike,
    plant: Any = None,
    reference: Any = None,
    *,
    steps: int | None = None,
    seed: int = 0,
    preview: bool = True,
    proposals: Any = None,
) -> Run:
    """Closed loop in this process.

    `plant` is an object with `reset` and `step`, or a name as on the command line; by default the
    shipped plant of the problem, or else the learned model. `reference` is a file, or an array
    with one row a sample. `proposals`, one row a sample, are filtered in place of the policy.
    """
    from sddpc_ros.simulation import closed_loop

    running = _controller(controller)
    plant = closed_loop.plant_for(running.stored, plant)
    rows = closed_loop.reference_for(running.stored, reference, seed)
    return closed_loop.run(running, plant, rows, steps, seed, preview, proposals)


def _controller(given: Any) -> Controller:
    return load(given) if _is_path(given) else given


def _recordings(problem: Problem, logs: Any) -> tuple[Recording, ...]:
    from sddpc_ros import progress
    from sddpc_ros.logs.read import read_logs

    read = read_logs(problem, logs)
    for note in read.notes:
        progress.note(note)
    return read.recordings


def _is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def _check_output(output: PathLike | None, *inputs: Any) -> None:
    if output is not None:
        items = [x for each in inputs for x in (each if isinstance(each, list | tuple) else [each])]
        check_output(output, filter(_is_path, items))
