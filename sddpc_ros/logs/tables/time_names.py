"""How plainly a column's name says that it is the time."""

from sddpc_ros.logs.tables.time_unit import unit_seconds, words_of

_TIME_WORDS = {"time", "times", "timestamp", "timestamps", "stamp", "datetime", "t", "ts", "tout"}
_TIME_WORDS |= {"zeit", "uhrzeit", "zeitstempel", "temps", "tiempo", "tempo", "tijd", "tid"}
_TIME_WORDS |= {"czas", "aika", "时间", "時間", "時刻", "시간", "время"}
_TIME_WORDS |= {"elapsed", "uptime", "runtime", "clock", "epoch", "utc", "date", "datum"}


def is_time_name(name: str) -> bool:
    return time_rank(name) < 3


def time_rank(name: str) -> int:
    """0 for `time` and the like, 1 for `t`, 2 for a name that only mentions time, else 3."""
    words = words_of(name)
    plain = [word for word in words if not unit_seconds(word) or word == "datetime"]
    if plain and all(word in _TIME_WORDS for word in plain):
        return int(plain in (["t"], ["ts"], ["tout"], ["temps"], ["epoch"]))
    mentions = any(word in _TIME_WORDS and len(word) > 2 for word in words)
    spelt = any(unit_seconds(word) and len(word) > 3 for word in words) or words in (
        ["ms"],
        ["sec"],
    )
    return 2 if mentions or spelt else 3
