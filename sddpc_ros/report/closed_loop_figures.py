"""What a controller will do in closed loop: its steps, its robustness, and its margins' cost."""

import re
import shlex
from pathlib import Path
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sddpc_ros.arrays import Floats
from sddpc_ros.collection.excitation import ROWS_PER_SIGNAL
from sddpc_ros.design.tuning import LEAST_MARGIN
from sddpc_ros.model.narx import UNSTABLE
from sddpc_ros.plants import registry
from sddpc_ros.problem.spec import Input, Problem, Signal
from sddpc_ros.report import plots
from sddpc_ros.report.page import Section
from sddpc_ros.report.run_figures import duration
from sddpc_ros.storage.stored import Stored
from sddpc_ros.training import assessment
from sddpc_ros.training.assessment import ClosedLoop, MarginCost, Robustness, Steps, Survived
from sddpc_ros.training.feasibility import amount

_MOST_FIGURES = 4
_WORTH_AN_EXPERIMENT = 0.01
"""The share of an output's range that could be won."""


def steps_section(problem: Problem, loop: ClosedLoop) -> Section:
    section = Section("Closed-loop steps").text(
        f"The controller on {assessment.PLANTS} plants that the log cannot rule out, with sensor "
        "noise and without preview. The line is their median, and the shading covers them all."
    )
    for column, output in enumerate(problem.tracked[:_MOST_FIGURES]):
        steps = loop.steps(column)
        last = "beyond a limit, of which it must stop short" if steps.into_limit else "back"
        others = " The other references hold." * (len(problem.tracked) > 1)
        caption = f"The reference of {output.name} steps up, down, and then {last}.{others}"
        section.figure(_steps(problem, steps), caption)
    if not problem.tracked:
        caption = "Nothing is tracked, so a load on the inputs steps up, down, and then ends."
        section.figure(_steps(problem, loop.steps(0)), caption)
    if (more := len(problem.tracked) - _MOST_FIGURES) > 0:
        section.text(f"The steps of {more} more tracked outputs are not drawn.")
    return section


def _steps(problem: Problem, steps: Steps) -> Figure:
    runs = [assessment.with_sums(problem, each)[1] for each in steps.runs]
    problem, first = assessment.with_sums(problem, steps.runs[0])
    signals = (*problem.outputs, *problem.inputs)
    values = np.array([np.hstack([each.outputs, each.inputs]) for each in runs])
    figure, grid = plots.panels(len(signals), height=1.5, share_x=True)
    for output, reference in zip(problem.tracked, first.reference.T, strict=True):
        axes = grid[signals.index(output)]
        axes.step(first.time, reference, where="post", color=plots.ORANGE, label="reference")
    for axes, signal, lines in zip(grid, signals, values.transpose(2, 0, 1), strict=True):
        _spread(axes, first.time, lines, signal)
    grid[-1].set_xlabel("time (s)", fontsize=9)
    plots.legend(figure)
    return figure


def _spread(axes: Axes, time: Floats, lines: Floats, signal: Signal) -> None:
    held = isinstance(signal, Input)
    colour, name = (plots.GREY, "input") if held else (plots.BLUE, "output")
    low, middle, high = np.quantile(lines, [0, 0.5, 1], axis=0, method="nearest")
    step: Literal["post"] | None = "post" if held else None
    style = "steps-post" if held else "default"
    axes.fill_between(time, low, high, color=colour, alpha=0.25, lw=0, step=step)
    axes.plot(time, middle, color=colour, lw=1.1, drawstyle=style, label=name)
    plots.limits(axes, signal)


def gain_in_words(found: Survived) -> str:
    return f"{found.lowest_gain:g} to {found.highest_gain:g} times"


def delay_in_words(problem: Problem, found: Survived) -> str:
    if not found.delay:
        return f"under {duration(assessment.DELAYS[0] * problem.sample_time)}"
    return duration(found.delay * problem.sample_time)


