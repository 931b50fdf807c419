"""What a person needs to know of an identified model, and what to do about it."""

from typing import Any

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.model.evidence import Drive, Evidence
from sddpc_ros.model.identified import Identified
from sddpc_ros.model.narx import INTEGRATING, UNSTABLE, Block
from sddpc_ros.model.prediction import BOUND, fit_percent
from sddpc_ros.problem.spec import Problem, Signal

_BEYOND = 0.1
_POOR_FIT = 50.0
_TIE = 1.0
_DIVERGED = 3.0
"""An error of this many times the span of the log."""
_FEWEST_MOVES, _LEAST_INDEPENDENCE, _LEAST_EFFECT = 3.0, 0.15, 0.2


def summary(problem: Problem, identified: Identified) -> dict[str, Any]:
    """The verdict's facts, as plain values. Fits are in percent, on held-out rows."""
    facts: dict[str, Any] = {
        "blocks": [_structure(problem, block) for block in identified.model.blocks],
        "models_pooled": 1 + len(identified.peers),
        "concerns": concerns(problem, identified),
    }
    evidence = identified.evidence
    if evidence is None:
        return facts
    names = [signal.name for signal in signals_in_order(problem)]
    outputs = names[: len(problem.outputs)]
    columns = {
        "fit": fit_percent(evidence.measured, evidence.predicted),
        "linear_fit": fit_percent(evidence.measured, evidence.linear),
        "one_step_fit": evidence.one_step_fit,
        "rmse": np.sqrt(np.mean((evidence.predicted - evidence.measured) ** 2, axis=(0, 1))),
    }
    return facts | {
        **{
            key: dict(zip(outputs, values.tolist(), strict=True)) for key, values in columns.items()
        },
        "rows": evidence.rows,
        "recordings": evidence.recordings,
        "horizon": evidence.measured.shape[1],
        "diverges": bool(diverges(evidence).any()),
        "rank": [evidence.rank, evidence.full_rank],
        "region": dict(zip(names, evidence.region.T.tolist(), strict=True)),
    }


def verdict(problem: Problem, identified: Identified) -> str:
    """The summary in plain words."""
    facts, evidence = summary(problem, identified), identified.evidence
    lines = []
    if evidence is not None:
        lines.append(f"Fit on held-out data, in free runs of {runs_in_words(problem, evidence)}:")
        width = max(len(output.name) for output in problem.outputs)
        for output in problem.outputs:
            fit, linear, rmse = (facts[key][output.name] for key in ("fit", "linear_fit", "rmse"))
            lines.append(
                f"  {output.name:<{width}}  {percent(fit):>8}   (linear model {percent(linear)}; "
                f"RMS error {_amount(rmse, output)})"
            )
    lines += [structure_in_words(block) for block in facts["blocks"]]
    if evidence is not None:
        spans = (
            f"{signal.name} {low:.4g} to {_amount(high, signal)}"
            for signal, (low, high) in zip(
                signals_in_order(problem), evidence.region.T, strict=True
            )
        )
        lines.append(f"The log covers {', '.join(spans)}. Trust the model only there.")
    return "\n".join(lines + [f"Warning: {text}" for text in facts["concerns"]])


def runs_in_words(problem: Problem, evidence: Evidence) -> str:
    steps = evidence.measured.shape[1]
    text = f"{steps} samples ({steps * problem.sample_time:.4g} s)"
    if evidence.radius > INTEGRATING:
        kind = "is unstable" if evidence.radius > UNSTABLE else "integrates"
        text += f", kept short as the plant {kind}"
    return text


def structure_in_words(block: dict[str, Any]) -> str:
    """One of the summary's `blocks`."""
    lags = ", ".join(
        f"{name} {first}" + (f"–{last}" if last > first else "")
        for name, (first, last) in block["lags"].items()
    )
    count, outputs = block["local_models"], ", ".join(block["outputs"])
    return f"Model of {outputs}: {count} local model{'s' * (count > 1)}; lags {lags}."


def _amount(value: float, signal: Signal) -> str:
    return f"{value:.4g} {signal.unit}".strip()


def _structure(problem: Problem, block: Block) -> dict[str, Any]:
    signals, (signal, lag) = signals_in_order(problem), block.terms.T
    lags = {
        i: [int(lag[signal == i].min()), int(lag[signal == i].max())] for i in sorted({*signal})
    }
    return {
        "outputs": [signals[index].name for index in block.outputs],
        "local_models": len(block.stf),
        "lags": {signals[index].name: span for index, span in lags.items()},
        "dead_time": {
            signals[index].name: max(first - (not problem.feedthrough), 0)
            for index, (first, _) in lags.items()
            if index >= len(problem.outputs)
        },
    }


