"""The yardstick of every benchmark: NMPC on a plant's true equations and state."""

from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np
from scipy.linalg import solve_discrete_are

from sddpc_ros.arrays import Floats
from sddpc_ros.plants.pendulum import Pendulum

IPOPT = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-6,
    "warm_start_init_point": "yes",
    "mu_init": 1e-5,
    "max_iter": 300,
}


class TrueNmpc:
    """Multiple shooting with IPOPT, warm-started from the last solution shifted by a step:

        min cost(x, u, p)   such that   x[k + 1] = advance(x[k], u[k], p),
                                        low ≤ u[k] ≤ high,   |u[k] − u[k − 1]| ≤ moves.

    `cost` gets the states x[0] … x[N] and the inputs u[−1] … u[N − 1] as lists of columns. p has
    `parameters` entries. The first solve starts from the equilibrium `rest` = (x, u).
    """

    def __init__(
        self,
        advance: Callable[[Any, Any, Any], Any],
        cost: Callable[[list[Any], list[Any], Any], Any],
        steps: int,
        parameters: int,
        rest: tuple[Any, Any],
        ends: Any,
        moves: Any = np.inf,
    ) -> None:
        state, inputs = (np.array(each, float) for each in rest)
        self._count = count = len(inputs)
        moves = np.broadcast_to(moves, count)
        rated = np.flatnonzero(np.isfinite(moves)).tolist()
        x, u, p = [ca.SX.sym("x", len(state))], [ca.SX.sym("u", count)], ca.SX.sym("p", parameters)
        variables, rows = ca.SX.sym("w", count + len(state), steps), []
        for step in ca.horzsplit(variables):
            u.append(step[:count])
            x.append(state + step[count:])
            rows += [x[-1] - advance(x[-2], u[-1], p), *(u[-1][j] - u[-2][j] for j in rated)]
        problem = {
            "x": ca.vec(variables),
            "p": ca.vertcat(x[0], u[0], p),
            "f": cost(x, u, p),
            "g": ca.vertcat(*rows),
        }
        self._solver = ca.nlpsol("true", "ipopt", problem, {"print_time": False, "ipopt": IPOPT})
        self._gaps = np.tile(np.append(0 * state, moves[rated]), steps)
        self._bounds = np.full((2, steps, count + len(state)), [[[-np.inf]], [[np.inf]]])
        self._bounds[:, :, :count] = np.array(ends)[:, None]
        self._start = np.tile(np.append(inputs, 0 * state), steps)
        self.reset()

    def reset(self) -> None:
        self._guess: dict[str, Any] = {"x0": self._start, "lam_x0": 0, "lam_g0": 0}

    def commit(self, column: int, values: Floats) -> None:
        """Fix one input's first steps, which are already on their way through its dead time."""
        self._bounds[:, : len(values), column] = values

    def solve(self, state: Any, before: Any, parameters: Any) -> Floats:
        """The inputs, shaped (steps, inputs). Raises RuntimeError if IPOPT fails."""
        found = self._solver(
            **self._guess,
            p=np.concatenate([state, before, parameters]),
            lbx=self._bounds[0].ravel(),
            ubx=self._bounds[1].ravel(),
            lbg=-self._gaps,
            ubg=self._gaps,
        )
        if not (stats := self._solver.stats())["success"]:
            raise RuntimeError(f"the yardstick failed: {stats['return_status']}")
        by_step = {
            key: found[key].full().reshape(self._bounds.shape[1], -1)
            for key in ("x", "lam_x", "lam_g")
        }
        self._guess = {f"{k}0": np.vstack([x[1:], x[-1:]]).ravel() for k, x in by_step.items()}
        return by_step["x"][:, : self._count]


STATE_WEIGHTS, FORCE_WEIGHT = np.diag([100.0, 1.0, 10.0, 1.0]), 0.01
LIMIT, MARGIN, TERMINAL_BOUND, MOST_FORCE = 0.5, 0.01, 0.42, 100.0


def for_pendulum(decay: float = 0.3) -> Callable[[Any, Floats], Floats]:
    """The paper's NMPC with N = 4, as a law from the state and the reference to the force.

    The distance to a limit, less `MARGIN`, may shrink by the share `decay` in a step. A Riccati
    terminal cost and a bound on where the cart can stop make so short a horizon stable.
    """

    def advance(x: Any, u: Any, _: Any) -> Any:
        return ca.vertcat(*Pendulum().advance(x.elements(), u, ca))

    both = ca.SX.sym("both", 5)
    jacobian = ca.Function("jacobian", [both], [ca.jacobian(advance(both[:4], both[4], 0), both)])
    a, b = np.split(jacobian(0).full(), [4], axis=1)
    terminal = solve_discrete_are(a, b, STATE_WEIGHTS, FORCE_WEIGHT)

    def cost(x: list[Any], u: list[Any], reference: Any) -> Any:
        goal, (z, speed, angle, spin) = ca.vertcat(reference, 0, 0, 0), x[-1].elements()
        total = ca.bilin(terminal, x[-1] - goal)
        excess = [ca.fabs(z - 2 * angle + (speed - 2 * spin) / 2.215) - TERMINAL_BOUND]
        for now, after, force in zip(x, x[1:], u[1:], strict=False):
            total += ca.bilin(STATE_WEIGHTS, now - goal) + FORCE_WEIGHT * force**2
            excess.append(ca.fabs(after[0] - (1 - decay) * now[0]) + MARGIN - decay * LIMIT)
        return total + 4e7 * ca.sumsqr(ca.fmax(ca.vertcat(*excess), 0))

    nmpc = TrueNmpc(advance, cost, 4, 1, ([0] * 4, [0]), [[-MOST_FORCE], [MOST_FORCE]])
    return lambda state, reference: nmpc.solve(state, [0], reference)[0]
