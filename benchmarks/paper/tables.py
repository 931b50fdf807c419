"""Our tables with the paper's numbers beside them, for the terminal and for the page."""

from dataclasses import dataclass
from typing import Any

from benchmarks.paper import published
from benchmarks.paper.controllers import GRADE, ONLINE, RCBF
from benchmarks.paper.targets import targets
from sddpc_ros.report.run_figures import duration

_COSTS = ("Setting", "Training", "Prediction", "Multiplications", "Paper: fit, time")


@dataclass(frozen=True)
class Table:
    title: str
    note: str
    header: tuple[str, ...]
    rows: list[tuple[str, ...]]

    def __str__(self) -> str:
        rows = [self.header, ("---",) * len(self.header), *self.rows]
        return "\n".join([f"{self.title}\n", *(f"| {' | '.join(row)} |" for row in rows)])


def tables(facts: dict[str, Any]) -> dict[str, Table]:
    parts = (_targets, _models, _policies, _horizons, _pendulum, _engine, _fuel)
    return {part.__name__[1:]: part(facts) for part in parts}


def _fit(fit: dict[str, float] | None) -> str:
    if fit is None:
        return "–"
    each = ", ".join(f"{value:.1f}" for name, value in fit.items() if name != "mean")
    return f"{fit['mean']:.2f} %" + f" ({each})" * (len(fit) > 2)


def _paper(fit: float, seconds: float | None = None) -> str:
    return f"{fit:.2f} %" + ("" if seconds is None else f", {duration(seconds)}")


def _approximators(
    results: dict[str, Any], kinds: tuple[str, ...], engine: dict[str, Any], pendulum: float
) -> list[tuple[str, ...]]:
    return [
        (
            f"{plant.title()}, {name}",
            *(_fit(row.get(kind)) for kind in kinds),
            row["setting"],
            f"{row['training_seconds']:.1f} s",
            duration(row["prediction_seconds"]),
            f"{row['multiplications']:,}",
            _paper(*engine[name]) if plant == "engine" else _paper(pendulum),
        )
        for plant, rows in results.items()
        for name, row in rows.items()
    ]


def _targets(facts: dict[str, Any]) -> Table:
    return Table(
        "Targets",
        "A fit is 100 (1 − ‖y − ŷ‖ / ‖y − ȳ‖), as a mean over the signals.",
        ("", "Target", "Measured", ""),
        [(t.name, t.wanted, t.measured, "met" if t.met else "missed") for t in targets(facts)],
    )


def _models(facts: dict[str, Any]) -> Table:
    rows, held_out = facts["sizes"]["rows"]
    kinds = ("one_step", "free_run")
    return Table(
        "Table II: the model",
        f"{rows:,} rows to train, and {held_out:,} of another log to judge, with sensor noise. "
        "In brackets, each output. Training is one core's time, search or tuning included. "
        "A prediction is one call from Python, in which scikit-learn also checks its arguments.",
        ("", "One step", "Free run", *_COSTS),
        _approximators(facts["model"], kinds, published.TABLE_II, published.MODEL_FIT["pendulum"]),
    )


def _policies(facts: dict[str, Any]) -> Table:
    labels, held_out = facts["sizes"]["labels"]
    pendulum = published.POLICY_FIT["pendulum"]
    return Table(
        "Table III: the policy",
        f"The first inputs of the NMPC with N = {published.HORIZON}, at about {labels:,} states to "
        f"train and {held_out:,} of other runs to judge. In brackets, each input.",
        ("", "Fit", *_COSTS),
        _approximators(facts["policy"], ("fit",), published.TABLE_III, pendulum),
    )


def _loop(score: dict[str, Any]) -> tuple[str, ...]:
    fits = (f"{score[key]:.2f} %" for key in ("tracking", "tracking_inside_margin"))
    return *fits, duration(score["step_seconds"])


def _horizons(facts: dict[str, Any]) -> Table:
    rows = [
        (
            f"{name}, N = {row['steps']}" + " (not verified)" * (not row["verified"]),
            *_loop(row[name]),
            _paper(*paper[row["steps"]]),
        )
        for name, paper in ((RCBF, published.NMPC), (ONLINE, published.ONLINE))
        for row in facts["horizons"]
    ]
    rows.append((f"As shipped, N = {facts['shipped']['steps']}", *_loop(facts["shipped"]), "–"))
    return Table(
        "Table IV: the engine in closed loop",
        "Tracking is the fit of the true speed to the reference clipped to the limit. The next "
        "column clips it to the limit less the safety margin, where the controller aims. An NMPC's "
        "step is IPOPT's solve; the policy's is the whole step, called from Python.",
        ("", "Tracking", "Inside the margin", "Step", "Paper"),
        rows,
    )


def _four(facts: dict[str, Any], plant: str, unit: str) -> Table:
    return Table(
        f"The {plant} under four controllers",
        f"All have N = {published.HORIZON} and the learned model.",
        ("", "Tracking", "Inside the margin", "Step", "Least margin", "Violations"),
        [
            (name, *_loop(row), f"{row['least_room']:.3g} {unit}", str(row["samples_past_a_limit"]))
            for name, row in facts["controllers"][plant].items()
        ],
    )


def _pendulum(facts: dict[str, Any]) -> Table:
    return _four(facts, "pendulum", "m")


def _engine(facts: dict[str, Any]) -> Table:
    return _four(facts, "engine", "km/h")


def _fuel(facts: dict[str, Any]) -> Table:
    fuel, hills = facts["fuel"], facts["hills"]
    best = ", ".join(f"{value:.0f}°" for value in fuel["best_settings"])
    names = {
        "ours": "The shipped controller",
        "resting": "Cams and spark left at their start",
        "best_fixed": f"The best fixed cams and spark ({best})",
        "nmpc": "NMPC on the true equations and state",
    }
    return Table(
        "Fuel",
        "On a flat road. The yardsticks know the surrogate's equations, and follow the speeds that "
        f"the controller reached to within {max(fuel['best_fixed_apart'], fuel['nmpc_apart']):.2f} "
        f"km/h RMS. On {hills['runs']} roads with a grade within ±{GRADE} % and hills of as much "
        f"again, the least margin to the limit was {hills['least_room']:.2f} km/h.",
        ("", "Fuel", "Against NMPC"),
        [
            (name, f"{fuel[key]:.1f} g", f"{100 * (fuel[key] / fuel['nmpc'] - 1):+.2f} %")
            for key, name in names.items()
        ],
    )
