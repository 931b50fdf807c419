"""The parts of the nodes that need no running graph."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import CubicHermiteSpline

from sddpc_ros.errors import InputError
from sddpc_ros.nodes.bridge.safe_input import SafeInput
from sddpc_ros.nodes.commissioning.growing_log import GrowingLog
from sddpc_ros.nodes.monitor.equilibrium import equilibrium_inputs
from sddpc_ros.nodes.transport.pairing import Pairing
from sddpc_ros.nodes.transport.stamps import Stamps
from sddpc_ros.nodes.transport.trajectory import Trajectory
from sddpc_ros.plants.engine import Engine
from sddpc_ros.problem.file import read_problem
from sddpc_ros.shipped import config_folder
from sddpc_ros.simulation.run import margins
from sddpc_ros.storage import stored


def test_stamps_tell_new_from_repeated_stale_lost_and_jumped():
    stamps = Stamps(0.1, 0.5)
    times = [(10.0, 10.0), (10.1, 10.1), (10.1, 10.15), (10.0, 10.2), (10.4, 10.4), (10.5, 11.2)]
    assert [stamps.judge(stamp, now, now) for stamp, now in times] == [1, 1, 0, 0, 3, 0]
    assert "Synchronise" in stamps.complaint
    assert stamps.judge(3611.3, 3611.3, 11.3) == Stamps.JUMP
    assert stamps.judge(3611.4, 3611.4, 11.4) == 1


def test_on_a_foreign_clock_one_old_message_is_ignored_and_two_in_a_row_are_a_jump():
    stamps = Stamps(0.1, 0.5)
    heard = [50.0, 50.1, 20.0, 50.2, 20.1, 20.2, 20.3]
    judged = [stamps.judge(stamp, 2e9, 0.1 * place) for place, stamp in enumerate(heard)]
    assert judged == [1, 1, 0, 1, 0, Stamps.JUMP, 1]


def test_measurements_that_come_too_often_are_thinned_to_the_sample_time():
    stamps = Stamps(0.1, 0.5)
    taken = [stamps.judge(t, t, t) for t in 100 + 0.02 * np.arange(600)]
    assert sum(taken[100:]) == 100


def test_unknown_inputs_are_the_safe_ones_unless_the_model_needs_others_to_rest():
    pendulum, engine = (stored.read(config_folder() / f"{x}.sddpc") for x in ("pendulum", "engine"))
    assert equilibrium_inputs(pendulum, SafeInput(pendulum.problem), np.array([0.1, 0.001])) == [0]

    outputs, inputs = Engine(noise=0.0).reset(np.random.default_rng(0))
    shut = replace(
        engine.problem,
        inputs=(replace(engine.problem.inputs[0], safe=0), *engine.problem.inputs[1:]),
    )
    guess = equilibrium_inputs(engine, SafeInput(shut), np.array(outputs))
    assert guess[0] == pytest.approx(inputs[0], rel=0.5)


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.lists(st.text("abcé_", min_size=1), min_size=1, max_size=5, unique=True), st.data())
def test_the_fast_reader_agrees_with_rclpy_for_any_names_in_any_order(ros_environment, names, data):
    from rclpy.serialization import serialize_message

    from sddpc_ros.msg import Signals
    from sddpc_ros.nodes.transport.wire import Reader, stamped

    reader = Reader(names)
    for _ in range(3):
        heard = data.draw(st.permutations([*names, "spare"]))[: data.draw(st.integers(0, 6))]
        for stamp in (1, 2 * 10**18):
            values = {name: data.draw(st.floats()) for name in heard}
            message = stamped(Signals(names=list(values), values=list(values.values())), stamp)
            read = reader.read(serialize_message(message))
            assert read[0] == stamp
            assert np.array_equal(read[1], [values.get(x, np.nan) for x in names], equal_nan=True)


@pytest.mark.parametrize("delay", [0, 1, 2, 3])
@pytest.mark.parametrize(
    ("gain", "noise", "tolerance"), [(1.0, 0.0, 0.0), (0.5, 0.0, 1e-9), (1.0, 0.1, 0.5)]
)
def test_a_late_report_is_advanced_to_the_input_that_acted(delay, gain, noise, tolerance):
    pairing = Pairing(stored.read(config_folder() / "pendulum.sddpc").problem)
    rng, acted, errors = np.random.default_rng(delay), [np.zeros(1)] * 4, []
    for command in np.cumsum(rng.uniform(-5, 5, (100, 1)), axis=0):
        errors.append(pairing.estimate(acted[-1 - delay] + rng.normal(0, noise)) - acted[-1])
        pairing.commanded(command)
        acted.append(gain * command)
    assert np.abs(errors[0 if tolerance == 0 else 15 :]).max() <= tolerance


@pytest.mark.parametrize(
    "actuator",
    [lambda u, x: x + 0.3 * (u - x), lambda u, x: np.clip(u, -3.5, 3.5), lambda u, x: x],
    ids=["lagging", "saturating", "stuck"],
)
def test_a_prompt_report_of_an_actuator_that_does_not_obey_is_believed(actuator):
    pairing = Pairing(stored.read(config_folder() / "pendulum.sddpc").problem)
    rng, acted = np.random.default_rng(0), np.zeros(1)
    for sample, command in enumerate(rng.uniform(-5, 5, (300, 1))):
        assert pairing.estimate(acted) == acted or sample < 15
        pairing.commanded(command)
        acted = actuator(command, acted)


def trajectory(joints, *points):
    from builtin_interfaces.msg import Duration
    from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

    made = [JointTrajectoryPoint(time_from_start=Duration(sec=t), **x) for t, x in points]
    return JointTrajectory(joint_names=joints, points=made)


ARM = read_problem(
    {
        "sample_time": 0.25,
        "inputs": {"torque": {"min": -1, "max": 1}},
        "outputs": {
            "angle": {"track": True, "source": "/joint_states/elbow/position", "scale": 2},
            "speed": {"track": True, "source": "/joint_states/elbow/velocity"},
            "heading": {"track": True, "wrap": 360},
        },
    }
)


def test_a_trajectory_is_the_cubic_through_its_points_in_the_signals_units(ros_environment):
    times, grid = [0, 1, 3], 0.1 + 0.25 * np.arange(13)
    positions, velocities = np.array([[0.0, 2.0, -1.0], [0.0, 1.5, 0.0]])
    points = [
        {"positions": [9, p], "velocities": [9, v]}
        for p, v in zip(positions, velocities, strict=True)
    ]
    message = trajectory(["wrist", "elbow"], *zip(times, points, strict=True))
    angle, speed, heading = Trajectory(ARM, message).sample(0.1, np.zeros(3)).T
    assert angle == pytest.approx(
        2 * CubicHermiteSpline(times, positions, velocities)(grid.clip(0, 3))
    )
    assert speed == pytest.approx(np.interp(grid, times, velocities))
    assert np.isnan(heading).all()


def test_a_trajectory_starts_at_the_reference_and_goes_the_shorter_way_round(ros_environment):
    message = trajectory(["heading"], (1, {"positions": [-170.0]}), (2, {"positions": [-150.0]}))
    rows = Trajectory(ARM, message).sample(0.0, np.array([0, 0, 170.0]))
    assert rows[:, 2] == pytest.approx(np.arange(170, 211, 5))


@pytest.mark.parametrize(
    ("joint", "times", "positions", "words"),
    [
        ("knee", (0, 1), [0.0], "no tracked joint"),
        ("heading", (1, 1), [0.0], "do not rise"),
        ("heading", (0, 10**9), [0.0], "in parts"),
        ("heading", (0, 1), [np.nan], "finite positions"),
        ("heading", (0, 1), [], "finite positions"),
    ],
)
def test_a_wrong_trajectory_is_refused(ros_environment, joint, times, positions, words):
    with pytest.raises(InputError, match=words):
        Trajectory(ARM, trajectory([joint], *((t, {"positions": positions}) for t in times)))


def test_the_ramp_to_the_safe_input_keeps_rate_dwell_and_constraints():
    inputs = {
        "relay": {"min": 0, "max": 1, "levels": [0, 1], "dwell": 4, "safe": 0},
        "slow": {"min": 0, "max": 10, "rate": 1, "safe": 0},
        "fast": {"min": 0, "max": 10, "safe": 10},
    }
    supply = {"terms": {"slow": 1, "fast": 1, "relay": 2}, "max": 12}
    given = {"inputs": inputs, "outputs": {"y": {}}, "constraints": {"supply": supply}}
    problem = read_problem({"sample_time": 1} | given)
    safe, sent = SafeInput(problem), [np.array([0.0, 9, 0]), np.array([1.0, 9, 0])]
    for each in sent:
        safe.note(each)
    safe.ramp(sent[-1], sent.append, paced=False)
    ramp = np.array(sent[2:])
    assert ramp[:5, 0].tolist() == [1, 1, 1, 1, 0] and ramp[-1].tolist() == [0, 0, 10]
    assert np.abs(np.diff(ramp[:, 1])).max() == 1
    assert 0 <= margins(problem, np.zeros(1), ramp)["supply_max"].min() < 1e-6


def test_a_growing_log_of_converted_signals_has_whole_rows(tmp_path):
    log = GrowingLog(tmp_path / "log.csv", ARM)
    for sample in range(3):
        log.add(sample, np.zeros(1), np.arange(3.0))
    assert [x.count(",") for x in (tmp_path / "log.csv").read_text().splitlines()] == [5] * 4
