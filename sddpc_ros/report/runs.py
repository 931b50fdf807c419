"""A closed-loop run as a CSV, which the log reader also takes.

The columns are `time`, each signal, and `<name>_reference` for each tracked output; then `status`,
`step_seconds`, `<output>_true` where the plant gives it, and the distance to each limit as
`<output>_min` and `<output>_max`. Where a signal bears such a name, the extra column gains a `_`.
A loop that was stopped gives the reason in the heading of one more column, as `stopped: <reason>`.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.errors import InputError
from sddpc_ros.files import PathLike
from sddpc_ros.logs.formats.opening import open_log
from sddpc_ros.logs.write import CONVERTED, heading, signals_of, write_table
from sddpc_ros.problem.spec import Output, Problem
from sddpc_ros.simulation.run import Run

_STOPPED = "stopped:"
_CURE = "Give a run.csv or a flight log, and the controller that made it."


def write_run(path: PathLike, problem: Problem, run: Run, stopped: str = "") -> None:
    values = np.hstack([run.inputs, run.outputs, run.disturbances])
    columns = {"time": run.time}
    columns |= zip((signal.name for signal in signals_of(problem)), values.T, strict=True)
    columns |= zip(_references(problem), run.reference.T, strict=True)
    extras: dict[str, Floats] = {"status": run.status.astype(float)}
    if run.step_seconds is not None:
        extras["step_seconds"] = run.step_seconds
    if run.true_outputs is not None:
        extras |= zip(_truths(problem), run.true_outputs.T, strict=True)
    for name, column in (extras | run.margins(problem)).items():
        columns[_free(name, problem)] = column
    if stopped:
        columns[_free(" ".join([_STOPPED, *stopped.split()]), problem)] = np.ones(len(run.time))
    write_table(path, columns, problem)


def stop_reason(path: PathLike) -> str:
    """Empty if the file records none."""
    marked = [name for name in _columns(path) if name.startswith(_STOPPED)]
    return marked[-1].removeprefix(_STOPPED).strip() if marked else ""


def read_run(path: PathLike, problem: Problem) -> Run:
    """Only the time, the signals and the references must be there."""
    columns = _columns(path)
    rows = len(columns["time"])

    def taken(names: Sequence[str]) -> Floats:
        if missing := [name for name in names if name not in columns]:
            raise InputError(f"{path}: has no column {missing[0]!r}. {_CURE}")
        return np.array([columns[name] for name in names]).reshape(len(names), rows).T

    outputs, inputs, disturbances = (
        taken([signal.name for signal in signals])
        for signals in (problem.outputs, problem.inputs, problem.disturbances)
    )
    truths = [_free(name, problem) for name in _truths(problem)]
    known = [columns.get(name, column) for name, column in zip(truths, outputs.T, strict=True)]
    status = columns.get(_free("status", problem), np.zeros(rows))
    return Run(
        columns["time"],
        outputs,
        inputs,
        disturbances,
        taken(_references(problem)),
        np.where((status >= 0) & (status < 2**31), status, 0).astype(np.int64),
        np.transpose(known) if columns.keys() & truths else None,
        columns.get(_free("step_seconds", problem)),
    )


def problem_of_run(path: PathLike) -> Problem:
    """What a run's file alone tells: signals, references and limits. All signals become outputs."""
    columns = _columns(path)
    if "status" not in columns:
        raise InputError(f"{path}: is neither a .sddpc file nor a run with a `status`. {_CURE}")
    outputs, extras = [], {"time", "status", "step_seconds"}
    for name, measured in columns.items():
        values = columns.get(f"{name}_true", measured)
        low = _constant(values - columns.get(f"{name}_min", np.nan))
        high = _constant(values + columns.get(f"{name}_max", np.nan))
        outputs.append(Output(name, min=low, max=high, track=f"{name}_reference" in columns))
        limits = [side for side, limit in (("min", low), ("max", high)) if limit is not None]
        extras |= {f"{name}_{suffix}" for suffix in ("reference", "true", *limits)}
    extras |= {name for name in columns if name.startswith(_STOPPED)}
    signals = tuple(each for each in outputs if each.name not in extras)
    if not signals:
        raise InputError(f"{path}: holds no signal. {_CURE}")
    period = float(np.median(np.diff(columns["time"]))) if len(columns["time"]) > 1 else 0.0
    return Problem(Path(path).stem, round(period, 12) or 1.0, (), signals)


def _columns(path: PathLike) -> dict[str, Floats]:
    with open_log(Path(path), (), []) as tables:
        if not isinstance(tables, list) or len(tables) != 1:
            raise InputError(f"{path}: is not one table. {_CURE}")
        table = tables[0]
        if "time" not in (column.name for column in table.columns):
            raise InputError(f"{path}: has no column 'time'. {_CURE}")
        named = [
            each for each in table.columns if each.name and not each.name.startswith(CONVERTED)
        ]
        columns = {_unquoted(each.name): table.numbers(each) for each in named}
    timed = np.isfinite(columns["time"])
    if not timed.any():
        raise InputError(f"{path}: has no rows. {_CURE}")
    order = np.argsort(columns["time"][timed], kind="stable")
    return {name: values[timed][order] for name, values in columns.items()}


def _unquoted(name: str) -> str:
    return name[1:] if heading(name[1:]) == name else name


def _constant(values: Floats) -> float | None:
    """The one value that these have, but for rounding."""
    finite = values[np.isfinite(values)]
    if not len(finite) or np.ptp(finite) > 1e-6 * max(np.abs(finite).max(), 1.0):
        return None
    return float(f"{np.median(finite):.12g}")


def _references(problem: Problem) -> list[str]:
    return [f"{output.name}_reference" for output in problem.tracked]


def _truths(problem: Problem) -> list[str]:
    return [f"{output.name}_true" for output in problem.outputs]


def _free(name: str, problem: Problem) -> str:
    while name in (signal.name for signal in signals_of(problem)):
        name += "_"
    return name
