"""Figures in one style, which stay quick and readable however long the data."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sddpc_ros.arrays import Floats
from sddpc_ros.problem.spec import Input, Output, Signal

BLUE, ORANGE, GREEN, RED, GREY = "#2563eb", "#e07b16", "#15803d", "#c62828", "#6b7280"
WIDTH = 10.0
"""Inches."""
MOST_POINTS = 3000


def panels(
    count: int, columns: int = 1, height: float = 1.9, share_x: bool = False
) -> tuple[Figure, list[Axes]]:
    """A figure as wide as the page with `count` panels, each `height` inches high."""
    rows = -(-count // columns)
    figure = Figure(figsize=(WIDTH, rows * height + 0.5), layout="constrained")
    grid = list(figure.subplots(rows, columns, sharex=share_x, squeeze=False).ravel())
    for axes in grid:
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[["left", "bottom"]].set_color("#c3c9d4")
        axes.tick_params(colors="#566173", labelsize=9, length=0)
        axes.grid(color="#eceef2", linewidth=0.8)
        axes.set_axisbelow(True)
    for unused in grid[count:]:
        unused.remove()
    return figure, grid[:count]


def literal(text: str) -> str:
    """Users' text as Matplotlib must be given it, lest it read `$...$` as mathematics."""
    return "".join(each if each.isprintable() else " " for each in text).replace("$", r"\$")


def label(signal: Signal, width: int = 22) -> str:
    """`name (unit)`, wrapped and cut to fit beside a panel, and safe for Matplotlib."""
    text = f"{signal.name} ({signal.unit})" if signal.unit else signal.name
    return "\n".join(map(literal, textwrap.wrap(text, width, max_lines=3, placeholder=" …")))


def thinned(time: Floats, values: Floats) -> tuple[Floats, Floats]:
    """At most about `MOST_POINTS` of a line, keeping each stretch's lowest and highest point.

    Values that cannot be drawn become gaps.
    """
    values = np.where(np.abs(values) < 1e150, values, np.nan)
    if len(values) <= MOST_POINTS:
        return time, values
    size = -(-2 * len(values) // MOST_POINTS)
    stretches = np.pad(values, (0, -len(values) % size), mode="edge").reshape(-1, size)
    lowest = np.where(np.isnan(stretches), np.inf, stretches).argmin(axis=1)
    highest = np.where(np.isnan(stretches), -np.inf, stretches).argmax(axis=1)
    starts = size * np.arange(len(stretches))
    kept = np.unique(np.concatenate([starts + lowest, starts + highest, [0, len(values) - 1]]))
    return time[kept], values[kept]


def line(axes: Axes, time: Floats, values: Floats, **style: Any) -> None:
    """Thinned. A value with no neighbour, as from a laboratory, is drawn as a point."""
    known = np.pad(np.isfinite(values), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    axes.plot(*thinned(time, np.where(alone, np.nan, values)), **style)
    if alone.any():
        axes.plot(*thinned(time[alone], values[alone]), ".", color=style["color"])


def limits(axes: Axes, signal: Signal) -> None:
    """Label the panel, and draw the signal's limits and its band. Call it after the lines."""
    axes.set_ylabel(label(signal), fontsize=9)
    for limit in (signal.min, signal.max) if isinstance(signal, Input | Output) else ():
        if limit is not None:
            axes.axhline(limit, color=RED, lw=1, ls="--", label="limit")
    if isinstance(signal, Output) and signal.band:
        for end in signal.band:
            if end is not None:
                axes.axhline(end, color=GREEN, lw=0.8)
        shown = axes.set_ylim(axes.get_ylim())
        low, high = (edge if x is None else x for x, edge in zip(signal.band, shown, strict=True))
        axes.axhspan(low, high, color=GREEN, alpha=0.08, lw=0, label="band")


def legend(figure: Figure) -> None:
    """One legend above all the panels, with each label once."""
    entries: dict[str, Artist] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    if entries:
        figure.legend(
            entries.values(), entries.keys(), loc="upper right", ncols=6, frameon=False, fontsize=9
        )
        # Matplotlib makes room for a legend by itself only from 3.7 on, and Jazzy has 3.6.
        inches = 0.12 + 0.2 * -(-len(entries) // 6)
        figure.set_layout_engine("constrained", rect=(0, 0, 1, 1 - inches / figure.get_figheight()))
