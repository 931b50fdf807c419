"""What training chose and measured, and the problem that it was given."""

from dataclasses import fields

from sddpc_ros.design.evidence import PolicyFit, Training, Verification
from sddpc_ros.problem.spec import Problem, Signal
from sddpc_ros.report import plots
from sddpc_ros.report.page import Section, cell

_OTHER_KEYS = ("load", "levels", "dwell", "prefer", "valid", "margin", "wrap", "period", "band")


def verification_section(verification: Verification) -> Section:
    section = Section("Verification")
    section.notice(verification.statement, "good" if verification.passed else "bad")
    header = ("Runs", "Steps in each", "Failed runs", "Accuracy", "Confidence", "Seed")
    counts = (verification.runs, verification.steps, verification.failed_runs)
    shares = (f"{100 * share:.6g} %" for share in (verification.accuracy, verification.confidence))
    section.table(header, [(*(f"{count:,}" for count in counts), *shares, verification.seed)])
    if verification.failures:
        section.heading("Where it failed").bullets(verification.failures)
    return section


def policy_section(problem: Problem, policy: PolicyFit) -> Section:
    count = len(problem.inputs)
    figure, grid = plots.panels(count, columns=max(2, min(count, 4)), height=2.8)
    for column, (axes, signal) in enumerate(zip(grid, problem.inputs, strict=True)):
        wanted, given = policy.nmpc_inputs[:, column], policy.policy_inputs[:, column]
        axes.plot(wanted, given, ".", color=plots.BLUE, ms=3, alpha=0.5)
        if len(wanted):
            ends = (wanted.min(), wanted.max())
            axes.plot(ends, ends, color=plots.ORANGE, lw=1)
        title = f"{plots.label(signal, 24)}\nfit {policy.fit[column]:.1f} %"
        axes.set_title(title, fontsize=9)
        axes.set_xlabel("NMPC", fontsize=9)
        axes.set_ylabel("policy", fontsize=9)
    return (
        Section("Policy against NMPC")
        .text(
            f"The policy blends {policy.local_models} local model"
            f"{'s' * (policy.local_models != 1)}, learned from {policy.samples:,} NMPC solutions. "
            "At run time the correction improves its plan, and checks it on the model."
        )
        .figure(
            figure,
            "The first input of the policy alone against the NMPC's, on runs that it was not "
            "fitted to. On the line, they agree.",
        )
    )


def choices_section(training: Training) -> Section:
    return (
        Section("Chosen values")
        .text(f"Training chose these from the data, with seed {training.seed}.")
        .table(("What", "Value"), training.choices.items())
    )


def problem_section(problem: Problem) -> Section:
    section = Section("Problem")
    section.table(
        ("Input", "Unit", "Min", "Max", "Rate (per s)", "Safe", "Weight", "Other keys"),
        [
            (s.name, s.unit, s.min, s.max, s.rate, s.safe, s.weight, _other_keys(s))
            for s in problem.inputs
        ],
    )
    goals = ("track" if s.track else "minimize" if s.minimize else None for s in problem.outputs)
    section.table(
        ("Output", "Unit", "Min", "Max", "Goal", "Weight", "Other keys"),
        [
            (s.name, s.unit, s.min, s.max, goal or (s.band and "band"), s.weight, _other_keys(s))
            for s, goal in zip(problem.outputs, goals, strict=True)
        ],
    )
    if problem.disturbances:
        rows = [(s.name, s.unit, _other_keys(s)) for s in problem.disturbances]
        section.table(("Measured disturbance", "Unit", "Other keys"), rows)
    if problem.constraints:
        section.table(
            ("Constraint", "Sum", "Min", "Max"),
            [
                (x.name, " ".join(f"{w:+g} × {name}" for name, w in x.terms.items()), x.min, x.max)
                for x in problem.constraints
            ],
        )
    return section.text(f"The pace is {problem.pace:g}.") if problem.pace != 1 else section


def _other_keys(signal: Signal) -> str | None:
    def shown(value: object) -> str:
        return f"[{', '.join(map(cell, value))}]" if isinstance(value, tuple) else cell(value)

    keys = [
        f"{key.name} {shown(getattr(signal, key.name))}"
        for key in fields(signal)
        if key.name in _OTHER_KEYS and getattr(signal, key.name) != key.default
    ]
    return "; ".join(keys) or None
