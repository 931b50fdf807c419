"""What a person needs to know of an identified model, and what to do about it."""

from typing import Any

import numpy as np

from sddpc_ros.identification.diagnostics.concerns import (
    concerns,
    diverges,
    failed,
    percent,
    signals_in_order,
)
from sddpc_ros.model.evidence import Evidence
from sddpc_ros.model.identified import Identified
from sddpc_ros.model.narx import INTEGRATING, UNSTABLE, Block
from sddpc_ros.model.prediction import fit_percent
from sddpc_ros.problem.spec import Problem, Signal

__all__ = ["concerns", "failed", "summary", "verdict"]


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
