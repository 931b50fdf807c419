"""Keys that cannot work together are refused with the line, the key and the cure."""

from pathlib import Path

import pytest

from sddpc_ros.errors import InputError
from sddpc_ros.problem.file import read_problem, require_control
from sddpc_ros.problem.spec import Constraint

FILE = Path(__file__).with_name("every_key.yaml")
TEXT = FILE.read_text("utf-8")
SUPPLY = "{left: 1, right: 0.5}, max: 110"


def test_each_key_is_read_as_it_is_meant():
    problem = read_problem(FILE)
    require_control(problem, "the file")
    (_, _, right, stage), (angle, front, back, moisture) = problem.inputs, problem.outputs
    assert (stage.levels, stage.dwell, right.prefer, problem.pace) == ((0, 1, 3), 4, 30, 0.8)
    assert (angle.wrap, front.valid, moisture.period) == (360, (-20, 200), 10)
    assert (back.band, moisture.band) == ((30, None), (None, 9))
    assert problem.constraints[0] == Constraint("supply", {"left": 1, "right": 0.5}, max=110)


@pytest.mark.parametrize(
    ("old", "new", "key", "words"),
    [
        ("[0, 1, 3]", "[0, 1, 1]", "stage.levels", "a value twice. Give each once"),
        ("[0, 1, 3]", "[0, 1, 4]", "stage.levels", "outside the range 0 to 3. Remove it"),
        ("dwell: 4, safe: 0", "safe: 2", "stage.safe", "none of the `levels`. Give one"),
        ("dwell: 4", "rate: 4", "stage.rate", "Give a `dwell` in its place"),
        ("rate: 10", "dwell: 10", "left.dwell", "needs `levels`"),
        ("prefer: 30", "prefer: 101", "right.prefer", "outside the range 0 to 100. Give"),
        ("wrap: 360", "wrap: 360, min: 0", "angle.wrap", "has no order. Remove"),
        ("wrap: 360", "wrap: 360, max: 0", "angle.wrap", "has no order. Remove"),
        ("track: true, wrap", "band: [0, 1], wrap", "angle.wrap", "has no order. Remove"),
        ("track: true, wrap", "minimize: true, wrap", "angle.wrap", "has no order. Remove"),
        ("wrap: 360", "wrap: 360, period: 5", "angle.wrap", "cannot go with `period`"),
        ("period: 10", "period: 0.5", "moisture.period", "sample time of 1 s. Give seconds"),
        ("[30, null]", "[null, null]", "back.band", "has no end. Give"),
        ("[30, null]", "[30, 30]", "back.band", "30 is not below 30. Write"),
        ("[30, null]", "[70, null]", "back.band", "outside min and max. Move it"),
        ("[30, null]", "[0, 30], min: 30", "back.band", "outside min and max. Move it"),
        ("[30, null]", "[30, null], track: true", "back.band", "contradicts `track`. Keep one"),
        ("[-20, 200]", "[80, 200]", "front.valid", "nothing between min and max. Widen"),
        ("[-20, 200]", "[20, -20]", "front.valid", "20 is not below -20. Write"),
        ("[-40, 60]", "[60, 60]", "ambient.valid", "60 is not below 60. Write"),
        ("left: 1,", "lefd: 1,", "supply.terms", "'lefd', which is no input or output. Did you"),
        ("left: 1,", "ambient: 1,", "supply.terms", "Choose from: drive, left"),
        ("supply:", "left:", "left.terms", "named like a signal. Rename it"),
        (SUPPLY, "{left: 0}, max: 110", "supply.terms", "no weight but 0. Give"),
        ("left: 1,", "front: 1,", "supply.terms", "mixes inputs and outputs. Use one kind"),
        ("front: 1,", "angle: 1,", "gradient.terms", "with `wrap`, which has no order. Take"),
        (", max: 110", "", "supply.max", "is missing. Give min, max or both"),
        ("max: 110", "min: 110, max: 110", "supply.min", "110 is not below max, 110. Correct"),
        ("max: 110", "min: 151", "supply.terms", "a sum from 0 to 150, which never"),
        ("max: 110", "max: -1", "supply.terms", "a sum from 0 to 150, which never"),
        (SUPPLY, "{left: 1, stage: 1}, min: 5", "supply.terms", "`safe` values. Change those"),
    ],
)
def test_a_refusal(tmp_path, old, new, key, words):
    assert TEXT.count(old) == 1
    (tmp_path / "kiln.yaml").write_text(TEXT.replace(old, new), "utf-8")
    with pytest.raises(InputError) as refusal:
        read_problem(tmp_path / "kiln.yaml")
    line, text = TEXT[: TEXT.index(old)].count("\n") + 1, str(refusal.value)
    assert f"kiln.yaml, line {line}: " in text and f".{key}: " in text and words in text
