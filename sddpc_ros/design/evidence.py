"""What training measured, kept with the controller for its verdict and its report."""

from dataclasses import dataclass

from sddpc_ros.arrays import Floats


@dataclass(frozen=True)
class PolicyFit:
    """The policy against the NMPC, on runs that it was not fitted to."""

    samples: int
    local_models: int
    fit: Floats
    """Best-fit rate of the first input, in percent, for each input."""
    nmpc_inputs: Floats
    """Some held-out first inputs of the NMPC, shaped (samples, inputs), in the user's units."""
    policy_inputs: Floats


@dataclass(frozen=True)
class Verification:
    """Random closed-loop runs on plants that the log cannot rule out (the paper's Remark 4)."""

    accuracy: float
    confidence: float
    seed: int
    runs: int
    steps: int
    failed_runs: int
    statement: str
    """Exactly what was, or was not, verified."""
    failures: tuple[str, ...]
    """What went wrong: where the first few failed runs did, and each fault of behaviour."""
    step_version: int = 1
    """Of the control law that ran."""

    @property
    def passed(self) -> bool:
        return self.failed_runs == 0 and not self.failures


@dataclass(frozen=True)
class Training:
    """The record of one training."""

    seed: int
    choices: dict[str, str]
    """What was chosen from the data (horizon, move weight, margins, ...), as text to print."""
    warnings: tuple[str, ...]
    policy: PolicyFit
    verification: Verification
