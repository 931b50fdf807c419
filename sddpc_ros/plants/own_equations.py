"""A user's CasADi equations as a plant without noise, for `train --model`.

They come as a Python file, or as any object, with these members:

- `equations(x, u, d)`: from column vectors of CasADi symbols for the state, the inputs and the
  measured disturbances, the pair (dx/dt, outputs). Outputs depend on the state alone.
- `state`: a rough guess of the state at rest.
- `discrete`, optional: if true, the first of the pair is the state one sample later.
"""

import os
from collections.abc import Sequence
from typing import Any

import casadi as ca
import numpy as np
from scipy.linalg import solve_discrete_are
from scipy.optimize import least_squares

from sddpc_ros.arrays import Floats
from sddpc_ros.errors import InputError
from sddpc_ros.logs.recording import Recording
from sddpc_ros.plants.equations import runge_kutta
from sddpc_ros.plants.registry import import_module
from sddpc_ros.problem.spec import Problem

_SUBSTEPS = 10
_FORM = "It needs `state`, a list of numbers, and equations(x, u, d) that returns (dx/dt, outputs)."


class OwnEquations:
    """Rests near the middle of the log, and replays the log's measured disturbances."""

    def __init__(self, problem: Problem, source: Any, recordings: Sequence[Recording]) -> None:
        is_file = isinstance(source, str | os.PathLike)
        self._name = str(source) if is_file else "the equations"
        source = import_module(str(source)) if is_file else source
        signals = np.vstack([each.signals for each in recordings])
        self._sizes = np.cumsum([len(problem.outputs), len(problem.inputs)])
        self._middle = np.split(np.median(signals, axis=0), self._sizes)
        self._spread = np.split(signals.std(axis=0), self._sizes)
        self._logged = signals[:, self._sizes[1] :]
        self._tracked = [index for index, each in enumerate(problem.outputs) if each.track]
        try:
            guess = np.array(source.state, float).ravel()
            self._advance, self._output = _functions(problem, source, len(guess))
        except Exception as error:
            cause = str(error).strip().splitlines()[-1:]
            raise InputError(
                f"{self._name}: {type(error).__name__}: {''.join(cause)}. {_FORM}"
            ) from error
        self._rest, self._resting = self._find_rest(guess)
        a, b, c = self._linearised()
        if np.abs(np.linalg.eigvals(a)).max() > 1 + 1e-6:
            self._gain, self._feedforward = self._holding_law(a, b, c)
            self.stabilise = self._hold

    def reset(self, rng: np.random.Generator) -> tuple[Floats, Floats]:
        self._state, self._sample = self._rest, 0
        self.disturbances = self._logged[0]
        return self._measure(self._state), self._resting

    def step(self, inputs: Floats) -> Floats:
        self._state = self._advance(self._state, inputs, self.disturbances).full().ravel()
        self._sample += 1
        self.disturbances = self._logged[self._sample % len(self._logged)]
        return self._measure(self._state)

    def _measure(self, state: Floats) -> Floats:
        return self._output(state).full().ravel()

    def _find_rest(self, guess: Floats) -> tuple[Floats, Floats]:
        outputs, inputs, disturbances = self._middle

        def misfit(point: Floats) -> Floats:
            state, held = np.split(point, [len(guess)])
            later = self._advance(state, held, disturbances).full().ravel()
            near = (self._measure(state) - outputs) / self._spread[0]
            motion = (later - state) / (np.abs(guess) + 1)
            return np.concatenate([1e5 * motion, near, (held - inputs) / self._spread[1]])

        start = np.concatenate([guess, inputs])
        if not np.isfinite(misfit(start)).all():
            raise InputError(f"{self._name}: are not finite at `state`. Give a better guess.")
        state, held = np.split(least_squares(misfit, start, x_scale="jac").x, [len(guess)])
        return state, held

    def _linearised(self) -> tuple[Floats, Floats, Floats]:
        x, u = ca.SX.sym("x", len(self._rest)), ca.SX.sym("u", len(self._resting))
        later = self._advance(x, u, self._middle[2])
        jacobians = [ca.jacobian(later, x), ca.jacobian(later, u), ca.jacobian(self._output(x), x)]
        a, b, c = ca.Function("jacobians", [x, u], jacobians)(self._rest, self._resting)
        return a.full(), b.full(), c.full()

    def _holding_law(self, a: Floats, b: Floats, c: Floats) -> tuple[Floats, Floats]:
        """An LQR on the true state, about as firm as the log's own controller was."""
        seen, effort = c / self._spread[0][:, None], np.diag(self._spread[1] ** -2.0)
        try:
            cost = solve_discrete_are(a, b, seen.T @ seen + 1e-9 * np.eye(len(a)), effort)
        except (np.linalg.LinAlgError, ValueError) as error:
            raise InputError(
                f"{self._name}: no input can hold them at rest. Check how the inputs enter."
            ) from error
        gain = np.linalg.solve(effort + b.T @ cost @ b, b.T @ cost @ a)
        steady = c[self._tracked] @ np.linalg.solve(np.eye(len(a)) - a + b @ gain, b)
        return gain, np.linalg.pinv(steady)

    def _hold(self, outputs: Floats, reference: Floats) -> Floats:
        wanted = reference - self._measure(self._rest)[self._tracked]
        return self._resting + self._feedforward @ wanted - self._gain @ (self._state - self._rest)


def _functions(problem: Problem, source: Any, states: int) -> tuple[ca.Function, ca.Function]:
    """The state one sample later, and the outputs."""
    sizes = {"x": states, "u": len(problem.inputs), "d": len(problem.disturbances)}
    x, u, d = (ca.SX.sym(name, size) for name, size in sizes.items())
    change, outputs = (
        ca.vertcat(*part) if isinstance(part, list | tuple) else part
        for part in source.equations(x, u, d)
    )
    if change.numel() != states or outputs.numel() != len(problem.outputs):
        raise ValueError(
            f"equations gave {change.numel()} and {outputs.numel()} values, for {states} states "
            f"and {len(problem.outputs)} outputs"
        )
    if ca.depends_on(outputs, ca.vertcat(u, d)):
        raise ValueError("the outputs depend on u or d; give that path a state of its own")
    if not getattr(source, "discrete", False):
        slope = ca.Function("slope", [x, u, d], [change])
        (change,) = runge_kutta(lambda z: [slope(z[0], u, d)], [x], problem.sample_time, _SUBSTEPS)
    return ca.Function("advance", [x, u, d], [change]), ca.Function("output", [x], [outputs])