def robustness_section(stored: Stored, found: Robustness) -> Section:
    problem, design = stored.problem, stored.design
    assert design is not None
    tests = {"Settles": found.settles}
    if design.limits.given.any():
        tests["Keeps its limits"] = found.keeps_limits
    rows = [
        (name, gain_in_words(x), delay_in_words(problem, x), x.delay)
        if x
        else (name, "not even with no change", None, None)
        for name, x in tests.items()
    ]
    gains = design.plausible.gains
    return (
        Section("Robustness")
        .text(
            "The same steps, with the gain or the delay of all inputs changed together, and the "
            "controller as it is. Each figure is the last change up to which every run succeeded. "
            "To settle is to end the first two steps without oscillation, and about as near to the "
            "reference as with no change."
        )
        .table(("The loop", "With a gain of", "With a further delay of", "In samples"), rows)
        .text(
            f"Gains from {assessment.LOWER_GAINS[-1]:g} to {assessment.HIGHER_GAINS[-1]:g} times "
            f"and delays up to {assessment.DELAYS[-1]:g} samples are tried. Verification covers "
            f"only the gains that the log allows, {gains[0].min():.2f} to {gains[1].max():.2f} "
            "times. Delay counts if the log did not have it: a slower network, or a new filter."
        )
    )


def margins_section(stored: Stored, source: Path) -> Section:
    """`source` is the controller's file."""
    assert stored.design is not None
    section = Section("What the margins cost")
    costs = assessment.margin_costs(stored.problem, stored.identified.model, stored.design)
    if not costs:
        return section.text("No output has a limit, so no range is lost.")
    section.text(
        "The controller keeps a margin from each limit, for disturbances, noise and model error. "
        "A better log can narrow it, but not below the least margin, which the problem file may "
        "set. Otherwise it covers noise and places beyond the log, and is at least "
        f"{100 * LEAST_MARGIN[0]:g} % of the way to the limit, or {100 * LEAST_MARGIN[1]:g} % for "
        "an output without a reference, which uses part of it in fast moves."
    ).table(
        ("Limit", "Reaches", "Margin", "Range lost", "Least", "For proposals", "The log reached"),
        [
            (
                f"{x.output.name} {'≥' if x.side == 'min' else '≤'} {amount(x.limit, x.output)}"
                + " (the sensor's range)" * (getattr(x.output, x.side) is None),
                *(x.reach, x.margin, f"{100 * x.share:.1f} %", x.least, x.for_proposals, x.logged),
            )
            for x in costs
        ],
    )
    stated = [each for each in costs if getattr(each.output, each.side) is not None]
    costs = sorted(stated or costs, key=_to_win, reverse=True)
    chosen = [each for each in costs if _to_win(each) > _WORTH_AN_EXPERIMENT] or costs[:1]
    _experiments(section.heading("The experiment that would win it back"), stored, source, chosen)
    return section


def _to_win(cost: MarginCost) -> float:
    return cost.share * (1 - cost.least / cost.margin) if cost.margin else 0.0


def _experiments(section: Section, stored: Stored, source: Path, costs: list[MarginCost]) -> None:
    problem, evidence = stored.problem, stored.identified.evidence
    rows = ROWS_PER_SIGNAL * (len(problem.inputs) + 3)
    ride = evidence is not None and evidence.radius > UNSTABLE
    plant = [str(source.absolute()), *["--ride"] * ride]
    how = (
        f"Each command moves the rig for {rows * problem.sample_time / 60:.3g} minutes, in steps "
        "that begin small where it rests. If the rig needs a parameter file or a namespace, add "
        "them as for sddpc up."
    ) + " The plant is unstable, so another controller must hold it and publish proposal." * ride
    if shipped := registry.shipped_plant_for(problem):
        plant, how = ["--plant", shipped], f"Each command records the simulated {shipped}."
    section.text(f"{how} Then train again, on the old logs and the new ones together.")
    for seed, cost in enumerate(costs, 1):
        output = cost.output
        start = f" First bring it to rest as near to {amount(cost.reach, output)} as it will go."
        gain = f"up to {amount(float(f'{cost.margin - cost.least:.2g}'), output)} could be won"
        if _to_win(cost) <= _WORTH_AN_EXPERIMENT:
            gain = "less than 1 % of its range could be won, which is hardly worth it"
        section.text(f"At the {cost.side} of {output.name}, {gain}.{'' if shipped else start}")
        log = "_".join(["near", *re.findall(r"\w+", output.name[:40]), f"{cost.side}.csv"])
        options = ["--rows", str(rows), "--seed", str(seed), "-o", log]
        section.command(shlex.join(["sddpc", "collect", *plant, *options]))
