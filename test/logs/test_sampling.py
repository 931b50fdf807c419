"""Signals on their own clocks come to the grid by one rule, in a log and live."""

import math

import numpy as np
import pytest

from sddpc_ros.logs.read import read_logs
from sddpc_ros.logs.timebase.sampling import LiveSampler


def timed(drive, flow):
    """Two signals, each as (times, values) on its own clock."""
    return {
        "command": {"time": drive[0], "drive": drive[1]},
        "sensor": {"time": flow[0], "flow": flow[1]},
    }


def live(times, values, ticks, filtered):
    sampler, samples, sent = LiveSampler(0.1, filtered), [], 0
    for tick in ticks:
        while sent < len(times) and times[sent] <= tick + 1e-9:
            sampler.add(times[sent], values[sent])
            sent += 1
        samples.append(sampler.sample(tick))
    return np.array(samples)


@pytest.mark.parametrize("jitter", [0, 0.01, 0.1, 0.3])
@pytest.mark.parametrize("seed", range(5))
def test_rows_on_a_jittered_grid_are_unchanged(read, jitter, seed):
    random = np.random.default_rng(seed)
    times = 1.7e9 + 0.1 * (np.arange(300) + random.uniform(-jitter, jitter, 300))
    truth = random.normal(size=(300, 2))
    notes, found = read({"time": times, "drive": truth[:, 0], "flow": truth[:, 1]})
    np.testing.assert_array_equal(found, truth)
    assert not notes


