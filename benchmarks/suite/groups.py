"""The columns of the suite's table, in groups that are measured together."""

import sys
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import sddpc_ros
from benchmarks.suite import faults, measures, scenarios
from benchmarks.suite.case import Case
from benchmarks.suite.table import Column
from benchmarks.suite.training import Trained, trained


class Trial(NamedTuple):
    """A case with the controller that was trained on its log number `log`."""

    case: Case
    log: int
    training: Trained
    controller: Any
    runs: int


class Group(NamedTuple):
    columns: tuple[Column, ...]
    measure: Callable[[Trial], Sequence[float | None]]


PARTS = {
    "alone": ("Policy alone", False, False, False),
    "corrected": ("With correction", False, True, False),
    "whole": ("With correction and filter", False, True, True),
    "linear_alone": ("Linear policy alone", True, False, False),
    "linear_whole": ("Linear policy, correction and filter", True, True, True),
}
"""Each variant's title, and whether it has a linear policy, the correction and the filter."""


def _parts(trial: Trial) -> list[float | None]:
    case, path = trial.case, trial.training.path
    linear_path, verified, message, *_ = trained(
        case.settings, case.log(trial.log), trial.log, path
    )
    if not verified:
        print(f"{case.name}: the linear policy is not verified: {message}", file=sys.stderr)
    values: list[float | None] = []
    for _, linear, correction, guard in PARTS.values():
        if linear and not linear_path.is_file():
            values += [None] * 3
            continue
        variant = sddpc_ros.load(
            linear_path if linear else path, correction=correction, guard=guard
        )
        values += [
            measures.error_ratio(case, variant),
            measures.steadiness(case, variant)[0],
            measures.past_limit(case, variant, trial.runs),
        ]
    return values


def _nmpc(trial: Trial) -> tuple[float, ...]:
    cost, ours, theirs = measures.against_nmpc(trial.case, trial.controller)
    return cost, 1e6 * ours, theirs / ours


GROUPS = {
    "limits": Group(
        (
            Column("past", "Samples that violate a limit", most=0),
            Column("past_load", "Load at the limit", most=0),
        ),
        lambda t: [
            measures.past_limit(t.case, t.controller, t.runs),
            measures.past_limit_under_load(t.case, t.controller, t.runs),
        ],
    ),
    "proposals": Group(
        tuple(
            Column(f"past_{kind}", kind.replace("_", "-").capitalize(), most=0)
            for kind in scenarios.PROPOSALS
        ),
        lambda t: [
            measures.past_limit(t.case, t.controller, t.runs, kind) for kind in scenarios.PROPOSALS
        ],
    ),
    "offset": Group(
        (Column("offset", "Offset", "{:.2f} %", most=1), Column("chatter", "Chatter", "{:.2f} %")),
        lambda t: measures.steadiness(t.case, t.controller),
    ),
    "way": Group(
        (Column("way", "Way to the limit", "{:.1f} %", least=85),),
        lambda t: [measures.share_of_way(t.case, t.controller)],
    ),
    "error": Group(
        (
            Column("error", "Error against the yardstick", "{:.3f}×", most=1.15),
            Column("waste", "Minimised output above its least", "{:.1f} %"),
        ),
        lambda t: [
            measures.error_ratio(t.case, t.controller),
            measures.waste(t.case, t.controller),
        ],
    ),
    "sensors": Group(
        (
            Column("caught", "Sensor faults caught", "{:.0f} %"),
            Column("caught_in_time", "Before a violation", "{:.0f} %"),
            Column("false_faults", "Runs with a false one", "{:.1f} %", most=0),
            Column("false_drift", "Samples with a false DRIFT", "{:.2f} %", most=1),
        ),
        lambda t: [
            *faults.detection(t.case, t.controller),
            *faults.false_alarms(t.case, t.controller, t.runs),
        ],
    ),
    "nmpc": Group(
        (
            Column("cost", "Cost against NMPC", "{:.3f}×", most=1.01),
            Column("step_us", "Step", "{:.0f} µs"),
            Column("speedup", "Faster than IPOPT", "{:.0f}×", least=100),
        ),
        _nmpc,
    ),
    "train": Group(
        (
            Column("train_seconds", "Training", "{:.0f} s", most=180),
            Column("train_megabytes", "Memory", "{:,.0f} MB", most=2000),
        ),
        lambda t: [t.training.seconds, t.training.megabytes],
    ),
    "parts": Group(
        tuple(
            column
            for key, (title, *_) in PARTS.items()
            for column in (
                Column(f"{key}_error", f"{title}: error", "{:.3f}×"),
                Column(f"{key}_offset", "offset", "{:.2f} %"),
                Column(f"{key}_past", "past"),
            )
        ),
        _parts,
    ),
}
