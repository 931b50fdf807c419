"""What the name of a column or a setting says: its unit, and whether it is the time."""

import functools
import re

_SECONDS = {
    "s|secs?|seconds?|sek|sekunden?|datetime": 1.0,
    "ms|msecs?|millis|milli ?sec(ond)?s?": 1e-3,
    "[uµμ]s|[uµμ]secs?|micros|micro ?sec(ond)?s?": 1e-6,
    "ns|nsecs?|nanos|nano ?sec(ond)?s?": 1e-9,
    "mins?|minutes?": 60.0,
    "h|hrs?|hours?": 3600.0,
    "d|days?": 86_400.0,
}
UNITS = (
    r"[kmµμunhcd]?(?:s|v|a|w|m|g|n|nm|pa|bar|hz|l|j|ohm|k|c|f)|deg ?[cf]?|rad|rpm|psi|volts?|amps?"
    r"|percent|counts?|ppm|units?"
)
"""The common units that are spelt in letters alone, as a pattern that ignores case."""

_HEADING = re.compile(r"(.+?)\s*(?:[(\[{]\s*(?!\d+[)\]}])([^()\[\]{}]*)[)\]}]| / (\S+)| in (\S+))")
_TIME_WORDS = {"time", "times", "timestamp", "timestamps", "stamp", "datetime", "t", "ts", "tout"}
_TIME_WORDS |= {"zeit", "uhrzeit", "zeitstempel", "temps", "tiempo", "tempo", "tijd", "tid"}
_TIME_WORDS |= {"czas", "aika", "时间", "時間", "時刻", "시간", "время"}
_TIME_WORDS |= {"elapsed", "uptime", "runtime", "clock", "epoch", "utc", "date", "datum"}
_INTERVAL = re.compile(
    r"(delta [xt]|dt|ts|(x ?|wf |time )?increment|time ?step|(sampl(e|ing)|time|log|scan) ?"
    r"(interval|period)|sampl(e|ing) ?time|interval)|(fs|(sampl(e|ing)|scan|data) ?(rate|freq\w*))"
)


def split_unit(heading: str) -> tuple[str, str]:
    """`Time (s)`, `Time [s]`, `Time / s` and `Time in s` give ("Time", "s")."""
    plain = heading.replace("（", "(").replace("）", ")")
    match = _HEADING.fullmatch(plain) if len(heading) < 300 else None
    return (match[1], (match[2] or match[3] or match[4] or "").strip()) if match else (heading, "")


def words_of(name: str) -> list[str]:
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", split_unit(name)[0])
    return re.findall(r"[^\W\d_]+", name.lower())


@functools.lru_cache(2**12)
def unit_seconds(unit: str) -> float | None:
    unit = unit.strip().rstrip(".").lower()
    return next((size for names, size in _SECONDS.items() if re.fullmatch(names, unit)), None)


def is_time_name(name: str) -> bool:
    return time_rank(name) < 3


@functools.lru_cache(2**16)
def time_rank(name: str) -> int:
    """0 for `time` and the like, 1 for `t`, 2 for a name that only mentions time, else 3."""
    words = words_of(name)
    plain = [word for word in words if not unit_seconds(word) or word == "datetime"]
    if plain and all(word in _TIME_WORDS for word in plain):
        return int(plain in (["t"], ["ts"], ["tout"], ["temps"], ["epoch"]))
    mentions = any(word in _TIME_WORDS and len(word) > 2 for word in words)
    spelt = any(unit_seconds(word) and len(word) > 3 for word in words)
    return 2 if mentions or spelt or words in (["ms"], ["sec"]) else 3


def stated_interval(name: str, value: float, unit: str = "") -> tuple[str, float] | None:
    """The name and the seconds between rows, if this is a setting such as `Delta_X` or `fs`."""
    words = words_of(name)
    if words[1:] and (unit_seconds(words[-1]) or words[-1] in ("hz", "khz")):
        unit = words.pop()
    match, unit = _INTERVAL.fullmatch(" ".join(words)), unit or split_unit(name)[1]
    if not match or not 0 < value < 1e15:
        return None
    if match[1]:
        size = unit_seconds(unit or "s")
        return (name, value * size) if size else None
    rate = re.fullmatch(r"([kMG]?) ?(?i:hz|sa?(?:mples)?/s(?:ec)?|sps|1/s|)", unit)
    return (name, 1 / value / 1000 ** ["", "k", "M", "G"].index(rate[1])) if rate else None
