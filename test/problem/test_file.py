"""A problem file is read as it was meant, or refused with the line, the key and the cure."""

import copy
import re

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from sddpc_ros.errors import InputError
from sddpc_ros.problem.file import read_problem, require_control
from sddpc_ros.problem.spec import ControlOptions, Input, Measured, ModelOptions, Output, Problem

CLEAN = """\
name: fan
sample_time: 0.05
inputs:
  drive: {min: 0, max: 100, unit: "%", safe: 0, source: PWM duty}
  damper: {min: 10, max: 90, rate: 20, safe: hold}
outputs:
  flow: {min: 0.2, track: true}
  current:
    max: 12
disturbances:
  supply: {}
"""
MEANT = Problem(
    "fan",
    0.05,
    (
        Input("drive", "PWM duty", unit="%", min=0, max=100, safe=0),
        Input("damper", min=10, max=90, rate=20, safe="hold"),
    ),
    (Output("flow", min=0.2, track=True), Output("current", max=12)),
    (Measured("supply"),),
)


@pytest.fixture
def read(tmp_path):
    def run(text):
        (tmp_path / "fan.yaml").write_bytes(text.encode() if isinstance(text, str) else text)
        return read_problem(tmp_path / "fan.yaml")

    return run


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("0.05", "5e-2"),
        ("0.05", '"0.05"'),
        ("max: 100", "max: 1E2"),
        ("min: 10", "min: 010"),
        ("true", "Yes"),
        ("true", "on"),
        ("hold", "HOLD"),
        ('"%"', "%"),
        ("max: 12", "max: 12\n    min: -.inf\n    track: no"),
        ("supply: {}", "supply:"),
        ("\n  supply: {}", " [supply]"),
        ("\n  ", "\n\t"),
        ("\n", "\r\n"),
        (": ", ":\xa0"),
        ("name: fan\n", ""),
        ("name", "---\nname"),
        ("name", "```yaml\nname"),
        ("min: 10, max: 90", "<<: {min: 10, max: 5}, max: 90"),
    ],
)
def test_another_spelling_means_the_same(read, old, new):
    assert read(CLEAN.replace(old, new)) == MEANT


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_any_usual_encoding(read, encoding):
    assert read(CLEAN.replace("%", "°").encode(encoding)).inputs[0].unit == "°"


@pytest.mark.parametrize("name", ["on", "no", "null", "1e3", "007", "2024-01-01"])
def test_a_name_stays_text(read, name):
    assert read(CLEAN.replace("supply", name)).disturbances[0].name == name


def test_a_bare_number_is_a_column_and_a_quoted_one_a_name(read):
    assert read(CLEAN.replace("PWM duty", "2")).inputs[0].source == 2
    assert read(CLEAN.replace("PWM duty", '"2"')).inputs[0].source == "2"


def test_a_mapping_reads_as_the_file_does_and_is_not_changed():
    mapping = yaml.safe_load(CLEAN)
    before = copy.deepcopy(mapping)
    assert read_problem(mapping) == MEANT
    assert mapping == before


def test_overrides(read):
    found = read(
        CLEAN.replace("max: 12", "max: 12\n    margin: 0.5")
        + "model: {output_lags: 2, dead_time: {drive: 3}, learner: streaming}\n"
        + "control: {horizon: 30, region: {flow: [0.3, 2]}}\n"
    )
    assert found.outputs[1].margin == 0.5
    assert found.model == ModelOptions(2, dead_time={"drive": 3}, learner="streaming")
    assert found.control == ControlOptions(30, region={"flow": (0.3, 2.0)})


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("sample_time", "sampletime", "line 2: sampletime: is not a known key. Did you mean 'samp"),
        ("sample_time", "dt", "Did you mean 'sample_time'"),
        ("sample_time: 0.05\n", "", "sample_time: is missing"),
        ("0.05", "0", "above 0"),
        ("0.05", "50 ms", "line 2: sample_time: is '50 ms'"),
        ("0.05", "0,05", "is '0,05'"),
        ("0.05", ".nan", "above 0"),
        ("0.2", "0,2", "a comma begins a new key"),
        ("min: 0.2", "min:0.2", "a colon and a space"),
        ("max: 12", "max:", "line 9: outputs.current.max: has no value"),
        ("max: 12", "max: true", "a finite number"),
        ("max: 12", "max: 12\n    max: 13", "line 10: outputs.current.max: is repeated"),
        ("    max: 12", "  max: 12", "line 9: outputs.max: is '12'"),
        ("min: 10", "min: 95", "95 is not below max, 90"),
        ("safe: 0", "safe: -1", "outside the range"),
        ("hold", "stop", "a number, or hold"),
        ("rate: 20", "rate: -20", "above 0"),
        ("track: true", "track: maybe", "true or false"),
        ("track: true", "track: true, minimize: true", "contradicts"),
        ("track: true", "max: 1, margin: 0.5", "leaves no room"),
        ("PWM duty", "0", "a column number from 1"),
        ("{}", "{scale: 0}", "other than 0"),
        ("supply", "flow", "already the name of one of the outputs"),
        ("supply", "time", "already the name of the time column"),
        ("hold}", "hold", "is not valid YAML"),
        ("fan", "!!python/object/apply:print [1]", "Write a plain value"),
        ("{}", "{}\n---\nname: other", "a second document"),
        ("{}", "{}\nmodel: {dead_time: {drvie: 1}}", "Did you mean 'drive'"),
        ("{}", "{}\nmodel: {output_lags: 1.5}", "a whole number"),
        ("{}", "{}\ncontrol: {region: {flow: [2, 1]}}", "Write [low, high]"),
    ],
)
def test_a_mistake_is_named(read, old, new, message):
    with pytest.raises(InputError, match=rf"fan\.yaml.*{re.escape(message)}"):
        read(CLEAN.replace(old, new))


ALIASES = "a0: &a0 [1]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 9}]\n" for n in range(12))
MERGES = f"a: &a {dict.fromkeys(range(300), 1)}\nb:\n" + "- <<: *a\n" * 300


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("#" * 300_000, "larger than a problem file"),
        ("a: " + "[" * 5000, "nested deeper"),
        ("a: &a [*a]", "nested deeper"),
        (ALIASES, "expands to more"),
        (MERGES, "expands to more"),
        ("time,drive\n0,1\n", "must be a problem file"),
        (b"PK\x03\x04\x01\x02", "not a text file"),
    ],
    ids=["size", "depth", "cycle", "aliases", "merges", "log", "binary"],
)
def test_what_is_no_problem_file_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("min: 10, ", "", "inputs.damper: has no range"),
        (", track: true", "", "none has a goal"),
        ("name: fan", "feedthrough: true", "for `identify` only"),
    ],
)
def test_training_needs_more_than_identification(read, old, new, message):
    require_control(MEANT, "fan.yaml")
    problem = read(CLEAN.replace(old, new))
    with pytest.raises(InputError, match=message):
        require_control(problem, "fan.yaml")


@settings(max_examples=200, deadline=None, derandomize=True, database=None)
@given(st.integers(0, len(CLEAN)), st.integers(0, 9), st.text('\n :-,[]{}&*!?|"#1a', max_size=4))
def test_a_mangled_file_is_read_or_refused(tmp_path_factory, at, length, inserted):
    path = tmp_path_factory.getbasetemp() / "mangled.yaml"
    path.write_text(CLEAN[:at] + inserted + CLEAN[at + length :], encoding="utf-8")
    try:
        assert read_problem(path).sample_time > 0
    except InputError as error:
        assert str(error).startswith(str(path))
