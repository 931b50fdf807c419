"""Generated programs give the same in C as in Python, and all outside the subset is refused."""

import importlib.util
import random
from dataclasses import dataclass

import numpy as np
import pytest

from sddpc_ros.codegen.program import Program
from sddpc_ros.codegen.values import TranslationError
from sddpc_ros.runtime import engine

SIZE, ROWS = 6, 40
HEAD = """import numpy as np
def less(c, s, left: float, right: float) -> float:
    return left - right
def entry(c, s) -> int:
    a, b, n = c.vector[0], c.vector[1], c.order[0]
"""


@dataclass
class Given:
    vector: np.ndarray
    gaps: np.ndarray
    order: np.ndarray


@dataclass
class Found:
    rows: np.ndarray


def signals():
    rng = np.random.default_rng(0)
    gaps = np.where(np.arange(SIZE) % 3 == 1, np.nan, rng.normal(size=SIZE))
    return Given(rng.normal(size=SIZE), gaps, rng.permutation(SIZE)), Found(np.ones((ROWS, SIZE)))


def entry_of(lines, folder):
    path = folder / "generated.py"
    path.write_text(HEAD + "".join(f"    {line}\n" for line in [*lines, "return 0"]))
    spec = importlib.util.spec_from_file_location("generated", path)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module.entry


LEAVES = {
    "S": ["a", "b", "n", "1.5", "c.vector[-2]", "c.gaps[1]", "c.order[2] / (n + 1)"],
    "V": ["c.vector", "c.gaps", "c.vector[c.order]", "c.order / 4"],
}
BRANCHES = {
    "S": [
        *("(S + S)", "(S * S)", "(-S)", "abs(S)", "max(S, S)", "min(S, S)", "(S if S < S else S)"),
        *("(V).sum()", "(V).max()", "((V) @ (V))", "(V)[-3:].sum()", "(V)[1:-2].max()"),
        "less(c, s, right=S, left=S)",
    ],
    "V": ["(V - V)", "(V * S)", "np.maximum(V, V)", "np.minimum(V, S)", "np.clip(V, S, S)"],
}
STATEMENTS = [
    ["s.rows[R] = V"],
    ["s.rows[R, 0], s.rows[R, 1] = S, S", "s.rows[R, -2:] += S"],
    ["a, b = b, a", "s.rows[R, 0], s.rows[R, 1], s.rows[R, 2] = a, b, s.rows[R, 0]"],
    ["s.rows[R], s.rows[0] = 2.0 * s.rows[0], s.rows[R] + V"],
    ["m = n + 2", "for i in range(-2, m):", "    m -= 1", "    s.rows[R, 0] += i / 2"],
    ["for i in range(-3, 0):", "    if S > S or not i < -1:", "        s.rows[R, 1] -= S"],
]


def expanded(text, rng, depth=3):
    def part(letter):
        options = BRANCHES if depth and rng.random() < 0.7 else LEAVES
        return expanded(rng.choice(options[letter]), rng, depth - 1)

    return "".join(part(each) if each in LEAVES else each for each in text)


@pytest.mark.parametrize("seed", range(4))
def test_a_generated_program_gives_in_c_what_it_gives_in_python(seed, tmp_path, monkeypatch):
    rng = random.Random(seed)
    lines = [
        expanded(line.replace("R", str(row)), rng)
        for row in range(1, ROWS)
        for line in rng.choice(STATEMENTS)
    ]
    entry, (given, wanted) = entry_of(lines, tmp_path), signals()
    monkeypatch.setenv("SDDPC_CACHE", str(tmp_path))
    monkeypatch.setattr(engine, "new_state", lambda _: signals()[1])
    compiled = engine.Engine(given, entries=(entry,))
    assert compiled.compiled
    assert compiled.bind(entry)() == entry(given, wanted)
    assert np.isfinite(wanted.rows).mean() > 0.5
    np.testing.assert_allclose(compiled.state.rows, wanted.rows, rtol=1e-11, atol=1e-12)


@pytest.mark.parametrize(
    "line",
    [
        "a = max(a, b, 1.0)",
        "a = +a",
        "n = ~n",
        "n = n // 2",
        "n /= 2",
        "a = a**3",
        "a = a or b",
        "a = b = 1.0",
        "n = 0 < n < 3",
        "a = s.rows.sum()",
        "a = c.vector.sum(axis=0)",
        "a = c.vector[::2].sum()",
        "a = c.vector[0, 0]",
        "a = np.tanh(a)",
        "a = round(a)",
        "a = less(c, s, a)",
        "s.rows[0] = np.clip(c.vector, a_max=a, a_min=b)",
        "for i in range(0, 6, 2): a += 1.0",
        "for i in reversed(range(3)): a += 1.0",
        "while a < b: a += 1.0",
    ],
)
def test_what_lies_outside_the_subset_is_refused_with_file_and_line(line, tmp_path):
    with pytest.raises(TranslationError, match=r"generated\.py, line 6: "):
        Program(*signals()).entry(entry_of([line], tmp_path))
