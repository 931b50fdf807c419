"""One page that shows logs as they were read: what was logged, sampled, and left out."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sddpc_ros.logs.channel import Channel
from sddpc_ros.logs.read import Logs
from sddpc_ros.logs.timebase.grid import Epoch
from sddpc_ros.problem.spec import Input, Problem
from sddpc_ros.report.page import Finding, Section, Verdict, render
from sddpc_ros.report.plots import (
    BLUE,
    GREY,
    MOST_POINTS,
    ORANGE,
    RED,
    label,
    legend,
    line,
    panels,
    thinned,
)

_MOST_FIGURES, _MOST_SIGNALS, _MOST_RECORDINGS = 12, 24, 200


def log_page(problem: Problem, logs: Logs) -> str:
    """`logs` must have been read with `inspect`."""
    lengths = [len(recording) for recording in logs.recordings]
    channels = [channel for epoch in logs.epochs for channel in epoch.channels]
    dropped = sum(int(np.isnan(channel.values).sum()) for channel in channels)
    verdict = Verdict(
        f"{sum(lengths):,} samples in {len(lengths)} recording{'s' * (len(lengths) > 1)}",
        "The blue line is what a model is fitted to. Check that it follows what was logged, and "
        "that each output answers its inputs.",
        "warn" if dropped or len(lengths) > len(logs.epochs) else "plain",
        (
            Finding("Sample time", f"{problem.sample_time:g} s", "from the problem file"),
            Finding("Duration", f"{sum(lengths) * problem.sample_time:.6g} s", "of all recordings"),
            Finding("Left out", f"{dropped:,}", "readings", "warn" if dropped else "plain"),
        ),
    )
    sections = [Section("Notes").bullets(logs.notes)] if logs.notes else []
    for epoch in logs.epochs[:_MOST_FIGURES]:
        clocks = "; ".join(dict.fromkeys(c.clock or "one row a sample" for c in epoch.channels))
        title = " + ".join(dict.fromkeys(channel.label for channel in epoch.channels))
        sections.append(Section(title).figure(_figure(epoch), f"The clock: {clocks}."))
    if (more := len(logs.epochs) - _MOST_FIGURES) > 0:
        sections[-1].notice(f"{more} more are not drawn. Give fewer logs to see them.")
    return render(problem.name, "The logs as they were read", verdict, sections)


def _figure(epoch: Epoch) -> Figure:
    channels = epoch.channels[:_MOST_SIGNALS]
    times = np.concatenate([channel.times for channel in channels])
    origin, end = times.min(), times.max()
    figure, grid = panels(len(channels), height=1.6, share_x=True)
    shown = epoch.recordings[:_MOST_RECORDINGS]
    edges = [origin, *(time for ticks, _ in shown for time in ticks[[0, -1]]), end]
    step = min((ticks[1] - ticks[0] for ticks, _ in shown), default=0)
    unused = [(a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if b - a > 1.5 * step]
    for n, (axes, channel) in enumerate(zip(grid, channels, strict=True)):
        known = channel.known()
        logged = thinned(known.times - origin, known.values)
        axes.plot(*logged, ".", color=GREY, markersize=3, alpha=0.6, label="logged")
        style = "steps-post" if isinstance(channel.signal, Input) else "default"
        for ticks, recording in shown:
            values = np.hstack([recording.inputs, recording.outputs, recording.disturbances])[:, n]
            turn = getattr(channel.signal, "wrap", None) or np.inf
            seams = np.flatnonzero(np.abs(np.diff(values)) > turn / 2) + 1
            time, values = np.insert(ticks, seams, ticks[seams]), np.insert(values, seams, np.nan)
            line(axes, time - origin, values, color=BLUE, lw=1, drawstyle=style, label="sampled")
        for start, stop in unused if len(shown) == len(epoch.recordings) else unused[:-1]:
            axes.axvspan(
                start - origin,
                stop - origin,
                color=ORANGE,
                alpha=0.15,
                linewidth=0,
                label="not used",
            )
        _mark_dropped(axes, channel, origin)
        axes.set_ylabel(label(channel.signal), fontsize=9)
    grid[-1].set_xlabel("Time in the log (s)", fontsize=9)
    legend(figure)
    return figure


def _mark_dropped(axes: Axes, channel: Channel, origin: float) -> None:
    """A cross at each; at the edge of the panel if it lies beyond, or has no value."""
    rows = np.flatnonzero(np.isnan(channel.values))
    rows = rows[:: 1 + len(rows) // MOST_POINTS]
    if len(rows) and channel.rejected is not None:
        low, high = axes.set_ylim(axes.get_ylim())
        values = np.clip(np.nan_to_num(channel.rejected[rows], nan=low), low, high)
        axes.plot(
            channel.times[rows] - origin, values, "x", color=RED, clip_on=False, label="left out"
        )
