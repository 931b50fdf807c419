"""Every node parameter: its default, meaning and range, and how a given value is understood."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from sddpc_ros.errors import InputError
from sddpc_ros.problem.checking import nearest
from sddpc_ros.problem.spec import Input, Output, Problem

NMPC_MODES = ("off", "shadow", "assist", "active")
_TRUTH = {"true": True, "yes": True, "on": True, "1": True}
_TRUTH |= {"false": False, "no": False, "off": False, "0": False}


@dataclass(frozen=True)
class Parameter:
    """The type is that of the default. Only a `live` parameter can change while the node runs."""

    default: bool | int | float | str
    description: str
    low: float = -1e300
    high: float = 1e300
    choices: tuple[str, ...] = ()
    live: bool = False

    def understand(self, value: Any) -> Any:
        """The value as meant: `1` for a float, `5e-06` as text, `off` read as false."""
        if not isinstance(value, bool | int | float | str):
            raise ValueError(f"is {value!r:.60}. Give one value, such as {self.default!r}.")
        text = str(value).strip()
        if isinstance(self.default, bool):
            if text.lower() not in _TRUTH:
                raise ValueError(f"is {value!r}. Give true or false.")
            return _TRUTH[text.lower()]
        if isinstance(self.default, str):
            text = "off" if value is False and "off" in self.choices else text
            if self.choices and text not in self.choices:
                raise ValueError(f"is {value!r}. Give one of {', '.join(self.choices)}.")
            return text
        try:
            number = float(text)
        except ValueError:
            number = math.nan
        whole = isinstance(self.default, int)
        if not self.low <= number <= self.high or (whole and number % 1):
            span = f" from {self.low:g} to {self.high:g}" if self.high < 1e300 else ""
            raise ValueError(f"is {value!r}. Give a {'whole ' * whole}number{span}.")
        return int(number) if whole else number


Table = dict[str, Parameter]

SIM_TIME: Table = {"use_sim_time": Parameter(False, "Take the time from /clock.")}
COMMON: Table = {
    "controller": Parameter("", "The .sddpc file."),
    "autostart": Parameter(True, "Configure and activate at once, with no lifecycle manager."),
    "loop": Parameter("", "Names the loop. Its nodes ignore the messages of any other."),
}
_SWAPPABLE = Parameter("", "The .sddpc file. Set it to swap in a new verified one.", live=True)
_FEED: Table = {
    "max_age": Parameter(
        0.5, "Seconds (three periods at least) after which a stamp is stale; 0: never.", 0, 3600
    ),
}
_FLIGHT: Table = {
    "flight_folder": Parameter("", "Where flight logs go. Default: sddpc in the ROS log folder."),
    "flight_seconds": Parameter(
        30.0, "Seconds before a stop that a flight log holds; 0: none.", 0, 600
    ),
}
CONTROLLER: Table = {
    **COMMON,
    **_FEED,
    **_FLIGHT,
    "controller": _SWAPPABLE,
    "correction": Parameter(True, "Apply the online correction; false gives the offline policy."),
}
NMPC: Table = {
    **COMMON,
    **_FEED,
    "nmpc": Parameter("shadow", "With `assist` it solves only when asked.", choices=NMPC_MODES),
    "method": Parameter("rcbf", "The barrier NMPC, or the tube NMPC.", choices=("rcbf", "tube")),
    "solver": Parameter("ipopt", "ipopt, fatrop or sqp. The last two fall back on IPOPT."),
    "deadline": Parameter(0.4, "The share of a period that a solve may take.", 1e-4, 100),
}
MONITOR: Table = {
    **COMMON,
    **_FEED,
    **_FLIGHT,
    "controller": _SWAPPABLE,
    "nmpc": Parameter("off", "Whose proposal is taken.", choices=NMPC_MODES, live=True),
    "wait": Parameter(0.5, "The share of a period to wait for a proposal.", 0.01, 0.95, live=True),
    "max_missed": Parameter(
        3, "Bad or missing samples in a row that stop it.", 1, 10**6, live=True
    ),
    "pace": Parameter(1.0, "0.5 follows references twice as slowly as trained.", 0, 1, live=True),
    "arm": Parameter(False, "Arm once, at the first good measurement."),
    "reference": Parameter("", "A table of times and references, started at each arming."),
    "simulated": Parameter(False, "The plant is simulated: an input with no `safe` holds."),
    "allow_unverified": Parameter(False, "Arm even if the file failed its verification."),
}
PLANT: Table = {
    **COMMON,
    "plant": Parameter("", "A shipped plant, file.py:Class or module:Class."),
    "seed": Parameter(0, "Of the plant's start and noise.", 0, 2**53),
    "lockstep": Parameter(False, "Publish /clock, and step as soon as each command comes."),
    "steps": Parameter(0, "Leave after this many samples; 0: never.", 0, 2**53),
    "record": Parameter("", "A CSV file to write the run to, after `steps` samples."),
}
BRIDGE: Table = {
    **COMMON,
    "controller": Parameter("", "The .sddpc file, or a problem file."),
    "command_file": Parameter("", "Keeps the last command, for a bridge that is started again."),
    "timeout": Parameter(
        3.0, "Periods without a command before the safe input.", 2, 10**6, live=True
    ),
    "source_timeout": Parameter(
        0.0,
        "Seconds after which a source is stale; 0: three of its own periods or one of ours.",
        0,
        3600,
        live=True,
    ),
}
DISPLAY: Table = COMMON
LEARNER: Table = COMMON
TOOL: Table = {**COMMON, **_FEED, "source_timeout": BRIDGE["source_timeout"]}


def plant_table(defaults: dict[str, Any]) -> Table:
    """A plant's own keyword arguments, where a node parameter can hold them."""
    own = {
        name: Parameter(default, f"The plant's `{name}`.", -(2**62), 2**62)
        for name, default in defaults.items()
        if isinstance(default, bool | int | float | str)
    }
    return own | PLANT


