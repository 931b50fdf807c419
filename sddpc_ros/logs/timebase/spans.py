"""The stretches of a log in which every signal is known."""

from collections.abc import Callable

import numpy as np

from sddpc_ros.logs.channel import GAP, Channel, spacing


def known_spans(
    channels: list[Channel], outputs: range, period: float, note: Callable[[str], None]
) -> list[tuple[float, float]]:
    """The times in which every signal is known. Those logged on change hold for ever."""
    spans = [(-np.inf, np.inf)]
    for index, channel in enumerate(channels):
        times = channel.times
        own = [(times[0], np.inf)]
        if index in outputs or channel.dense:
            usual = spacing(times)
            usual = usual if abs(usual - period) < period / 4 else spacing(times, 0.9)
            gaps = np.flatnonzero(np.diff(times) > GAP * max(period, usual))
            ends = times[np.append(gaps, -1)] + period * (0.5 if index in outputs else 2.5)
            own = list(zip(times[np.append(0, gaps + 1)], ends, strict=True))
        else:
            _note_silence(channel, max(c.times[-1] for c in channels), period, note)
        before, spans = len(spans), _overlap(spans, own)
        if len(spans) > before:
            note(
                f"{channel.name} has {len(own) - 1} gap(s), the first from "
                f"{times[gaps[0]]:.6g} s to {own[1][0]:.6g} s; each begins a new recording."
            )
    latest = max(channels, key=lambda channel: channel.times[0])
    if latest.times[0] > period / 2:
        note(f"left out the first {latest.times[0]:.6g} s, before {latest.name} begins.")
    last = max(channel.times[-1] for channel in channels)
    if spans and last - spans[-1][1] > period / 4:
        ending = [c for n, c in enumerate(channels) if c.dense or n in outputs]
        early = min(ending, key=lambda channel: channel.times[-1])
        note(f"left out the last {last - early.times[-1]:.6g} s, after {early.name} ends.")
    return spans


def _note_silence(channel: Channel, end: float, period: float, note: Callable[[str], None]) -> None:
    usual, steps = spacing(channel.times, 0.9), np.diff(channel.times, append=end)
    regular = len(channel) > 20 and usual < 1.5 * spacing(channel.times, 0.1)
    if regular and steps.max() > 10 * max(usual, period):
        note(
            f"{channel.name} falls silent for {steps.max():.6g} s at "
            f"{channel.times[steps.argmax()]:.6g} s; its last value was held."
        )


def _overlap(
    first: list[tuple[float, float]], second: list[tuple[float, float]]
) -> list[tuple[float, float]]:
    common, i, j = [], 0, 0
    while i < len(first) and j < len(second):
        start, end = max(first[i][0], second[j][0]), min(first[i][1], second[j][1])
        if start < end:
            common.append((start, end))
        i, j = (i + 1, j) if first[i][1] < second[j][1] else (i, j + 1)
    return common
