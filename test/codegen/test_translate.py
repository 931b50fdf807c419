"""The compiled step against the same kernel run as Python, and the ways into it."""

import shutil
from dataclasses import dataclass

import casadi as ca
import numpy as np
import pytest

import sddpc_ros
from sddpc_ros.codegen import compiler, layout
from sddpc_ros.codegen.program import Program
from sddpc_ros.codegen.values import TranslationError
from sddpc_ros.runtime import engine
from sddpc_ros.runtime.engine import Engine
from sddpc_ros.runtime.kernel import quadratic, step
from sddpc_ros.runtime.kernel.state import new_state
from sddpc_ros.runtime.shortcut import DECLINED, shortcut
from sddpc_ros.shipped import config_folder


def load(name):
    controller = sddpc_ros.load(config_folder() / f"{name}.sddpc")
    if not any(map(shutil.which, ("cc", "gcc", "clang"))):
        pytest.skip("there is no C compiler")
    assert controller.engine.compiled
    return controller


@pytest.mark.parametrize("name", ["pendulum", "engine"])
def test_each_compiled_step_is_the_python_kernels(name):
    controller = load(name)
    run = sddpc_ros.simulate(controller, steps=130)
    compiled, plain = controller.engine, Engine(controller.engine.constants, compiled=False)
    limits, rng, statuses = plain.constants.user, np.random.default_rng(0), 0
    controller.reset(run.outputs[0], run.inputs[0])
    plain.state.port.outputs[:], plain.state.port.applied[:] = run.outputs[0], run.inputs[0]
    plain.bind(step.reset)()
    for k in range(1, 130):
        proposal = rng.uniform(limits.low, limits.high) if k % 10 else np.nan
        for port in (compiled.state.port, plain.state.port):
            port.outputs[:] = np.nan if k == 20 else run.outputs[k]
            port.applied[:], port.reference[0] = run.inputs[k - 1], run.reference[k]
            port.proposal[:], port.reference_rows[0] = proposal, 1
        for entry in (step.observe, step.decide if k < 110 else step.decide_on_proposal):
            status = compiled.bind(entry)()
            assert status == plain.bind(entry)(), k
        difference = compiled.state.port.applied - plain.state.port.applied
        assert (abs(difference) <= 1e-9 * (limits.high - limits.low)).all(), k
        statuses |= status
    assert statuses & 5 == 5


@dataclass
class Given:
    matrix: np.ndarray
    vector: np.ndarray
    order: np.ndarray


@dataclass
class Found:
    rows: np.ndarray
    square: np.ndarray
    numbers: np.ndarray


def arithmetic(c, s) -> int:
    s.rows[0] = c.vector @ c.matrix
    s.rows[1] = c.matrix @ c.vector
    s.rows[2] = np.exp(-50.0 * abs(c.vector))
    s.rows[3] = np.clip(c.vector[c.order], -0.5, 0.5) - c.matrix[:, -1] ** 2
    s.square[:] = c.matrix.T @ c.matrix + 2 * np.outer(c.vector, c.vector)
    s.numbers[0], s.numbers[1] = c.vector.max(), (c.vector / 3).sum()
    return len(c.vector)


def aliasing(c, s) -> int:
    row = s.rows[0]
    return len(row)


def sample(size):
    rng = np.random.default_rng(size)
    given = Given(rng.normal(size=(size, size)), rng.normal(size=size), rng.permutation(size))
    return given, Found(np.zeros((4, size)), np.zeros((size, size)), np.zeros(2))


@pytest.mark.parametrize("size", [1, 15, 27])
def test_arithmetic_is_numpys_at_any_size(size, monkeypatch):
    load("pendulum")
    given, wanted = sample(size)
    monkeypatch.setattr(engine, "new_state", lambda _: sample(size)[1])
    compiled = Engine(given, entries=(arithmetic,))
    assert compiled.compiled and compiled.bind(arithmetic)() == arithmetic(given, wanted)
    for field in layout.members(wanted, mutable=True):
        found = getattr(compiled.state, field.key)
        np.testing.assert_allclose(found, field.value, rtol=1e-12, atol=1e-13)


def test_what_numpy_would_alias_is_refused():
    with pytest.raises(TranslationError, match="view"):
        Program(*sample(3)).entry(aliasing)


@pytest.mark.parametrize("seed", range(5))
def test_the_quadratic_solver_agrees_with_a_peer(seed):
    q, rng = (
        new_state(load("pendulum").engine.constants).search.program,
        np.random.default_rng(seed),
    )
    (size, count), spread = q.columns.shape, rng.normal(size=q.hessian.shape)
    hessian = q.hessian[:] = spread @ spread.T + 0.1 * np.eye(size)
    q.gradient[:], q.columns[:] = 10 * rng.normal(size=size), rng.normal(size=q.columns.shape)
    q.lower[:], q.upper[:] = -rng.uniform(0.5, 2, count), rng.uniform(0.5, 2, count)
    q.softness[:] = quadratic.HARD
    quadratic.factorise(q)
    quadratic.solve(q)
    shapes = {"h": ca.Sparsity.dense(size, size), "a": ca.Sparsity.dense(count, size)}
    peer = ca.conic("peer", "daqp", shapes)
    solution = peer(h=hessian, g=q.gradient, a=q.columns.T, lba=q.lower, uba=q.upper)
    np.testing.assert_allclose(q.step, solution["x"].nonzeros(), atol=1e-5)


def test_the_shortcut_reads_what_numpy_reads():
    quick, slow = load("pendulum"), load("pendulum")
    wide = np.linspace(-0.01, 0.01, 200).reshape(50, 4)
    for y, r, applied in (
        ([0, 0.01], (0.1,), None),
        (wide[3, ::-2], wide[:, 1:2], [np.float64(1)]),
        (wide.T[0, :2], wide[:3, :1], 2),
        (np.float32([0.01, 0]), 0.2, np.array([1])),
        (wide[0, :2].astype(">f8"), [[0.1], [0.2]], None),
        ([None, "x"], [10**400], [True]),
        ([0.0, 0.0], [0.0], None),
    ):
        slow.observe(y, r, None, applied)
        ours, theirs = quick.step(y, r, applied=applied), slow.decide()
        assert (ours.u, ours.status) == (theirs.u, theirs.status)


def test_the_shortcut_changes_nothing_when_it_declines():
    controller = load("pendulum")
    call, port = shortcut(controller.engine), controller.engine.state.port
    assert call([0.0, 0.0], [0.0], None, None, None) == 0
    before = port.applied.copy()
    assert call([1.0, 1.0], [0.0], None, [50.0], [1.0, 2.0]) == DECLINED
    assert port.applied == before and not port.outputs.any()


def test_a_damaged_cache_is_built_again(tmp_path, monkeypatch):
    load("pendulum")
    monkeypatch.setenv("SDDPC_CACHE", str(tmp_path))
    made = []

    def answer():
        return compiler.cached_library(
            "key", lambda: made.append(1) or "int f(void){return 7;}"
        ).f()

    assert (answer(), answer(), len(made)) == (7, 7, 1)
    (file,) = tmp_path.glob("steps/*")
    damaged = file.read_bytes()[:1000]
    file.unlink()
    file.write_bytes(damaged)
    assert (answer(), len(made)) == (7, 2)