def signals_in_order(problem: Problem) -> tuple[Signal, ...]:
    """As the model numbers them."""
    return (*problem.outputs, *problem.inputs, *problem.disturbances)


def failed(identified: Identified) -> bool:
    """Whether the model diverges, or predicts no output better than a constant does."""
    evidence = identified.evidence
    if evidence is None:
        return False
    fits = fit_percent(evidence.measured, evidence.predicted)
    return bool(diverges(evidence).any() or not (fits > 0).any())


def concerns(problem: Problem, identified: Identified) -> list[str]:
    """Each names a signal, what is wrong, and what would help."""
    evidence = identified.evidence
    if evidence is None:
        return []
    drives = signals_in_order(problem)[len(problem.outputs) :]
    found = [_of_output(output.name, evidence, i) for i, output in enumerate(problem.outputs)]
    found += [
        _of_drive(signal.name, drive, drives[drive.partner].name)
        for signal, drive in zip(drives, evidence.drives, strict=True)
    ]
    if evidence.rank < evidence.full_rank:
        found.append(
            f"The log excites {evidence.rank} of the model's {evidence.full_rank} directions. "
            "The others were not learned."
        )
    return [text for text in found if text]


def run_concerns(
    problem: Problem, identified: Identified, signals: Floats
) -> tuple[list[str], bool]:
    """Where a free run, shaped (rows, signals), leaves the data; and whether it diverged."""
    model, evidence, found = identified.model, identified.evidence, []
    lost = np.abs(model.standardise(signals)[:, : model.output_count]) >= 0.999 * BOUND
    for index in np.flatnonzero(lost.any(axis=0)):
        found.append(
            f"{problem.outputs[index].name} diverges by row {lost[:, index].argmax() + 1}. A free "
            "run cannot follow an unstable plant for long; for a stable one, record a log that "
            "covers these inputs."
        )
    if evidence is not None and not found:
        low, high = evidence.region
        margin = _BEYOND * (high - low) + 1e-9 * model.scale
        outside = ((signals < low - margin) | (signals > high + margin)).sum(axis=0)
        found = [
            f"{signal.name} is outside the range that the model learned from "
            f"({low[i]:.4g} to {high[i]:.4g}) in {outside[i]} of {len(signals)} rows."
            for i, signal in enumerate(signals_in_order(problem))
            if outside[i]
        ]
    return found, bool(lost.any())


def percent(fit: float) -> str:
    if np.isnan(fit):
        return "none"
    return f"{fit:.{2 if fit > 99 else 1}f} %" if fit > -100 else "< −100 %"


def diverges(evidence: Evidence) -> np.ndarray:
    worst = np.abs(evidence.predicted - evidence.measured).max(axis=(0, 1))
    span = np.ptp(evidence.region[:, : len(worst)], axis=0)
    return (span > 0) & ~(worst <= _DIVERGED * span)


def _of_output(name: str, evidence: Evidence, index: int) -> str:
    fit = fit_percent(evidence.measured, evidence.predicted)[index]
    linear = fit_percent(evidence.measured, evidence.linear)[index]
    cure = "Record for longer, or set `model: {local_models: 1}`."
    if np.isnan(fit):
        return f"{name} never changes in the held-out data. Check its sensor and its source."
    if diverges(evidence)[index]:
        return f"{name} diverges in a free run on held-out data. {cure}"
    if fit < linear - _TIE:
        return (
            f"{name} is predicted worse than by a linear model on held-out data "
            f"({percent(fit)} against {percent(linear)}). {cure}"
        )
    if fit < _POOR_FIT:
        return (
            f"{name} is poorly predicted ({percent(fit)}): noise, or something that is not in the "
            "log, moves it about as much as the inputs do. Record larger moves, or add the cause "
            "under `disturbances`."
        )
    return ""


def _of_drive(name: str, drive: Drive, partner: str) -> str:
    start = f"{name} is too little excited:"
    if drive.moves == 0:
        return f"{start} it never changes. Record steps of {name} over its working range."
    if drive.moves < _FEWEST_MOVES:
        return f"{start} it hardly moves. Record ten or more steps of {name}, of mixed sizes."
    if drive.independence < _LEAST_INDEPENDENCE:
        return (
            f"{start} it moves together with {partner}, so their effects cannot be told apart. "
            f"Record {name} moving on its own."
        )
    if drive.feedback_only:
        return (
            f"{start} it only follows the outputs, as under a controller with a fixed reference. "
            f"Record again with reference steps, or with a random signal added to {name}."
        )
    if drive.effect < _LEAST_EFFECT:
        return (
            f"{name} shows no effect above the model's error. If it should have one, it is too "
            f"little excited: record larger and longer steps of {name}."
        )
    return ""
