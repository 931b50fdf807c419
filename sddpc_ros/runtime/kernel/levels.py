"""Inputs with a few levels: round the relaxed plan, one input after the other.

The levels next below and above the plan are each held for the dwell, the rest of the plan is
solved again, and the cheaper one is taken. This is diving, in the terms of integer programming.
"""

from sddpc_ros.design.limits import FAR
from sddpc_ros.runtime.kernel import planner
from sddpc_ros.runtime.kernel.constants import Constants
from sddpc_ros.runtime.kernel.state import State


def _hold(c: Constants, s: State, j: int, value: float, samples: int) -> float:
    """Solve with input j at this value for so many samples. Return the cost."""
    w, covered = s.search, 0
    for knot in range(c.planner.knot_count):
        i = knot * c.inputs + j
        if covered < samples:
            w.low[i], w.high[i], covered = value, value, c.planner.knots[i] + 1
    planner.confine(c, s, s.plan)
    planner.solve(c, s, planner.cost(c, s, s.plan, derive=True))
    return planner.cost(c, s, s.plan, derive=False)


def choose(c: Constants, s: State) -> None:
    """Call after the relaxed problem is solved."""
    w = s.search
    low, high = w.low.copy(), w.high.copy()
    for j in range(c.inputs):
        if c.levels.counts[j] == 0:
            continue
        waiting = c.levels.dwells[j] - s.unchanged[j]
        if waiting > 0:
            _hold(c, s, j, s.estimate.history[c.now - 1, c.outputs + j], waiting)
            continue
        below, above = -FAR, FAR
        for k in range(c.levels.counts[j]):
            level = c.levels.values[j, k]
            if s.limits.inputs[0, j] <= level and level <= s.limits.inputs[1, j]:
                level = (level - c.mean[c.outputs + j]) / c.scale[c.outputs + j]
                below = max(below, level) if level <= s.plan[j] else below
                above = min(above, level) if level > s.plan[j] else above
        before, after = w.low.copy(), w.high.copy()
        best, chosen, least = s.plan.copy(), below, FAR
        for option in range(3):
            value = below if option == 0 else above if option == 1 else chosen
            if abs(value) < FAR and (option < 2 or chosen != above):
                w.low[:], w.high[:] = before, after
                s.plan[:] = best
                cost = _hold(c, s, j, value, c.levels.dwells[j])
                if cost < least:
                    best[:], chosen, least = s.plan, value, cost
    w.low[:], w.high[:] = low, high
