"""A rough linear model, fitted while a log is being collected, to see a limit coming."""

import numpy as np

from sddpc_ros.arrays import Floats

OUTPUT_LAGS = 6
INPUT_LAGS = 36
"""Enough for 30 samples of dead time."""
HORIZON = 80
REFIT_EVERY = 10
RIDGE = 1e-3


class Forecast:
    """y(k+1) − y(k) = θᵀ (past outputs, past inputs, 1), by ridge regression on all rows so far.

    Signals are deviations from the rest at which the log began.
    """

    def __init__(self, outputs: int, inputs: int) -> None:
        self._outputs = np.zeros((OUTPUT_LAGS, outputs))
        self._inputs = np.zeros((INPUT_LAGS, inputs))
        size = self._outputs.size + self._inputs.size + 1
        self._gram = np.zeros((size, size))
        self._moments = np.zeros((size, outputs))
        self._weights = np.zeros((size, outputs))
        self._free = np.zeros((HORIZON * outputs, size))
        self._forced = np.zeros((HORIZON * outputs, HORIZON * inputs))
        self._rows = 0
        self.error = np.zeros(outputs)
        """A running mean of the size of the one-step error."""

    def learn(self, applied: Floats, outputs: Floats) -> None:
        """Take in the inputs of the last sample, and the outputs at its end."""
        self._inputs = np.vstack([applied, self._inputs[:-1]])
        regressor, change = self._regressor(self._inputs), outputs - self._outputs[0]
        self.error += 0.02 * (np.abs(change - regressor @ self._weights) - self.error)
        self._gram += np.outer(regressor, regressor)
        self._moments += np.outer(regressor, change)
        self._outputs = np.vstack([outputs, self._outputs[:-1]])
        self._rows += 1
        if self._rows % max(REFIT_EVERY, self._rows // 200 * REFIT_EVERY) == 0:
            self._refit()

    def predict(self, plans: Floats) -> Floats:
        """Outputs (plans, HORIZON, outputs) under inputs (plans, HORIZON, inputs)."""
        waiting = np.vstack([np.zeros_like(self._inputs[0]), self._inputs[:-1]])
        forced = plans.reshape(len(plans), -1) @ self._forced.T
        return (forced + self._free @ self._regressor(waiting)).reshape(len(plans), HORIZON, -1)

    def _regressor(self, inputs: Floats) -> Floats:
        return np.concatenate([self._outputs.ravel(), inputs.ravel(), [1.0]])

    def _refit(self) -> None:
        """Solve for θ, and unroll it into the free and the forced response over the horizon."""
        scale = np.sqrt(np.diag(self._gram)) + 1e-12
        ridge = RIDGE * 10 / self._rows * np.eye(len(scale))
        scaled = np.linalg.solve(
            self._gram / np.outer(scale, scale) + ridge, self._moments / scale[:, None]
        )
        self._weights = scaled / scale[:, None]
        outputs, inputs, split = self._outputs.shape[1], self._inputs.shape[1], self._outputs.size
        state, responses = np.eye(len(scale)), []
        for _ in range(HORIZON):
            responses.append(np.clip(state[:outputs] + self._weights.T @ state, -1e30, 1e30))
            older_outputs, older_inputs = state[: split - outputs], state[split : -1 - inputs]
            no_input = np.zeros((inputs, len(scale)))
            state = np.vstack([responses[-1], older_outputs, no_input, older_inputs, state[-1:]])
        self._free = np.vstack(responses)
        impulse = self._free[:, split : split + inputs]
        for step in range(HORIZON):
            columns = slice(step * inputs, (step + 1) * inputs)
            self._forced[step * outputs :, columns] = impulse[: (HORIZON - step) * outputs]
