"""Logs of outputs with `wrap` or `period`."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

from sddpc_ros.cli.table import command as table

TIME = np.arange(400) / 10
DRIVE = np.repeat(np.random.default_rng(0).uniform(0, 100, 20).round(1), 20)
RESULTS = np.random.default_rng(1).uniform(5, 9, 40).round(2)
RESULTS[7] = RESULTS[6]
BETWEEN = np.arange(400) % 10 > 0
SPARSE = np.where(BETWEEN, np.nan, np.repeat(RESULTS, 10))


def wrapped(angles, turn=360):
    return (angles + turn / 2) % turn - turn / 2


def heading(time):
    """Some eight turns, in degrees."""
    return 150 + 70 * time + 40 * np.sin(time)


def results(between):
    return np.where(BETWEEN & (between != "repeated"), between, np.repeat(RESULTS, 10).astype(str))


@pytest.mark.parametrize("lowest", [-180, 0])
def test_an_angle_is_kept_as_logged_across_the_seam(read, files, lowest):
    angles = (heading(TIME) - lowest) % 360 + lowest
    _, found = read(files(log=("time,drive,flow", TIME, DRIVE, angles)), flow={"wrap": 360})
    np.testing.assert_allclose(found, np.column_stack([DRIVE, angles]))


@pytest.mark.parametrize("scale", [1, np.pi / 180])
def test_a_fast_angle_is_filtered_without_averaging_across_the_seam(read, files, scale):
    time = np.arange(4000) / 100
    log = files(log=("time,drive,flow", time, np.repeat(DRIVE, 10), wrapped(heading(time))))
    _, found = read(log, flow={"wrap": 360 * scale, "scale": scale})
    assert len(found) == 400
    assert np.abs(wrapped(found[:, 1] / scale - heading(TIME))).max() < 0.3


def test_a_reading_lost_at_the_seam_is_bridged_the_shorter_way(read, files):
    angles = wrapped(heading(TIME))
    seams = np.flatnonzero(np.abs(np.diff(angles)) > 180)
    angles[seams] = np.nan
    _, found = read(files(log=("time,drive,flow", TIME, DRIVE, angles)), flow={"wrap": 360})
    assert len(seams) > 5 and np.abs(wrapped(found[:, 1] - heading(TIME))).max() < 0.3


@pytest.mark.parametrize("between", ["", "nan", "NaN", "repeated"])
def test_each_result_stands_once_at_its_time(read, files, between):
    log = files(log=("time,drive,flow", TIME, DRIVE, results(between)))
    _, found = read(log, flow={"period": 1})
    assert len(found) > 390
    np.testing.assert_array_equal(found, np.column_stack([DRIVE, SPARSE])[: len(found)])


@pytest.mark.parametrize("between", ["", "repeated"])
def test_a_table_with_both_reads_back_as_it_was_written(files, tmp_path, between):
    angles = wrapped(heading(TIME))
    (log,) = files(log=("time,drive,angle,lab", TIME, DRIVE, angles, results(between)))
    outputs = {"angle": {"wrap": 360}, "lab": {"period": 1}}
    problem, first, second = (tmp_path / name for name in ("p.yaml", "first.csv", "second.csv"))
    problem.write_text(json.dumps({"sample_time": 0.1, "inputs": ["drive"], "outputs": outputs}))
    for source, target in ((log, first), (first, second)):
        done = CliRunner().invoke(table, [str(problem), str(source), "-o", str(target)])
        assert done.exit_code == 0, done.output
    assert first.read_text() == second.read_text()
    found = np.genfromtxt(second, delimiter=",", skip_header=1)
    np.testing.assert_allclose(found, np.column_stack([TIME, DRIVE, angles, SPARSE]))
