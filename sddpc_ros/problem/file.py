"""The problem file, or its like as a mapping, to a checked `Problem`."""

import os
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sddpc_ros.errors import InputError
from sddpc_ros.files import PathLike
from sddpc_ros.problem import combinations
from sddpc_ros.problem.checking import checked, nearest
from sddpc_ros.problem.document import Document, read_document
from sddpc_ros.problem.spec import (
    Constraint,
    ControlOptions,
    Input,
    Measured,
    ModelOptions,
    Output,
    Problem,
)

_KINDS = {"inputs": Input, "outputs": Output, "disturbances": Measured}
MAX_NAME = 200


def read_problem(source: PathLike | Mapping[str, Any] | Problem) -> Problem:
    """Read a YAML file, or a mapping with the same keys. A `Problem` is returned as it is."""
    if isinstance(source, Problem):
        return source
    if isinstance(source, str | os.PathLike):
        document, name = read_document(source), Path(source).stem
    else:
        document, name = Document("the problem", source), "plant"
    data = checked(document)
    for section, kind in _KINDS.items():
        data[section] = tuple(
            kind(name, **_frozen(keys)) for name, keys in data.get(section, {}).items()
        )
    control = data.get("control", {})
    control["region"] = _frozen(control.get("region", {}))
    data["control"] = ControlOptions(**control)
    data["model"] = ModelOptions(**data.get("model", {}))
    data["constraints"] = tuple(Constraint(k, **x) for k, x in data.get("constraints", {}).items())
    data["name"] = data.get("name") or name
    problem = Problem(**data)
    _check_names(document, problem)
    _check_limits(document, problem)
    combinations.check(document, problem)
    _check_overrides(document, problem)
    return problem


def _frozen(keys: dict[str, Any]) -> dict[str, Any]:
    return {key: tuple(value) if isinstance(value, list) else value for key, value in keys.items()}


def require_control(problem: Problem, where: str) -> None:
    """Refuse a problem that is enough to identify, but not to train a controller."""
    if problem.feedthrough:
        raise InputError(
            f"{where}: feedthrough: is for `identify` only, since a controller measures before it "
            "acts. Remove it, and log each output before that row's input is applied."
        )
    for signal in problem.inputs:
        if signal.min is None or signal.max is None or signal.min >= signal.max:
            raise InputError(
                f"{where}: inputs.{signal.name}: has no range. A controller needs the actuator's "
                f"min and max, as in `{signal.name}: {{min: 0, max: 100}}`."
            )
    if not any((o.track or o.minimize or o.band) and o.weight > 0 for o in problem.outputs):
        raise InputError(
            f"{where}: outputs: none has a goal. Give at least one `track: true`, "
            "`minimize: true` or a `band`, with a weight above 0."
        )


def _check_names(document: Document, problem: Problem) -> None:
    """Names are columns of the tables that are written, so none may stand for two things."""
    taken = {"time": "the time column"}
    taken |= {f"{o.name}_reference": f"the reference of {o.name}" for o in problem.tracked}
    for section in _KINDS:
        for signal in getattr(problem, section):
            name = signal.name
            unprintable = any(unicodedata.category(c) in ("Cc", "Cs", "Zl", "Zp") for c in name)
            if not 0 < len(name) <= MAX_NAME or name != name.strip() or unprintable:
                raise document.error(
                    (section, name),
                    f"is no usable name. Use 1 to {MAX_NAME} printable characters on one line.",
                )
            if name in taken:
                raise document.error(
                    (section, name),
                    f"is already the name of {taken[name]}. Choose another name; `source` says "
                    "which column it comes from.",
                )
            taken[name] = f"one of the {section}"


def _check_limits(document: Document, problem: Problem) -> None:
    for section in ("inputs", "outputs"):
        for signal in getattr(problem, section):
            keys = (section, signal.name)
            low = -float("inf") if signal.min is None else signal.min
            high = float("inf") if signal.max is None else signal.max
            if low >= high:
                raise document.error(
                    (*keys, "min"), f"{low:g} is not below max, {high:g}. Correct one of them."
                )
            safe = getattr(signal, "safe", None)
            if isinstance(safe, float) and not low <= safe <= high:
                raise document.error(
                    (*keys, "safe"),
                    f"{safe:g} lies outside the range {low:g} to {high:g}. "
                    "Give a value that the actuator can take, or hold.",
                )
            if 2 * (getattr(signal, "margin", None) or 0) >= high - low:
                raise document.error(
                    (*keys, "margin"), "leaves no room between min and max. Make it smaller."
                )
    for output in problem.tracked:
        if output.minimize:
            raise document.error(
                ("outputs", output.name, "minimize"), "contradicts `track`. Keep one of the two."
            )


def _check_overrides(document: Document, problem: Problem) -> None:
    for section, key, signals, kind in (
        ("model", "dead_time", problem.inputs, "an input"),
        ("control", "region", problem.tracked, "a tracked output"),
    ):
        names = [signal.name for signal in (*signals, *problem.disturbances)]
        for name in getattr(getattr(problem, section), key):
            if name not in names:
                raise document.error(
                    (section, key, name),
                    f"is not {kind} or a disturbance.{nearest(name, names)} "
                    f"Choose from: {', '.join(names)}.",
                )
    for name, (low, high) in problem.control.region.items():
        if low >= high:
            raise document.error(
                ("control", "region", name), f"{low:g} is not below {high:g}. Write [low, high]."
            )