def test_a_fast_output_loses_its_hum_and_keeps_its_timing(read):
    times = np.arange(10_000) / 1000
    slow = np.sin(times)
    hum = np.sin(2 * np.pi * 50 * times + 1) + np.sin(2 * np.pi * 119.7 * times)
    notes, found = read({"time": times, "drive": np.floor(times + 1e-9), "flow": slow + hum})
    assert np.abs(found[2:, 1] - slow[200::100]).max() < 0.01
    np.testing.assert_array_equal(found[:, 0], np.arange(100) // 10)
    assert "flow: about 1000 Hz, filtered and thinned" in notes


def test_a_filtered_output_never_answers_before_its_cause(read):
    times = np.arange(1000) / 100
    _, found = read({"time": times, "drive": times >= 5, "flow": times > 5})
    assert not found[:51, 1].any()
    assert found[50, 0] == 1
    assert found[:, 1].max() == 1


def test_commands_logged_on_change_are_held(read):
    times = np.arange(100) / 10
    _, found = read(timed(([0, 1.0, 1.55, 7.0], [1, 2, 3, 4]), (times, times)))
    np.testing.assert_array_equal(found[:, 0], np.repeat([1, 2, 3, 4], [10, 6, 54, 30]))


@pytest.mark.parametrize("latency", [0.0, 0.002, 0.02])
def test_a_command_that_answers_a_measurement_shares_its_row(read, latency):
    count = np.arange(100)
    late = latency * np.random.default_rng(0).uniform(0.5, 1, 100)
    _, found = read(timed((count / 10 + late, count), (count / 10, count)))
    np.testing.assert_array_equal(found, np.column_stack([count, count]))


def test_a_slow_output_is_held_and_reported(read):
    times = np.arange(20) / 2
    notes, found = read({"time": times, "drive": times, "flow": times})
    np.testing.assert_array_equal(found[:, 1], np.arange(len(found)) // 5 / 2)
    assert "A longer sample_time would suit" in notes


def test_a_gap_parts_recordings_and_keeps_its_length(problem):
    count = np.r_[0:30, 80:100]
    found = read_logs(problem(), {"time": count / 10, "drive": count, "flow": count})
    assert [r.outputs[[0, -1], 0].tolist() for r in found.recordings] == [[0, 29], [80, 99]]
    assert found.starts == (0, 80)
    assert "from 2.9 s to 8 s" in found.notes[0]


def test_a_dead_sensor_parts_recordings(read):
    count = np.arange(100.0)
    flow = np.where(abs(count - 50) < 10, np.nan, count)
    _, first, second = read({"time": count / 10, "drive": count, "flow": flow})
    np.testing.assert_array_equal(first.T, [count[:41]] * 2)
    np.testing.assert_array_equal(second.T, [count[60:]] * 2)


def test_a_clock_that_jumps_back_parts_recordings(read):
    count = np.arange(100)
    notes, first, second = read({"time": count % 60 / 10, "drive": count, "flow": count})
    np.testing.assert_array_equal(np.vstack([first, second]).T, [count] * 2)
    assert len(first) == 60
    assert "jumps back" in notes


@pytest.mark.parametrize("order", [np.r_[0:9, 10, 9, 11:50], np.arange(50) * 17 % 50])
def test_rows_out_of_order_are_sorted(read, order):
    notes, found = read({"time": order / 10, "drive": order, "flow": order})
    np.testing.assert_array_equal(found[:, 1], np.arange(50))
    assert "sorted" in notes


@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_sampling_is_the_same_at_any_scale_and_offset(read, factor):
    times, flow = np.arange(2000) / 100, np.random.default_rng(0).normal(size=2000)
    _, plain = read({"time": times, "drive": flow, "flow": flow})
    _, scaled = read({"time": times, "drive": flow, "flow": factor * (flow + 1e6)})
    np.testing.assert_allclose(scaled[:, 1] / factor - 1e6, plain[:, 1], atol=1e-7)


def test_outputs_after_the_needed_rows_have_no_effect(problem):
    count = np.arange(60.0)
    tables = []
    for later in (count, count * np.nan, -count):
        log = {"time": count / 10, "drive": count, "flow": np.where(count < 10, count, later)}
        (recording,) = read_logs(problem(), log, outputs_needed_rows=10).recordings
        tables.append(recording.signals)
    np.testing.assert_array_equal(tables, [np.column_stack([count * (count < 10), count])] * 3)


@pytest.mark.parametrize("rate", [2, 10, 15, 25, 30, 100, 333, 1000])
def test_the_live_sampler_gives_the_log_readers_table(problem, rate):
    """A second output sets the grid, as the bridge's timer does."""
    random = np.random.default_rng(rate)
    ticks, times = np.arange(80) / 10, np.arange(8 * rate) / rate
    values = random.normal(size=len(times))
    log = timed((times, values), (times, values)) | {"timer": {"time": ticks, "beat": ticks}}
    (found,) = read_logs(problem(outputs=["beat", "flow"]), log).recordings
    ticks = ticks[: len(found)]
    assert len(found) > 70
    np.testing.assert_allclose(found.outputs[:, 1], live(times, values, ticks, True), atol=1e-11)
    np.testing.assert_array_equal(found.inputs[:, 0], live(times, values, ticks, False))


def test_with_jitter_the_two_agree_once_the_same_message_has_come(read):
    random = np.random.default_rng(0)
    times = (np.arange(1000) + np.append(0, random.uniform(-0.2, 0.2, 999))) / 100
    values = random.normal(size=1000)
    _, found = read({"time": times, "drive": values, "flow": values})
    np.testing.assert_allclose(found[:, 1], live(times, values, times[::10], True), atol=1e-11)


def test_a_live_value_ages_and_a_bad_one_is_left_out():
    sampler = LiveSampler(0.1, filtered=True)
    assert math.isnan(sampler.sample(1))
    assert sampler.age(1) == math.inf
    sampler.add(1.0, 5.0)
    sampler.add(1.1, math.nan)
    sampler.add(1.3, 7.0)
    assert (sampler.sample(1.2), sampler.age(1.2)) == (5.0, pytest.approx(0.2))


def test_the_live_sampler_forgets_what_came_before_a_clock_jump():
    sampler = LiveSampler(0.1, filtered=True)
    sampler.add(100.0, 5.0)
    sampler.add(1.0, 6.0)
    assert sampler.sample(200) == 6.0


def test_a_command_sent_in_bursts_is_held_through_its_silences(read):
    rows = [(k / 10, "", k % 17) for k in range(300)]
    rows += [(3 * n + 0.004 + 0.03 * k, n, "") for n in range(10) for k in range(70)]
    _, found = read("time,drive,flow\n" + "".join(f"{t:.3f},{u},{y}\n" for t, u, y in sorted(rows)))
    np.testing.assert_array_equal(found.T, [np.arange(300) // 30, np.arange(300) % 17])


@pytest.mark.parametrize(("holes", "recordings"), [([100], 2), (range(20, 300, 30), 1)])
def test_an_input_that_is_rarely_missing_was_lost_and_one_that_often_is_was_silent(
    read, holes, recordings
):
    drive = np.arange(300.0) // 30
    for start in holes:
        drive[start : start + 10] = np.nan
    assert len(read({"drive": drive, "flow": np.arange(300) % 17})[1:]) == recordings


@pytest.mark.parametrize("late", [0, 0.02])
def test_an_output_logged_on_change_is_held(read, plant, late):
    time, drive, flow = plant(900, hold=150, noise=0)
    flow = flow.round(1)
    sent, moved = (np.diff(values, prepend=np.nan) != 0 for values in (drive, flow))
    stamps = time + np.random.default_rng(0).uniform(0, late, 900)
    notes, found = read(timed((time[sent], drive[sent]), (stamps[moved], flow[moved])))
    assert len(found) > 780
    np.testing.assert_array_equal(found.T, [drive[: len(found)], flow[: len(found)]])
    assert "logged only when it changes" in notes


def test_an_output_logged_on_change_is_not_held_while_it_is_unavailable(read, plant):
    time, drive, flow = plant(900, hold=150, noise=0)
    cells = np.where(np.diff(flow.round(1), prepend=np.nan) != 0, flow.round(1).astype(str), "")
    cells[400] = "unavailable"
    rows = (f"{t},{u},{y}\n" for t, u, y in zip(time, drive, cells, strict=True))
    _, first, second = read("time,drive,flow\n" + "".join(rows))
    np.testing.assert_array_equal(first[:, 1], flow[:400].round(1))
    np.testing.assert_array_equal(second[:, 1], flow[451:].round(1))


@pytest.mark.parametrize("digits", [0, 3])
def test_a_periodic_logger_that_pauses_often_leaves_gaps(read, plant, digits):
    time, drive, flow = plant(900)
    kept = np.arange(900) % 150 < 120
    log = {"time": time[kept], "drive": drive[kept], "flow": flow[kept].round(digits)}
    assert [len(found) for found in read(log)[1:]] == [120] * 6


def test_a_live_angle_is_filtered_the_shorter_way_round():
    sampler = LiveSampler(0.1, filtered=True, wrap=360)
    for k in range(100):
        sampler.add(k / 100, (270 + k) % 360)
    assert sampler.sample(0.93) == pytest.approx(3)
