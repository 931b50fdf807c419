"""Tells one loop's messages from another's, where two share a namespace by mistake.

Nodes that start together share the parameter `loop`, and write it into the `header.frame_id` of
each `Signals` that they publish. This prevents accidents. It is no access control.
"""

import secrets

_PREFIX = "sddpc/"
_SIMULATION = "simulation_"
_OFFSET = 16
"""Of the text of `frame_id` in a serialised message: after encapsulation, stamp and length."""


def new(simulation: bool = False) -> str:
    return f"{_SIMULATION if simulation else 'loop_'}{secrets.token_hex(4)}"


def is_simulation(loop: str) -> bool:
    """Whether this loop was started around a `plant` node."""
    return loop.startswith(_SIMULATION)


def frame_id(loop: str) -> str:
    return loop and _PREFIX + loop


def sender(data: bytes) -> str:
    """The loop that sent this serialised message; empty if it names none."""
    if not data.startswith(_PREFIX.encode(), _OFFSET):
        return ""
    return data[_OFFSET + len(_PREFIX) : data.find(b"\0", _OFFSET)].decode(errors="replace")
