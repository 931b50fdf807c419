"""What a closed-loop run did: outputs, inputs, margins, flags and step times."""

import numpy as np
from matplotlib.axes import Axes

from sddpc_ros.arrays import Floats
from sddpc_ros.problem.spec import Input, Output, Problem, Signal
from sddpc_ros.report import plots
from sddpc_ros.report.page import Section
from sddpc_ros.runtime.status import Status
from sddpc_ros.simulation.run import Run

MEANINGS = {
    "GUARDED": "The safety filter changed the input",
    "OUTSIDE_DATA": "A signal was beyond what the log covered",
    "BAD_MEASUREMENT": "A measurement was missing or implausible",
    "LIMIT_AT_RISK": "A limit was violated, or no input could keep it",
    "DRIFT": "The plant no longer behaved as in the log",
    "SENSOR_FAULT": "A sensor was missing, impossible or stuck for too long",
}


def sections(problem: Problem, run: Run) -> list[Section]:
    found = [_outputs(problem, run)]
    if problem.inputs:
        found.append(_inputs(problem, run))
    found.append(_margins(problem, run))
    if len(step_times(run)):
        found.append(_timing(problem, run))
    return found


def step_times(run: Run) -> Floats:
    """The step times that were measured, in seconds."""
    seconds = np.empty(0) if run.step_seconds is None else run.step_seconds
    return seconds[np.isfinite(seconds) & (seconds > 0)]


def duration(seconds: float) -> str:
    for size, unit in ((1e-6, "µs"), (1e-3, "ms")):
        if seconds < 999.5 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds:.4g} s"


def draw_output(axes: Axes, problem: Problem, run: Run, column: int) -> None:
    """One output with its reference and limits."""
    output = problem.outputs[column]
    if output.track:
        reference = run.reference[:, problem.tracked.index(output)]
        line = plots.thinned(run.time, reference)
        axes.step(*line, where="post", color=plots.ORANGE, lw=1.3, label="reference")
    _draw(axes, run.time, run.outputs[:, column], output, "measured")


