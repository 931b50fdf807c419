"""Pause, tighter limits, pace and forecasts, on trained controllers and true plants."""

from pathlib import Path

import numpy as np
import pytest

import sddpc_ros
from sddpc_ros import Status
from sddpc_ros.plants.pendulum import Pendulum
from sddpc_ros.shipped import config_folder

HEATER = Path(__file__).parents[1] / "storage" / "format_2.sddpc"


@pytest.fixture
def pendulum():
    controller, plant = sddpc_ros.load(config_folder() / "pendulum.sddpc"), Pendulum()
    now = list(plant.reset(np.random.default_rng(0)))
    controller.reset(*now)

    def run(samples, reference, **options):
        rows = []
        for _ in range(samples):
            result = controller.step(now[0], [reference], **options)
            now[0] = plant.step(result.u)
            rows.append([*plant.true_outputs, *result.u, result.status])
        return np.transpose(rows)

    return controller, run


def heated(controller, references, ambient=None, rows=1):
    ambient = np.full(len(references), 20.0) if ambient is None else ambient
    temperatures, powers = [50.0], [50.0, 50.0]
    controller.reset([50.0], [50.0], [20.0])
    for k, reference in enumerate(references):
        forecast = ambient[k : k + rows, None] if rows > 1 else ambient[k : k + 1]
        powers.append(controller.step(temperatures[-1:], [reference], forecast).u[0])
        temperatures.append(0.9 * temperatures[-1] + 0.1 * (ambient[k] + 0.6 * powers[-3]))
    return np.array(temperatures[:-1]), np.array(powers[2:])


def test_a_paused_pendulum_stays_up_where_it_stops_and_then_resumes(pendulum):
    _, run = pendulum
    run(60, -0.3)
    moving = run(9, 0.3)[0]
    position, angle, _, status = run(300, -0.3, pause=True)
    assert moving[-1] - moving[-2] > 0.02
    assert moving[-1] < position[40:].mean() < 0.3 and np.abs(angle[40:]).max() < 0.06
    assert not (status.astype(int) & ~Status.OUTSIDE_DATA).any()
    tracking = run(1000, -0.2)[0, 50:]
    assert tracking.mean() == pytest.approx(-0.2, abs=0.03)
    assert position[40:].std() < 1.5 * tracking.std(), "as still as at a constant reference"


@pytest.mark.parametrize("option", [{"pause": True}, {"manual": {"power": 50}}])
def test_control_resumes_far_from_its_reference_without_a_bump(option):
    controller = sddpc_ros.load(HEATER)
    stepped = heated(controller, np.full(60, 60.0))[1]
    controller.reset([50.0], [50.0], [20.0])
    temperature, powers = 50.0, [50.0, 50.0]
    for k in range(90):
        powers.append(controller.step([temperature], [60], [20], **(option if k < 30 else {})).u[0])
        temperature = 0.9 * temperature + 0.1 * (20 + 0.6 * powers[-3])
    assert np.abs(np.diff(powers)).max() < 0.12 * (stepped[0] - 50)
    assert temperature == pytest.approx(60, abs=0.05)


def test_a_manual_value_that_is_no_number_changes_nothing_and_is_flagged():
    controller = sddpc_ros.load(HEATER)
    controller.reset([50.0], [50.0], [20.0])
    wrong = controller.step([50], [60], manual={"power": "abc"})
    assert wrong.u[0] > 55 and wrong.status & Status.BAD_MEASUREMENT
    assert controller.step([50], [60], manual={"power": 52}).u[0] == 52
    assert controller.step([50], [60], manual={"power": np.nan}).u[0] == 52
    assert controller.step([50], [60], manual={"power": None}).u[0] != 52
    for arguments in ({"y": [50], "manual": [3]}, {"y": {"temperature": 50}}):
        with pytest.raises(ValueError, match="Give"):
            controller.step(r=[60], **arguments)


def test_a_tighter_limit_is_kept_from_inside_and_regained_from_outside(pendulum):
    controller, run = pendulum
    run(50, -0.2)
    controller.set_limits({"position": (None, 0.25)})
    position = run(200, 5.0)[0]
    assert -0.05 < position[50:].mean() < position.max() < 0.25
    controller.set_limits({"position": (None, None)})
    assert run(150, 5.0)[0, 50:].mean() > 0.25
    controller.set_limits({"position": (None, 0.15)})
    position, angle, *_ = run(200, 5.0)
    assert position[60:].max() < 0.15 and position.max() < 0.5 and np.abs(angle).max() < 0.2


def test_a_limit_can_be_set_on_a_side_that_had_none_and_on_an_input():
    controller = sddpc_ros.load(HEATER)
    (output,), (power,) = controller.outputs, controller.inputs
    controller.set_limits({output: (45, None), power: (None, 60)})
    temperatures, powers = heated(controller, np.repeat([30.0, 69.0], 100))
    assert 45 < temperatures.min() < 48
    assert powers.max() == 60 and temperatures[-1] == pytest.approx(56, abs=0.1)


@pytest.mark.parametrize(
    ("limits", "words"),
    [
        ({"force": (-1, 1), "position": (None, 50)}, "looser"),
        ({"position": (0.5, 0.2)}, "not below"),
        ({"position": (np.nan, 0.2)}, "no pair"),
        ({"position": 0.2}, "no pair"),
        ({"place": (0, 1)}, "Choose from"),
    ],
)
def test_a_wrong_limit_is_refused_and_changes_nothing(pendulum, limits, words):
    controller, _ = pendulum
    with pytest.raises(ValueError, match=words):
        controller.set_limits(limits)
    assert np.isnan(controller.engine.state.port.limits).all()


@pytest.mark.parametrize("pace", [0, -1, 1.5, np.nan, "fast", [0.5, 0.5]])
def test_a_wrong_pace_is_refused(pendulum, pace):
    with pytest.raises(ValueError, match="at most 1"):
        pendulum[0].set_pace(pace)


def test_half_the_pace_is_about_twice_as_slow():
    controller, areas = sddpc_ros.load(HEATER), []
    for pace in (1, 0.5, 0.25):
        controller.set_pace(pace)
        areas.append(np.abs(heated(controller, [62.0] * 300)[0] - 62).sum())
    assert np.array(areas) / areas[0] == pytest.approx([1, 2, 4], rel=0.35)


def test_a_ramp_is_followed_without_lag_and_a_step_without_overshoot():
    controller, ramp = sddpc_ros.load(HEATER), 50 + 0.1 * np.arange(120)
    assert np.abs(heated(controller, ramp)[0] - ramp)[50:].max() < 0.05
    assert heated(controller, [50.0] * 10 + [55.0] * 60)[0].max() < 55.4


def test_a_forecast_lets_the_input_act_before_its_dead_time_is_too_long():
    controller, ambient = sddpc_ros.load(HEATER), np.repeat([20.0, 14.0], 60)
    late, early = (heated(controller, [50.0] * 100, ambient, rows)[0] - 50 for rows in (1, 15))
    assert np.abs(early).max() < 0.5 * np.abs(late).max()


def test_a_signal_outside_the_data_is_named():
    controller = sddpc_ros.load(HEATER)
    controller.reset([50.0], [50.0], [20.0])
    assert controller.step([50.0], [50.0], [60.0]).status & Status.OUTSIDE_DATA
    assert controller.outside_data == ("ambient",)
