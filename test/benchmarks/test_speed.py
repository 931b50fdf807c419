"""What the speed benchmark rests on. No time is asserted."""

import os
import sys

import casadi as ca
import numpy as np
import pytest

import sddpc_ros
from benchmarks.speed import acados, linear_mpc, loop, measure, nmpc, ours, plants, stages
from sddpc_ros.nmpc import solvers
from sddpc_ros.nmpc.reference import ReferenceNmpc
from sddpc_ros.runtime.kernel.entries import pose_tracking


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
    monkeypatch.setitem(sys.modules, "daqp", None)
    monkeypatch.delenv("ACADOS_SOURCE_DIR", raising=False)
    monkeypatch.setattr(measure, "_loads", lambda _: [])
    case = plants.case("pendulum")
    case = case._replace(reference=case.reference[:40] / 4)
    found = measure.measure(case, ["sqp", "do-mpc", "linear", "acados"])
    rows = {row.name: row for row in found.rows}
    assert rows[ours.C].cost == rows[ours.PYTHON].cost and not rows[ours.C].violations
    assert rows[ours.C].cost == pytest.approx(rows[nmpc.TITLES["sqp"]].cost, rel=0.02)
    assert rows[ours.C + ours.HOSTILE].cost > rows[ours.C].cost
    assert rows[ours.WITHOUT_POLICY].cost == pytest.approx(rows[ours.C].cost, rel=0.02)
    assert list(found.skipped) == ["do-mpc", "linear", "acados"]
    assert all("bench-peers" in found.skipped[name] for name in ("do-mpc", "linear"))
    assert "ACADOS_SOURCE_DIR is not set" in found.skipped["acados"]


@pytest.mark.parametrize("name", ["pendulum", "engine"])
def test_the_stages_predict_what_the_step_predicts(name):
    case = plants.case(name)
    loop.run(case._replace(reference=case.reference[:30]), ours.Step(case.controller))
    c, s = case.controller.engine.constants, case.controller.engine.state
    case.controller.engine.bind(pose_tracking)()
    problem = stages.Stages(c, s)
    posed = problem.posed(s)
    following = ca.Function(
        "f", [problem.x, problem.moves, problem.parameters], [problem.following]
    )
    own = slice(c.outputs, c.outputs + c.inputs)
    last = s.estimate.history[c.now - 1, own] + s.estimate.mean[c.filter.loads]
    moves, states = np.diff(s.path[c.now : -1, own], axis=0, prepend=[last]), [posed.state]
    for move, parameters in zip(moves, posed.parameters, strict=False):
        states.append(following(states[-1], move, parameters).full().ravel())
    assert np.array(states)[:, : c.outputs] == pytest.approx(s.path[c.now :, : c.outputs], abs=1e-6)
    assert problem.plan(s, np.array(states)) == pytest.approx(s.plan[:-1])


@pytest.mark.parametrize("peer", ["linear", "acados"])
def test_a_peer_in_c_costs_what_we_do_and_stops_short_of_a_limit(peer):
    if peer == "linear":
        pytest.importorskip("daqp")
    elif not os.environ.get("ACADOS_SOURCE_DIR"):
        pytest.skip("ACADOS_SOURCE_DIR is not set")
    case = plants.case("pendulum")
    case = case._replace(reference=np.full((80, 1), 2.0 * case.controller.problem.outputs[0].max))
    (row,) = measure.PEERS[peer](case)
    own = loop.row(ours.PYTHON, case, loop.run(case, ours.Step(case.controller)))
    assert row.cost == pytest.approx(own.cost, rel=0.05)
    assert not row.violations and "failed" not in row.note and row.median > 0


@pytest.mark.parametrize("linear_model", [True, False])
def test_the_ratios_take_in_acados_and_linear_mpc(linear_model):
    medians = {ours.PYTHON: 5, ours.C: 4, acados.TITLE: 120, linear_mpc.TITLE: 2}
    medians |= {nmpc.TITLES["sqp"]: 900, ours.C + ours.HOSTILE: 6, ours.WITHOUT_POLICY: 9}
    rows = {name: loop.Row(name, 1, t, t, 10 * t, 1 / t, 0) for name, t in medians.items()}
    found = {each.name: (each.measured, each.met) for each in measure._against(rows, linear_model)}
    assert found.pop("The fastest NMPC, against Python") == ("24.0×", False)
    assert found.pop("acados, against C") == ("30.0×", True)
    assert found.pop("acados's median, against the slowest step in C") == ("2.0×", False)
    assert found.pop("Linear MPC on DAQP, against C") == ("0.50×", False)
    assert list(found.values()) == ([] if linear_model else [("0.25 against 0.5", True)])
