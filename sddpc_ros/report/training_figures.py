"""What training chose and measured, and the problem that it was given."""

from sddpc_ros.design.evidence import PolicyFit, Training, Verification
from sddpc_ros.problem.spec import Problem
from sddpc_ros.report import plots
from sddpc_ros.report.page import Section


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
        ("Input", "Unit", "Min", "Max", "Rate (per s)", "Safe", "Load", "Weight"),
        [(s.name, s.unit, s.min, s.max, s.rate, s.safe, s.load, s.weight) for s in problem.inputs],
    )
    goals = ("track" if s.track else "minimize" if s.minimize else None for s in problem.outputs)
    section.table(
        ("Output", "Unit", "Min", "Max", "Goal", "Weight"),
        [
            (s.name, s.unit, s.min, s.max, goal, s.weight)
            for s, goal in zip(problem.outputs, goals, strict=True)
        ],
    )
    if problem.disturbances:
        rows = [(signal.name, signal.unit) for signal in problem.disturbances]
        section.table(("Measured disturbance", "Unit"), rows)
    return section
