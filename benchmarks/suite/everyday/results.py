"""Training on a rig's log, and the measurements of the result as plain data."""

import hashlib
import json
from typing import Any

import sddpc_ros
from benchmarks.suite.everyday.generator import RandomRig
from benchmarks.suite.everyday.judging import Verdict, judge
from benchmarks.suite.everyday.rig import Rig
from benchmarks.suite.everyday.survey import Survey, survey
from benchmarks.suite.training import Trained, trained


def trained_on(rig: Rig, seed: int = 0) -> Trained:
    """Train on one of the rig's logs, unless the present code has done so before.

    The cache tells problems apart by name, so the name is given a digest of problem and log.
    """
    log = rig.log(seed)
    digest = hashlib.sha256(json.dumps(rig.settings).encode() + log.signals.tobytes()).hexdigest()
    return trained({**rig.settings, "name": f"{rig.name}_{digest[:8]}"}, log, seed)


def measured(rig: Rig, log: int, runs: int) -> dict[str, Any]:
    """A controller that is not verified is measured too, if `train` wrote one."""
    training = trained_on(rig, log)
    result: dict[str, Any] = {
        "plant": rig.name,
        "covers": rig.covers,
        "log": log,
        "verified": training.verified,
        "seconds": training.seconds,
    }
    if not training.verified:
        result["note"] = f"not verified: {' '.join(training.message.split())}"
    controller = sddpc_ros.load(training.path) if training.path.is_file() else None
    if isinstance(rig, RandomRig):
        return result | (_surveyed(survey(rig, controller, runs)) if controller else {})
    verdicts = judge(rig, controller) if controller else {}
    return result | {
        "usable": training.verified and all(verdict.met for verdict in verdicts.values()),
        "tests": [_judged(name, verdict) for name, verdict in verdicts.items()],
    }


def _judged(name: str, verdict: Verdict) -> dict[str, Any]:
    return {
        "test": name,
        "kind": verdict.kind,
        **verdict.ours._asdict(),
        **{f"baseline_{key}": value for key, value in verdict.baseline._asdict().items()},
        "allowed_violations": verdict.allowed_violations,
        "error_ratio": verdict.error_ratio,
        "travel_ratio": verdict.travel_ratio,
        "met": verdict.met,
    }


def _surveyed(found: Survey) -> dict[str, Any]:
    return {
        "violations": found.violations,
        **found.ours._asdict(),
        **{f"baseline_{key}": value for key, value in found.baseline._asdict().items()},
        **{f"allowed_{key}": value for key, value in found.allowed._asdict().items()},
        "oscillates": found.oscillates,
        "error_ratio": found.error_ratio,
    }
