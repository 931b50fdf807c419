"""Finds dynamics that the model lacks in one output's equation, and that the log cannot rule out.

A smooth log shows little more of a response than its gain and its mean delay. So a resonance may
hide behind the model's lag, or in its place, and an inverse response in its dead time.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from sddpc_ros.arrays import Floats, Ints
from sddpc_ros.design.plausible import Unmodelled, inverse_response, resonance, sooner
from sddpc_ros.design.tuning import INVERSIONS, OUTPUT_DAMPINGS, OUTPUT_PERIODS
from sddpc_ros.identification.held_out import Stretch
from sddpc_ros.identification.likelihood import aligned, filtered, misfit_of, with_changed
from sddpc_ros.model.cells import lag_range
from sddpc_ros.model.narx import INTEGRATING, Model

_KEPT = 3
"""Of each kind, the slowest that are allowed. They are the nearest to the loop's bandwidth."""


def unmodelled(
    data: Sequence[Stretch], jacobian: Floats, inputs: int, most: float
) -> tuple[Unmodelled, ...]:
    """Those whose misfit is at most `most`. `jacobian` is the model's mean one."""
    fitted = aligned(data)

    def allowed(dynamics: Unmodelled) -> bool:
        changed = [each.copy() for each in fitted]
        for each, theirs in zip(changed, aligned(_behind(data, dynamics)), strict=True):
            each[:, dynamics.output] = theirs[-len(each) :, dynamics.output]
        return misfit_of(changed) <= most

    found: list[Unmodelled] = []
    for output in range(data[0].model.output_count):
        kinds = [_inverse_responses(data[0].model, output, inputs)]
        kinds.append(_resonances(output, inputs, OUTPUT_DAMPINGS[0], np.ones(1)))
        if (poles := _slowest_poles(jacobian[output, 1:, output])) is not None:
            kinds += [_resonances(output, inputs, damping, poles) for damping in OUTPUT_DAMPINGS]
        found += [each for kind in kinds for each in islice(filter(allowed, kind), _KEPT)]
    return tuple(found)


def _slowest_poles(own_lags: Floats) -> Floats | None:
    """The polynomial of at most two of them. None where the output does not settle by itself."""
    poles = sorted(np.roots([1, *-own_lags]), key=abs, reverse=True)[:2]
    if abs(poles[0]) > INTEGRATING:
        return None
    paired = poles[0].imag or not poles[-1].imag
    return np.array(np.poly(poles if paired else poles[:1]).real, dtype=float)


def _resonances(output: int, inputs: int, damping: float, zeros: Floats) -> Iterator[Unmodelled]:
    """`zeros` is the polynomial of the model's poles that the resonance replaces."""
    for period in np.geomspace(*OUTPUT_PERIODS)[::-1]:
        filters = resonance(np.full(inputs, period), damping)
        if len(zeros) > 1:
            filters[:3] = np.pad(zeros / zeros.sum(), (0, 3 - len(zeros)))[:, None] * filters[1]
        yield Unmodelled(output, filters, np.zeros(inputs, np.int64))


def _inverse_responses(model: Model, output: int, inputs: int) -> Iterator[Unmodelled]:
    block = next(each for each in model.blocks if output in each.outputs)
    first = lag_range(replace(model, blocks=(block,)))[0]
    dead = first[model.output_count :][:inputs] - 1
    for samples in (x for x in INVERSIONS[::-1] if x <= dead.max()):
        shifts = np.minimum(samples, dead)
        yield Unmodelled(output, inverse_response(shifts.astype(float)), shifts)


def _behind(data: Sequence[Stretch], dynamics: Unmodelled) -> Sequence[Stretch]:
    """The data and their models, as if every output had these dynamics."""
    first = data[0].model.output_count
    for j, coefficients in enumerate(dynamics.filters.T):
        data = with_changed(data, first + j, partial(filtered, coefficients))
    return [replace(each, model=_sooner(each.model, dynamics.shifts)) for each in data]


def _sooner(model: Model, shifts: Ints) -> Model:
    blocks = (replace(x, terms=sooner(x.terms, model.output_count, shifts)) for x in model.blocks)
    return replace(model, blocks=tuple(blocks))