def draw_input(axes: Axes, problem: Problem, run: Run, column: int) -> None:
    """One input with its range, marked where the safety filter changed it."""
    values = run.inputs[:, column]
    _draw(axes, run.time, values, problem.inputs[column], "applied", "steps-post")
    guarded = np.flatnonzero(run.status & Status.GUARDED)
    if len(guarded):
        shown = guarded[:: -(-len(guarded) // plots.MOST_POINTS)]
        axes.plot(run.time[shown], values[shown], ".", color=plots.GREEN, ms=4, label="filtered")


def _draw(
    axes: Axes, time: Floats, values: Floats, signal: Signal, name: str, style: str = "default"
) -> None:
    marker = "." if len(time) < 3 else None
    line = plots.thinned(time, values)
    colour = plots.GREY if isinstance(signal, Input) else plots.BLUE
    axes.plot(*line, color=colour, lw=1.1, label=name, drawstyle=style, marker=marker)
    for limit in (signal.min, signal.max) if isinstance(signal, Input | Output) else ():
        if limit is not None:
            axes.axhline(limit, color=plots.RED, lw=1, ls="--", label="limit")
    axes.set_ylabel(plots.label(signal), fontsize=9)


def _outputs(problem: Problem, run: Run) -> Section:
    section = Section("Outputs" if problem.inputs else "Signals")
    figure, grid = plots.panels(len(problem.outputs) + len(problem.disturbances), share_x=True)
    for column in range(len(problem.outputs)):
        draw_output(grid[column], problem, run, column)
    for column, signal in enumerate(problem.disturbances):
        axes = grid[len(problem.outputs) + column]
        _draw(axes, run.time, run.disturbances[:, column], signal, "measured")
    grid[-1].set_xlabel("time (s)", fontsize=9)
    plots.legend(figure)
    section.figure(figure, "What was measured, with references and limits.")
    rows = []
    for output, reference in zip(problem.tracked, run.reference.T, strict=True):
        allowed = (-np.inf if output.min is None else output.min, output.max)
        errors = np.abs(
            run.outputs[:, problem.outputs.index(output)] - np.clip(reference, *allowed)
        )
        if len(errors := errors[np.isfinite(errors)]):
            rows.append((output.name, errors.mean(), np.median(errors), errors.max(), output.unit))
    if rows:
        section.text("The size of the error, against the reference clipped to the limits:")
        section.table(("Output", "Mean", "Median", "Largest", "Unit"), rows)
    return section


def _inputs(problem: Problem, run: Run) -> Section:
    figure, grid = plots.panels(len(problem.inputs), share_x=True)
    for column, axes in enumerate(grid):
        draw_input(axes, problem, run, column)
    grid[-1].set_xlabel("time (s)", fontsize=9)
    plots.legend(figure)
    return Section("Inputs").figure(figure, "What was applied, inside each actuator's range.")


def _margins(problem: Problem, run: Run) -> Section:
    section = Section("Margins and flags")
    limited = [each for each in problem.outputs if each.min is not None or each.max is not None]
    margins, rows = run.margins(problem), []
    if limited:
        figure, grid = plots.panels(len(limited), height=1.5, share_x=True)
        for axes, output in zip(grid, limited, strict=True):
            for side, colour in (("min", plots.GREEN), ("max", plots.BLUE)):
                if (margin := margins.get(f"{output.name}_{side}")) is not None:
                    line = plots.thinned(run.time, margin)
                    axes.plot(*line, color=colour, lw=1.1, label=f"to the {side}")
                    rows.append(_margin_row(output, side, run.time, margin))
            axes.axhline(0, color=plots.RED, lw=1, ls="--")
            axes.set_ylabel(plots.label(output), fontsize=9)
        grid[-1].set_xlabel("time (s)", fontsize=9)
        plots.legend(figure)
        basis = "measured outputs" if run.true_outputs is None else "outputs without sensor noise"
        section.figure(figure, f"The distance to each limit, positive inside, on the {basis}.")
        section.table(("Limit", "Smallest margin", "At (s)", "Violations"), rows)
    else:
        section.text("No output has a limit.")
    flags = []
    for flag in Status:
        raised = run.time[(run.status & flag) > 0]
        flags.append(
            (flag.name, MEANINGS[str(flag.name)], len(raised), raised[0] if len(raised) else None)
        )
    return section.table(("Flag", "Meaning", "Samples", "First at (s)"), flags)


def _margin_row(output: Output, side: str, time: Floats, margin: Floats) -> tuple[object, ...]:
    limit = f"{output.name} {'≥' if side == 'min' else '≤'} {getattr(output, side):g} {output.unit}"
    if np.isnan(margin).all():
        return limit, None, None, None
    closest = np.nanargmin(margin)
    return limit, margin[closest], time[closest], int((margin < 0).sum())


def _timing(problem: Problem, run: Run) -> Section:
    seconds = step_times(run)
    figure, (axes,) = plots.panels(1, height=1.6)
    ends = (seconds.min() / 1.5, 1.5 * max(seconds.max(), problem.sample_time))
    axes.hist(seconds, np.geomspace(*ends, 120).tolist(), color=plots.BLUE, label="steps")
    axes.axvline(problem.sample_time, color=plots.RED, lw=1, ls="--", label="sample time")
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter(lambda value, _: duration(value))
    axes.tick_params(which="minor", length=0, labelbottom=False)
    plots.legend(figure)
    quantiles = map(duration, (*np.quantile(seconds, [0.5, 0.99, 1.0]), problem.sample_time))
    late = int((seconds > problem.sample_time).sum())
    return (
        Section("Step times")
        .figure(figure, "How long each control step took, on the machine that made the run.")
        .table(("Median", "99 %", "Longest", "Sample time", "Late steps"), [(*quantiles, late)])
    )
