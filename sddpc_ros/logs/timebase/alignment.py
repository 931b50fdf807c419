"""Channels onto one rising clock: stamps against arrivals, files side by side, and jumps back."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.errors import InputError
from sddpc_ros.logs.channel import FRACTIONS, GAP, Channel, spacing
from sddpc_ros.problem.spec import Output

_OTHER_CLOCK = 1.0
"""Seconds between stamps and arrivals beyond which the two are not of one clock."""


def on_one_clock(channels: list[Channel], notes: list[str]) -> list[Channel]:
    """Header stamps (`times`, NaN for none) where they exist, else arrivals (`order`).

    Where the stamps count on another clock, as simulated time does, arrivals are moved onto it.
    """
    stamped = [c[np.isfinite(c.times)] if _is_stamped(c) else None for c in channels]
    if not any(stamped):
        return [replace(c, times=c.order, clock="the times of arrival") for c in channels]
    master = max(filter(None, stamped), key=len)
    master = master[np.argsort(master.order, kind="stable")]
    lag = master.order - master.times
    foreign = np.quantile(np.abs(lag), 0.9) > _OTHER_CLOCK
    result = []
    for channel, own in zip(channels, stamped, strict=True):
        moved = channel.order - foreign * np.interp(channel.order, master.order, lag)
        delay = np.nanmedian(channel.times - moved) if own else 0.0
        if abs(delay) > _OTHER_CLOCK or (foreign and not own):
            notes.append(
                f"{channel.label}: {channel.name} and the stamps of {master.name} are on different "
                "clocks; they were matched by their times of arrival."
            )
        if not own:
            result.append(replace(channel, times=moved, clock="the times of arrival"))
            continue
        if len(own) < len(channel):
            notes.append(
                f"{channel.label}: left out {len(channel) - len(own)} value(s) of {channel.name} "
                "whose stamp was not set."
            )
        times = own.times - delay * (abs(delay) > _OTHER_CLOCK)
        result.append(replace(own, times=times, clock="the header stamps"))
    return result


def _is_stamped(channel: Channel) -> bool:
    """Whether most messages have a stamp, and not all the same few."""
    stamps = channel.times[np.isfinite(channel.times)]
    return 2 * len(stamps) > len(channel) and len(np.unique(stamps)) > max(1, len(stamps) / 200)


def side_by_side(channels: list[Channel], period: float, notes: list[str]) -> list[Channel]:
    """Channels of different tables or files, as one log. Only their times relate them."""
    names = ", ".join(dict.fromkeys(channel.label for channel in channels))
    untimed = {(c.times[-1] // period) for c in channels if not c.clock}
    if untimed and (len(untimed) > 1 or any(channel.clock for channel in channels)):
        sizes = ", ".join(f"{channel.name} has {len(channel)}" for channel in channels)
        raise InputError(
            f"{names}: the signals share no time, and their rows cannot be paired: {sizes}. "
            "Give vectors of one length, or a time with each."
        )
    outputs = [channel for channel in channels if isinstance(channel.signal, Output)] or channels
    channels = [_in_seconds(c, outputs[0], notes) if c.unitless else c for c in channels]
    late = max(channels, key=lambda channel: channel.times.min())
    for early in (channel for channel in channels if len(channel) > 20 or channel is outputs[0]):
        # A short list of commands may end before the outputs begin: its last value holds.
        if early.times.max() < late.times.min():
            raise InputError(
                f"{late.label}: {late.name} begins at {late.times.min():.12g} s, after "
                f"{early.name} of {early.label} ends at {early.times.max():.12g} s. Signals that "
                "are logged apart must cover the same time, on one clock."
            )
    start, end = min(c.times.min() for c in channels), max(c.times.max() for c in channels)
    result = []
    for channel in channels:
        restarts = np.append(0, np.cumsum(_jumps_back(channel, period)))
        order = channel.times - start + 2 * (end - start) * restarts
        result.append(replace(channel, order=order))
    return result


def _in_seconds(channel: Channel, output: Channel, notes: list[str]) -> Channel:
    """In the largest unit with which the channel does not outlast the output a hundred times."""
    latest = output.times.max() + 100 * np.ptp(output.times)
    unit = next((unit for unit in FRACTIONS if channel.times.max() * unit <= latest), 1.0)
    if unit != 1:
        notes.append(f"{channel.label}: read {channel.clock} as {FRACTIONS[unit]}.")
    clock = f"{channel.clock}, in {FRACTIONS[unit]}"
    return replace(channel, times=channel.times * unit, clock=clock, unitless=False)


def paired(offers: Sequence[Sequence[Channel]]) -> list[list[Channel]]:
    """Sets of one channel a signal, given each signal's channels in several files.

    The first of each signal go together, then the second. A signal that one file alone holds
    serves them all, if the others follow one another in time.
    """
    closest = [min(channel.looseness for channel in offer) for offer in offers]
    offers = [[c for c in o if c.looseness == n] for o, n in zip(offers, closest, strict=True)]
    most = max(offers, key=len)
    spans = np.array(sorted((channel.times.min(), channel.times.max()) for channel in most))
    successive = bool(np.all(spans[1:, 0] >= spans[:-1, 1]))
    if any(len(offer) != len(most) and (len(offer) > 1 or not successive) for offer in offers):
        raise InputError(
            f"{', '.join(c.label for c in most)}: each holds {most[0].name}. Give only one, or put "
            "the file's name, without its extension, before the `source`: FILE/COLUMN."
        )
    return [[offer[n % len(offer)] for offer in offers] for n in range(len(most))]


def epochs(channels: list[Channel], period: float, notes: list[str]) -> list[list[Channel]]:
    """Cut all channels wherever the clock of one jumps back, and make each part's times rise."""
    jumps = [
        (channel.order[n + 1], channel.order[n])
        for channel in channels
        for n in np.flatnonzero(_jumps_back(channel, period))
    ]
    cuts: list[float] = []
    for after, before in sorted(jumps):
        if not cuts or cuts[-1] <= before:
            cuts.append(after)
    if not cuts:
        return [[_rising(channel, period, notes) for channel in channels]]
    label = channels[0].label
    notes.append(f"{label}: the clock jumps back {len(cuts)} time(s); each begins a recording.")
    parts = []
    for channel in channels:
        epoch = np.searchsorted(cuts, channel.order, "right")
        rows = np.argsort(epoch, kind="stable")
        pieces = np.split(rows, np.searchsorted(epoch[rows], np.arange(1, len(cuts) + 1)))
        parts.append([_rising(channel[piece], period, notes) for piece in pieces])
    return [list(epoch) for epoch in zip(*parts, strict=True)]


