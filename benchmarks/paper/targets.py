"""The project's targets against the paper, and whether the measurements meet them."""

from typing import Any

from benchmarks.paper import published
from benchmarks.paper.controllers import ONLINE, RCBF
from benchmarks.paper.published import NETWORK, PROCESS, STF
from benchmarks.target import Target

_NEAR_NMPC = 0.1
_LEAST_SPEEDUP = 5.0


def targets(facts: dict[str, Any]) -> list[Target]:
    return [*_fits(facts), *_peers(facts), *_tracking(facts), *_economy(facts)]


def _higher(name: str, paper: float, ours: float) -> Target:
    return Target(name, f"above {paper:.2f} %", f"{ours:.2f} %", ours > paper)


def _fits(facts: dict[str, Any]) -> list[Target]:
    found = []
    for plant, kind in (("pendulum", "one_step"), ("engine", "free_run")):
        model, policy = facts["model"][plant][STF][kind], facts["policy"][plant][STF]["fit"]
        name = f"{plant.title()}: model fit, {kind.replace('_', ' ')}"
        found += [
            _higher(name, published.MODEL_FIT[plant], model["mean"]),
            _higher(f"{plant.title()}: policy fit", published.POLICY_FIT[plant], policy["mean"]),
        ]
    return found


def _peers(facts: dict[str, Any]) -> list[Target]:
    found = []
    for part, kind in (("model", "free_run"), ("policy", "fit")):
        rows = facts[part]["engine"]
        lead = rows[STF][kind]["mean"] - max(rows[x][kind]["mean"] for x in (NETWORK, PROCESS))
        ratios = [
            rows[x]["prediction_seconds"] / rows[STF]["prediction_seconds"]
            for x in (NETWORK, PROCESS)
        ]
        found += [
            Target(
                f"STF {part} against the better peer", "no worse", f"{lead:+.2f} points", lead >= 0
            ),
            Target(
                f"STF {part}: less time a prediction than network, process",
                f"{_LEAST_SPEEDUP:.0f}× or more",
                ", ".join(f"{ratio:.1f}×" for ratio in ratios),
                min(ratios) >= _LEAST_SPEEDUP,
            ),
        ]
    return found


def _tracking(facts: dict[str, Any]) -> list[Target]:
    rows = {row["steps"]: row for row in facts["horizons"]}
    found = [
        _higher(f"Engine tracking, N = {n}", published.ONLINE[n][0], row[ONLINE]["tracking"])
        for n, row in rows.items()
    ]
    lead = min(row[ONLINE]["tracking"] - row[RCBF]["tracking"] for row in rows.values())
    n = published.HORIZON
    paper = published.NMPC[n][1] / published.ONLINE[n][1]
    ours = rows[n][RCBF]["step_seconds"] / rows[n][ONLINE]["step_seconds"]
    return [
        *found,
        Target(
            "Tracking against our NMPC, worst N",
            f"within {_NEAR_NMPC} point",
            f"{lead:+.2f} points",
            lead >= -_NEAR_NMPC,
        ),
        Target(f"Step against NMPC, N = {n}", f"above {paper:.0f}×", f"{ours:.0f}×", ours > paper),
    ]


def _economy(facts: dict[str, Any]) -> list[Target]:
    fuel, hills = facts["fuel"], facts["hills"]
    fixed, nmpc = (100 * (fuel["ours"] / fuel[key] - 1) for key in ("best_fixed", "nmpc"))
    past = hills["samples_past_a_limit"]
    return [
        Target("Fuel against the best fixed cams and spark", "less", f"{fixed:+.2f} %", fixed < 0),
        Target(
            "Fuel against NMPC on the true equations", "within 1 %", f"{nmpc:+.2f} %", nmpc <= 1
        ),
        Target(
            f"Samples over the limit, {hills['runs']} runs with grade", "0", str(past), not past
        ),
    ]
