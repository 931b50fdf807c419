"""Refuses keys that are each well formed, but cannot work together."""

import math

from sddpc_ros.problem.checking import nearest
from sddpc_ros.problem.document import Document
from sddpc_ros.problem.spec import Constraint, Input, Output, Problem

Faults = list[tuple[object, str, str]]
"""Rows: whether it applies, the key at fault, and the cause with its cure."""


def check(document: Document, problem: Problem) -> None:
    sections: list[tuple[str, str, Faults]] = [
        *(("inputs", x.name, _of_input(x)) for x in problem.inputs),
        *(
            ("outputs", x.name, _of_output(x, problem) + _of_sensor(x.valid))
            for x in problem.outputs
        ),
        *(("disturbances", x.name, _of_sensor(x.valid)) for x in problem.disturbances),
        *(("constraints", x.name, _of_constraint(x, problem)) for x in problem.constraints),
    ]
    for section, name, faults in sections:
        for applies, key, text in faults:
            if applies:
                raise document.error((section, name, key), text)


def _ends(low: float | None, high: float | None) -> tuple[float, float]:
    return -math.inf if low is None else low, math.inf if high is None else high


def _of_sensor(valid: tuple[float, float] | None) -> Faults:
    low, high = valid or _ends(None, None)
    return [(low >= high, "valid", f"{low:g} is not below {high:g}. Write [low, high].")]


def _of_input(x: Input) -> Faults:
    low, high = _ends(x.min, x.max)
    outside = f"outside the range {low:g} to {high:g}"
    return [
        (len(set(x.levels)) < len(x.levels), "levels", "has a value twice. Give each once."),
        (
            any(not low <= level <= high for level in x.levels),
            "levels",
            f"has a value {outside}. Remove it, or widen min and max.",
        ),
        (
            x.levels and isinstance(x.safe, float) and x.safe not in x.levels,
            "safe",
            "is none of the `levels`. Give one of them, or hold.",
        ),
        (
            x.levels and x.rate,
            "rate",
            "cannot hold for an input that jumps between `levels`. Give a `dwell` in its place.",
        ),
        (x.dwell and not x.levels, "dwell", "needs `levels`. For any other input, give a `rate`."),
        (
            x.prefer is not None and not low <= x.prefer <= high,
            "prefer",
            f"lies {outside}. Give a value that the actuator can take.",
        ),
    ]


def _of_output(x: Output, problem: Problem) -> Faults:
    (low, high), (start, end) = _ends(x.min, x.max), _ends(*(x.band or (None, None)))
    least, most = x.valid or _ends(None, None)
    ordered = (x.min, x.max, x.band, x.minimize or None) != (None,) * 4
    return [
        (
            x.wrap and ordered,
            "wrap",
            "cannot go with min, max, band or minimize, as a reading that repeats has no order. "
            "Remove those, or remove wrap and log the angle unwrapped.",
        ),
        (x.wrap and x.period, "wrap", "cannot go with `period`: turns between results are lost."),
        (
            x.period and x.period < problem.sample_time,
            "period",
            f"is shorter than the sample time of {problem.sample_time:g} s. Give seconds, or "
            "remove it if there is a result at every sample.",
        ),
        (x.band == (None, None), "band", "has no end. Give at least one, as in [20, null]."),
        (start >= end, "band", f"{start:g} is not below {end:g}. Write [low, high]."),
        (start >= high or end <= low, "band", "lies outside min and max. Move it inside them."),
        (x.band and x.track, "band", "contradicts `track`. Keep one of the two."),
        (least >= high or most <= low, "valid", "leaves nothing between min and max. Widen it."),
    ]


def _of_constraint(x: Constraint, problem: Problem) -> Faults:
    signals: dict[str, Input | Output] = {each.name: each for each in problem.inputs}
    signals |= {each.name: each for each in problem.outputs}
    if unknown := [name for name in x.terms if name not in signals]:
        cure = f"{nearest(unknown[0], signals)} Choose from: {', '.join(signals)}."
        return [(True, "terms", f"has {unknown[0]!r}, which is no input or output.{cure}")]
    terms = [(weight, signals[name]) for name, weight in x.terms.items() if weight]
    reaches = [sorted(weight * end for end in _ends(y.min, y.max)) for weight, y in terms]
    least, most = (sum(each[end] for each in reaches) for end in (0, 1))
    low, high = _ends(x.min, x.max)
    resting = [w * y.safe for w, y in terms if isinstance(y, Input) and isinstance(y.safe, float)]
    return [
        (x.name in signals, "terms", "belongs to a constraint named like a signal. Rename it."),
        (not terms, "terms", "has no weight but 0. Give the weight of each signal in the sum."),
        (
            len({type(y) for _, y in terms}) > 1,
            "terms",
            "mixes inputs and outputs. Use one kind, or log the sum as an output with its limits.",
        ),
        (
            any(getattr(y, "wrap", None) for _, y in terms),
            "terms",
            "has an output with `wrap`, which has no order. Take it out of the sum.",
        ),
        ((x.min, x.max) == (None, None), "max", "is missing. Give min, max or both."),
        (low >= high, "min", f"{low:g} is not below max, {high:g}. Correct one of them."),
        (
            low >= most or high <= least,
            "terms",
            f"gives a sum from {least:g} to {most:g}, which never lies inside min and max. "
            "Correct the weights or the limits.",
        ),
        (
            len(resting) == len(terms) and not low <= sum(resting) <= high,
            "terms",
            "is violated by the inputs' `safe` values. Change those, or the limits.",
        ),
    ]
