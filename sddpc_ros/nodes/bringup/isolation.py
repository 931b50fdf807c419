"""Keeps simulated loops away from real robots."""

import os
import random
import socket
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from sddpc_ros.errors import InputError

_WAYS_OUT = ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER")


def loopback() -> dict[str, str]:
    """Environment variables that keep discovery on this machine."""
    if os.environ.get("ROS_DISTRO") == "humble":
        return {"ROS_LOCALHOST_ONLY": "1"}
    return {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}


def for_simulation(environment: Mapping[str, str]) -> dict[str, str]:
    """What to set on top of `environment` for a loop around a simulated plant.

    Sourcing ROS 2 sets the range to SUBNET, so that value shows no wish of the user's. Any other
    does, and so does SDDPC_SHARE_SIMULATION=1.
    """
    chosen = environment.get("ROS_AUTOMATIC_DISCOVERY_RANGE") in ("OFF", "SYSTEM_DEFAULT")
    if chosen or environment.get("SDDPC_SHARE_SIMULATION") == "1":
        return {}
    return loopback() | {key: "" for key in _WAYS_OUT if key in environment}


@contextmanager
def private_domain() -> Iterator[dict[str, str]]:
    """An environment on loopback, in a domain that is neither the user's nor another run's."""
    domains = [n for n in range(20, 101) if str(n) != os.environ.get("ROS_DOMAIN_ID")]
    for domain in random.sample(domains, len(domains)):
        with socket.socket(socket.AF_UNIX) as claim:
            try:
                # An abstract name: no file, and free again however this process ends.
                claim.bind(f"\0sddpc_ros_domain_{domain}")
            except OSError:
                continue
            kept = {key: value for key, value in os.environ.items() if key not in _WAYS_OUT}
            yield kept | loopback() | {"ROS_DOMAIN_ID": str(domain)}
            return
    raise InputError("Every private ROS domain is in use. Wait for another demo to end.")
