"""The parts of a report, put in order and written."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sddpc_ros.files import PathLike, write_text
from sddpc_ros.problem.spec import Problem
from sddpc_ros.report import (
    closed_loop_figures,
    learning_figures,
    model_figures,
    run_figures,
    training_figures,
    verdict,
)
from sddpc_ros.report.page import Section, Verdict, render
from sddpc_ros.simulation.run import Run
from sddpc_ros.storage.stored import Stored
from sddpc_ros.training import assessment
from sddpc_ros.training.assessment import Robustness
from sddpc_ros.version import __version__


def write_report(
    path: PathLike,
    stored: Stored,
    run: Run | None = None,
    source: Path | None = None,
    stopped: str = "",
) -> Verdict:
    """Write the page about a model or a controller, and about a run of it if one is given.

    `source` is the controller's file, for the commands on the page. `stopped` is the reason that
    the run's file records.
    """
    problem, training = stored.problem, stored.training
    with _any_script():
        robustness, sections = _closed_loop(stored, source or Path("controller.sddpc"))
        found = verdict.of_stored(stored, robustness)
        if training and training.warnings:
            sections.append(Section("Notes from training").bullets(training.warnings))
        if run is not None:
            found, of_run = _with_run(found, problem, run, stopped)
            sections += of_run
        sections += learning_figures.sections(stored)
        if training:
            sections.append(training_figures.verification_section(training.verification))
        sections += model_figures.sections(problem, stored.identified)
        if training:
            sections.append(training_figures.policy_section(problem, training.policy))
            sections.append(training_figures.choices_section(training))
    sections.append(training_figures.problem_section(problem))
    return _write(path, problem, found, sections)


def write_run_report(path: PathLike, problem: Problem, run: Run, stopped: str = "") -> Verdict:
    """Write the page about a run whose controller is not at hand."""
    with _any_script():
        return _write(path, problem, *_with_run(verdict.RUN, problem, run, stopped))


def _closed_loop(stored: Stored, source: Path) -> tuple[Robustness | None, list[Section]]:
    if stored.design is None:
        return None, []
    margins = closed_loop_figures.margins_section(stored, source)
    if not assessment.can_compile():
        cure = "Steps and robustness need a C compiler. Install one, or name it in CC."
        return None, [Section("Closed-loop steps").notice(cure), margins]
    loop = assessment.ClosedLoop(stored.problem, stored.identified.model, stored.design)
    robustness = loop.robustness()
    steps = closed_loop_figures.steps_section(stored.problem, loop)
    return robustness, [steps, closed_loop_figures.robustness_section(stored, robustness), margins]


def _with_run(
    found: Verdict, problem: Problem, run: Run, recorded: str
) -> tuple[Verdict, list[Section]]:
    stopped = run_figures.why_it_stopped(problem, run, recorded)
    problem, run = assessment.with_sums(problem, run)
    sections = run_figures.sections(problem, run, stopped)
    return verdict.with_run(found, problem, run, stopped), sections


def _write(path: PathLike, problem: Problem, found: Verdict, sections: list[Section]) -> Verdict:
    subtitle = f"Sample time {run_figures.duration(problem.sample_time)} · sddpc {__version__}"
    write_text(path, render(problem.name, subtitle, found, sections))
    return found


@contextmanager
def _any_script() -> Iterator[None]:
    """A letter that the plots' font lacks is drawn as a box; the tables spell the name in full."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield
