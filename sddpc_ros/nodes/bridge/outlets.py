"""Where the bridge sends each input, as its parameters say. Needs no ROS."""

import re
from dataclasses import dataclass, field
from typing import Any

from sddpc_ros.errors import InputError
from sddpc_ros.problem.checking import nearest
from sddpc_ros.problem.spec import Problem, Signal

_AXES = r"(?:twist/)?(linear|angular)/([xyz])"
TYPES = {
    "Float64": ("std_msgs", r"(?:data)?", "no field"),
    "Float64MultiArray": ("std_msgs", r"(?:data/?)?(\d{0,3})", "an index from 0"),
    "JointState": ("sensor_msgs", r"(.+)/(position|velocity|effort)", "such as elbow/effort"),
    "Twist": ("geometry_msgs", _AXES, "such as linear/x"),
    "TwistStamped": ("geometry_msgs", _AXES, "such as linear/x"),
}
"""Each type's package, the pattern of its fields, and a hint."""


@dataclass
class Outlet:
    """One topic. Each field maps to (column, scale, offset): signal = scale × field + offset."""

    topic: str
    kind: str
    fields: dict[tuple[str, ...], tuple[int, float, float]] = field(default_factory=dict)


def outlets(
    problem: Problem, values: dict[str, Any], place: str = "bridge", references: bool = False
) -> list[Outlet]:
    """For all the inputs; or for those `references` that are to be passed on."""
    by_topic: dict[str, Outlet] = {}
    signals: tuple[Signal, ...] = problem.tracked if references else problem.inputs
    for column, signal in enumerate(signals):
        key = f"commands.{signal.name}"
        if not (topic := values.get(f"{key}.topic")):
            if references:
                continue
            raise InputError(
                f"{place}: {key}.topic: is not given. Say where each input is sent, as in "
                f"commands: {{{signal.name}: {{topic: /drive, type: Float64}}}}."
            )
        if not re.fullmatch(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", topic, re.A):
            raise InputError(f"{place}: {key}.topic: {topic!r} is no ROS name. Correct it.")
        kind = values.get(f"{key}.type", "Float64").rpartition("/")[2]
        where = _field(f"{place}: {key}", kind, values.get(f"{key}.field", ""))
        outlet = by_topic.setdefault(topic, Outlet(topic, kind))
        if outlet.kind != kind or where in outlet.fields:
            raise InputError(
                f"{place}: {key}: clashes with another signal on {topic}. "
                "Give one type for the topic, and each signal a field of its own."
            )
        scale = values.get(f"{key}.scale", signal.scale)
        if not scale:
            raise InputError(f"{place}: {key}.scale: is 0. Give another number.")
        outlet.fields[where] = column, scale, values.get(f"{key}.offset", signal.offset)
    for outlet in by_topic.values():
        _refuse_holes(outlet, place)
    return list(by_topic.values())


def _field(place: str, kind: str, text: str) -> tuple[str, ...]:
    if kind not in TYPES:
        raise InputError(
            f"{place}.type: is {kind!r}.{nearest(kind, TYPES)} Give one of {', '.join(TYPES)}."
        )
    _, pattern, hint = TYPES[kind]
    path = text.strip("/") if kind == "JointState" else re.sub(r"[.\[\]]", "/", text).strip("/")
    if not (found := re.fullmatch(pattern, path, re.A)):
        raise InputError(f"{place}.field: is {text!r}. For {kind}, give {hint}.")
    return (str(int(found[1] or 0)),) if kind == "Float64MultiArray" else found.groups()


def _refuse_holes(outlet: Outlet, place: str) -> None:
    """An element that no signal fills would command some actuator with a made-up value."""
    wanted: set[tuple[str, ...]]
    if outlet.kind == "Float64MultiArray":
        wanted = {(str(index),) for index in range(len(outlet.fields))}
    elif outlet.kind == "JointState":
        wanted = {(joint, kind) for joint, _ in outlet.fields for _, kind in outlet.fields}
    else:
        return
    if holes := wanted - set(outlet.fields):
        raise InputError(
            f"{place}: commands: no signal fills {'/'.join(min(holes))} of {outlet.topic}. "
            "Fill every element of the message, or use another topic."
        )
