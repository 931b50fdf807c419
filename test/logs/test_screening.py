"""Readings that are no measurement are left out and named; all others stay."""

import numpy as np
import pytest

from sddpc_ros.errors import InputError
from sddpc_ros.logs.read import read_logs

BAD = [137, 211, 213, 352]


@pytest.mark.parametrize("bad", [-127, 85, 65535, 0, 1e30, 9.9e37])
def test_error_codes_and_spikes_are_bridged_counted_and_placed(read, files, plant, bad):
    time, drive, flow = plant()
    logged = np.where(np.isin(np.arange(400), BAD), bad, flow)
    notes, found = read(files(log=("time,drive,flow", time, drive, logged)))
    np.testing.assert_array_equal(np.delete(found[:, 1], BAD), np.delete(flow, BAD))
    np.testing.assert_allclose(found[:, 1], flow, atol=0.3)
    assert f"log.csv, line 139: flow reads {bad:.6g}" in notes
    assert "4 such value(s) were left out" in notes


@pytest.mark.parametrize("code", [85, -127])
def test_a_code_at_power_on_is_left_out_and_a_long_one_parts_recordings(read, plant, code):
    _, drive, flow = plant()
    logged = flow.copy()
    logged[[0, *range(200, 230)]] = code
    _, first, second = read({"drive": drive, "flow": logged})
    np.testing.assert_array_equal(np.append(first[:, 1], second[:, 1]), flow[logged != code])


def test_a_code_inside_the_range_is_told_from_a_true_reading_of_it(read, plant):
    _, drive, flow = plant(gain=1, lag=20, noise=0)
    flow = flow.round()
    assert 85 in flow
    logged, row = flow.copy(), int(flow[5:].argmin()) + 5
    logged[row] = 85
    notes, found = read({"drive": drive, "flow": logged})
    np.testing.assert_allclose(found[:, 1], flow, atol=2)
    assert "1 such value" in notes


def test_a_spike_is_left_out_before_a_fast_signal_is_filtered(read, plant):
    time, drive, flow = plant()
    log = {"time": time / 10, "drive": drive, "flow": flow}
    spiked = read(log | {"flow": np.where(np.arange(400) == 205, 300, flow)})[1]
    np.testing.assert_allclose(spiked, read(log)[1], atol=0.5)


def test_valid_is_in_the_signals_units_and_includes_its_ends(read, plant):
    _, drive, flow = plant()
    flow = np.clip(flow, 0, 50)
    _, *found = read({"drive": drive, "flow": flow}, flow={"scale": 2, "valid": [0, 100]})
    assert 95 < np.vstack(found)[:, 1].max() < 100
    with pytest.raises(InputError, match=r"no usable value\. Check its `valid`"):
        read({"drive": drive, "flow": flow}, flow={"valid": [100, 200]})


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "kind", ["noise", "coarse", "saturated", "fast", "pulses", "resonant", "relay", "wrapped"]
)
def test_true_readings_are_never_left_out(read, plant, kind, seed):
    random = np.random.default_rng(seed)
    time, drive, flow = plant(2000, seed)
    if kind == "pulses":
        drive = 100.0 * (random.random(2000) < 0.01)
    elif kind in ("fast", "relay"):
        drive = np.repeat(random.choice([0, 255.0], 2000), random.geometric(0.1, 2000))[:2000]
    flow = {
        "noise": random.laplace(size=2000),
        "coarse": np.round(flow / 5),
        "saturated": np.minimum(np.round(25 * flow), 1023),
        "fast": np.roll(drive, 1) + random.normal(0, 0.1, 2000),
        "pulses": np.roll(drive, 3) + random.normal(0, 0.1, 2000),
        "resonant": np.convolve(np.diff(drive, prepend=0), (-0.8) ** np.arange(50))[:2000],
        "relay": np.roll(drive, 1),
        "wrapped": np.angle(np.exp(1j * np.cumsum(drive - 50) / 300)),
    }[kind]
    np.testing.assert_array_equal(read({"time": time, "drive": drive, "flow": flow})[1][:, 1], flow)


def test_outputs_after_the_warm_up_have_no_say_in_screening(problem, plant):
    _, drive, flow = plant()
    flow[20] += 30
    for later in (flow, 1000 * flow):
        log = {"drive": drive, "flow": np.append(flow[:50], later[50:])}
        (found,) = read_logs(problem(), log, outputs_needed_rows=50).recordings
        assert found.outputs[20, 0] == flow[19]
