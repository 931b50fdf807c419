"""What a log holds: its signals, a guess at their roles, and a sample time."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sddpc_ros.errors import InputError
from sddpc_ros.logs.channel import Channel, spacing
from sddpc_ros.logs.formats.bag import Bag
from sddpc_ros.logs.formats.opening import open_log
from sddpc_ros.logs.tables import sources as columns
from sddpc_ros.logs.tables.clock import own_clocks, table_times
from sddpc_ros.logs.tables.table import split_unit
from sddpc_ros.logs.tables.time_names import is_time_name

_INPUT = re.compile(
    r"(?<![a-z])(u|in|input|cmd|command|controll?|pwm|duty|drive|heat(er)?|cool|pump|valve|throttle"
    r"|torque|force|effort|voltage|steer(ing)?|damper)s?(?![a-z])"
)
_REFERENCE = re.compile(r"(?<![a-z])(ref(erence)?|set_?point|sp|target|desired)(?![a-z])")
_MOST_OUTPUTS = 8


@dataclass(frozen=True)
class Found:
    """A signal of the log. `role` is a guess: "input", "output", or "" for one best left out."""

    name: str
    source: str | int
    unit: str
    samples: int
    rate: float | None
    min: float
    max: float
    role: str


@dataclass(frozen=True)
class Survey:
    """`sample_time` is None where the log has no time; `time` is set where it is not obvious."""

    signals: tuple[Found, ...]
    sample_time: float | None
    time: str | int | None
    notes: tuple[str, ...]


def survey(path: Path) -> Survey:
    notes: list[str] = []
    time: str | int | None = None
    with open_log(path, (), notes) as contents:
        if isinstance(contents, Bag):
            found: list[tuple[str | int, Channel]] = [(c.name, c) for c in contents.survey()]
        else:
            found = columns.survey(contents, notes)
            several = own_clocks(contents[0])
            column = None if several else table_times(contents[0], None, (), None)[0]
            clocks = [c for c in contents[0].columns if is_time_name(c.name)]
            if column and len(contents) == 1 and clocks != [column]:
                time = column.name or contents[0].columns.index(column) + 1
    found = [(source, c.known()) for source, c in found if len(c.known())]
    found = [(source, c) for source, c in found if not _counts_rows(c)]
    if len(found) < 2 or max(len(channel) for _, channel in found) < 3:
        cause = f"{path}: does not hold two signals over time. Record an input and an output."
        raise InputError(" ".join([cause, *notes[:5]]))
    names = _names([str(s) if isinstance(s, str) else c.name or f"column_{s}" for s, c in found])
    roles = _roles(names, [channel for _, channel in found])
    signals = tuple(
        Found(
            name,
            source,
            c.unit,
            len(c),
            _rate(c),
            float(c.values.min()),
            float(c.values.max()),
            role,
        )
        for name, role, (source, c) in zip(names, roles, found, strict=True)
    )
    timed = [(s, c) for s, (_, c) in zip(signals, found, strict=True) if s.rate]
    timed = [(s, c) for s, c in timed if s.role == "output"] or timed
    period = max((_period(channel) for _, channel in timed), default=None)
    return Survey(signals, period, time, tuple(dict.fromkeys(notes)))


def _counts_rows(channel: Channel) -> bool:
    unnamed = not channel.name or is_time_name(channel.name) or channel.name.lower() == "index"
    return unnamed and len(channel) > 2 and bool(np.all(np.diff(channel.values) == 1))


def _rate(channel: Channel) -> float | None:
    """Values a second, leaving gaps out."""
    times = channel.times[np.isfinite(channel.times)]
    usual, steps = spacing(times, 0.9), np.abs(np.diff(times))
    if not usual:
        return None
    if spacing(times, 0.1) > 0.9 * spacing(times) and steps.min() > 0:
        usual = spacing(times) / 2
    return float(1 / steps[steps <= 3 * usual].mean())


def _period(channel: Channel) -> float:
    """The shortest number within half a percent; for values in bursts, the next 1, 2 or 5."""
    period, times = 1 / (_rate(channel) or 1), channel.times[np.isfinite(channel.times)]
    if spacing(times, 0.8) > 2.5 * spacing(times, 0.2):
        power = math.floor(math.log10(period))
        return next(v for n in (1, 2, 5, 10) if (v := float(f"{n}e{power}")) > 0.95 * period)
    rounded = (float(f"{period:.{digits}g}") for digits in (1, 2, 3))
    return next((value for value in rounded if math.isclose(value, period, rel_tol=0.005)), period)


def _names(titles: list[str]) -> list[str]:
    names: list[str] = []
    for title in titles:
        parts = re.findall(r"\w+", split_unit(title)[0].removesuffix("/data"))
        base = "_".join(dict.fromkeys(parts)).strip("_")[-100:] or "signal"
        base = base if base == title else base.lower()
        name, count = base, 1
        while name in names or name == "time":
            count += 1
            name = f"{base}_{count}"
        names.append(name)
    return names


def _roles(names: list[str], channels: list[Channel]) -> list[str]:
    """Inputs by their names; failing that, the signal that changes least often."""
    usable = [n for n, channel in enumerate(channels) if np.ptp(channel.values) > 0]
    usable = usable if len(usable) > 1 else list(range(len(names)))
    plain = [n for n in usable if not _REFERENCE.search(names[n].lower())]
    usable = plain if len(plain) > 1 else usable
    inputs = [n for n in usable if _INPUT.search(names[n].lower())]
    inputs = [n for n in inputs if not re.match("/?joint_states", channels[n].name)]
    if not inputs or inputs == usable:
        changes = {n: np.mean(np.diff(channels[n].values, prepend=np.nan) != 0) for n in usable}
        inputs = [n for n in usable if changes[n] < max(changes.values()) / 5] or usable[:1]
    outputs = [n for n in usable if n not in inputs][:_MOST_OUTPUTS]
    inputs = inputs[:_MOST_OUTPUTS]
    return ["input" if n in inputs else "output" * (n in outputs) for n in range(len(names))]
