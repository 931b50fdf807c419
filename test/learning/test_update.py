import json

import numpy as np
import pytest
from click.testing import CliRunner

from sddpc_ros.cli.update import command
from sddpc_ros.errors import InputError
from sddpc_ros.logs.recording import Recording
from sddpc_ros.logs.write import write_log
from sddpc_ros.runtime.controller import Controller
from sddpc_ros.storage import stored


@pytest.fixture
def record(pendulum, make_rig, tmp_path):
    def recorded(*parts):
        rig = make_rig(Controller(pendulum))
        for rig.gain, samples in parts:
            rig.run(samples)
        rows = Recording(
            np.array(rig.measured), np.array(rig.inputs), np.zeros((len(rig.inputs), 0))
        )
        write_log(tmp_path / "log.csv", pendulum.problem, [rows])
        return tmp_path / "log.csv"

    return recorded


def update(*arguments):
    return CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)


def test_a_log_with_a_change_in_it_gives_a_verified_version(file, record):
    before = file.read_bytes()
    result = update(file, record((1.0, 500), (0.7, 500)), "--json")
    facts = json.loads(result.stdout)
    assert (result.exit_code, facts["reason"], facts["parent"]) == (0, "drift", 0)
    assert 450 < facts["rows"] < 550
    assert float(facts["changed"][0].split()[-2]) == pytest.approx(-30, abs=4)
    assert stored.read(facts["file"]).verified
    assert file.read_bytes() == before


def test_a_log_of_the_unchanged_plant_writes_nothing(file, record):
    result = update(file, record((1.0, 1000)))
    assert result.exit_code == 0
    assert "Nothing is written" in result.stdout
    assert not file.with_suffix(".versions").exists()


def test_the_original_and_a_log_too_short_are_refused(file, record):
    with pytest.raises(InputError, match="is also an input"):
        update(file, record((1.0, 20)), "-o", file)
    with pytest.raises(InputError, match=r"log\.csv: only \d+ samples"):
        update(file, record((1.0, 20)))
