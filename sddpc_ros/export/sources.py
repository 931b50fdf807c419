"""The text of `controller.h` and `controller.c`."""

import textwrap
from dataclasses import replace

import numpy as np

from sddpc_ros.codegen import layout
from sddpc_ros.codegen.prelude import prelude
from sddpc_ros.codegen.program import Program
from sddpc_ros.codegen.values import REAL
from sddpc_ros.export.text import filled, quoted
from sddpc_ros.problem.spec import Problem, Signal
from sddpc_ros.runtime.controller import Controller
from sddpc_ros.runtime.kernel import step
from sddpc_ros.runtime.kernel.constants import Actuators
from sddpc_ros.runtime.kernel.state import new_state
from sddpc_ros.runtime.settings import trained_limits
from sddpc_ros.runtime.status import Status
from sddpc_ros.version import __version__

_ENTRIES = (step.reset, step.observe, step.decide, step.decide_on_proposal)
_VERDICTS = {
    True: " * It passed its verification, on plants that its log cannot rule out.",
    False: " * NOT VERIFIED: it did not pass its verification, and may not keep its limits.",
}


def state_bytes(controller: Controller, single: bool) -> int:
    fields = layout.members(controller.engine.state, mutable=True)
    return 4 + sum(np.size(f.value) * (8 if f.kind == REAL and not single else 4) for f in fields)


def _members(controller: Controller, real: str) -> str:
    return layout.declarations(layout.members(controller.engine.state, mutable=True), real)


def header(controller: Controller, prefix: str, single: bool) -> str:
    problem = controller.problem
    groups: dict[str, tuple[str, str, tuple[Signal, ...]]] = {
        "y": ("OUTPUTS", "OUTPUT_NAMES", problem.outputs),
        "r": ("TRACKED", "TRACKED_NAMES", problem.tracked),
        "d": ("DISTURBANCES", "DISTURBANCE_NAMES", problem.disturbances),
        "u": ("INPUTS", "INPUT_NAMES", problem.inputs),
    }
    macros: dict[str, object] = {
        "VERIFIED": int(controller.verified),
        "SAMPLE_TIME": float(problem.sample_time),
        "HORIZON": controller.horizon,
    }
    for count, names, signals in groups.values():
        macros[count] = len(signals)
        if signals:
            macros[names] = "{" + ", ".join(quoted(each.name) for each in signals) + "}"
    return filled(
        "controller.h",
        prefix,
        name=quoted(problem.name),
        version=__version__,
        precision="single" if single else "double",
        verdict=_VERDICTS[controller.verified],
        sample_time=f"{problem.sample_time:g}",
        signals="\n".join(
            f" *     {array}[{i}]  {_described(each)}"
            for array, (_, _, signals) in groups.items()
            for i, each in enumerate(signals)
        ),
        macros=_defined(prefix, macros),
        flags=_defined(prefix, {str(flag.name): flag.value for flag in Status}),
        state_bytes=f"{state_bytes(controller, single):,}",
        members=_members(controller, "float" if single else "double"),
    )


def _defined(prefix: str, macros: dict[str, object]) -> str:
    return "\n".join(f"#define {prefix.upper()}_{name} {value}" for name, value in macros.items())


def _described(signal: Signal) -> str:
    limits = {key: getattr(signal, key, None) for key in ("min", "max", "rate")}
    parts = [quoted(signal.name) + (f" in {quoted(signal.unit)}" if signal.unit else "")]
    return ", ".join(parts + [f"{key} {x:g}" for key, x in limits.items() if x is not None])


def source(controller: Controller, prefix: str, single: bool) -> str:
    constants = controller.engine.constants
    if single:
        constants = replace(constants, user=_inside_in_single_precision(constants.user))
    program = Program(constants, new_state(constants))
    entries = {entry.__name__: program.entry(entry) for entry in _ENTRIES}
    used = [field for field in layout.members(constants, False) if program.reads(field)]
    return filled(
        "controller.c",
        prefix,
        prelude=prelude(single),
        constant_members=layout.declarations(used, "real"),
        constants="".join(
            wrapped(f".{field.name} = {layout.initialiser(field.value, single)},") for field in used
        ),
        kernel=program.text,
        disturbances="s->port_disturbances" if controller.disturbances else "NULL",
        reference_row="s->port_reference[k]" if controller.tracked else "NULL",
        forecast_row="s->port_forecast[k]" if controller.disturbances else "NULL",
        trained=layout.initialiser(trained_limits(controller.problem)).replace("inf", "INFINITY"),
        unlimitable=_unlimitable(controller.problem),
        **entries,
    )


def _unlimitable(problem: Problem) -> str:
    """The C condition under which signal i cannot have the limits `least` and `most`."""
    cases = [
        f"(i == {i} && (isfinite(least) || isfinite(most)))"
        for i, each in enumerate(problem.outputs)
        if each.wrap
    ]
    for i, each in enumerate(problem.inputs, len(problem.outputs)):
        if outside := [f"(least > {level!r} || most < {level!r})" for level in each.levels]:
            cases.append(f"(i == {i} && {' && '.join(outside)})")
    for total in problem.sums_of(problem.inputs):
        weights = list(enumerate(total.weights(problem.inputs), len(problem.outputs)))
        for sign, limit in ((1, total.max), (-1, total.min)):
            if limit is not None:
                least = (f"{sign * w!r} * {_end(j, sign * w < 0)}" for j, w in weights if w)
                cases.append(f"({' + '.join(least)} > {sign * limit!r})")
    return " || ".join(cases) or "0"


def _end(signal: int, upper: bool) -> str:
    """The C for one limit of this signal, if signal i had the limits `least` and `most`."""
    new, tighter = ("most", "fmin") if upper else ("least", "fmax")
    cell = f"[{upper:d}][{signal}]"
    return f"(i == {signal} ? {new} : {tighter}((double)s->port_limits{cell}, trained{cell}))"


def wrapped(line: str) -> str:
    return textwrap.fill(line, 100, initial_indent=" " * 4, subsequent_indent=" " * 8) + "\n"


def _inside_in_single_precision(a: Actuators) -> Actuators:
    """Range and rate, drawn in so far that no rounding to a float can pass them."""
    low, high = a.low.astype(np.float32), a.high.astype(np.float32)
    low = np.where(low < a.low, np.nextafter(low, high), low)
    high = np.where(high > a.high, np.nextafter(high, low), high)
    rounding = 2 * np.spacing(np.maximum(abs(low), abs(high)))
    return Actuators(low.astype(float), high.astype(float), np.maximum(a.rate - rounding, 0.0))
