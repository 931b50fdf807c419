"""Checks what an operator may change while the controller runs, and writes it to the port."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.problem.spec import Input, Problem
from sddpc_ros.runtime.port import numbers


def trained_limits(problem: Problem) -> Floats:
    """Rows: the lower and upper limits of the outputs and inputs; infinite where there is none."""
    ends = [(x.min, x.max) for x in problem.outputs] + [(x.min, x.max) for x in problem.inputs]
    given = np.array(ends, np.float64).T
    return np.where(np.isnan(given), [[-np.inf], [np.inf]], given)


def tightened(problem: Problem, present: Floats, limits: Mapping[str, Any]) -> Floats:
    """`Port.limits` with these changes. Raises a ValueError for one that cannot be made."""
    signals, trained, table = (
        (*problem.outputs, *problem.inputs),
        trained_limits(problem),
        present.copy(),
    )
    for name, pair in limits.items():
        i = _index([each.name for each in signals], name, "an output or an input")
        if np.shape(pair) != (2,) or any(x is not None and np.isnan(numbers(x)) for x in pair):
            raise ValueError(
                f"{name}: {pair!r} is no pair of limits. Give (low, high), or None for either."
            )
        table[:, i] = numbers(pair)
        low, high = np.where(np.isnan(table[:, i]), trained[:, i], table[:, i])
        signal, (least, most) = signals[i], trained[:, i]
        if low < least or high > most:
            raise ValueError(
                f"{name}: {low:g} to {high:g} is looser than the trained {least:g} to {most:g}. "
                "Only those were verified: train again for wider limits."
            )
        if low > high or (low == high and not isinstance(signal, Input)):
            raise ValueError(f"{name}: {low:g} is not below {high:g}. Give (low, high).")
        if getattr(signal, "wrap", None) and np.isfinite([low, high]).any():
            raise ValueError(f"{name}: has `wrap`, and a reading that repeats can have no limit.")
        levels = getattr(signal, "levels", ())
        if levels and not any(low <= level <= high for level in levels):
            raise ValueError(f"{name}: none of its levels lies between {low:g} and {high:g}.")
    inputs = np.where(np.isnan(table), trained, table)[:, len(problem.outputs) :]
    for each in problem.sums_of(problem.inputs):
        least, most = np.sort(inputs * each.weights(problem.inputs), axis=0).sum(axis=1)
        if (each.max is not None and least > each.max) or (
            each.min is not None and most < each.min
        ):
            raise ValueError(f"Inside these limits, no inputs meet the constraint {each.name}.")
    return table


def manual_inputs(names: tuple[str, ...], manual: Any, held: Floats) -> tuple[Floats, bool]:
    """`Port.manual`, and whether every value was a number or None, which is automatic.

    Any other value changes nothing: that input stays as `held` has it, which is NaN if automatic.
    """
    if not isinstance(manual, Mapping):
        raise ValueError(f"manual is {manual!r}. Give names and values: {{{names[0]!r}: 1.0}}.")
    values, good = np.full(len(names), np.nan), True
    for name, given in manual.items():
        j, value = _index(list(names), name, "an input"), numbers(given)
        if value.shape:
            raise ValueError(f"manual: {name} has shape {value.shape}. Give one number.")
        wrong = given is not None and np.isnan(value)
        values[j], good = held[j] if wrong else value, good and not wrong
    return values, good


def checked_pace(pace: Any) -> float:
    value = numbers(pace)
    if value.shape or not 0 < value <= 1:
        raise ValueError(
            f"pace is {pace!r}. Give a number above 0 and at most 1, which is the trained pace. "
            "For a faster one, set `pace` in the problem file and train again."
        )
    return float(value)


def _index(names: list[str], name: str, kind: str) -> int:
    if name not in names:
        raise ValueError(f"{name!r} is not {kind}. Choose from: {', '.join(names)}.")
    return names.index(name)
