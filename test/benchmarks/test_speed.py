"""What the speed benchmark rests on. No time is asserted."""

import sys

import numpy as np
import pytest

import sddpc_ros
from benchmarks.speed import measure, nmpc, ours, plants
from sddpc_ros.nmpc import solvers
from sddpc_ros.nmpc.reference import ReferenceNmpc


@pytest.fixture(scope="module")
def pendulum():
    return plants.case("pendulum").controller


@pytest.mark.parametrize("solver", ["fatrop", "sqp"])
def test_a_fast_solver_finds_ipopts_inputs(pendulum, solver):
    run = sddpc_ros.simulate(pendulum, steps=25)
    pair = [ReferenceNmpc(pendulum.stored, name) for name in (solver, "ipopt")]
    for each in pair:
        each.reset(run.outputs[0], run.inputs[0])
    for y, applied in zip(run.outputs[1:], run.inputs, strict=False):
        for each in pair:
            each.observe(y, [0.6], None, applied)
        assert pair[0].propose() == pytest.approx(pair[1].propose(), abs=0.1)
    assert pair[0].fallbacks < 8


def test_ipopt_stands_in_for_a_solver_that_fails(pendulum, monkeypatch):
    plugin, form, options = solvers.SOLVERS["sqp"]
    monkeypatch.setitem(solvers.SOLVERS, "sqp", (plugin, form, options | {"max_iter": 0}))
    pair = [ReferenceNmpc(pendulum.stored, name) for name in ("sqp", "ipopt")]
    for each in pair:
        each.reset([0, 0], [0])
        each.observe([0, 0], [0.3])
    assert np.array_equal(pair[0].propose(), pair[1].propose()) and pair[0].fallbacks == 1


def test_each_contender_has_its_row_and_a_missing_peer_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "do_mpc", None)
    monkeypatch.setattr(measure, "_loads", lambda _: [])
    case = plants.case("pendulum")
    case = case._replace(reference=case.reference[:40] / 4)
    found = measure.measure(case, ["sqp", "do-mpc"])
    rows = {row.name: row for row in found.rows}
    assert rows[ours.C].cost == rows[ours.PYTHON].cost and not rows[ours.C].violations
    assert rows[ours.C].cost == pytest.approx(rows[nmpc.TITLES["sqp"]].cost, rel=0.02)
    assert rows[ours.C + ours.HOSTILE].cost > rows[ours.C].cost
    assert list(found.skipped) == ["do-mpc"] and "bench-peers" in found.skipped["do-mpc"]
