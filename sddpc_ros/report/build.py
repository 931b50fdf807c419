"""The parts of a report, put in order and written."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from sddpc_ros.files import PathLike, write_text
from sddpc_ros.problem.spec import Problem
from sddpc_ros.report import learning_figures, model_figures, run_figures, training_figures, verdict
from sddpc_ros.report.page import Section, Verdict, render
from sddpc_ros.simulation.run import Run
from sddpc_ros.storage.stored import Stored
from sddpc_ros.version import __version__


def write_report(path: PathLike, stored: Stored, run: Run | None = None) -> Verdict:
    """Write the page about a model or a controller, and about a run of it if one is given."""
    problem, training = stored.problem, stored.training
    found = verdict.of_stored(stored)
    sections = []
    with _any_script():
        if training and training.warnings:
            sections.append(Section("Warnings").bullets(training.warnings))
        if run is not None:
            found = verdict.with_run(found, problem, run)
            sections += run_figures.sections(problem, run)
        sections += learning_figures.sections(stored)
        if training:
            sections.append(training_figures.verification_section(training.verification))
        sections += model_figures.sections(problem, stored.identified)
        if training:
            sections.append(training_figures.policy_section(problem, training.policy))
            sections.append(training_figures.choices_section(training))
    sections.append(training_figures.problem_section(problem))
    return _write(path, problem, found, sections)


def write_run_report(path: PathLike, problem: Problem, run: Run) -> Verdict:
    """Write the page about a run whose controller is not at hand."""
    with _any_script():
        sections = run_figures.sections(problem, run)
    return _write(path, problem, verdict.with_run(verdict.RUN, problem, run), sections)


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
