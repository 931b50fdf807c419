import shutil
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import sddpc_ros
from sddpc_ros import Status
from sddpc_ros.errors import InfeasibleError
from sddpc_ros.learning import learner, successor, versions
from sddpc_ros.learning.need import Need
from sddpc_ros.report.build import write_report
from sddpc_ros.runtime.controller import Controller
from sddpc_ros.storage import stored

GAIN = 1.4


def until_a_new_version(rig, most=600):
    count = len(rig.controller.stored.history)
    for _ in range(most):
        rig.run(1)
        if len(rig.controller.stored.history) > count:
            return rig.controller.stored
    raise AssertionError("no new version came")


@pytest.fixture(scope="module")
def story(original, make_rig, tmp_path_factory):
    """The gain rises, is learned, and falls back."""
    file = tmp_path_factory.mktemp("story") / original.name
    shutil.copy(original, file)
    rig = make_rig(sddpc_ros.load(file, learn=True))
    rig.run(200)
    rig.gain = GAIN
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(learner, "_REFITS", ())  # One version for each change.
        learned, swapped = until_a_new_version(rig), len(rig.status)
    calm = rig.run(90)
    rig.gain = 1.0
    back = until_a_new_version(rig)
    rig.run(100)
    return SimpleNamespace(**locals())


def input_gains(each):
    model = each.identified.model
    return model.linearise(np.zeros((1, model.depth + 1, 3)))[0, :, :, 2].sum(axis=1)


def test_the_new_version_has_the_true_gain_and_is_verified(story, pendulum):
    assert input_gains(story.learned) == pytest.approx(GAIN * input_gains(pendulum), rel=0.07)
    assert story.learned.verified
    assert not (story.calm & Status.DRIFT).any()
    assert np.abs(story.rig.truth).max() < 0.5


def test_until_a_promotion_it_steps_as_without_learning(story, pendulum, make_rig):
    plain = make_rig(Controller(pendulum))
    plain.run(200)
    plain.gain = GAIN
    plain.run(story.swapped - 200)
    learning, fixed = np.array(story.rig.inputs[: story.swapped]), np.array(plain.inputs)
    assert (learning[:-1] == fixed[:-1]).all()
    assert abs(learning[-1] - fixed[-1]) < np.abs(np.diff(fixed[-80:], axis=0)).max()


def test_a_version_that_does_worse_is_rolled_back(story, pendulum):
    assert story.back.history[-1].reason.startswith("rolled back to version 0")
    assert versions.digest(story.back) == versions.digest(pendulum)


def test_each_version_is_saved_with_its_parent_beside_the_untouched_original(story, pendulum):
    assert story.file.read_bytes() == story.original.read_bytes()
    first, second = map(stored.read, sorted(story.file.with_suffix(".versions").iterdir()))
    (change,) = first.history
    assert (change.version, change.parent, change.reason) == (1, 0, "drift")
    assert change.parent_digest == versions.digest(pendulum)
    assert change.after["position"] < change.before["position"]
    assert second.history[0] == change
    assert second.history[1].parent_digest == versions.digest(first)


def test_the_report_tells_when_what_and_how_much(story, tmp_path):
    write_report(tmp_path / "report.html", story.back)
    page, change = (tmp_path / "report.html").read_text(), story.back.history[0]
    for text in (change.time, "response of position to force: +", change.gains()[0], "rolled back"):
        assert text in page


def test_a_folder_that_cannot_be_written_stops_nothing(story, file, make_rig, monkeypatch, caplog):
    file.with_suffix(".versions").write_text("in the way")
    monkeypatch.setattr(successor, "trained", lambda *_: story.learned)
    rig = make_rig(sddpc_ros.load(file, learn=True))
    rig.gain = GAIN
    until_a_new_version(rig)
    assert "is not saved" in caplog.text
    assert np.isfinite(rig.run(20)).all()


def test_a_candidate_that_fails_verification_never_runs(file, make_rig, monkeypatch, pendulum):
    tries = []

    def failing(*arguments):
        tries.append(arguments)
        verdict = replace(pendulum.training.verification, failed_runs=1)
        return replace(pendulum, training=replace(pendulum.training, verification=verdict))

    monkeypatch.setattr(successor, "train", failing)
    rig = make_rig(sddpc_ros.load(file, learn=True))
    rig.gain = GAIN
    rig.run(1200)
    assert 1 <= len(tries) <= 5
    assert not rig.controller.stored.history
    assert list(file.parent.iterdir()) == [file]


def test_faults_and_loads_teach_nothing(file, make_rig, monkeypatch):
    tries = []

    def noted(*arguments):
        tries.append(arguments)
        raise InfeasibleError

    monkeypatch.setattr(successor, "trained", noted)
    rig, rng = make_rig(sddpc_ros.load(file, learn=True)), np.random.default_rng(1)
    rig.run(3000)
    rig.run(300, override=lambda u: 0.7 * u)
    rig.run(600, sensor=lambda y: rng.choice([np.nan, 1e6], 2) if rng.random() < 0.03 else y)
    rig.load = 5.0
    rig.run(300)
    for _ in range(20):
        rig.run(2, sensor=lambda _, frozen=rig.y: frozen)
        rig.run(28)
    rig.run(3000, swing=0.0)
    assert not tries


def test_a_new_region_needs_the_nmpc_only_until_it_is_learned(pendulum, tmp_path, make_rig):
    model, covered = pendulum.identified.model, pendulum.design.covered.copy()
    covered[:, 0] = (np.array([-0.3, 0.05]) - model.mean[0]) / model.scale[0]
    narrow = replace(pendulum, design=replace(pendulum.design, covered=covered))
    stored.write(tmp_path / "narrow.sddpc", narrow)
    controller, need, needed = sddpc_ros.load(tmp_path / "narrow.sddpc", learn=True), Need(), []
    plant = (rig := make_rig(controller)).plant
    y = rig.y
    for reference in np.tile(np.repeat([-0.1, 0.2], 70), 5):
        needed.append(need.after(controller, controller.observe(y, reference)))
        y = plant.step(controller.decide().u)
    visits = np.reshape(needed, (5, 2, 70))[:, 1].mean(axis=1)
    assert not any(needed[30:70])
    assert visits[0] > 0.3
    assert visits[-1] < 0.05
    assert controller.stored.history[0].reason.startswith("new region")
    assert controller.region["position"][1] > 0.18
