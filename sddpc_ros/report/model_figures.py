"""The report's parts on the model: free runs, residuals, the search, and the local models."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sddpc_ros.arrays import Floats
from sddpc_ros.identification.diagnostics import verdict
from sddpc_ros.identification.diagnostics.verdict import percent, signals_in_order
from sddpc_ros.model.evidence import Evidence, Trial
from sddpc_ros.model.identified import Identified
from sddpc_ros.problem.spec import Problem, Signal
from sddpc_ros.report import plots
from sddpc_ros.report.local_models import local_models
from sddpc_ros.report.page import Section

_SHOWN_ROWS = 1500
_MOST_RUNS = 60


def sections(problem: Problem, identified: Identified) -> list[Section]:
    facts, evidence = verdict.summary(problem, identified), identified.evidence
    fit = Section("Model fit")
    for concern in facts["concerns"]:
        fit.notice(concern)
    if evidence is None:
        fit.text("This model comes from equations or from an update, so it has no fit to a log.")
        return [fit, local_models(problem, identified)]

    fit.text(
        f"The model was fitted to {evidence.rows:,} samples. It is validated on held-out parts "
        f"of the log, in free runs of {verdict.runs_in_words(problem, evidence)}. A fit of "
        "100 % is perfect, and 0 % is no better than a constant."
    )
    fit.table(
        ["Output", "Free run", "Linear model", "One step ahead", "RMS error"],
        [
            [
                each.name,
                *(percent(facts[key][each.name]) for key in ("fit", "linear_fit", "one_step_fit")),
                f"{facts['rmse'][each.name]:.3g} {each.unit}",
            ]
            for each in problem.outputs
        ],
    )
    if slow := ", ".join(each.name for each in problem.outputs if each.period):
        fit.text(
            f"Between the results of {slow}, a soft sensor's interpolation stands in for the "
            "measurement, here and in the figures. So that fit is optimistic."
        )
    fit.figure(_runs(problem, evidence), "Free runs on held-out data, laid end to end.")
    fit.figure(
        _residuals(problem, evidence),
        "Residuals of those runs, measured less predicted. A trend against the measured value is "
        "a nonlinearity that the model missed.",
    )
    fit.heading("What the log covers").table(
        ["Signal", "Lowest", "Highest", "Unit"],
        [[s.name, *facts["region"][s.name], s.unit] for s in signals_in_order(problem)],
    )
    return [fit, *_search(problem, evidence), local_models(problem, identified)]


def _end_to_end(runs: Floats) -> Floats:
    """Some of the runs (runs, rows, outputs), with a gap after each."""
    count = min(len(runs), max(_SHOWN_ROWS // runs.shape[1], 2), _MOST_RUNS)
    shown = runs[np.linspace(0, len(runs) - 1, count).astype(int)]
    return np.pad(shown, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(
        -1, runs.shape[2]
    )


def _runs(problem: Problem, evidence: Evidence) -> Figure:
    figure, panels = plots.panels(len(problem.outputs), share_x=True)
    measured = _end_to_end(evidence.measured)
    time = np.arange(len(measured)) * problem.sample_time
    lines = (
        ("Measured", measured, "#b6bcc8", 2.6),
        ("Linear model", _end_to_end(evidence.linear), plots.ORANGE, 0.8),
        ("Model", _end_to_end(evidence.predicted), plots.BLUE, 1.0),
    )
    for index, (axes, output) in enumerate(zip(panels, problem.outputs, strict=True)):
        for name, values, colour, width in lines:
            axes.plot(time, values[:, index], color=colour, linewidth=width, label=name)
        low, high = np.nanmin(measured[:, index]), np.nanmax(measured[:, index])
        if high > low:
            axes.set_ylim(low - 0.25 * (high - low), high + 0.25 * (high - low))
        axes.set_ylabel(plots.label(output))
    panels[-1].set_xlabel("Time (s)")
    plots.legend(figure)
    return figure


def _residuals(problem: Problem, evidence: Evidence) -> Figure:
    figure, panels = plots.panels(2 * len(problem.outputs), columns=2, height=1.7)
    residuals = evidence.measured - evidence.predicted
    shown = _end_to_end(residuals)
    for index, output in enumerate(problem.outputs):
        left, right = panels[2 * index : 2 * index + 2]
        time = np.arange(len(shown)) * problem.sample_time
        left.plot(time, shown[:, index], color=plots.BLUE, linewidth=0.7)
        left.set_ylabel(plots.label(output))
        values, errors = evidence.measured[:, :, index].ravel(), residuals[:, :, index].ravel()
        right.plot(values, errors, ".", color=plots.BLUE, markersize=2, alpha=0.3)
    panels[-2].set_xlabel("Time (s)")
    panels[-1].set_xlabel("Measured value")
    return figure


def _search(problem: Problem, evidence: Evidence) -> list[Section]:
    groups: dict[tuple[int, ...], list[Trial]] = {}
    for trial in sorted(evidence.trials, key=lambda trial: (len(trial.outputs), trial.outputs)):
        groups.setdefault(trial.outputs, []).append(trial)
    if not groups:
        return []
    figure, panels = plots.panels(2 * len(groups), columns=2)
    for row, (outputs, trials) in enumerate(groups.items()):
        left, right = panels[2 * row : 2 * row + 2]
        best = min(trials, key=lambda trial: min(trial.errors))
        for trial in [*trials, best]:
            colour = plots.BLUE if trial is best else "#c3c9d4"
            sizes = np.arange(1, len(trial.errors) + 1)
            left.plot(sizes, 100 * np.minimum(trial.errors, 1), ".-", color=colour, linewidth=1)
        orders = sorted({trial.output_lags for trial in trials})
        for name, size, colour in (("Linear", 1, plots.ORANGE), ("Best size", None, plots.BLUE)):
            errors = [
                min(1, *(min(t.errors[:size]) for t in trials if t.output_lags == order))
                for order in orders
            ]
            right.plot(orders, 100 * np.array(errors), ".-", color=colour, label=name)
        names = ", ".join(problem.outputs[index].name for index in outputs)
        left.set_ylabel(plots.label(Signal(names, unit="%")))
        for axes in (left, right):
            axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
            axes.set_ylim(bottom=0)
    panels[-2].set_xlabel("Local models")
    panels[-1].set_xlabel("Output lags")
    plots.legend(figure)
    kind = "One-step" if evidence.trials_one_step else "Free-run"
    return [
        Section("Model search").figure(
            figure,
            f"{kind} error in cross-validation, as a share of the output's spread. Left: one line "
            "for each set of lags. Of models that are about as good, the smallest is chosen.",
        )
    ]
