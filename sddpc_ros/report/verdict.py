"""The top of a report: whether to arm the controller, and why."""

from dataclasses import replace

import numpy as np

from sddpc_ros.identification.diagnostics.verdict import failed, percent, summary
from sddpc_ros.problem.spec import Output, Problem
from sddpc_ros.report.closed_loop_figures import delay_in_words, gain_in_words
from sddpc_ros.report.page import Finding, Reason, Verdict
from sddpc_ros.report.run_figures import duration, step_times
from sddpc_ros.runtime.status import Status
from sddpc_ros.simulation.run import Run
from sddpc_ros.storage.stored import Stored
from sddpc_ros.training.assessment import Robustness

RUN = Verdict(
    "A recorded run",
    "For units, input ranges, angles that wrap and the verification, name its controller too, as "
    "in sddpc report CONTROLLER --run RUN.",
    "plain",
)
_SLIGHT_GAIN, _SLIGHT_DELAY = 1.25, 1.0
"""A loop that survives less than this factor, or this many samples, gets a caution."""


def of_stored(stored: Stored, robustness: Robustness | None) -> Verdict:
    facts = summary(stored.problem, stored.identified)
    findings, reasons = [], [Reason(text, "warn") for text in facts["concerns"]]
    if fits := facts.get("fit"):
        worst = percent(min(fits.values()))
        findings.append(Finding("Model fit", worst, "on held-out data, worst output"))
    if stored.training:
        return _of_controller(stored, robustness, findings, reasons)
    if failed(stored.identified):
        headline, advice = "This model does not predict the plant", "Do not train on it."
        return Verdict(headline, advice, "bad", tuple(findings), tuple(reasons))
    advice = "To make a controller from it, give it to sddpc train as --model."
    return Verdict("A model, not yet a controller", advice, "plain", tuple(findings), (*reasons,))


def _of_controller(
    stored: Stored, robustness: Robustness | None, findings: list[Finding], cautions: list[Reason]
) -> Verdict:
    assert stored.training is not None
    problem, check, choices = stored.problem, stored.training.verification, stored.training.choices
    runs = f"{check.failed_runs:,} of {check.runs:,}"
    reasons = [Reason(check.statement, "good" if stored.verified else "bad")]
    reasons += [Reason(text, "bad") for text in check.failures]
    if check.passed and not stored.verified:
        reasons = [Reason("It was verified for an earlier control law. Train it again.", "bad")]
    findings = [Finding("Verification", runs, "runs violated a limit", reasons[0].tone), *findings]
    if "settling time" in choices:
        time, _, detail = choices["settling time"].partition(", ")
        findings.append(Finding("Settling time", time, detail))
    if robustness:
        reasons.append(_robustness(problem, robustness))
    reasons += cautions
    if unsafe := ", ".join(each.name for each in problem.inputs if each.safe is None):
        text = f"The nodes do not arm a real rig until the problem file gives `safe` for {unsafe}."
        reasons.append(Reason(text, "warn"))
    if not stored.verified:
        return Verdict("Not verified", "Do not arm it.", "bad", (*findings,), (*reasons,))
    return Verdict(
        "Verified on plants that the log cannot rule out",
        "You can arm it, once you have weighed any caution below. The real plant keeps its "
        "limits only as far as it is like one of those plants.",
        "good",
        tuple(findings),
        tuple(reasons),
    )


def _robustness(problem: Problem, robustness: Robustness) -> Reason:
    found = robustness.both
    if found is None:
        fault = "violates a limit" if robustness.settles else "does not settle"
        return Reason(f"On the steps below it {fault}, even with no change of the plant.", "warn")
    slight = min(found.highest_gain, 1 / found.lowest_gain) < _SLIGHT_GAIN
    text = (
        f"It settles and keeps its limits with {gain_in_words(found)} the plant's gain, or with a "
        f"further delay of {delay_in_words(problem, found)}."
    )
    if late := found.delay < _SLIGHT_DELAY:
        text += " That is less than one sample: the rig must respond as promptly as in the log."
    return Reason(text, "warn" if slight or late else "good")


def with_run(verdict: Verdict, problem: Problem, run: Run, stopped: str) -> Verdict:
    """A run that violated a limit outranks any other verdict."""
    violations, samples = run.samples_past_a_limit(problem), len(run.time)
    guarded = np.mean((run.status & Status.GUARDED) > 0)
    prompt = replace(problem, outputs=tuple(_unless_slow(each) for each in problem.outputs))
    unseen = int(np.isnan([*run.margins(prompt).values()]).any(axis=0).sum())
    findings = [
        Finding(
            "This run",
            f"{violations:,} of {samples:,}",
            "samples violated a limit" + f"; missing: {unseen:,}" * bool(unseen),
            "bad" if violations else "warn" if unseen else "good",
        ),
        Finding("Safety filter", f"{100 * guarded:.1f} %", "of the inputs were changed"),
    ]
    if not run.margins(problem):
        findings[0] = Finding("This run", f"{samples:,}", "samples; no limit is known")
    if len(seconds := step_times(run)):
        findings.append(Finding("Step time", duration(float(np.median(seconds))), "median"))
    reasons = [
        Reason(f"In this run, {name} was violated by up to {-np.nanmin(margin):.3g}.", "bad")
        for name, margin in run.margins(problem).items()
        if (margin < 0).any()
    ]
    reasons += [Reason(stopped, "warn")] * bool(stopped)
    verdict = replace(
        verdict, findings=(*verdict.findings, *findings), reasons=(*reasons, *verdict.reasons)
    )
    if not violations:
        return verdict
    advice = "Find the cause before you arm again. The statuses below show what the loop saw."
    return replace(verdict, headline="This run violated a limit", explanation=advice, tone="bad")


def _unless_slow(output: Output) -> Output:
    """An output with a period is not missing between its results."""
    return replace(output, min=None, max=None) if output.period else output
