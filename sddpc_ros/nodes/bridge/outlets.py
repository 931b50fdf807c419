"""Where the bridge sends each input, as its parameters say. Needs no ROS."""

import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from sddpc_ros.errors import InputError
from sddpc_ros.problem.checking import nearest
from sddpc_ros.problem.spec import Problem, Signal


class MessageType(NamedTuple):
    package: str
    pattern: str = r"(?:data)?"
    """Of the parameter `field`."""
    hint: str = "no field"


INTEGERS = {f"Int{bits}": (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1) for bits in (8, 16, 32, 64)}
INTEGERS |= {f"UInt{bits}": (0, 2**bits - 1) for bits in (8, 16, 32, 64)}
INTEGERS["Bool"] = 0, 1
"""The range of each type that holds whole numbers."""
_NUMBERS = ("Float64", "Float32", *INTEGERS)
_ARRAY = MessageType("std_msgs", r"(?:data/?)?(\d{0,3})", "an index from 0")
_JOINT = r"(.+)/(position|velocity|effort)"
_TWIST = MessageType("geometry_msgs", r"(?:twist/)?(linear|angular)/([xyz])", "such as linear/x")
TYPES = {
    **dict.fromkeys(_NUMBERS, MessageType("std_msgs")),
    **{f"{name}MultiArray": _ARRAY for name in _NUMBERS if name != "Bool"},
    "Twist": _TWIST,
    "TwistStamped": _TWIST,
    "JointState": MessageType("sensor_msgs", _JOINT, "such as elbow/effort"),
    "JointTrajectory": MessageType("trajectory_msgs", _JOINT, "such as elbow/position"),
    "MultiDOFCommand": MessageType("control_msgs", r"(.+)", "a name of `dof_names`, such as elbow"),
    "DynamicInterfaceGroupValues": MessageType(
        "control_msgs", r"(.+)/([^/]+)", "a GPIO and its interface, such as flange/vacuum"
    ),
}


@dataclass
class Outlet:
    """One topic. Each field maps to (column, scale, offset): signal = scale × field + offset."""

    topic: str
    kind: str
    fields: dict[tuple[str, ...], tuple[int, float, float]] = field(default_factory=dict)

    @property
    def type_name(self) -> str:
        return f"{TYPES[self.kind].package}/msg/{self.kind}"

    @property
    def is_array(self) -> bool:
        return self.kind.endswith("MultiArray")

    @property
    def integers(self) -> tuple[int, int] | None:
        """The range of a field, if it holds only whole numbers."""
        return INTEGERS.get(self.kind.removesuffix("MultiArray"))

    @property
    def names(self) -> list[str]:
        """Of the joints, degrees of freedom or GPIOs; or the indices of an array."""
        return list(dict.fromkeys(where[0] for where in self.fields if where))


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
        offset = values.get(f"{key}.offset", signal.offset)
        if not scale:
            raise InputError(f"{place}: {key}.scale: is 0. Give another number.")
        outlet.fields[where] = column, scale, offset
        if not references:
            _refuse_overflow(f"{place}: {key}", outlet, signal, scale, offset)
    for outlet in by_topic.values():
        _refuse_holes(outlet, place)
    return list(by_topic.values())


def _field(place: str, kind: str, text: str) -> tuple[str, ...]:
    if kind not in TYPES:
        raise InputError(
            f"{place}.type: is {kind!r}.{nearest(kind, TYPES)} Give one of {', '.join(TYPES)}."
        )
    wanted = TYPES[kind]
    # A name may hold dots and brackets. Elsewhere they stand for slashes.
    path = text if wanted.pattern.startswith("(.+)") else re.sub(r"[.\[\]]", "/", text)
    if not (found := re.fullmatch(wanted.pattern, path.strip("/"), re.A)):
        raise InputError(f"{place}.field: is {text!r}. For {kind}, give {wanted.hint}.")
    return (str(int(found[1] or 0)),) if wanted is _ARRAY else found.groups()


def _refuse_overflow(place: str, outlet: Outlet, signal: Any, scale: float, offset: float) -> None:
    if not outlet.integers:
        return
    low, high = outlet.integers
    for end in (signal.min, signal.max):
        if end is not None and not low - 0.5 < (value := (end - offset) / scale) < high + 0.5:
            raise InputError(
                f"{place}: {signal.name} = {end:g} would be sent as {value:g}, but {outlet.kind} "
                f"holds {low} to {high}. Give a `scale` and `offset` that fit, or a wider type."
            )


def _refuse_holes(outlet: Outlet, place: str) -> None:
    """An element that no signal fills would command some actuator with a made-up value."""
    wanted: set[tuple[str, ...]]
    if outlet.is_array:
        wanted = {(str(index),) for index in range(len(outlet.fields))}
    elif TYPES[outlet.kind].pattern == _JOINT:
        wanted = {(joint, kind) for joint in outlet.names for _, kind in outlet.fields}
    else:
        return
    if holes := wanted - set(outlet.fields):
        raise InputError(
            f"{place}: commands: no signal fills {'/'.join(min(holes))} of {outlet.topic}. "
            "Fill every element of the message, or use another topic."
        )
