"""Every contender on one plant, and the targets that follow from their rows."""

import functools
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.speed import acados, do_mpc_peers, linear_mpc, nmpc, ours, pendulum
from benchmarks.speed.loop import Row
from benchmarks.speed.plants import Case
from benchmarks.target import Target
from sddpc_ros import progress
from sddpc_ros.errors import InputError

PEERS: dict[str, Callable[[Case], list[Row]]] = {
    **{name: functools.partial(nmpc.rows, solver=name) for name in nmpc.TITLES},
    "acados": acados.rows,
    "linear": linear_mpc.rows,
    "true-ipopt": pendulum.true_nmpc_rows,
    "do-mpc": functools.partial(do_mpc_peers.rows, approximate=False),
    "approximate": functools.partial(do_mpc_peers.rows, approximate=True),
    "cbfpy": pendulum.filter_rows,
}
_PENDULUM_ONLY = ("true-ipopt", "cbfpy")
_LOAD = """
import sys, time
began = time.perf_counter()
import sddpc_ros
sddpc_ros.load(sys.argv[1])
print(time.perf_counter() - began)
"""


@dataclass(frozen=True)
class Measured:
    rows: list[Row]
    targets: list[Target]
    skipped: dict[str, str]
    """Each peer that could not run, and why."""


def measure(case: Case, peers: Collection[str]) -> Measured:
    skipped = {}
    with threadpool_limits(1):
        rows = ours.rows(case)
        for name in peers:
            if name in _PENDULUM_ONLY and not pendulum.applies(case):
                continue
            progress.note(f"{case.controller.problem.name}: {name} ...")
            try:
                rows += PEERS[name](case)
            except ImportError as error:
                skipped[name] = f"{error}. Install the extra bench-peers."
            except InputError as error:
                skipped[name] = str(error)
    targets = _against({row.name: row for row in rows}, case.controller.engine.constants.linear)
    return Measured(rows, targets + _loads(case), skipped)


def _against(rows: dict[str, Row], linear_model: bool) -> list[Target]:
    python, c, ipopt = rows[ours.PYTHON], rows[ours.C], rows.get(nmpc.TITLES["ipopt"])
    true, network = rows.get(pendulum.TRUE_NMPC), rows.get(do_mpc_peers.APPROXIMATE)
    rti, linear = rows.get(acados.TITLE), rows.get(linear_mpc.TITLE)
    solvers = [row for name, row in rows.items() if "NMPC" in name]
    fastest = min(solvers, key=lambda row: row.median, default=None)
    slowest = max(row.worst for name, row in rows.items() if name.startswith(ours.C))
    ratios = [
        ("IPOPT on the true equations, against Python", true, python.median, 400),
        ("IPOPT on the true equations, against C", true, c.median, 1000),
        ("IPOPT on the learned problem, against C", ipopt, c.median, 500),
        ("The fastest NMPC, against Python", fastest, python.median, 30),
        ("IPOPT's median, against the slowest step in C", ipopt, slowest, 100),
        ("acados, against C", rti, c.median, 25),
        ("acados's median, against the slowest step in C", rti, slowest, 3),
        ("Linear MPC on DAQP, against C", linear, c.median, 3),
    ]
    targets = [
        Target(name, f"{least:,}×", _times(peer.median / time), peer.median >= least * time)
        for name, peer, time, least in ratios
        if peer
    ]
    if linear and not linear_model:
        found = f"{c.cost:.4g} against {linear.cost:.4g}"
        targets.append(
            Target("Our cost, against linear MPC's", "lower", found, c.cost < linear.cost)
        )
    if network:
        speed, cost = network.median / python.median, python.cost / network.cost
        found = f"{speed:.1f}× as fast, {cost:.2f} of its cost, {python.violations} violations"
        met = speed > 1 and cost < 1 and not python.violations
        targets.append(Target("The approximate MPC", "faster, cheaper, no violation", found, met))
    return targets


def _times(ratio: float) -> str:
    decimals = 2 if ratio < 1 else 1 if ratio < 100 else 0
    return f"{ratio:,.{decimals}f}×"


def _loads(case: Case) -> list[Target]:
    """Each in a fresh process, with all its imports."""
    targets = []
    with tempfile.TemporaryDirectory(prefix="sddpc-") as folder:
        case.controller.save(file := Path(folder, "controller.sddpc"))
        command, cache = [sys.executable, "-c", _LOAD, str(file)], {"SDDPC_CACHE": folder}
        for name, most in (("First load, with compilation", 10), ("Cached load", 0.3)):
            seconds = float(subprocess.check_output(command, env=os.environ | cache))
            targets.append(Target(name, f"under {most} s", f"{seconds:.2f} s", seconds < most))
    return targets
