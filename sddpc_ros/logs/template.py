"""The commented problem file that `sddpc init` writes."""

import json
import re
import textwrap

import numpy as np

from sddpc_ros.logs.survey import Found, Survey


def describe(signal: Found) -> str:
    rate = f"{signal.rate:.4g} Hz, " if signal.rate else ""
    if signal.min == signal.max:
        return f"{rate}constant at {signal.min:.6g}"
    return f"{rate}{signal.min:.6g} to {signal.max:.6g}"


def problem_text(name: str, found: Survey) -> str:
    """A problem file that reads the log as it stands, with what is left to decide in comments."""
    why = "a proposal: the slowest output's period"
    if not found.sample_time:
        why = "SET THIS: " + (
            "the log's clock is in doubt" if found.doubts else "the log has no time"
        )
    period = np.format_float_positional(found.guess or 1, trim="0")
    lines = [
        "# Which signals are inputs and which are outputs is a guess: check it, and move lines.",
        "# The comment on each gives its rate and range in the log.",
        f"name: {_scalar(name)}",
        *(
            f"# {line}"
            for doubt in found.doubts
            for line in textwrap.wrap(re.sub(r"[^ -~\w]", " ", doubt), 96)
        ),
        f"sample_time: {period}  # seconds; {why}",
    ]
    if found.time:
        lines.append(f"time: {_scalar(found.time)}  # a guess at the time column: check it")
    lines += [
        "",
        "# What you command. To train, add each actuator's range, and for a real rig what to send",
        "# when no control is possible:  min: 0, max: 100, safe: 0  (and rate: 20, per second).",
        "inputs:",
        *(_entry(signal, "  ") for signal in found.signals if signal.role == "input"),
        "",
        "# What you measure. To train, add hard limits (min: 0, max: 80), and to at least one",
        "# track: true  or  minimize: true.",
        "outputs:",
        *(_entry(signal, "  ") for signal in found.signals if signal.role == "output"),
        "",
        "# Optional: what is measured and acts on the plant, but is not commanded.",
        "# disturbances:",
    ]
    if spare := [_entry(signal, "#  ") for signal in found.signals if not signal.role]:
        lines += ["", "# Also in the log:", *spare[:1000]]
    return "\n".join(lines) + "\n"


def _entry(signal: Found, indent: str) -> str:
    keys = [f"source: {_scalar(signal.source)}"] * (signal.source != signal.name)
    keys += [f"unit: {_scalar(signal.unit)}"] * bool(signal.unit)
    return f"{indent}{_scalar(signal.name)}: {{{', '.join(keys)}}}  # {describe(signal)}"


def _scalar(value: str | int) -> str:
    """YAML for this text, bare only where every reader takes it as text."""
    if isinstance(value, int):
        return str(value)
    special = value.lower() in ("null", "true", "false", "yes", "no", "on", "off")
    if re.fullmatch(r"[A-Za-z_/][\w/.]*", value) and not special:
        return value
    return json.dumps(value, ensure_ascii=not value.isprintable())
