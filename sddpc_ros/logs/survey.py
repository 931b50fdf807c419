"""What logs hold: their signals and clock, a guess at the roles, and a sample time."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sddpc_ros.errors import InputError
from sddpc_ros.logs.channel import Channel, spacing
from sddpc_ros.logs.formats.bag import Bag
from sddpc_ros.logs.formats.opening import open_log
from sddpc_ros.logs.read import shortened
from sddpc_ros.logs.screening import screened
from sddpc_ros.logs.tables.clock import find_clock, own_clocks, rises_evenly
from sddpc_ros.logs.tables.headings import is_time_name, split_unit
from sddpc_ros.logs.tables.sources import survey_tables
from sddpc_ros.logs.timebase.alignment import side_by_side
from sddpc_ros.logs.timebase.grid import Grid
from sddpc_ros.problem.spec import Input, Output

_INPUT = re.compile(
    r"(?<![a-z])(u|in|input|cmd|command|controll?|pwm|duty|drive|heat(er)?|cool|pump|valve|throttle"
    r"|torque|force|effort|voltage|steer(ing)?|damper|op)s?(?![a-z])"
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
    """`sample_time` is None where the log has no clock, or one in doubt.

    `guess` is the sample time if that doubt is unfounded. `time` is set where it is not obvious.
    `recordings` are the lengths that the guessed signals give.
    """

    signals: tuple[Found, ...]
    sample_time: float | None
    time: str | int | None
    notes: tuple[str, ...]
    clock: str
    doubts: tuple[str, ...]
    guess: float | None
    recordings: tuple[int, ...]


def survey(paths: Sequence[Path]) -> Survey:
    """Files with the same signals are recordings of them; the others are taken to share a run."""
    label, notes, doubts = ", ".join(map(str, paths)), list[str](), list[str]()
    files: dict[object, tuple[Path, list[Channel]]] = {}
    for path in paths:
        own, time = _contents(path, notes, doubts)
        sources = tuple(channel.signal.source for channel in own)
        if (first := files.setdefault(sources if len(own) > 1 else path, (path, own))[0]) != path:
            notes.append(f"{path}: has the signals of {first}, which alone is shown.")
    uses = Counter(channel.signal.source for _, own in files.values() for channel in own)
    found = []
    for path, channel in ((path, channel) for path, own in files.values() for channel in own):
        source = channel.signal.source or ""
        shared = len(files) > 1 and (uses[source] > 1 or isinstance(source, int))
        found.append((f"{path.stem}/{source}" if shared else source, channel))
    if len(found) < 2 or max(len(channel.known()) for _, channel in found) < 3:
        cause = f"{label}: does not hold two signals over time. Record an input and an output."
        raise InputError(" ".join([cause, *notes[:5]]))

    names = _names([s if isinstance(s, str) else c.name or f"column_{s}" for s, c in found])
    roles = _roles(names, [channel[np.isfinite(channel.values)] for _, channel in found])
    signals, used = [], dict[str, list[Channel]]({"input": [], "output": [], "": []})
    for name, role, (source, channel) in zip(names, roles, found, strict=True):
        channel = replace(channel, signal=(Input if role == "input" else Output)(name))
        with suppress(InputError):
            (channel,) = screened([channel], notes if role else [], None)
        used[role].append(known := channel[np.isfinite(channel.values)])
        ends, rate = (float(known.values.min()), float(known.values.max())), _rate(known)
        rate = None if doubts else rate
        signals.append(Found(name, source, channel.unit, len(known), rate, *ends, role))
    channels = used["input"] + used["output"]
    timed = list(filter(_rate, used["output"])) or list(filter(_rate, channels))
    guess = max(map(_period, timed), default=None)
    return Survey(
        tuple(signals),
        None if doubts else guess,
        time if len(paths) == 1 else None,
        tuple(shortened(label, [*doubts, *notes], 12)),
        "; ".join(dict.fromkeys(channel.clock for channel in channels if channel.clock)),
        tuple(dict.fromkeys(doubts)),
        guess,
        _recordings(channels, guess or 1, joined=len(files) > 1),
    )


def _contents(
    path: Path, notes: list[str], doubts: list[str]
) -> tuple[list[Channel], str | int | None]:
    """A log's channels, and its time column where that is not obvious."""
    time: str | int | None = None
    with open_log(path, (), notes) as contents:
        if isinstance(contents, Bag):
            channels = contents.survey()
        else:
            channels, table = survey_tables(str(path), contents, notes), contents[0]
            if len(contents) == 1 and not own_clocks(table):
                used = find_clock(table, None, (), None).columns[:1]
                if used and [c for c in table.columns if is_time_name(c.name)] != [*used]:
                    time = used[0].name or table.columns.index(used[0]) + 1
            doubts += [doubt for table in contents for doubt in table.doubts]
    return [c for c in channels if np.isfinite(c.values).any() and not _counts_rows(c)], time


def _recordings(channels: list[Channel], period: float, joined: bool) -> tuple[int, ...]:
    try:
        epochs = Grid("", period, []).sample(
            side_by_side(channels, period, []) if joined else channels
        )
    except InputError:
        return ()
    return tuple(len(ticks) for epoch in epochs for ticks, _ in epoch.recordings)


def _counts_rows(channel: Channel) -> bool:
    unnamed = not channel.name or is_time_name(channel.name) or channel.name.lower() == "index"
    return unnamed and len(channel) > 2 and bool(np.all(np.diff(channel.values) == 1))


def _rate(channel: Channel) -> float | None:
    """Values a second, leaving gaps out."""
    times = channel.times[np.isfinite(channel.times)]
    usual, steps = spacing(times, 0.9), np.abs(np.diff(times))
    if not usual or not channel.clock:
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
    # References, counters and further clocks are neither.
    plain = [n for n in usable if not _REFERENCE.search(names[n].lower())]
    plain = [
        n for n in plain if not rises_evenly(channels[n].values) or _INPUT.search(names[n].lower())
    ]
    usable = plain if len(plain) > 1 else usable
    inputs = [n for n in usable if _INPUT.search(names[n].lower())]
    inputs = [n for n in inputs if not re.match("/?joint_states", channels[n].name)]
    if not inputs or inputs == usable:
        changes = {n: np.mean(np.diff(channels[n].values, prepend=np.nan) != 0) for n in usable}
        inputs = [n for n in usable if changes[n] < max(changes.values()) / 5] or usable[:1]
    outputs = [n for n in usable if n not in inputs][:_MOST_OUTPUTS]
    inputs = inputs[:_MOST_OUTPUTS]
    return ["input" if n in inputs else "output" * (n in outputs) for n in range(len(names))]
