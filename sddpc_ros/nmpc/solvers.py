"""The general solvers of the reference NMPC, each given the form of the problem that suits it."""

import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import casadi as ca
import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.errors import InputError
from sddpc_ros.nmpc import nlp_forms
from sddpc_ros.nmpc.nlp import Nlp
from sddpc_ros.runtime.kernel.constants import Constants

_QUIET = {"print_time": False, "error_on_fail": False, "show_eval_warnings": False}
_INTERIOR = {"print_level": 0, "max_iter": 200, "tol": 1e-6}
_SQP = {
    "qpsol": "daqp",
    "qpsol_options": {"error_on_fail": False},
    "max_iter": 50,
    "tol_du": 1e-4,
    **dict.fromkeys(("print_header", "print_iteration", "print_status"), False),
}
SOLVERS: dict[str, tuple[str, Any, dict[str, Any]]] = {
    "ipopt": ("ipopt", nlp_forms.as_given, {"ipopt": _INTERIOR | {"sb": "yes"}}),
    "fatrop": ("fatrop", nlp_forms.staged, {"fatrop": _INTERIOR}),
    "sqp": ("sqpmethod", nlp_forms.condensed, _SQP),
}
"""CasADi's plugin, the form, and the options."""


@contextmanager
def interruptible() -> Iterator[None]:
    """CasADi turns Ctrl-C into a failed solve, or into some other error. Raise it again."""
    raised: list[BaseException] = []

    def note(number: int, frame: Any) -> None:
        try:
            handlers[number](number, frame)
        except BaseException as interrupt:
            raised.append(interrupt)
            raise

    numbers = (signal.SIGINT, signal.SIGTERM)
    in_main = threading.current_thread() is threading.main_thread()
    handlers: dict[int, Any] = {
        n: handler for n in numbers if in_main and callable(handler := signal.getsignal(n))
    }
    try:
        for number in handlers:
            signal.signal(number, note)
        yield
    finally:
        for number, previous in handlers.items():
            signal.signal(number, previous)
        if raised:
            raise raised[0] from None


class Solver:
    """Only IPOPT can be stopped at the deadline. The others stop after a count of iterations."""

    def __init__(self, name: str, nlp: Nlp, c: Constants, deadline: float | None = None) -> None:
        plugin, arrange, options = SOLVERS[name]
        if deadline is not None and name == "ipopt":
            options = {"ipopt": options["ipopt"] | {"max_wall_time": deadline}}
        form = arrange(nlp, c.planner.size + 1, c.planner.steps, c.outputs)
        try:
            self._solver = ca.nlpsol(
                name, plugin, form.nlp.problem, _QUIET | options | form.options
            )
        except RuntimeError as error:
            raise InputError(
                f"This CasADi cannot set up the solver {name}. Upgrade casadi, or choose ipopt."
            ) from error
        self._bounds = {key: ca.DM(ends) for key, ends in form.nlp.bounds.items()}
        self._origins = np.array(form.origins)
        self._ends = np.array([form.nlp.bounds["lbx"], form.nlp.bounds["ubx"]])

    @interruptible()
    def solve(
        self, guess: Floats, parameters: Floats, ends: Floats | None = None
    ) -> tuple[Floats | None, float]:
        """The variables, in the order of `nmpc.nlp`, and the cost. None after a failure.

        `ends` are two rows of further bounds on the plan.
        """
        bounds = self._bounds
        if ends is not None:
            further = np.outer([-1, 1], np.full(len(guess), np.inf))
            further[:, : ends.shape[1]] = ends
            low, high = self._ends.clip(*further[:, self._origins])
            bounds = bounds | {"lbx": low, "ubx": high}
        solution = self._solver(x0=guess[self._origins], p=parameters, **bounds)
        values = guess.copy()
        values[self._origins] = solution["x"].nonzeros()
        solved = self._solver.stats()["success"] and np.isfinite(values).all()
        return values if solved else None, float(solution["f"])


class Program:
    """One problem, solved from its last solution: by the chosen solver, or else by IPOPT."""

    def __init__(self, name: str, nlp: Nlp, c: Constants, deadline: float | None = None) -> None:
        self._solvers = [Solver(each, nlp, c, deadline) for each in dict.fromkeys([name, "ipopt"])]
        self._constants, self._size = c, len(nlp.bounds["lbx"])
        self.values: Floats | None = None
        """The last solution, or None if there is none."""
        self.cost, self.fallbacks = np.nan, 0

    def solve(self, known: Sequence[Floats], ends: Floats | None = None) -> Floats | None:
        """`known` begins as `nlp.known` does. Without a last solution, it starts from rest."""
        p, guess = self._constants.planner, self.values
        parameters = np.concatenate([part.ravel() for part in known])
        if guess is None:
            outputs, inputs = known[0][-1, : self._constants.outputs], known[1]
            guess = np.concatenate([inputs[p.owners], p.low[-1:], np.tile(outputs, p.steps)])
            guess = np.pad(guess, (0, self._size - len(guess)))
        for number, solver in enumerate(self._solvers):
            self.fallbacks += number
            self.values, self.cost = solver.solve(guess, parameters, ends)
            if self.values is not None:
                break
        return self.values
