"""The problem of `nmpc.nlp`, rearranged for each solver. No equation is stated again."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import casadi as ca
import numpy as np

from sddpc_ros.nmpc.nlp import Nlp


@dataclass(frozen=True)
class Form:
    nlp: Nlp
    origins: list[int]
    """For each variable, the variable of the original problem that it stands for."""
    options: dict[str, Any] = field(default_factory=dict)


def as_given(nlp: Nlp, first: int, steps: int, outputs: int) -> Form:
    """In each form, `steps` × `outputs` variables from `first` on are predictions, and as many of
    the first constraints define them.
    """
    return Form(nlp, list(range(nlp.problem["x"].numel())))


def condensed(nlp: Nlp, first: int, steps: int, outputs: int) -> Form:
    """The predictions are eliminated, and the Hessian is Gauss–Newton's: for a dense QP solver."""
    x, p, f, g = (nlp.problem[key] for key in "xpfg")
    count = steps * outputs
    kept = [i for i in range(x.numel()) if not first <= i < first + count]
    values = ca.SX(x)
    for start in range(0, count, outputs):
        here = slice(first + start, first + start + outputs)
        values[here] = 0
        values[here] = -ca.substitute(g[start : start + outputs], x, values)
    cost, rest = ca.substitute([f, g[count:]], [x], [values])
    jacobians, weight = ca.jacobian(values, x[kept]), ca.SX.sym("weight")
    hessian = weight * (jacobians.T @ ca.substitute(ca.hessian(f, x)[0], x, values) @ jacobians)
    arguments = [x[kept], p, weight, ca.SX.sym("forces", rest.numel())]
    return Form(
        Nlp(
            {"x": x[kept], "p": p, "f": cost, "g": rest},
            _bounds(nlp, kept, range(count, g.numel())),
        ),
        kept,
        {"hess_lag": ca.Function("gauss_newton", arguments, [ca.triu2symm(ca.triu(hessian))])},
    )


def staged(nlp: Nlp, first: int, steps: int, outputs: int) -> Form:
    """States and controls stage by stage, for a Riccati recursion.

    Each term belongs to the stage of its latest prediction. A variable is a control in the first
    stage that uses it, and is carried as a state until the last.
    """
    x, p, f, g = (nlp.problem[key] for key in "xpfg")
    count, terms = steps * outputs, ca.vertcat(g, *_summands(f))
    uses = np.array(ca.DM(ca.jacobian_sparsity(terms, x), 1), bool)
    born = np.full(x.numel(), -1)
    born[first : first + count] = np.repeat(1 + np.arange(steps), outputs)
    stage = np.full(len(uses), -1)
    stage[:count] = born[first : first + count] - 1
    for known in (slice(0, count), slice(None), slice(None)):
        stage[count:] = np.max(uses[count:] * (born + 1), axis=1) - 1
        used = np.where(uses[known] & (stage[known, None] >= 0), stage[known, None], steps + 1)
        born = np.where((born < 0) & (used.min(axis=0) <= steps), used.min(axis=0), born)
    stage, born = np.maximum(stage, 0), np.maximum(born, 0)
    last = np.max(uses * stage[:, None], axis=0)
    predicted = (np.arange(len(born)) >= first) & (np.arange(len(born)) < first + count)
    fresh = [np.flatnonzero((born == k) & ~predicted).tolist() for k in range(steps + 1)]
    states = [
        np.flatnonzero((born == k) & predicted | (born < k) & (k <= last)).tolist()
        for k in range(steps + 1)
    ]
    symbols = [ca.SX.sym("stage", len(states[k] + fresh[k])) for k in range(steps + 1)]
    cost, constraints, rows, sizes = 0, [], [], []
    for k, own in enumerate(symbols):
        values = ca.SX(x.numel(), 1)
        values[states[k] + fresh[k]] = own
        here = np.flatnonzero(stage == k).tolist()
        found: dict[int, Any] = dict(
            zip(here, ca.substitute(terms[here], x, ca.densify(values)).elements(), strict=True)
        )
        for place, i in enumerate(states[k + 1] if k < steps else []):
            carried = -found[i - first] if born[i] == k + 1 else values[i]
            constraints.append(symbols[k + 1][place] - carried)
            rows.append(0)
        path = [row for row in here if count <= row < g.numel()]
        constraints += [found[row] for row in path]
        rows += path
        sizes.append(len(path))
        cost += sum(found[row] for row in here if row >= g.numel())
    origins = [i for k in range(steps + 1) for i in states[k] + fresh[k]]
    bounds = _bounds(nlp, origins, rows)
    copies = np.concatenate(
        [np.arange(each.numel()) < len(s) for each, s in zip(symbols, states, strict=True)]
    )
    bounds["lbx"][copies], bounds["ubx"][copies] = -np.inf, np.inf
    problem: dict[str, Any] = {
        "x": ca.vertcat(*symbols),
        "p": p,
        "f": cost,
        "g": ca.vertcat(*constraints),
    }
    shape = {"nx": list(map(len, states)), "nu": list(map(len, fresh)), "ng": sizes, "N": steps}
    equality = (bounds["lbg"] == bounds["ubg"]).tolist()
    return Form(
        Nlp(problem, bounds),
        origins,
        {"structure_detection": "manual", "equality": equality} | shape,
    )


def _summands(total: ca.SX) -> Iterator[ca.SX]:
    pending = [(total, 1.0)]
    while pending:
        term, factor = pending.pop()
        parts = [term.dep(i) for i in range(term.n_dep())]
        if term.is_op(ca.OP_ADD):
            pending += [(part, factor) for part in parts]
        elif term.is_op(ca.OP_DIV) and parts[1].is_constant():
            pending.append((parts[0], factor / float(parts[1])))
        elif term.is_op(ca.OP_MUL) and any(part.is_constant() for part in parts):
            number, other = sorted(parts, key=lambda part: not part.is_constant())
            pending.append((other, factor * float(number)))
        else:
            yield factor * term


def _bounds(nlp: Nlp, variables: Any, rows: Any) -> dict[str, Any]:
    return {key: ends[list(variables if "x" in key else rows)] for key, ends in nlp.bounds.items()}
