"""The rigs with everyday logs, and their instruments, on controllers whose results are known."""

import math
from importlib import import_module
from types import SimpleNamespace

import numpy as np
import pytest

from sddpc_ros.problem.file import read_problem

RIGS = ("web", "cylinder", "blower", "extruder", "sump", "neutraliser")
RANDOM = ("everyday_1", "everyday_4", "everyday_21")
"""An integrator, a plant with an input in manual, and an unstable plant."""


@pytest.fixture(scope="module")
def everyday():
    names = ("elements", "judging", "pid", "rigs", "survey")
    return SimpleNamespace(
        **{name: import_module(f"benchmarks.suite.everyday.{name}") for name in names}
    )


class Disturbed:
    """A rig's baseline, with `extra(sample)` input ranges added to its inputs."""

    def __init__(self, rig, extra):
        self.baseline, self.extra = rig.baseline(), extra
        self.ranges = np.ptp(rig.input_range, axis=0)

    def reset(self, y, u, d):
        self.baseline.reset(y, u, d)
        self.sample = 0

    def step(self, y, r, d):
        self.sample += 1
        u = self.baseline.step(y, r, d).u
        return SimpleNamespace(u=u + self.extra(self.sample) * self.ranges)


def test_backlash_has_its_describing_function(everyday):
    """For a unit sine and a width w, the part in quadrature is −w (2 − w) / π."""
    width, angles = 0.4, np.linspace(0, 4 * np.pi, 4000, endpoint=False)
    play = everyday.elements.Backlash(width, 0.0)
    output = np.array([play(math.sin(angle)) for angle in angles])[2000:]
    assert output.max() == pytest.approx(1 - width / 2)
    quadrature = 2 * np.mean(output * np.cos(angles[2000:]))
    assert quadrature == pytest.approx(-width * (2 - width) / np.pi, rel=1e-3)


def test_stiction_turns_a_ramp_into_a_staircase(everyday):
    valve = everyday.elements.Stiction(2.5, 0.0)
    assert [valve(k) for k in range(20)] == [3 * (k // 3) for k in range(20)]
    assert [valve(k) for k in (16, 20, 15)] == [18, 18, 15]


def test_a_sliding_mass_stops_after_the_coulomb_distance_and_stays(everyday):
    advance, speed, distance = everyday.elements.speed_with_friction, 2.0, 0.0
    for _ in range(2000):
        speed = advance(speed, 0.0, 3.0, 6.0, 9.0, 1e-3)
        distance += speed * 1e-3
    assert (speed, distance) == (0, pytest.approx(3.0 * 2.0**2 / (2 * 6.0), rel=2e-3))
    assert advance(0.0, 8.9, 3.0, 6.0, 9.0, 0.1) == 0
    assert advance(0.0, -12.0, 3.0, 6.0, 9.0, 0.1) == pytest.approx(-(12 - 6) / 3 * 0.1)


def test_drift_has_its_deviation_and_memory(everyday):
    drift = everyday.elements.Drift(0.3, 10, np.random.default_rng(0))
    values = np.array([drift() for _ in range(50_000)])
    assert values.std() == pytest.approx(0.3, rel=0.03)
    assert np.corrcoef(values[10:], values[:-10])[0, 1] == pytest.approx(1 / math.e, abs=0.03)


def test_a_pi_answers_a_set_point_step_as_its_equation_says(everyday):
    pid = everyday.pid.Pid(everyday.pid.Tuning(2.0, 5.0, weight=0.4), 0.5, 0.0, 7.0)
    applied = 7.0
    for sample in range(20):
        applied = pid(1.0, 0.0, applied)
        assert applied == pytest.approx(7 + 2 * (0.4 + sample * 0.5 / 5))


@pytest.mark.parametrize("name", [*RIGS, "antenna", "kiln", "blender", "mixer", "evaporator"])
def test_a_baseline_keeps_the_limits(everyday, name):
    rig = everyday.rigs.rig_named(name)
    assert {test.kind for test in rig.tests.values()} == {"work", "limit", "changed"}
    for test in rig.tests.values():
        assert everyday.judging.score(rig, rig.baseline(), test).violations == 0


@pytest.mark.parametrize("name", RIGS + RANDOM)
def test_a_log_fits_its_problem_keeps_the_limits_and_is_set_by_its_seed(everyday, name):
    rig = everyday.rigs.rig_named(name)
    problem, run = read_problem(rig.settings), rig.logging_run(0)
    log = run.recording
    assert 2000 <= len(log) <= 6000
    for part in ("outputs", "inputs", "disturbances"):
        assert getattr(log, part).shape[1] == len(getattr(problem, part))
    assert everyday.judging.violations(rig, run) == 0
    assert np.array_equal(log.signals, everyday.rigs.rig_named(name).log(0).signals)
    assert not np.array_equal(log.signals, rig.log(1).signals)


def test_the_baseline_meets_its_own_tests_and_fails_them_with_chatter(everyday):
    rig, judge = everyday.rigs.rig_named("neutraliser"), everyday.judging.judge
    for verdict in judge(rig, rig.baseline(), runs=1).values():
        assert (verdict.met, verdict.error_ratio, verdict.travel_ratio) == (True, 1, 1)
    for verdict in judge(rig, Disturbed(rig, lambda k: 0.01 * (-1) ** k), runs=1).values():
        assert not verdict.met and verdict.travel_ratio > 4


@pytest.mark.parametrize(
    ("extra", "oscillates", "violates"),
    [
        (lambda k: 0.0, False, False),
        (lambda k: 0.02 * (-1) ** k, True, None),
        (lambda k: 0.1 * math.sin(k / 12), True, True),
        (lambda k: math.nan, True, True),
    ],
    ids=["baseline", "chatter", "oscillation", "lost"],
)
def test_the_survey_finds_oscillation_chatter_and_violations(everyday, extra, oscillates, violates):
    rig = everyday.rigs.rig_named("everyday_34")
    found = everyday.survey.survey(rig, Disturbed(rig, extra), runs=3)
    assert found.oscillates == oscillates
    assert violates is None or (found.violations > 0) == violates
