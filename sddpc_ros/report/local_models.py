"""The report's table of local models: where each holds, its gains and its time constants."""

import numpy as np

from sddpc_ros.identification.dataset import Dataset
from sddpc_ros.identification.diagnostics import verdict
from sddpc_ros.identification.diagnostics.regimes import Regime, regimes
from sddpc_ros.identification.diagnostics.verdict import signals_in_order
from sddpc_ros.model.identified import Identified
from sddpc_ros.problem.spec import Problem
from sddpc_ros.report.page import Section, cell

_SHOWN_POLES = 3


def local_models(problem: Problem, identified: Identified) -> Section:
    model, signals = identified.model, signals_in_order(problem)
    section = Section("Local models").text(
        "Each row describes the model on the samples where that local model has the largest "
        "weight. A gain is the steady change in an output for one unit of an input; a model that "
        "does not settle has none."
    )
    recordings = [each for fold in identified.folds for each in fold.held_out]
    structures = verdict.summary(problem, identified)["blocks"]
    for block, structure in zip(model.blocks, structures, strict=True):
        section.heading(verdict.structure_in_words(structure))
        if not recordings:
            continue
        found = regimes(model, block, Dataset.of(recordings, model.mean, model.scale))
        used = sorted({*block.terms[:, 0].tolist(), *block.outputs})
        drives = [index for index in used if index not in block.outputs]
        leading = [(number, each) for number, each in enumerate(found, 1) if each is not None]
        section.table(
            ["Region", "Share", *(signals[index].name for index in used)],
            [[n, f"{each.share:.0%}", *(_span(each, i) for i in used)] for n, each in leading],
        )
        section.table(
            ["Region", "Gain to", *(f"from {signals[index].name}" for index in drives)],
            [
                [n, signals[output].name, *(_gain(each, row, index) for index in drives)]
                for n, each in leading
                for row, output in enumerate(block.outputs)
            ],
        )
        section.table(
            ["Region", "Slowest time constants"],
            [
                [n, "; ".join(_pole(p, problem.sample_time) for p in each.poles[:_SHOWN_POLES])]
                for n, each in leading
            ],
        )
    return section


def _span(regime: Regime, signal: int) -> str:
    return " to ".join(cell(float(end)) for end in regime.region[:, signal])


def _gain(regime: Regime, row: int, signal: int) -> str | None:
    return None if regime.gains is None else f"{regime.gains[row, signal]:.3g}"


def _pole(pole: complex, sample_time: float) -> str:
    rate = np.log(max(abs(pole), 1e-12))
    if abs(rate) < 5e-4:
        text = "integrator" if pole.imag == 0 and pole.real > 0 else "undamped"
    else:
        text = f"{sample_time / abs(rate):.3g} s" + " (unstable)" * bool(rate > 0)
    turn = abs(np.angle(pole))
    return text + (f", period {2 * np.pi * sample_time / turn:.3g} s" if turn > abs(rate) else "")
