"""The keys of the problem file, as a JSON Schema. A description completes "must be ..."."""

from typing import Any

Schema = dict[str, Any]

MAX_SIGNALS, MAX_LEVELS = 200, 256


def _section(description: str, required: tuple[str, ...] = (), **keys: Schema) -> Schema:
    return {
        "type": "object",
        "description": description,
        "properties": keys,
        "required": list(required),
        "additionalProperties": False,
    }


def _by_name(description: str, each: Schema, least: int = 0) -> Schema:
    return {
        "type": "object",
        "description": description,
        "additionalProperties": each,
        "minProperties": least,
        "maxProperties": MAX_SIGNALS,
    }


def _count(least: int, most: int) -> Schema:
    description = f"a whole number from {least} to {most}"
    return {"type": "integer", "minimum": least, "maximum": most, "description": description}


_NUMBER = {"type": "number", "description": "a finite number, such as 2.5 or 1e-3, with no unit"}
_POSITIVE = {"type": "number", "exclusiveMinimum": 0, "description": "a number above 0"}
_NOT_NEGATIVE = {"type": "number", "minimum": 0, "description": "a number, 0 or more"}
_FLAG = {"type": "boolean", "description": "true or false"}
_TEXT = {"type": "string", "description": "text, in quotes if it holds brackets"}
_COLUMN = {
    "type": ["integer", "string"],
    "minimum": 1,
    "minLength": 1,
    "description": "a name, or a column number from 1",
}
_RANGE = {
    "type": "array",
    "items": _NUMBER,
    "minItems": 2,
    "maxItems": 2,
    "description": "two numbers, [low, high]",
}
_SIGNAL: dict[str, Any] = {
    "source": _COLUMN,
    "scale": _NUMBER | {"not": {"const": 0}, "description": "a number other than 0"},
    "offset": _NUMBER,
    "unit": _TEXT,
}
_INPUT = _section(
    "keys and values, such as {min: 0, max: 100}",
    **_SIGNAL,
    min=_NUMBER,
    max=_NUMBER,
    rate=_POSITIVE | {"description": "the largest change per second, above 0"},
    safe={"type": ["number", "string"], "pattern": "^hold$", "description": "a number, or hold"},
    load=_NOT_NEGATIVE,
    levels=_RANGE
    | {"maxItems": MAX_LEVELS, "description": f"2 to {MAX_LEVELS} numbers, such as [0, 1]"},
    dwell=_NOT_NEGATIVE | {"description": "the fewest seconds between two changes"},
    prefer=_NUMBER,
    weight=_NOT_NEGATIVE,
)
_OUTPUT = _section(
    "keys and values, such as {max: 12, track: true}",
    **_SIGNAL,
    min=_NUMBER,
    max=_NUMBER,
    track=_FLAG,
    minimize=_FLAG,
    weight=_NOT_NEGATIVE,
    margin=_NOT_NEGATIVE,
    valid=_RANGE,
    wrap=_POSITIVE | {"description": "the period of the reading, such as 360 or 6.283185307"},
    period=_POSITIVE | {"description": "the seconds between results, above 0"},
    band=_RANGE
    | {
        "items": _NUMBER | {"type": ["number", "null"]},
        "description": "[low, high], of which one may be null",
    },
)

PROBLEM = _section(
    "a problem file, with sample_time, inputs and outputs; `sddpc init LOG` writes one",
    ("sample_time", "inputs", "outputs"),
    name=_TEXT,
    sample_time=_POSITIVE
    | {"minimum": 1e-9, "description": "the seconds between samples, above 0, such as 0.05"},
    inputs=_by_name(
        f"1 to {MAX_SIGNALS} indented lines such as `drive: {{min: 0, max: 100}}`", _INPUT, 1
    ),
    outputs=_by_name(
        f"1 to {MAX_SIGNALS} indented lines such as `flow: {{track: true}}`", _OUTPUT, 1
    ),
    disturbances=_by_name(
        f"up to {MAX_SIGNALS} indented lines such as `supply: {{}}`",
        _section("keys and values, or {}", **_SIGNAL, valid=_RANGE),
    ),
    constraints=_by_name(
        f"up to {MAX_SIGNALS} indented lines such as `supply: {{terms: {{a: 1, b: 1}}, max: 120}}`",
        _section(
            "keys and values, such as {terms: {left: 1, right: 0.5}, max: 120}",
            ("terms",),
            terms=_by_name("weights by signal, such as {left: 1, right: 0.5}", _NUMBER, 1),
            min=_NUMBER,
            max=_NUMBER,
        ),
    ),
    pace={
        "type": "number",
        "minimum": 0.01,
        "maximum": 100,
        "description": "a number from 0.01 to 100; 1 is the usual pace",
    },
    time=_COLUMN,
    feedthrough=_FLAG,
    model=_section(
        "keys and values, such as {output_lags: 2}",
        output_lags=_count(1, 200),
        input_lags=_count(1, 200),
        dead_time=_by_name("samples by signal, such as {drive: 3}", _count(0, 10_000)),
        local_models=_count(1, 1000),
        learner={
            "type": "string",
            "enum": ["refined", "streaming"],
            "description": "refined or streaming",
        },
    ),
    control=_section(
        "keys and values, such as {horizon: 30}",
        horizon=_count(1, 1000),
        move_weight=_NOT_NEGATIVE,
        local_models=_count(1, 1000),
        samples=_count(1, 10_000_000),
        region=_by_name("ranges by signal, such as {flow: [0.2, 1.5]}", _RANGE),
    ),
)
