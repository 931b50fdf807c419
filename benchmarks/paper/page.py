"""The benchmark as one HTML page."""

from typing import Any

from matplotlib.figure import Figure

from benchmarks.paper import published
from benchmarks.paper.measure import Facts, Runs
from benchmarks.paper.tables import tables
from benchmarks.paper.targets import targets
from sddpc_ros.problem.spec import Problem
from sddpc_ros.report import plots
from sddpc_ros.report.page import Section, Verdict, render
from sddpc_ros.simulation.run import Run
from sddpc_ros.version import __version__

_LINES = (("#c3c9d4", 3.0), (plots.GREEN, 1.0), (plots.ORANGE, 1.0), (plots.BLUE, 1.0))
_KINDS = {"one_step": "one step", "free_run": "free run"}


def page(facts: Facts, runs: Runs) -> str:
    sections = {
        key: Section(table.title).text(table.note).table(table.header, table.rows)
        for key, table in tables(facts).items()
    }
    for plant, (stored, each) in runs.items():
        sections[plant].figure(_loops(stored.problem, each), "The true outputs, then the inputs.")
    sections["models"].figure(
        _sweeps(facts["sweeps"]),
        "The engine's fit on the validation log, for plain one-step fits with no refinement. "
        f"A run that diverges is drawn at 0. On the right, each has {published.LOCAL_MODELS} "
        "local models.",
    )
    met = [each.met for each in targets(facts)]
    verdict = Verdict(
        f"{sum(met)} of {len(met)} targets are met",
        "The engine here is a simulated surrogate, not the Ford engine of the paper, so its "
        "figures compare methods and not plants.",
        "good" if all(met) else "warn",
    )
    subtitle = f"sddpc_ros {__version__}, seed {facts['seed']}, {facts['sizes']['rows'][0]:,} rows"
    return render("The paper's results, measured", subtitle, verdict, list(sections.values()))


def _loops(problem: Problem, runs: dict[str, Run]) -> Figure:
    signals = (*problem.outputs, *problem.inputs)
    figure, grid = plots.panels(len(signals), height=1.7, share_x=True)
    for (name, run), (colour, width) in zip(runs.items(), _LINES, strict=True):
        assert run.true_outputs is not None
        for axes, values in zip(grid, [*run.true_outputs.T, *run.inputs.T], strict=True):
            axes.plot(run.time, values, color=colour, lw=width, label=name)
    grid[0].plot(run.time, run.reference[:, 0], "k:", lw=1, label="reference")
    for limit in (problem.outputs[0].min, problem.outputs[0].max):
        if limit is not None:
            grid[0].axhline(limit, color=plots.RED, lw=1, ls="--", label="limit")
    for axes, signal in zip(grid, signals, strict=True):
        axes.set_ylabel(plots.label(signal), fontsize=9)
    grid[-1].set_xlabel("time (s)", fontsize=9)
    plots.legend(figure)
    return figure


def _sweeps(sweeps: dict[str, list[dict[str, Any]]]) -> Figure:
    figure, (left, right) = plots.panels(2, columns=2, height=2.8)
    sizes = [row["local_models"] for row in sweeps["local_models"]]
    lags = [f"{row['output_lags']}, {row['input_lags']}" for row in sweeps["lags"]]
    for (kind, name), colour in zip(_KINDS.items(), (plots.GREY, plots.BLUE), strict=True):
        fits = [[max(row[kind], 0.0) for row in rows] for rows in sweeps.values()]
        left.plot(sizes, fits[0], "o-", color=colour, ms=4, label=name)
        right.plot(lags, fits[1], "o", color=colour, ms=5)
    left.set_xticks(sizes)
    left.set_xlabel("local models", fontsize=9)
    left.set_ylabel("fit (%)", fontsize=9)
    right.set_xlabel("output lags, input lags", fontsize=9)
    plots.legend(figure)
    return figure