def monitor_table(problem: Problem) -> Table:
    """With each limit. The problem file gives the defaults: infinite where it has none."""
    table, text = dict(MONITOR), "A limit, no looser than the trained one."
    signals: tuple[Output | Input, ...] = (*problem.outputs, *problem.inputs)
    for x in signals:
        for key, end, none in (("min", x.min, -math.inf), ("max", x.max, math.inf)):
            default = none if end is None else float(end)
            table[f"limits.{x.name}.{key}"] = Parameter(
                default, text, -math.inf, math.inf, live=True
            )
    return table


def bridge_table(problem: Problem) -> Table:
    """Where each signal is read and each input written. The problem file gives the defaults."""
    table = dict(BRIDGE)
    for signal in (*problem.inputs, *problem.outputs, *problem.disturbances):
        source = signal.source if isinstance(signal.source, str) else ""
        conversion = {
            "scale": Parameter(float(signal.scale), "signal = scale × field + offset"),
            "offset": Parameter(float(signal.offset), "signal = scale × field + offset"),
        }
        read = {"source": Parameter(source, "The topic and field to read."), **conversion}
        if signal in problem.inputs:
            read["proposal"] = Parameter("", "The topic and field of another controller's output.")
        table |= {f"signals.{signal.name}.{key}": value for key, value in read.items()}
        if signal in problem.inputs or signal in problem.tracked:
            written = {
                "topic": Parameter("", "The topic to publish it on."),
                "type": Parameter("Float64", "The message type: see docs/hardware.md."),
                "field": Parameter("", "Such as 0, elbow/effort or linear/x."),
                **conversion,
            }
            table |= {f"commands.{signal.name}.{key}": value for key, value in written.items()}
    return table


def understand(place: str, table: Table, given: dict[str, Any]) -> dict[str, Any]:
    """Given values as meant, or a refusal that names the key."""
    values = {}
    for key, value in given.items():
        if key not in table:
            raise InputError(f"{place}: {key}: is no parameter.{_hint(key, table)}")
        try:
            values[key] = table[key].understand(value)
        except ValueError as error:
            raise InputError(f"{place}: {key}: {error}") from error
    return values


def _hint(key: str, known: Iterable[str]) -> str:
    return nearest(key, known) or " See the table in docs/nodes.md."
