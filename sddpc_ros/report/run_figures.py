"""What a closed-loop run did: outputs, inputs, margins, statuses and step times."""

import numpy as np
from matplotlib.axes import Axes

from sddpc_ros.arrays import Floats
from sddpc_ros.problem.spec import Input, Output, Problem, Signal
from sddpc_ros.report import plots
from sddpc_ros.report.page import Section
from sddpc_ros.runtime.status import Status
from sddpc_ros.simulation.run import Run
from sddpc_ros.training.assessment import run_errors, travel

MEANINGS = {
    "GUARDED": "The safety filter changed the input",
    "OUTSIDE_DATA": "A signal was beyond what the log covered",
    "BAD_MEASUREMENT": "A measurement was missing or implausible",
    "LIMIT_AT_RISK": "A limit was violated, or no input could keep it",
    "DRIFT": "The plant no longer behaved as in the log",
    "SENSOR_FAULT": "A sensor was missing, impossible or stuck for too long",
}


def sections(problem: Problem, run: Run, stopped: str) -> list[Section]:
    found = [_outputs(problem, run)]
    if problem.inputs:
        found.append(_inputs(problem, run))
    found += [_margins(problem, run), _statuses(problem, run, stopped)]
    if len(step_times(run)):
        found.append(_timing(problem, run))
    return found


def why_it_stopped(problem: Problem, run: Run, recorded: str) -> str:
    """The reason that the file records, or else the fault with which it ends, if any."""
    if recorded:
        return f"This run stopped: {recorded.rstrip('.')}."
    sensors = zip((*problem.outputs, *problem.disturbances), _readings(run).T, strict=True)
    silent = [
        signal.name
        for signal, values in sensors
        if np.isnan(values[-1 - problem.samples(getattr(signal, "period", None)) :]).all()
    ]
    ending = f"no reading of {', '.join(silent)}" if silent else ""
    if len(faults := np.flatnonzero(run.status & Status.SENSOR_FAULT)):
        cause = f"It ends with {ending}." if silent else f"{MEANINGS['SENSOR_FAULT']}."
        return f"This run stopped on a sensor fault at {run.time[faults[0]]:g} s. {cause}"
    return f"This run ends with {ending}, which stops a loop." if silent else ""


def _readings(run: Run) -> Floats:
    return np.hstack([run.outputs, run.disturbances])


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
    """One output with its reference and limits. An angle is drawn without its jumps."""
    output, values = problem.outputs[column], run.outputs[:, column].copy()
    if output.wrap:
        known = np.isfinite(values)
        values[known] = np.unwrap(values[known], period=output.wrap)
    if output.track:
        reference = run.reference[:, problem.tracked.index(output)]
        if output.wrap:
            reference = values - run_errors(problem, run, output)
        line = plots.thinned(run.time, reference)
        axes.step(*line, where="post", color=plots.ORANGE, lw=1.3, label="reference")
    _draw(axes, run.time, values, output, "measured")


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
    colour = plots.GREY if isinstance(signal, Input) else plots.BLUE
    plots.line(axes, time, values, color=colour, lw=1.1, label=name, drawstyle=style)
    plots.limits(axes, signal)


def _outputs(problem: Problem, run: Run) -> Section:
    section = Section("Run: outputs" if problem.inputs else "Run: signals")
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
    for output in (each for each in problem.outputs if each.track or each.band):
        errors = np.abs(run_errors(problem, run, output))
        if len(errors := errors[np.isfinite(errors)]):
            sizes = errors.mean(), np.sqrt(np.mean(errors**2)), np.median(errors), errors.max()
            rows.append((output.name, *sizes, output.unit))
    if rows:
        section.heading("Tracking error").text(
            "The distance from the reference, which is clipped to the limits, or from the band."
        )
        section.table(("Output", "Mean", "RMS", "Median", "Largest", "Unit"), rows)
    return section


def _inputs(problem: Problem, run: Run) -> Section:
    figure, grid = plots.panels(len(problem.inputs), share_x=True)
    rows = []
    for column, (axes, signal) in enumerate(zip(grid, problem.inputs, strict=True)):
        draw_input(axes, problem, run, column)
        whole, largest, reversals = travel(run.inputs[:, column])
        rate = whole / (np.ptp(run.time) or problem.sample_time)
        rows.append((signal.name, whole, rate, largest, signal.unit, reversals))
    grid[-1].set_xlabel("time (s)", fontsize=9)
    plots.legend(figure)
    return (
        Section("Run: inputs")
        .figure(figure, "What was applied, inside each actuator's range.")
        .heading("Input travel")
        .table(("Input", "Sum of moves", "Per second", "Largest move", "Unit", "Reversals"), rows)
    )


def _margins(problem: Problem, run: Run) -> Section:
    section = Section("Run: margins")
    limited = [each for each in problem.outputs if each.min is not None or each.max is not None]
    margins, rows = run.margins(problem), []
    if limited:
        figure, grid = plots.panels(len(limited), height=1.5, share_x=True)
        for axes, output in zip(grid, limited, strict=True):
            for side, colour in (("min", plots.GREEN), ("max", plots.BLUE)):
                if (margin := margins.get(f"{output.name}_{side}")) is not None:
                    plots.line(axes, run.time, margin, color=colour, lw=1.1, label=f"to the {side}")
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
    return section


def _statuses(problem: Problem, run: Run, stopped: str) -> Section:
    figure, (axes,) = plots.panels(1, height=1.7)
    rows, edges = [], np.append(run.time, run.time[-1] + problem.sample_time)
    for place, flag in enumerate(Status):
        raised, name = (run.status & flag) > 0, str(flag.name)
        spells = edges[np.flatnonzero(np.diff(raised, prepend=False, append=False))].reshape(-1, 2)
        colour = plots.RED if flag in (Status.LIMIT_AT_RISK, Status.SENSOR_FAULT) else plots.ORANGE
        colour = plots.GREEN if flag == Status.GUARDED else colour
        bars = [(start, end - start) for start, end in spells]
        axes.broken_barh(bars, (place - 0.3, 0.6), color=colour, lw=0.5)
        first = spells[0, 0] if len(spells) else None
        rows.append((name, MEANINGS[name], raised.sum(), f"{100 * raised.mean():.1f} %", first))
    axes.set_yticks(range(len(rows)), [row[0] for row in rows])
    axes.set(xlim=edges[[0, -1]], ylim=(len(rows) - 0.5, -0.5))
    axes.set_xlabel("time (s)", fontsize=9)
    unexplained = (
        "The file records no reason, and ends with no fault of a sensor. If the loop did not just "
        "reach its end, the monitor's messages say why it stopped."
    )
    return (
        Section("Run: statuses")
        .figure(figure, "When each status was raised.")
        .table(("Status", "Meaning", "Samples", "Share", "First at (s)"), rows)
        .heading("Why it stopped")
        .text(stopped or unexplained)
    )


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
        Section("Run: step times")
        .figure(figure, "How long each control step took, on the machine that made the run.")
        .table(("Median", "99 %", "Longest", "Sample time", "Late steps"), [(*quantiles, late)])
    )
