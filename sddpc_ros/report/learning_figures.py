"""When a controller learned, what changed, and what it gained."""

from sddpc_ros.learning import resting
from sddpc_ros.report import plots
from sddpc_ros.report.page import Section
from sddpc_ros.storage.stored import Stored


def sections(stored: Stored) -> list[Section]:
    """None for a controller that is as it was trained."""
    if not stored.history or stored.design is None:
        return []
    section = Section("Learning").text(
        "Each version replaced its parent only after it was verified. The errors are measured one "
        "step ahead, on recent samples that neither of the two was fitted to."
    )
    section.table(
        ("Version", "Parent", "When", "At sample", "Reason", "Samples used"),
        [(x.version, x.parent, x.time, f"{x.sample:,}", x.reason, x.rows) for x in stored.history],
    )
    _gains(section, stored)
    for change in reversed(stored.history[-10:]):
        section.heading(f"What changed in version {change.version}")
        section.bullets([*change.changed, *change.gains()])
    _resting(section, stored)
    return [section]


def _gains(section: Section, stored: Stored) -> None:
    outputs, history = stored.problem.outputs, stored.history[-20:]
    figure, grid = plots.panels(len(outputs), columns=min(max(len(outputs), 2), 3), height=2.2)
    places = range(len(history))
    for axes, signal in zip(grid, outputs, strict=True):
        before = [each.before.get(signal.name, 0.0) for each in history]
        after = [each.after.get(signal.name, 0.0) for each in history]
        axes.bar([x - 0.15 for x in places], before, 0.3, color=plots.ORANGE, label="its parent")
        axes.bar([x + 0.15 for x in places], after, 0.3, color=plots.BLUE, label="the version")
        axes.set_xticks(places, [str(each.version) for each in history])
        axes.set_xlim(-1, len(history))
        axes.set_xlabel("version", fontsize=9)
        axes.set_ylabel(plots.label(signal), fontsize=9)
    plots.legend(figure)
    section.figure(figure, "The RMS error of each output, before and after each change.")


def _resting(section: Section, stored: Stored) -> None:
    found = resting.compare(stored)
    figure, (axes,) = plots.panels(1, height=2.6)
    label = f"RLS, forgetting {resting.FORGETTING}"
    axes.semilogy(found.samples, found.forgetting, color=plots.ORANGE, label=label)
    axes.semilogy(found.samples, found.concurrent, color=plots.BLUE, label="concurrent learning")
    axes.axvline(0, color=plots.GREY, lw=1, ls=":")
    axes.set_xlabel("samples since the excitation stopped", fontsize=9)
    axes.set_ylabel("error ÷ noise", fontsize=9)
    plots.legend(figure)
    section.heading("While the plant rests").figure(
        figure,
        "Two learners on data simulated from this model: first moving as in the log, then at rest "
        "in sensor noise. Their errors are measured on other moving samples.",
    )
