"""The entry that a new version adds to a controller's history: what changed, and by how much."""

from dataclasses import replace
from datetime import datetime, timezone

import numpy as np

from sddpc_ros.arrays import Floats
from sddpc_ros.design.history import Change
from sddpc_ros.identification.held_out import stretches
from sddpc_ros.learning.validation import Comparison
from sddpc_ros.learning.versions import digest
from sddpc_ros.storage.stored import Stored

_KEPT_CHANGES = 100
_LEAST_CHANGE = 0.05


def recorded(
    parent: Stored, new: Stored, gain: Comparison, version: int, sample: int, reason: str, rows: int
) -> Stored:
    """`new`, with its parent's history and one entry more."""
    assert parent.design is not None
    noise, names = parent.design.noise, [each.name for each in parent.problem.outputs]
    unit = parent.identified.model.scale[: len(names)] * np.sqrt(noise.sensor + noise.equation)
    before, after = (
        dict(zip(names, (unit * np.sqrt(each)).tolist(), strict=True))
        for each in (gain.old, gain.new)
    )
    change = Change(
        version=version,
        parent=parent.history[-1].version if parent.history else 0,
        parent_digest=digest(parent),
        time=datetime.now(timezone.utc).isoformat(timespec="seconds"),
        sample=sample,
        reason=reason,
        rows=rows,
        changed=(*_responses(parent, new), *_region(parent, new), *_choices(parent, new)),
        before=before,
        after=after,
    )
    return replace(new, history=(*parent.history, change)[-_KEPT_CHANGES:])


def _responses(old: Stored, new: Stored) -> list[str]:
    """By how much each output's first response to each input has changed, in the median."""
    windows = np.concatenate([each.windows[::10] for each in stretches(old.identified)])
    was, now = (each.identified.model.linearise(windows) for each in (old, new))
    problem, lines = old.problem, []
    inputs = slice(len(problem.outputs), len(problem.outputs) + len(problem.inputs))
    powers, products = ((was * each).sum(axis=2)[:, :, inputs] for each in (was, now))
    power, ratio = powers.mean(axis=0), np.median(products / (powers + 1e-300), axis=0)
    for i, j in np.argwhere(power > _LEAST_CHANGE**2 * power.max(axis=1, keepdims=True)):
        if abs(change := ratio[i, j] - 1) >= _LEAST_CHANGE:
            output, drive = problem.outputs[i].name, problem.inputs[j].name
            lines.append(f"response of {output} to {drive}: {100 * change:+.0f} %")
    return lines


def covered(stored: Stored) -> Floats:
    assert stored.design is not None
    return stored.identified.model.mean + stored.identified.model.scale * stored.design.covered


def _region(old: Stored, new: Stored) -> list[str]:
    signals = (*old.problem.outputs, *old.problem.inputs, *old.problem.disturbances)
    return [
        f"region of {each.name}: {was[0]:.4g} to {was[1]:.4g}, now {now[0]:.4g} to {now[1]:.4g}"
        for each, was, now in zip(signals, covered(old).T, covered(new).T, strict=True)
        if np.abs(now - was).max() > _LEAST_CHANGE * np.ptp(was)
    ]


def _choices(old: Stored, new: Stored) -> list[str]:
    was, now = (each.training.choices if each.training else {} for each in (old, new))
    return [f"{key}: {was[key]}, now {x}" for key, x in now.items() if was.get(key, x) != x]
