"""Every rig, by name."""

from benchmarks.suite.everyday.generator import random_rig
from benchmarks.suite.everyday.keyed import KEYED
from benchmarks.suite.everyday.machines import MACHINES
from benchmarks.suite.everyday.processes import PROCESSES
from benchmarks.suite.everyday.rig import Rig

RIGS = {rig.name: rig for rig in (*MACHINES, *PROCESSES, *KEYED)}


def rig_named(name: str) -> Rig:
    """One of `RIGS`, or `everyday_<seed>`."""
    kind, _, seed = name.partition("_")
    return random_rig(int(seed)) if kind == "everyday" and seed.isdigit() else RIGS[name]