def _jumps_back(channel: Channel, period: float) -> np.ndarray:
    """Which steps restart the clock. Where many go back, the rows are merely out of order."""
    steps = np.diff(channel.times)
    back = np.count_nonzero(steps < 0)
    if not back or back >= max(3, len(steps) / 4):
        return np.zeros(len(steps), bool)
    return steps < -GAP * min(spacing(channel.times), period)


def _rising(channel: Channel, period: float, notes: list[str]) -> Channel:
    if np.any(np.diff(channel.times) < 0):
        notes.append(f"{channel.label}: some rows were out of order, and were sorted by time.")
        channel = channel[np.argsort(channel.times, kind="stable")]
    repeats = np.diff(channel.times) == 0
    if not repeats.any():
        return channel
    step = spacing(channel.times[np.argmax(repeats) :])
    if repeats.mean() > 0.1 and step and not period / 1.2 < step < 1.2 * period:
        notes.append(
            f"{channel.label}: the clock is coarser than the rows; they were spread evenly."
        )
        return replace(channel, times=_spread(channel.times))
    notes.append(f"{channel.label}: where rows share a time, the last was kept.")
    channel = channel.known()
    return channel[np.diff(channel.times, append=np.inf) > 0]


def _spread(times: Floats) -> Floats:
    """Rows that share a stamp divide the time up to the next; the first ones end there."""
    stamps, first, counts = np.unique(times, return_index=True, return_counts=True)
    steps = np.diff(stamps) / counts[:-1]
    usual = float(np.median(steps[1:] if len(steps) > 1 else steps))
    steps = np.append(np.where(steps > 2 * usual, usual, steps), usual)
    if stamps[1] - stamps[0] < 1.5 * spacing(stamps):
        stamps[0], steps[0] = stamps[1] - counts[0] * min(usual, steps[0]), min(usual, steps[0])
    within = np.arange(len(times)) - np.repeat(first, counts)
    return np.repeat(stamps, counts) + within * np.repeat(steps, counts)
