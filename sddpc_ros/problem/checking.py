"""Reading each value as its key means it, and holding the result to the schema."""

import difflib
import math
import numbers
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from sddpc_ros.problem.document import Bare, Document, Keys
from sddpc_ros.problem.schema import PROBLEM, Schema

_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_UNLIMITED = {"min": -math.inf, "max": math.inf, "rate": math.inf}
_SYNONYMS = {
    **dict.fromkeys(["dt", "ts", "period", "timestep", "time_step"], "sample_time"),
    **dict.fromkeys(["minimum", "lower", "low"], "min"),
    **dict.fromkeys(["maximum", "upper", "high"], "max"),
    **dict.fromkeys(["column", "topic", "channel"], "source"),
    "gain": "scale",
    "slew": "rate",
}


def checked(document: Document) -> dict[str, Any]:
    """The document's data, with the types of the schema."""
    import jsonschema

    data = _as_meant(document, document.data, PROBLEM, ())
    for error in jsonschema.Draft202012Validator(PROBLEM).iter_errors(data):
        keys = tuple(error.absolute_path)
        schema: Any = error.schema
        if error.validator == "required":
            key = next(key for key in schema["required"] if key not in error.instance)  # type: ignore[operator]
            meaning = schema["properties"][key]["description"]
            raise document.error((*keys, key), f"is missing or empty. Give {meaning}.")
        found = "empty" if error.instance in (None, {}) else f"{error.instance!r:.60}"
        raise document.error(keys, f"is {found}, but must be {schema['description']}.")
    return data


def nearest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the known name most like this one, or nothing."""
    folded = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(word.casefold()[:200], folded, 1, 0.6)
    return f" Did you mean {folded[close[0]]!r}?" if close else ""


def _as_meant(document: Document, value: Any, schema: Schema, keys: Keys) -> Any:
    kind = schema["type"]
    value = value.tolist() if hasattr(value, "tolist") else value
    if kind == "object":
        if "properties" not in schema and isinstance(value, list | tuple):
            value = _listed(document, value, keys)
        if value is None:
            return {}
        return _mapping(document, value, schema, keys) if isinstance(value, Mapping) else value
    if kind == "array" and isinstance(value, list | tuple):
        return [_scalar(item, schema["items"]) for item in value]
    return _scalar(value, schema)


def _listed(document: Document, items: Any, keys: Keys) -> Any:
    """Signals given as a list, of names or of `name: keys`, as a mapping."""
    result: dict[str, Any] = {}
    for item in items:
        entry = {item: None} if isinstance(item, str) else item
        if not isinstance(entry, Mapping) or len(entry) != 1 or "name" in entry:
            return items
        if repeated := result.keys() & entry.keys():
            raise document.error((*keys, *repeated), "is repeated. Keep one.")
        result |= entry
    return result


def _mapping(document: Document, value: Mapping, schema: Schema, keys: Keys) -> dict[str, Any]:
    known = schema.get("properties")
    result = {}
    for key, item in zip(map(str, value), value.values(), strict=True):
        place = (*keys, key)
        if known is not None and key not in known:
            raise document.error(place, _unknown(key, known))
        inner = schema["additionalProperties"] if known is None else known[key]
        unlimited = key in _UNLIMITED and _float(item) == _UNLIMITED[key]
        if known is None or not (item is None or unlimited):
            result[key] = _as_meant(document, item, inner, place)
    return result


def _unknown(key: str, known: Mapping[str, Schema]) -> str:
    if re.match(r"\d", key):
        return "is not a known key. Write numbers with a decimal point: a comma begins a new key."
    if re.match(r"\w+[:=]", key):
        return "is not a known key. Write a colon and a space after the key, as in `min: 0`."
    meant = _SYNONYMS.get(key.casefold(), "")
    offer = nearest(meant if meant in known else key, known)
    return f"is not a known key.{offer} The keys here are {', '.join(known)}."


def _scalar(value: Any, schema: Schema) -> Any:
    kind = schema["type"]
    number = _float(value)
    if "boolean" in kind:
        return _TRUTH.get(
            str(value).lower(), {0.0: False, 1.0: True, None: value}.get(number, value)
        )
    if number is not None and math.isfinite(number):
        if "number" in kind:
            return number
        quoted_name = "string" in kind and isinstance(value, str) and not isinstance(value, Bare)
        if "integer" in kind and number.is_integer() and not quoted_name:
            return int(number)
    if isinstance(value, str) or number is not None:
        text = str(value).strip()
        return text.lower() if "enum" in schema or "pattern" in schema else text
    return value


def _float(value: Any) -> float | None:
    if isinstance(value, str):
        value = re.sub(r"(?i)\.inf$", "inf", value.replace("−", "-"))
    elif isinstance(value, bool) or not isinstance(value, numbers.Real):
        return None
    with suppress(ValueError, OverflowError):
        return float(value)
    return None
