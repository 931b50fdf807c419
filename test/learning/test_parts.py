import signal
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pytest

from sddpc_ros.design.history import Change
from sddpc_ros.learning import episode, resting, scaling
from sddpc_ros.learning.episode import Episode
from sddpc_ros.learning.memory import Memory
from sddpc_ros.learning.need import Need
from sddpc_ros.learning.scaling import stretched
from sddpc_ros.learning.versions import KEPT, Versions
from sddpc_ros.model.narx import Block, Model
from sddpc_ros.runtime.controller import Controller
from sddpc_ros.stf.blend import Stf
from sddpc_ros.storage import stored

SAVING = """
import sys
from sddpc_ros.storage import stored
from sddpc_ros.learning.versions import Versions
version, versions = stored.read(sys.argv[1]), Versions(sys.argv[1])
versions.save(version)
print(flush=True)
while True:
    versions.save(version)
"""


@pytest.fixture
def version(pendulum):
    return replace(pendulum, history=(Change(1, 0, "", "", 0, "drift", 0, (), {}, {}),))


def test_a_scaled_model_is_the_old_one_on_scaled_inputs():
    rng = np.random.default_rng(0)
    terms = np.array([[0, 2], [0, 1], [1, 1], [1, 2], [2, 1]])
    stf = Stf(rng.normal(size=(3, 1, 6)), rng.normal(size=(3, 6)))
    model = Model(np.zeros(3), np.ones(3), (Block((0,), terms, stf),))
    windows = rng.normal(size=(20, 3, 3))
    last, old = windows[:, -2, :1], model.predict(windows * [1, 1.7, 1] + [0, 0.2, 0])
    new = scaling.scaled(model, np.array([1.7]), np.array([0.2]), np.array([0.6]))
    assert new.predict(windows) == pytest.approx(last + 0.6 * (old - last))


def test_frozen_readings_are_struck_but_a_coarse_sensor_is_believed():
    signals = np.array([[1, 2, 2, np.nan, 2, 3, 4], [5, 5, 5, 6, 6, 6, 7], [0] * 7], float).T
    kept = episode.without_stale(Episode.of(signals), np.array([2, 8])).signals
    assert np.isnan(kept[:, 1]).tolist() == [False, False, True, False, True, False, False]
    assert np.isfinite(kept[:, 2]).all()


def test_a_long_rest_neither_fills_the_memory_nor_crowds_out_the_moves(pendulum):
    memory, rng = Memory(pendulum), np.random.default_rng(0)
    memory.purge(0)
    moving = episode.logged(pendulum.identified)[0].signals[:200]
    for number, row in enumerate([*moving, *rng.normal(0, 1e-3, (6000, 3))]):
        memory.add(number, row, np.zeros(1), False)
    kept = memory.episodes()
    assert sum(map(len, episode.between(kept, 0, 200))) > 150
    assert sum(map(len, kept)) < 2500
    memory.purge(6100)
    assert [(each.start, each.end) for each in memory.episodes()] == [(6100, 6200)]


def test_at_rest_concurrent_learning_keeps_its_model_and_forgetting_does_not(pendulum):
    found = resting.compare(pendulum)
    before = found.samples == 0
    assert found.concurrent[-1] < 1.1 * found.concurrent[before]
    assert found.forgetting[-1] > 3 * found.forgetting[before]


@pytest.mark.parametrize("corrected", [False, True])
def test_only_a_step_that_stays_far_from_the_optimum_calls_the_nmpc(pendulum, corrected):
    policy = pendulum.design.policy
    policy = replace(policy, local_models=0 * policy.local_models)
    spoiled = replace(pendulum, design=replace(pendulum.design, policy=policy))
    controller = Controller(spoiled, correction=corrected)
    need = Need()
    controller.reset([0, 0], [0])
    calm = [need.after(controller, controller.observe([0, 0], 0, applied=0)) for _ in range(20)]
    torn = [
        need.after(controller, controller.observe([0, 0], 0.3 * (-1) ** k, applied=0))
        for k in range(20)
    ]
    assert not any(calm + torn[:4])
    assert torn[-1] != corrected


def test_only_the_last_versions_are_kept_and_never_at_the_cost_of_the_loaded_one(version, file):
    loaded = Versions(file).save(version)
    notes = loaded.with_name("notes.txt")
    notes.write_text("mine")
    versions = Versions(loaded)
    for _ in range(KEPT + 2):
        versions.save(version)
    assert list(versions.saved()) == [1, *range(4, KEPT + 4)]
    assert notes.exists()
    assert versions.next_number(version) == KEPT + 4


def test_a_kill_at_any_moment_damages_no_file(version, file):
    stored.write(file, version)
    before = file.read_bytes()
    for delay in (0.0, 0.013, 0.031, 0.057):
        with subprocess.Popen(
            [sys.executable, "-c", SAVING, file], stdout=subprocess.PIPE
        ) as saver:
            saver.stdout.readline()
            time.sleep(delay)
            saver.send_signal(signal.SIGKILL)
    saved = list(file.parent.rglob("v*.sddpc"))
    assert len(saved) >= 4
    assert all(stored.read(each).verified for each in saved)
    assert file.read_bytes() == before


@pytest.mark.parametrize("pace", [0.6, 1.0, 1.4])
def test_a_stretched_model_has_its_poles_and_zero_moved_and_its_gain_kept(pace):
    def coefficients(poles, zero, gain):
        b = gain * np.prod(1 - poles) / (1 - zero)
        return [-np.prod(poles), poles.sum(), b, -b * zero]

    poles, terms = np.array([0.9, 0.7]), np.array([[0, 2], [0, 1], [1, 4], [1, 5]])
    stf = Stf(np.array([[[*coefficients(poles, 1.1, 2.0), 0.03]]]), np.zeros((1, 5)))
    model = Model(np.zeros(2), np.ones(2), (Block((0,), terms, stf),))
    found = stretched(model, np.ones(1), np.zeros(1), np.array([pace])).blocks[0].stf
    wanted = coefficients(1 + pace * (poles - 1), 1 + pace * 0.1, 2.0)
    assert found.local_models.ravel() == pytest.approx([*wanted, 0.03 * pace**2])
