"""One controller of each stored format. These files never change."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import sddpc_ros
from sddpc_ros.design.design import STEP_VERSION
from sddpc_ros.storage import archive


@pytest.mark.parametrize("version", range(1, archive.FORMAT + 1))
def test_it_opens_whole_and_still_controls_its_heater(version, tmp_path):
    sddpc_ros.load(Path(__file__).with_name(f"format_{version}.sddpc")).save(tmp_path / "copy")
    controller = sddpc_ros.load(tmp_path / "copy")
    assert controller.verified
    assert controller.stored.identified.evidence is not None
    assert (controller.inputs, controller.disturbances) == (("power",), ("ambient",))
    assert controller.problem.outputs[0].unit == "°C"

    temperatures, powers = [50.0], [50.0, 50.0]
    controller.reset([50.0], [50.0], [20.0])
    for reference in np.repeat([60.0, 90.0], 100):
        powers.append(controller.step(temperatures[-1:], [reference], [20.0]).u[0])
        temperatures.append(0.9 * temperatures[-1] + 0.1 * (20 + 0.6 * powers[-3]))
    assert temperatures[99] == pytest.approx(60, abs=0.05)
    assert 66 < temperatures[-1] <= max(temperatures) < 70


def test_an_older_file_is_verified_once_and_stays_as_it_is(tmp_path, monkeypatch):
    path = Path(__file__).with_name("format_1.sddpc")
    before, first = path.read_bytes(), sddpc_ros.load(path)
    assert first.stored.training.verification.step_version == STEP_VERSION
    assert path.read_bytes() == before

    monkeypatch.setattr("sddpc_ros.training.train.redesigned", None)
    again = sddpc_ros.load(shutil.copy(path, tmp_path / "renamed.sddpc"))
    assert np.array_equal(again.stored.design.limits.margins, first.stored.design.limits.margins)
