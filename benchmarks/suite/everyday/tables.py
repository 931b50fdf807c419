"""The results as two Markdown tables, with each miss in bold, and their summaries."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from benchmarks.suite.everyday.judging import ERROR_RATIO, TRAVEL_RATIO
from benchmarks.suite.table import Column, line

Result = Mapping[str, Any]

_TRAINING = ("Plant", "Log", "Verified", "Training (s)")
_TEST = ("Test", "Violations", "Baseline's", "Error ratio", "Travel ratio")
_SURVEY = ("Violations", "Swing (%)", "Baseline's", "Travel (%)", "Baseline's", "Error ratio")
RIG_HEAD, RANDOM_HEAD = (
    f"{line(titles)}\n{line(['---'] * len(titles))}"
    for titles in ((*_TRAINING, "Usable", *_TEST), (*_TRAINING, *_SURVEY))
)


def rig_rows(result: Result) -> str:
    """One row for each test."""
    first = [*_training_cells(result), _answer(result["usable"])]
    tests = [
        [
            f"{test['test']} ({test['kind']})",
            _cell(test, "violations", 0, test["allowed_violations"]),
            _cell(test, "baseline_violations", 0),
            _cell(test, "error_ratio", 2, ERROR_RATIO[test["kind"]]),
            _cell(test, "travel_ratio", 1, TRAVEL_RATIO),
        ]
        for test in result["tests"]
    ] or [["–"] * len(_TEST)]
    return "\n".join(
        line([*([""] * len(first) if row else first), *cells]) for row, cells in enumerate(tests)
    )


def random_row(result: Result) -> str:
    cells = [_cell(result, "violations", 0, 0)]
    for key, digits in (("swing", 1), ("travel", 2)):
        cells.append(_cell(result, key, digits, result.get(f"allowed_{key}", math.inf)))
        cells.append(_cell(result, f"baseline_{key}", digits))
    return line([*_training_cells(result), *cells, _cell(result, "error_ratio", 2)])


def rig_summary(results: Sequence[Result]) -> str:
    verified, usable = (sum(each[key] for each in results) for key in ("verified", "usable"))
    return f"Rigs: {verified} of {len(results)} verified, {usable} usable."


def random_summary(results: Sequence[Result]) -> str:
    verified = [each for each in results if each["verified"]]
    return (
        f"Random plants: {len(verified)} of {len(results)} verified, "
        f"{sum(each['violations'] > 0 for each in verified)} verified yet violated a limit, "
        f"{sum(each['oscillates'] for each in verified)} oscillating among the verified."
    )


def _training_cells(result: Result) -> list[str]:
    verified = _answer(result["verified"])
    return [result["plant"], str(result["log"]), verified, _cell(result, "seconds", 0)]


def _answer(good: bool) -> str:
    return "yes" if good else "**no**"


def _cell(result: Result, key: str, digits: int, most: float = math.inf) -> str:
    return Column(key, "", f"{{:,.{digits}f}}", most=most).cell(result.get(key))
