"""What rqt shows: the curves, their scalar topics, and the plot of each."""

import re
from typing import NamedTuple

import numpy as np

from sddpc_ros.nodes.transport.rows import STATE
from sddpc_ros.problem.spec import Problem
from sddpc_ros.simulation.run import margins

SUMMARY = "diagnostics_agg"
PLOTS = ("Outputs", "Inputs", "Policy and NMPC", "Margins")


class Curve(NamedTuple):
    plot: str
    topic: str
    source: str
    name: str
    """Within the `source` topic."""
    constant: float | None = None
    """A limit, drawn whenever the source speaks."""
    wrap: float | None = None
    """If it is set, the curve is drawn at the turn nearest to its output's last."""


def curves(problem: Problem) -> list[Curve]:
    outputs, inputs, against, distances = PLOTS
    found: list[Curve] = []

    def add(
        plot: str,
        label: str,
        source: str,
        name: str,
        constant: float | None = None,
        wrap: float | None = None,
    ) -> None:
        topic = "plot/" + re.sub(
            r"^(?=\d|$)", "n", re.sub(r"[\W_]+", "_", label, flags=re.A).strip("_")
        )
        while topic in (curve.topic for curve in found):
            topic += "2"
        found.append(Curve(plot, topic, source, name, constant, wrap))

    for output in problem.outputs:
        name = output.name
        add(outputs, name, STATE, f"measured/{name}", wrap=output.wrap)
        if output.track:
            add(outputs, f"{name}_reference", STATE, f"reference/{name}", wrap=output.wrap)
        for side, limit in (("min", output.min), ("max", output.max)):
            if limit is not None:
                add(outputs, f"{name}_{side}", STATE, f"measured/{name}", float(limit))
    for each in problem.inputs:
        add(inputs, each.name, "command", each.name)
        add(against, f"{each.name}_policy", "proposal", each.name)
        add(against, f"{each.name}_nmpc", "nmpc/proposal", each.name)
    for name in margins(problem, np.zeros(len(problem.outputs)), np.zeros(len(problem.inputs))):
        add(distances, f"margin_{name}", "margins", name)
    return found
