"""The few words and figures at the top of a report."""

from dataclasses import replace

import numpy as np

from sddpc_ros.design.evidence import Training
from sddpc_ros.identification.diagnostics.verdict import failed, percent, summary
from sddpc_ros.problem.spec import Problem
from sddpc_ros.report.page import Finding, Verdict
from sddpc_ros.report.run_figures import duration, step_times
from sddpc_ros.runtime.status import Status
from sddpc_ros.simulation.run import Run
from sddpc_ros.storage.stored import Stored

RUN = Verdict(
    "A recorded run",
    "For units, input ranges and the verification, name its controller too, as in "
    "sddpc report CONTROLLER --run RUN.",
    "plain",
)


def of_stored(stored: Stored) -> Verdict:
    fits = summary(stored.problem, stored.identified).get("fit")
    findings = []
    if fits:
        worst = percent(min(fits.values()))
        findings.append(Finding("Model fit", worst, "on held-out data, worst output"))
    if stored.training:
        return _of_training(stored.training, findings)
    if failed(stored.identified):
        advice = "The section Model fit says why, and what would help."
        return Verdict("This model does not predict the plant", advice, "bad", tuple(findings))
    advice = "To make a controller from it, give it to sddpc train as --model."
    return Verdict("A model, not yet a controller", advice, "plain", tuple(findings))


def _of_training(training: Training, of_model: list[Finding]) -> Verdict:
    check, fits = training.verification, training.policy.fit
    which = ", worst input" * (len(fits) > 1)
    findings = (
        Finding(
            "Verification",
            f"{check.failed_runs:,} of {check.runs:,}",
            "runs on the model failed",
            "good" if check.passed else "bad",
        ),
        *of_model,
        Finding("Policy fit", f"{fits.min():.1f} %", f"to the NMPC, uncorrected{which}"),
    )
    if not check.passed:
        advice = "Do not run it on a plant. The section Verification says where it failed."
        return Verdict("Not verified", advice, "bad", findings)
    scope = "The real plant keeps its limits only as far as it is like one of them."
    return Verdict("Verified on plants that the log cannot rule out", scope, "good", findings)


def with_run(verdict: Verdict, problem: Problem, run: Run) -> Verdict:
    """A run that violated a limit outranks any other verdict."""
    past, samples = run.samples_past_a_limit(problem), len(run.time)
    guarded = np.mean((run.status & Status.GUARDED) > 0)
    unseen = int(np.isnan([*run.margins(problem).values()]).any(axis=0).sum())
    findings = [
        Finding(
            "This run",
            f"{past:,} of {samples:,}",
            "samples violated a limit" + f"; missing: {unseen:,}" * bool(unseen),
            "bad" if past else "warn" if unseen else "good",
        ),
        Finding("Safety filter", f"{100 * guarded:.1f} %", "of the inputs were changed"),
    ]
    if not run.margins(problem):
        findings[0] = Finding("This run", f"{samples:,}", "samples; no limit is known")
    if len(seconds := step_times(run)):
        findings.append(Finding("Step time", duration(float(np.median(seconds))), "median"))
    verdict = replace(verdict, findings=(*verdict.findings, *findings))
    if not past:
        return verdict
    explanation = f"{verdict.headline}. {verdict.explanation}"
    return Verdict("This run violated a limit", explanation, "bad", verdict.findings)
