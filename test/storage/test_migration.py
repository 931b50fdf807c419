"""Files of earlier releases lose nothing, and a new field does not make them unreadable.

The format-1 files were written by release 0.1.0. Between them they hold every kind of record.
"""

import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

from sddpc_ros.errors import InputError
from sddpc_ros.shipped import config_folder
from sddpc_ros.storage import stored

HERE = Path(__file__).parent
PENDULUM = config_folder() / "pendulum.sddpc"


def members_of(path):
    with zipfile.ZipFile(path) as file:
        return {name: file.read(name) for name in file.namelist()}


def values_of(path):
    """Each value in the file, under its path of keys. An array stands as its bytes."""
    members = members_of(path)

    def walk(value, keys):
        if not isinstance(value, dict | list):
            return {keys: members.get(value, value)}
        items = value.items() if isinstance(value, dict) else enumerate(value)
        return {k: v for key, item in items for k, v in walk(item, (*keys, key)).items()}

    return walk(json.loads(members["contents.json"])["contents"], ())


def edited(folder, change):
    members = members_of(PENDULUM)
    index = json.loads(members["contents.json"])
    change(index["contents"])
    with zipfile.ZipFile(folder / "edited.sddpc", "w") as file:
        for name, data in (members | {"contents.json": json.dumps(index)}).items():
            file.writestr(name, data)
    return folder / "edited.sddpc"


@pytest.mark.parametrize("name", ["format_1", "format_1_model", "format_1_learned"])
def test_all_but_the_design_keeps_its_name_and_value(name, tmp_path):
    found = stored.read(HERE / f"{name}.sddpc")
    stored.write(tmp_path / "new", found)
    old, new = values_of(HERE / f"{name}.sddpc"), values_of(tmp_path / "new")
    kept = {keys: value for keys, value in old.items() if keys[0] != "design"}
    assert len(kept) > 100 and kept.items() <= new.items()
    assert new["outdated",] == old.get(("design", "covered"))
    assert found.design is None and not found.verified


def test_a_missing_field_takes_its_default(tmp_path):
    path = edited(tmp_path, lambda contents: contents["problem"]["outputs"][0].pop("weight"))
    found = stored.read(path)
    assert found.problem.outputs[0].weight == 1 and found.verified


def test_a_design_that_lacks_a_field_is_outdated(tmp_path):
    found = stored.read(
        edited(tmp_path, lambda contents: contents["design"]["noise"].pop("sensor"))
    )
    assert found.design is None and not found.verified
    np.testing.assert_array_equal(found.outdated, stored.read(PENDULUM).design.covered)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x: x["problem"].pop("inputs"), "damaged: it lacks contents.problem.inputs"),
        (lambda x: x["design"].pop("covered"), "damaged"),
        (lambda x: x["design"].update(later=1), "'later', as if a newer release wrote it. Upgrade"),
    ],
)
def test_what_cannot_be_made_up_for_is_named(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        stored.read(edited(tmp_path, change))


@pytest.mark.parametrize("name", ["pendulum", "engine"])
def test_the_shipped_controllers_need_no_migration(name):
    assert stored.read(config_folder() / f"{name}.sddpc").verified
