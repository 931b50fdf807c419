"""Pause, manual inputs, forecasts, limits, pace and sensor faults: the C against Python."""

import numpy as np
import pytest

from sddpc_ros import Status
from sddpc_ros.codegen.compiler import CompilerError
from sddpc_ros.export import folder
from sddpc_ros.export.built import Built
from sddpc_ros.runtime.controller import Controller

CHANGES = {
    "pause": {"pause": True},
    "pause under a proposal": {"pause": True, "proposal": [1, 100, 100, 3]},
    "manual": {"manual": {"left": 20, "stage": 2.6}},
    "forecast": {"d": [[20], [28], [10]]},
    "a forecast beyond the horizon": {"d": np.repeat([[20], [10]], [2, 500], axis=0)},
    "output limits": {"set_limits": {"front": (45, 55)}},
    "input limits": {"set_limits": {"left": (None, 55), "stage": (1, None)}},
    "pace": {"set_pace": 0.3},
    "sensor fault": {"y": [0, 500, 42, 7.5]},
}


@pytest.fixture(scope="module")
def c(kiln):
    try:
        return Built(kiln[2], folder.texts(kiln[2]), "sddpc")
    except CompilerError as error:
        pytest.skip(str(error))


def run(kiln, controller, change, refused=None):
    """Rows of the inputs and the status. The change is made in the middle third."""
    (plant, rest, _), rows, change = kiln, [], dict(change)
    y = plant.start(rest)
    controller.reset(y, rest[4:8])
    for k in range(120):
        for name in {"set_limits", "set_pace"} & change.keys() if k == 40 else ():
            getattr(controller, name)(change.pop(name))
        if refused and k == 40:
            with pytest.raises(ValueError):
                getattr(controller, refused[0])(refused[1])
        y[0], y[3] = (y[0] + 180) % 360 - 180, np.nan if k % 10 else y[3]
        usual = {"y": y, "r": [4.0 * k, 50 if k < 42 else 65], "d": [20]}
        u, status = controller.step(**usual | (change if 40 <= k < 80 else {}))
        y = plant.step(u, [20])
        rows.append([*u, status])
    return np.array(rows)


@pytest.mark.parametrize("name", CHANGES)
def test_each_call_has_its_effect_and_gives_pythons_bits(kiln, c, name):
    found = run(kiln, c, CHANGES[name])
    np.testing.assert_array_equal(found, run(kiln, Controller(kiln[2].stored), CHANGES[name]))
    assert np.abs(found - run(kiln, c, {}))[:, :4].max() > 0.5
    assert bool(int(found[-1, 4]) & Status.SENSOR_FAULT) == (name == "sensor fault")


@pytest.mark.parametrize(
    "refused",
    [
        ("set_limits", {"front": (None, 81)}),
        ("set_limits", {"front": (50, 50)}),
        ("set_limits", {"angle": (-10, 10)}),
        ("set_limits", {"left": (60, 40)}),
        ("set_limits", {"stage": (1.5, 2.5)}),
        ("set_pace", 0),
        ("set_pace", 1.1),
        ("set_pace", np.nan),
    ],
)
def test_what_python_refuses_the_c_refuses_and_nothing_changes(kiln, c, refused):
    for each in (c, Controller(kiln[2].stored)):
        np.testing.assert_array_equal(run(kiln, each, {}, refused), run(kiln, c, {}))


def test_input_limits_that_leave_no_way_to_meet_a_constraint_are_refused(kiln, c):
    for each in (c, Controller(kiln[2].stored)):
        each.reset(kiln[1][:4], kiln[1][4:8])
        each.set_limits({"left": (90, None), "right": (40, None)})
        with pytest.raises(ValueError):
            each.set_limits({"right": (41, None)})
